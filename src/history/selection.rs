//! The events that a filter admits: all of them, or the last few and what follows.

use std::collections::VecDeque;
use std::path::Path;

use tierlock_journal::Event;
use tierlock_policy::Span;
use tierlock_system::{Result, now};

use crate::{Filter, Onlooker, Stream};

pub struct Selection<'a> {
    last: VecDeque<Event>,
    stream: Stream<'a>,
    filter: Filter,
    follows: bool,
    /// Some event that was read has the filter's user, whatever else it has.
    pub has_met_user: bool,
}

impl<'a> Selection<'a> {
    /// One that `follows` waits for a summary's line, and does not work it out.
    pub fn open(
        dir: &Path,
        filter: Filter,
        last: Option<usize>,
        follows: bool,
        onlooker: &'a mut dyn Onlooker,
    ) -> Result<Selection<'a>> {
        // The last day usually has enough lines, and saves reading the others.
        let (since, end) = (filter.since, filter.until.map_or(now(), |until| until.min(now())));
        let start = last.map_or(since, |_| since.max(end - Span::DAY));
        let stream = Stream::open(dir, start, onlooker)?;
        let mut selection =
            Selection { last: VecDeque::new(), stream, filter, follows, has_met_user: false };
        if let Some(last) = last {
            selection.keep_last(last)?;
            if selection.last.len() < last && start > since {
                selection.stream = selection.stream.restart(since)?;
                selection.keep_last(last)?;
            }
        }
        Ok(selection)
    }

    /// `None` at the end. Calling again gives what has been written since.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        self.last.pop_front().map_or_else(|| self.read(), |event| Ok(Some(event)))
    }

    fn keep_last(&mut self, count: usize) -> Result<()> {
        self.last.clear();
        while let Some(event) = self.read()? {
            self.last.push_back(event);
            if self.last.len() > count {
                self.last.pop_front();
            }
        }
        Ok(())
    }

    fn read(&mut self) -> Result<Option<Event>> {
        loop {
            let stream = &mut self.stream;
            let event = if self.follows { stream.next_written()? } else { stream.next_event()? };
            self.has_met_user |= event.as_ref().is_some_and(|it| self.filter.admits_user(it));
            if event.as_ref().is_none_or(|it| self.filter.admits(it)) {
                return Ok(event);
            }
        }
    }
}

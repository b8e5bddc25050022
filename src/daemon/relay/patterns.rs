//! Finds `SUSPICIOUS_ACTIVITY` in a stream of events.

use std::collections::{HashMap, VecDeque};

use tierlock_journal::{Event, Kind};
use tierlock_policy::Time;
use tierlock_relay_config::{Pattern, Per};

const MOST_SUBJECTS: usize = 10_000;

pub struct Patterns(Vec<Watch>);

struct Watch {
    pattern: Pattern,
    subjects: HashMap<String, Window>,
}

#[derive(Default)]
struct Window {
    /// As many of the newest as the pattern asks for.
    times: VecDeque<Time>,
    sources: VecDeque<(String, Time)>,
    /// One alert per window is enough.
    quiet_until: Time,
}

pub struct Suspicion {
    pub event: Event,
    /// Names the pattern and its subject, for the hosts of a fleet to agree on who alerts.
    pub claims: Vec<(String, Time)>,
}

impl Patterns {
    pub fn new(patterns: Vec<Pattern>) -> Patterns {
        Patterns(
            patterns
                .into_iter()
                .map(|pattern| Watch { pattern, subjects: HashMap::new() })
                .collect(),
        )
    }

    pub fn are(&self, patterns: &[Pattern]) -> bool {
        self.0.iter().map(|watch| &watch.pattern).eq(patterns)
    }

    /// Patterns that one event completes for the same subject make one suspicion.
    pub fn note(&mut self, event: &Event) -> Vec<Suspicion> {
        let mut suspicions: Vec<Suspicion> = Vec::new();
        for (index, watch) in self.0.iter_mut().enumerate() {
            let Some((subject, quiet_until)) = watch.note(event) else { continue };
            let (claim, found) = (
                (format!("pattern {index} {subject}"), quiet_until),
                watch.describe(&subject, event),
            );
            match suspicions.iter_mut().find(|known| known.event.user == found.user) {
                Some(known) => known.claims.push(claim),
                None => suspicions.push(Suspicion { event: found, claims: vec![claim] }),
            }
        }
        suspicions
    }
}

impl Watch {
    fn note(&mut self, event: &Event) -> Option<(String, Time)> {
        let Pattern { per, count, sources, within, .. } = self.pattern;
        let subject = if per == Per::User { &event.user } else { &event.source };
        let subject = subject.as_ref().filter(|_| self.pattern.events.contains(&event.event))?;
        // The console, `local` and services stand for no one address.
        if per == Per::Source
            && !subject.parse().is_ok_and(|it: tierlock_policy::Source| it.is_lockable())
        {
            return None;
        }
        self.make_room();
        let (window, sources) =
            (self.subjects.entry(subject.clone()).or_default(), sources.unwrap_or(1) as usize);
        let source = event.source.clone().unwrap_or_default();
        window.sources.retain(|(known, _)| *known != source);
        window.sources.push_front((source, event.time));
        window.sources.truncate(sources.max(count as usize));
        window.times.push_front(event.time);
        window.times.truncate(count as usize);

        let is_recent = |time: &Time| event.time - *time < within;
        let is_complete = window.times.iter().filter(|time| is_recent(time)).count()
            == count as usize
            && window.sources.iter().filter(|(_, time)| is_recent(time)).count() >= sources;
        let is_quiet = event.time < window.quiet_until && window.quiet_until - event.time <= within;
        (is_complete && !is_quiet).then(|| {
            window.quiet_until = event.time + within;
            (subject.clone(), window.quiet_until)
        })
    }

    /// In a flood, the half that has been silent longest is forgotten.
    fn make_room(&mut self) {
        if self.subjects.len() >= MOST_SUBJECTS {
            let mut newest: Vec<_> =
                self.subjects.values().map(|window| window.times.front().copied()).collect();
            let median = *newest.select_nth_unstable(MOST_SUBJECTS / 2).1;
            self.subjects.retain(|_, window| window.times.front().copied() > median);
        }
    }

    fn describe(&self, subject: &str, last: &Event) -> Event {
        let Pattern { events, per, count, sources, within } = &self.pattern;
        let names: Vec<&str> = events.iter().map(|kind| kind.name()).collect();
        let from = sources.map(|sources| format!(" from {sources} sources")).unwrap_or_default();
        let about = if *per == Per::User { last } else { &Event::new(last.event, last.time) };
        let seen = self.subjects.get(subject).into_iter().flat_map(|it| it.sources.iter().rev());
        let recent =
            seen.filter(|(source, time)| !source.is_empty() && last.time - *time < *within);
        let all: Vec<String> = recent.map(|(source, _)| source.clone()).collect();
        Event {
            earned_by: if all.len() > 1 { all } else { Vec::new() },
            user: about.user.clone(),
            uid: about.uid,
            source: last.source.clone(),
            address: last.address.clone(),
            service: last.service.clone(),
            count: Some((*count).into()),
            reason: Some(format!("{count} {}{from} within {within}", names.join(" or "))),
            ..Event::new(Kind::SuspiciousActivity, last.time)
        }
    }
}

//! The status as JSON. That of the whole store is written as it is read.

use std::cell::RefCell;
use std::io::{self, Write};

use anyhow::Result;
use serde::{Serialize, Serializer};
use tierlock_admin::ask;
use tierlock_admin::status::{DropStatus, Entry, Wanted};
use tierlock_store::Among;

use crate::flags::Context;
use crate::output;

#[derive(Serialize)]
struct Answer<T> {
    #[serde(flatten)]
    status: T,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    off: bool,
}

#[derive(Serialize)]
struct All<'a> {
    accounts: Listing<'a>,
    sources: Listing<'a>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    dropped: &'a [DropStatus],
}

struct Listing<'a>(RefCell<Box<dyn Iterator<Item = Result<Entry>> + 'a>>);

pub fn print(status: &impl Serialize, off: bool, on_one_line: bool) -> Result<()> {
    let (mut out, answer) = (output::stdout(), Answer { status, off });
    let write = if on_one_line { serde_json::to_writer } else { serde_json::to_writer_pretty };
    write(&mut out, &answer).map_err(io::Error::from)?;
    Ok(writeln!(out).and_then(|()| out.flush())?)
}

pub fn print_all(
    context: &Context,
    only_locked: bool,
    dropped: &[DropStatus],
    on_one_line: bool,
) -> Result<()> {
    let engine = &context.engine;
    let listing = |among: &'static [Among]| -> Result<Listing> {
        let passes =
            [Wanted::Locked, Wanted::Counted].into_iter().take(if only_locked { 1 } else { 2 });
        let mut entries = passes.flat_map(move |wanted| {
            among.iter().flat_map(move |it| ask::entries(engine, *it, wanted))
        });
        // A store that cannot be read at all leaves no half document behind.
        let first = entries.next().transpose()?;
        Ok(Listing(RefCell::new(Box::new(first.map(Ok).into_iter().chain(entries)))))
    };
    let accounts = listing(&[Among::Accounts, Among::UnknownNames])?;
    let all = All { accounts, sources: listing(&[Among::Sources])?, dropped };
    print(&all, context.is_off, on_one_line)
}

impl Serialize for Listing<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        use serde::ser::{Error as _, SerializeSeq};
        let mut list = out.serialize_seq(None)?;
        for entry in &mut *self.0.borrow_mut() {
            list.serialize_element(&entry.map_err(|it| S::Error::custom(format!("{it:#}")))?)?;
        }
        list.end()
    }
}

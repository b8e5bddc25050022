//! The same questions for any caller: put to the store if it is in reach, and else to the broker.

use std::net::IpAddr;

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;
use tierlock_engine::Engine;
use tierlock_policy::Source;
use tierlock_store::{Among, Slice};

use crate::calls::{Call, Locked, call};
use crate::status::{self, Entry, SourceStatus, Wanted};

/// In the order of the names. Only one page is in memory, and nothing is held between pages.
pub fn entries(
    engine: &Engine,
    among: Among,
    wanted: Wanted,
) -> impl Iterator<Item = Result<Entry>> {
    Slice::chain(move |from| match engine.config.is_in_reach() {
        true => Ok(status::page(engine, among, wanted, from)?),
        false => broker(engine, &Call::List { among, wanted, from: from.into() }),
    })
}

pub fn source(engine: &Engine, source: Source, address: Option<IpAddr>) -> Result<SourceStatus> {
    match engine.config.is_in_reach() {
        true => Ok(status::of_source(engine, &source, address)?),
        false => broker(engine, &Call::Source { source, address }),
    }
}

pub fn count_locked(engine: &Engine) -> Result<Locked> {
    match engine.config.is_in_reach() {
        true => Ok(Locked::count(&engine.store)?),
        false => broker(engine, &Call::CountLocked),
    }
}

pub fn broker<T: DeserializeOwned>(engine: &Engine, question: &Call) -> Result<T> {
    call(&engine.config, question)
        .map_err(|error| anyhow!("run this as root, with sudo, or start the broker ({error:#})"))
}

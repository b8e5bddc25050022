//! Shares `max_size` among the days, so that a flood never pushes out history.
//!
//! Half of it is split evenly, which guarantees each day a floor. The other half is a pool, and a
//! day may take half of what is left in it.

use tierlock_config::Journal;
use tierlock_policy::Span;
use tierlock_system::Result;

use crate::{Day, days};
use crate::{Event, Kind};

pub(crate) fn has_room(journal: &Journal, today: &Day, size: u64, event: &Event) -> Result<bool> {
    let Some(percent) = share_of_day(event) else { return Ok(true) };
    let fits = |allowance: u64| size < allowance / 100 * percent;
    let half = journal.max_size.0 / 2;
    let floor = half / journal.keep.ceil(Span::DAY).saturating_add(1);
    if fits(floor) {
        return Ok(true);
    }
    let others = days(&journal.dir)?.into_iter().filter(|day| day != today);
    let taken: u64 = others.map(|day| day.size().saturating_sub(floor)).sum();
    Ok(fits(floor + half.saturating_sub(taken) / 2))
}

/// How much of the day's allowance may be used before such an event is summarised.
/// `None` is for what is always written.
fn share_of_day(event: &Event) -> Option<u64> {
    let is_real = event.uid.is_some();
    match event.event {
        // A web server has one for each request.
        _ if event.is_routine => Some(25),
        Kind::LoginRefused => Some(50),
        Kind::LocksEvicted => None,
        Kind::SourceLocked | Kind::SourceUnlocked => event.by.is_none().then_some(50),
        _ if event.user.is_none() && event.by.is_some() => None,
        _ if !is_real => Some(50),
        Kind::CounterReset if event.by.is_some() => None,
        Kind::CounterReset | Kind::NewSource | Kind::TrustExtended => Some(80),
        Kind::WouldBeRefused | Kind::NeighboursNoted => Some(80),
        kind => kind.is_attempt().then_some(80),
    }
}

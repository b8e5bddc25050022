//! What the attempts since some time come to. The JSON field names are a public interface.

mod attempts;
mod observed;
mod siege;
mod tally;
mod timeline;

use tierlock_config::Config;
use tierlock_policy::{Span, Time};
use tierlock_system::{Result, now};

use crate::{Onlooker, Stream};
pub use attempts::{Attempts, Ranked};
pub use observed::Observed;
pub use tally::Report;
use tally::Tally;
pub use timeline::{Period, Timeline};

pub fn read(config: &Config, since: Time, onlooker: &mut dyn Onlooker) -> Result<Report> {
    let (mut stream, now) = (Stream::open(&config.journal.dir, since, onlooker)?, now());
    let first = stream.next_event()?;
    // "Since forever" would otherwise chart decades of nothing.
    let start = since.max(first.as_ref().map_or(now, |event| event.time).min(now - Span::DAY * 90));
    let mut tally = Tally::new(start, now);
    first.iter().for_each(|event| tally.add(event));
    while let Some(event) = stream.next_event()? {
        tally.add(&event);
    }
    let mut report = tally.finish();
    report.suggested_preset = suggestion(config).filter(|_| !report.locked_by_strangers.is_empty());
    Ok(report)
}

/// The next preset that keeps accounts more open to strangers.
fn suggestion(config: &Config) -> Option<&'static str> {
    match () {
        // An account-wide policy is there for compliance, which these presets would give up.
        () if !config.account.spare_familiar => None,
        () if !config.account.stranger_tiers.is_empty() => None,
        () if config.source.stranger_tiers.is_empty() => Some("internet"),
        () => Some("public-server"),
    }
}

//! Where an account was refused in the last day, and what would let it in from there now.
//!
//! The store keeps no refusals, and an address that others have locked is in no record of the
//! account. So these come from the journal.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::path::Path;

use serde::{Deserialize, Serialize};
use tierlock_engine::Engine;
use tierlock_journal::{self as journal, Event, Kind};
use tierlock_policy::{Account, Circle, Code, Source, Span, Subject, Time};
use tierlock_store::Result;
use tierlock_system::{During, now, text};

use super::drops::{DropStatus, Firewall};
use super::login::{Login, of_login};

/// So that a flood cannot make `status` slow. It is about 100,000 events.
const MOST_BYTES: u64 = 32 << 20;
/// The latest sources are judged, and the nearest of those are given.
const MOST_JUDGED: usize = 200;
const MOST_GIVEN: usize = 20;

#[derive(Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub source: String,
    /// This, the service and the code are those of the last refusal.
    pub last: String,
    pub service: String,
    pub code: Option<Code>,
    pub count: usize,
    pub circle: Circle,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dropped: Option<DropStatus>,
    /// The commands that let it in from there. There are none once the locks have ended.
    pub ended_by: Vec<String>,
}

pub fn reset_command(subject: &Subject) -> String {
    // A remote name is the guesser's own text, and the command is there to be pasted.
    let word = |name: &str| match name.chars().all(|c| c.is_alphanumeric() || "._-@:/".contains(c))
    {
        true => name.to_owned(),
        false => format!("'{}'", name.replace('\'', r"'\''")),
    };
    match subject {
        Subject::Account(account) => format!("tierlock reset {}", word(&account.name)),
        Subject::Source(source) => format!("tierlock reset --source {}", word(&source.to_string())),
    }
}

/// One for each source, or for `only` that one. Those that are still refused come first.
pub fn refusals(
    engine: &Engine,
    firewall: &Firewall,
    account: &Account,
    only: Option<&Source>,
) -> Result<Vec<Refusal>> {
    let mut latest: HashMap<Source, (Event, usize)> = HashMap::new();
    read_refusals(&engine.config.journal.dir, account, now() - Span::DAY, |event| {
        let source = event.source.as_ref().and_then(|it| it.parse().ok());
        if let Some(source) = source.filter(|it| only.is_none_or(|only| only == it)) {
            let count = latest.get(&source).map_or(0, |(_, count)| *count);
            latest.insert(source, (event, count + 1));
        }
    })?;
    let mut latest = Vec::from_iter(latest);
    latest.sort_by(|a, b| (b.1.0.time, &a.0).cmp(&(a.1.0.time, &b.0)));

    let (member, mut refusals) = (engine.membership(account)?, Vec::new());
    for (source, (event, count)) in latest.into_iter().take(MOST_JUDGED) {
        let service = text::inert(event.service.unwrap_or_default());
        let login = Login {
            account,
            member: &member,
            source: Some(&source),
            address: event.address.and_then(|it| it.parse().ok()),
            service: Some(&service),
            by_key: false,
        };
        let verdict = of_login(engine, firewall, &login)?;
        refusals.push(Refusal {
            source: text::inert(source.to_string()),
            last: event.time.to_second(),
            service,
            code: event.code,
            count,
            circle: verdict.circle,
            dropped: verdict.dropped,
            ended_by: verdict.obstacles.iter().map(reset_command).collect(),
        });
    }
    refusals.sort_by_key(|it| (it.ended_by.is_empty(), it.circle, Reverse(it.last.clone())));
    refusals.truncate(MOST_GIVEN);
    Ok(refusals)
}

fn read_refusals(
    dir: &Path,
    account: &Account,
    since: Time,
    mut note: impl FnMut(Event),
) -> Result<()> {
    let mut days = journal::days(dir)?;
    days.retain(|day| day.end() > since);
    let mut skipped = days.iter().map(|day| day.size()).sum::<u64>().saturating_sub(MOST_BYTES);
    let user = format!("\"user\":{}", serde_json::Value::from(account.name.as_str()));
    for day in days {
        let start = skipped.min(day.size());
        skipped -= start;
        let mut read = || -> io::Result<()> {
            let mut file = BufReader::new(File::open(&day.path)?);
            file.seek(SeekFrom::Start(start))?;
            for line in file.split(b'\n') {
                // Parsing takes far longer than looking for the name.
                let line = Some(line?).filter(|it| String::from_utf8_lossy(it).contains(&user));
                let event = line.and_then(|line| journal::parse_line(&line));
                event
                    .into_iter()
                    .filter(|it| it.time >= since && is_refusal(it))
                    .for_each(&mut note);
            }
            Ok(())
        };
        read().during("read", &day.path)?;
    }
    Ok(())
}

/// The failure that locks an address is already told so.
fn is_refusal(event: &Event) -> bool {
    matches!(event.event, Kind::LoginRefused | Kind::SourceLocked) && !event.observed
}

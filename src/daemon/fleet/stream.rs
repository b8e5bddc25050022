//! The Redis stream. Each entry is a fact as JSON and its signature.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, Mac};
use redis::streams::{StreamId, StreamReadOptions, StreamReadReply};
use redis::{Commands, Connection};
use sha2::Sha256;
use tierlock_fleet::{FAILURE_LIFE, Fact};
use tierlock_policy::Time;
use tierlock_relay_config::Fleet;
use tierlock_system::now;

use super::connect::connect;

const KEY: &str = "tierlock:events";
/// It never exists, so adding to it changes nothing. In a cluster it has the same slot.
const ABSENT_KEY: &str = "tierlock:probe:{tierlock:events}";
const MOST_ENTRIES: usize = 1_000_000;
const BATCH: usize = 1000;

pub enum Entry {
    /// With the time at which it was added.
    Fact(Time, Box<Fact>),
    Forged,
    /// Signed, but not understood: perhaps from a later version.
    Invalid,
    /// Forged or invalid, and counted on an earlier connection.
    Seen,
}

pub struct Stream<'a> {
    fleet: &'a Fleet,
    connection: Option<Connection>,
    cursor: String,
    furthest: (u64, u64),
}

fn trim() -> redis::Cmd {
    redis::cmd("XTRIM").arg(&[KEY, "MINID"]).arg((now() - FAILURE_LIFE).0).clone()
}

/// Whether Redis takes writes is far cheaper to learn now than after a whole read.
pub fn writable(fleet: &Fleet, timeout: Duration) -> Result<Connection> {
    connect(fleet, timeout, |mut connection| {
        let mut probe = redis::cmd("XADD");
        probe.arg(&[ABSENT_KEY, "NOMKSTREAM", "*", "probe", ""]);
        let Err(error) = probe.exec(&mut connection) else { return Ok(connection) };
        let is_a_cluster = matches!(error.code(), Some("MOVED" | "ASK" | "CLUSTERDOWN"));
        ensure!(!is_a_cluster, "this is a node of a Redis Cluster; use one Redis, or Sentinel");
        // A full Redis still trims, which may make room for the next try.
        let _ = trim().exec(&mut connection);
        bail!("Redis takes no writes: {error}")
    })
}

/// `purpose` keeps a signature from standing for anything else.
pub fn signer(fleet: &Fleet, purpose: &str) -> Result<Hmac<Sha256>> {
    Ok(Hmac::new_from_slice(fleet.secret.as_bytes())?.chain_update(purpose).chain_update("\n"))
}

impl<'a> Stream<'a> {
    pub fn new(fleet: &'a Fleet) -> Self {
        Stream { fleet, connection: None, cursor: String::new(), furthest: (0, 0) }
    }

    /// Reading starts again from the oldest entry.
    pub fn reconnect(&mut self) -> Result<()> {
        (self.connection, self.cursor) = (None, "0".into());
        self.connection = Some(writable(self.fleet, Duration::from_secs(3))?);
        Ok(())
    }

    pub fn send(&mut self, facts: &[Fact]) -> Result<()> {
        for batch in facts.chunks(BATCH) {
            let mut commands = redis::pipe();
            for fact in batch {
                let json = serde_json::to_vec(fact)?;
                let signature = BASE64_STANDARD.encode(
                    signer(self.fleet, "fact")?.chain_update(&json).finalize().into_bytes(),
                );
                commands
                    .cmd("XADD")
                    .arg(&[KEY, "*", "fact"])
                    .arg(json)
                    .arg("signature")
                    .arg(signature);
            }
            commands.add_command(trim());
            commands.cmd("XTRIM").arg(&[KEY, "MAXLEN", "~"]).arg(MOST_ENTRIES);
            commands.exec(self.connection.as_mut().context("not connected")?)?;
        }
        Ok(())
    }

    /// The next entries. With `wait`, an empty stream is given that long to grow.
    pub fn read(&mut self, wait: Option<Duration>) -> Result<Vec<Entry>> {
        let options = StreamReadOptions::default().count(BATCH);
        let options = wait
            .into_iter()
            .fold(options, |options, wait| options.block(wait.as_millis() as usize));
        let reply: Option<StreamReadReply> = self
            .connection
            .as_mut()
            .context("not connected")?
            .xread_options(&[KEY], &[&self.cursor], &options)?;
        reply
            .into_iter()
            .flat_map(|reply| reply.keys)
            .flat_map(|key| key.ids)
            .map(|entry| self.open(entry))
            .collect()
    }

    fn open(&mut self, entry: StreamId) -> Result<Entry> {
        let id = entry
            .id
            .split_once('-')
            .and_then(|(time, number)| time.parse().ok().zip(number.parse().ok()));
        let id = id.context("this is not a stream")?;
        let is_seen = id <= self.furthest;
        self.furthest = self.furthest.max(id);

        let json: Vec<u8> = entry.get("fact").unwrap_or_default();
        let signature = BASE64_STANDARD
            .decode(entry.get::<Vec<u8>>("signature").unwrap_or_default())
            .unwrap_or_default();
        let is_signed =
            signer(self.fleet, "fact")?.chain_update(&json).verify_slice(&signature).is_ok();
        self.cursor = entry.id;
        Ok(match is_signed.then(|| serde_json::from_slice(&json)) {
            Some(Ok(fact)) => Entry::Fact(Time(id.0), fact),
            _ if is_seen => Entry::Seen,
            Some(Err(_)) => Entry::Invalid,
            None => Entry::Forged,
        })
    }
}

//! Finds the Redis that takes writes, and paces the tries.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use redis::{Client, Connection};
use tierlock_relay_config::Fleet;
use tierlock_system::random;
use url::Url;

const SENTINEL_PORT: u16 = 26379;

pub fn check_settings(fleet: &Fleet) -> Result<()> {
    Client::open(fleet.url.as_str()).context("fleet.url cannot be used")?;
    let usable = |url: &Url| Client::open(url.as_str()).map(drop);
    fleet.sentinels.iter().try_for_each(usable).context("fleet.sentinels cannot be used")
}

/// The first that `vet` passes.
pub fn connect(
    fleet: &Fleet,
    timeout: Duration,
    vet: fn(Connection) -> Result<Connection>,
) -> Result<Connection> {
    let mut failure = None;
    for sentinel in &fleet.sentinels {
        // A Sentinel that is cut off still names the old master, which may be dead or a replica.
        match through(sentinel, fleet, timeout).and_then(vet) {
            Ok(master) => return Ok(master),
            Err(error) => {
                let host = sentinel.host_str().unwrap_or_default();
                failure = Some(error.context(format!("through the Sentinel at {host}")));
            }
        }
    }
    failure.map_or_else(|| open(&fleet.url, timeout).and_then(vet), Err)
}

/// The `redis` crate's own Sentinel client waits without a limit.
fn through(sentinel: &Url, fleet: &Fleet, timeout: Duration) -> Result<Connection> {
    let name = fleet.url.host_str().unwrap_or_default();
    let port = sentinel.port().unwrap_or(SENTINEL_PORT);
    let mut sentinel =
        open(&at(sentinel, sentinel.host_str().unwrap_or_default(), port)?, timeout)?;
    let master: Option<(String, u16)> =
        redis::cmd("SENTINEL").arg("GET-MASTER-ADDR-BY-NAME").arg(name).query(&mut sentinel)?;
    let (host, port) = master
        .with_context(|| format!("it knows no master named {name}, the host in fleet.url"))?;
    let host = if host.contains(':') { format!("[{host}]") } else { host };
    open(&at(&fleet.url, &host, port)?, timeout)
}

fn at(url: &Url, host: &str, port: u16) -> Result<Url> {
    let mut url = url.clone();
    url.set_host(Some(host))?;
    url.set_port(Some(port)).map_err(|()| anyhow!("this URL takes no port"))?;
    Ok(url)
}

fn open(url: &Url, timeout: Duration) -> Result<Connection> {
    let connection = Client::open(url.as_str())?.get_connection_with_timeout(timeout)?;
    connection.set_read_timeout(Some(timeout))?;
    connection.set_write_timeout(Some(timeout))?;
    Ok(connection)
}

/// Doubles the pause between tries while they keep coming, and begins anew after a quiet while.
pub struct Backoff {
    longest: Duration,
    pause: Duration,
    due: Instant,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(500);

    pub fn up_to(longest: Duration) -> Backoff {
        Backoff { longest, pause: Backoff::FIRST, due: Instant::now() }
    }

    pub fn is_due(&self, now: Instant) -> bool {
        now >= self.due
    }

    /// The pause is cut by up to half at random, so that a fleet's hosts do not come all at once.
    pub fn note_try(&mut self, now: Instant) {
        if now > self.due + self.longest {
            self.pause = Backoff::FIRST;
        }
        self.due = now + self.pause.mul_f64(1.0 - (random() % 500) as f64 / 1000.0);
        self.pause = (self.pause * 2).min(self.longest);
    }
}

#[test]
fn tries_thin_out_to_the_longest_pause_and_are_quick_again_after_a_quiet_while() {
    let mut backoff = Backoff::up_to(Duration::from_secs(300));
    let start = Instant::now();
    let mut tries_in = |seconds: std::ops::Range<u64>| {
        let times = seconds.map(|second| start + Duration::from_secs(second));
        times.filter(|now| backoff.is_due(*now).then(|| backoff.note_try(*now)).is_some()).count()
    };
    assert!((5..=7).contains(&tries_in(0..16)));
    tries_in(16..3600);
    assert!((12..=24).contains(&tries_in(3600..7200)));
    assert!((5..=7).contains(&tries_in(9000..9016)));
}

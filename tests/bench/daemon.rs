//! The daemons' memory, and how fast alerts and locks travel.

use std::process::Command;
use std::time::{Duration, Instant};

use tierlock_tests::*;

use crate::percentile;

const ONE_STRIKE: &str = "account.tiers = [{ failures = 1, lock = \"15m\" }]\nsource.tiers = []";

/// With that of its children, such as the relay's keeper.
fn resident(daemon: &Option<Background>) -> String {
    let id = daemon.as_ref().unwrap().child.id().to_string();
    let sizes = Run::of(Command::new("ps").args(["-o", "rss=", "--pid", &id, "--ppid", &id])).ok();
    format!("{} KiB", sizes.split_whitespace().collect::<Vec<_>>().join(" + "))
}

/// Milliseconds until `has_arrived`, after each of twenty users has been locked on `host`.
fn time_twenty(host: &Host, has_arrived: impl Fn(&str) -> bool) -> String {
    let time = |n| {
        let user = format!("user{n}");
        std::thread::sleep(Duration::from_millis(fastrand::u64(100..200)));
        let (mut session, start) = (host.login(&user).from(STRANGER).start(), Instant::now());
        session.log_in(&["wrong"]);
        while !has_arrived(&user) {
            assert!(start.elapsed() < Duration::from_secs(30), "it never arrived");
            std::thread::sleep(Duration::from_millis(2));
        }
        start.elapsed().as_secs_f64() * 1000.0
    };
    let samples: Vec<f64> = (0..20).map(time).collect();
    format!(
        "median {:.0} ms, longest {:.0} ms",
        percentile(&samples, 50),
        percentile(&samples, 100)
    )
}

pub fn alerts() {
    let more = "alerts.per_minute = 1000\nunlock = { listen = \"ADDRESS:9478\", public_url = \"http://ADDRESS\" }";
    let site = Site::on(Host::on("/tmp", ONE_STRIKE), more);
    println!(
        "from a lock to its mail: {}",
        time_twenty(&site, |user| !site.mail.received(&format!("{user}@")).is_empty())
    );
    metrics(site.address);
    println!("idle after that: broker {}, relay {}", resident(&site.broker), resident(&site.relay));
}

pub fn fleet() {
    const FAILURES: u32 = 20_000;
    let hub = new_loopback();
    let (redis, _mail) = (Redis::start(hub, None), Server::start("smtp", hub, 2525, None));
    let [a, b] = ["a", "b"].map(|name| Member::join(name, hub, ONE_STRIKE));
    println!(
        "from a lock on one host to another's store: {}",
        time_twenty(&a, |user| b.is_locked(user))
    );
    println!("idle after that: relay {}", resident(&b.relay));

    let mut flood = a.login("").without_syslog().start();
    flood.start_repeating(1, 0..FAILURES, ["ghost#", "2001:db8:#::1", "wrong"]);
    flood.passed();
    drop(flood);
    a.login("alice").from(STRANGER).wrong();
    eventually("the flood to spread", || b.is_locked("alice").then_some(()));
    let number = |args: &[&str]| redis.run(args).trim().parse::<f64>().unwrap();
    let entries = number(&["XLEN", "tierlock:events"]);
    println!(
        "in Redis: {:.0} bytes an event",
        number(&["MEMORY", "USAGE", "tierlock:events", "SAMPLES", "0"]) / entries
    );
    drop((a, b));

    // Sources are installed in order, so the last one shows that all are.
    let start = Instant::now();
    let last = format!("--source 2001:db8:0:{:x}::1", FAILURES - 1);
    let new = Member::join("new", hub, "");
    eventually("the new host to catch up", || (new.status(&last)["failures"] == 1).then_some(()));
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "a new host takes in {entries} events in {seconds:.1} s, {:.0} a second; its relay then holds {}",
        entries / seconds,
        resident(&new.relay)
    );
}

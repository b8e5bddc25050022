//! The module under load, with its store on the disk.

use std::time::{Duration, Instant};

use tierlock_tests::{HOME, Host, PASSWORD, Session, project};

use crate::percentile;
use crate::stack::{LOCKED_USER, Module, Stack, USER};

pub fn throughput() {
    const EACH: u32 = 1500;
    let host = Host::on(project().join("target").to_str().unwrap(), "");
    let mut clients: Vec<Session> = (0..8).map(|_| host.login("").start()).collect();
    let start = Instant::now();
    for (client, index) in clients.iter_mut().zip(0..) {
        client.start_repeating(
            1,
            index * EACH..(index + 1) * EACH,
            ["ghost#", "2001:db8:#::1", "wrong"],
        );
    }
    assert_eq!(clients.iter_mut().map(Session::passed).sum::<u32>(), 0);
    let seconds = start.elapsed().as_secs_f64();
    let recorded = host.status("")["sources"].as_array().unwrap().len();
    println!(
        "8 processes: {recorded} of {} failures recorded, {:.0} a second",
        8 * EACH,
        recorded as f64 / seconds
    );
}

/// A whole transaction is timed, which bounds each of its hooks.
pub fn latency() {
    let (stack, start) = (Stack::new(Module::Configured), Instant::now());
    let attempt = |number: u32| {
        std::thread::sleep((Duration::from_millis(60) * number).saturating_sub(start.elapsed()));
        let (ghost, from) =
            (format!("ghost{}", number / 20), format!("2001:db8:{}::1", number / 40));
        stack.time(
            match number % 4 {
                0 => [USER, HOME, PASSWORD],
                1 => [LOCKED_USER, &from, "wrong"],
                _ => [&ghost, &from, "wrong"],
            },
            true,
        ) / 1000.0
    };
    let samples: Vec<f64> = (0..1000).map(attempt).collect();
    let [median, p99, longest] = [50, 99, 100].map(|percent| percentile(&samples, percent));
    println!(
        "1,000 attempts in a minute: median {median:.2} ms, p99 {p99:.2} ms, longest {longest:.2} ms"
    );
}

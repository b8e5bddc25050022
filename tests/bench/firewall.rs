//! How soon the firewall follows the store, and what that costs, among many locks.

use std::fs::File;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpStream};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns};
use tierlock_tests::{Machine, SERVER_4, STRANGER, ready};

use crate::attack::cpu_seconds;
use crate::percentile;

const LOCKS: u32 = 50_000;
const SECONDS: u32 = 60;
/// Nothing listens there, so a connection that is not dropped is refused at once.
const PORT: u16 = 993;

pub fn among_many_locks() {
    let machine = Machine::new().expect("this part needs root");
    let _clients = machine.serve(&[STRANGER], "");
    // No two are adjacent, so none could be merged.
    let list =
        (0..LOCKS).map(|n| format!("198.{}.{}.{}\n", 18 + n / 32768, n / 128 % 256, n % 128 * 2));
    machine.write("/root/list", list.collect::<String>());
    machine.sh("tierlock lock --source - --for 1d </root/list").ok();
    let began = Instant::now();
    let _firewall = ready(&mut machine.command(&format!("exec tierlockd firewall --port {PORT}")));
    println!("with {LOCKS} locks, it is ready in {:.1} s", began.elapsed().as_secs_f64());

    let (before, began) = (cpu_seconds(&machine), Instant::now());
    for n in 1..=SECONDS {
        machine.sh(&format!("tierlock lock --source 198.51.100.{n} --for 1h")).ok();
        sleep((Duration::from_secs(1) * n).saturating_sub(began.elapsed()));
    }
    let share = (cpu_seconds(&machine) - before) / began.elapsed().as_secs_f64();
    let memory = machine.sh("ps -o rss= -C tierlockd").ok();
    println!(
        "while a lock arrives each second: {:.1}% of a core, {} KiB",
        share * 100.0,
        memory.trim()
    );

    let began = Instant::now();
    assert_eq!(machine.sh("tierlock check alice --from 198.18.0.2 --key").code, 1);
    println!("`check` takes {:.1} s", began.elapsed().as_secs_f64());

    let as_the_stranger = || {
        let clients = File::open(machine.path("/run/netns/clients")).unwrap();
        setns(clients, CloneFlags::CLONE_NEWNET).unwrap();
        (0..20).map(|_| (time(&machine, "lock", true), time(&machine, "reset", false))).unzip()
    };
    let (locks, resets): (Vec<_>, Vec<_>) =
        thread::scope(|threads| threads.spawn(as_the_stranger).join().unwrap());
    for (name, times) in [("a lock", locks), ("a reset", resets)] {
        let [median, longest] = [50, 100].map(|percent| percentile(&times, percent));
        println!("{name} reaches the packets: median {median:.0} ms, longest {longest:.0} ms");
    }
}

/// Milliseconds from the start of the command to the first connection that shows its effect.
fn time(machine: &Machine, command: &str, is_dropped: bool) -> f64 {
    let server = SocketAddr::new(SERVER_4.parse().unwrap(), PORT);
    sleep(Duration::from_millis(fastrand::u64(..1000)));
    let began = Instant::now();
    machine.sh(&format!("tierlock {command} --source {STRANGER}")).ok();
    loop {
        let tried = began.elapsed();
        let error = TcpStream::connect_timeout(&server, Duration::from_millis(20)).unwrap_err();
        if error.kind()
            == if is_dropped { ErrorKind::TimedOut } else { ErrorKind::ConnectionRefused }
        {
            return tried.as_secs_f64() * 1e3;
        }
        assert!(tried < Duration::from_secs(30), "the firewall never followed: {error}");
        sleep(Duration::from_millis(2));
    }
}

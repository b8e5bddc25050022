//! What one bounded attack on a real sshd costs its host, under each defence; and how soon the
//! firewall follows the store.

use std::fs::File;
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use tierlock_tests::{Background, Clients, Machine, STRANGER, eventually, ready, stacks};

use crate::percentile;

const BOTS: usize = 8;
const CONNECTIONS: usize = 80;

const JAIL: &str = "[sshd]\nenabled = true\nbackend = pyinotify\nlogpath = /var/log/auth.log\n\
                    banaction = nftables\n";

#[derive(Clone, Copy)]
enum Defence {
    Faillock,
    Fail2ban,
    Tierlock { preset: &'static str, has_firewall: bool },
}

const DEFENCES: [(&str, Defence); 5] = [
    ("pam_faillock", Defence::Faillock),
    ("fail2ban", Defence::Fail2ban),
    ("tierlock", Defence::Tierlock { preset: "default", has_firewall: false }),
    ("tierlock, firewall", Defence::Tierlock { preset: "default", has_firewall: true }),
    ("tierlock, firewall, internet", Defence::Tierlock { preset: "internet", has_firewall: true }),
];

/// The machines are attacked at the same time, since they spend it in failure delays.
pub fn compare() {
    let results = thread::scope(|threads| {
        let runs = DEFENCES.map(|(_, defence)| threads.spawn(move || withstand(defence)));
        runs.map(|run| run.join().unwrap())
    });
    for ((name, _), (seconds, reached, lines)) in DEFENCES.iter().zip(results) {
        println!(
            "{name}: {seconds:.2} s of CPU ({:.2} of pam_faillock's), {reached} of {} connections \
             reached sshd, {lines} log lines",
            seconds / results[0].0,
            BOTS * CONNECTIONS,
        );
    }
}

impl Defence {
    /// Each has its own defaults, and pam_unix behind it.
    fn set_up(self, machine: &Machine) -> Option<Background> {
        match self {
            Defence::Faillock => {
                let stack = stacks::without(stacks::DEBIAN, "password ");
                machine.sh("mkdir /run/faillock").ok();
                machine.set_stack(&stack.replace("pam_tierlock.so", "pam_faillock.so"));
                None
            }
            Defence::Fail2ban => {
                let stack = stacks::without(stacks::DEBIAN, "tierlock");
                machine.set_stack(&stack.replace("success=2", "success=1"));
                machine.write("/etc/fail2ban/jail.local", JAIL);
                let server =
                    "mkdir /run/fail2ban; exec fail2ban-server -xf --logtarget=stdout start";
                let server = Background::start(&mut machine.command(server));
                server.wait_for("Jail 'sshd' started");
                Some(server)
            }
            Defence::Tierlock { preset, has_firewall } => {
                machine.set_policy(&format!("preset = {preset:?}"));
                has_firewall.then(|| ready(&mut machine.command("exec tierlockd firewall")))
            }
        }
    }
}

/// Seconds of CPU, connections that reached sshd, and log lines.
fn withstand(defence: Defence) -> (f64, usize, usize) {
    let machine = Machine::new().expect("this part needs root");
    let bots: Vec<String> = (1..=BOTS).map(|bot| format!("198.19.{bot}.7")).collect();
    let bots: Vec<&str> = bots.iter().map(String::as_str).collect();
    let clients = machine.serve(&bots, "PermitRootLogin yes\nMaxStartups 100");
    let mut log = File::create(machine.path("/var/log/auth.log")).unwrap();
    let _daemon = defence.set_up(&machine);

    let (before, mut copied) = (cpu_seconds(&machine), machine.syslog().len());
    let (mut lines, clients) = (0, &clients);
    let reached = thread::scope(|threads| {
        let attacks: Vec<_> =
            bots.iter().map(|bot| threads.spawn(|| attack(clients, bot))).collect();
        // This measured in for the syslog daemon, whose time is not counted.
        while !attacks.iter().all(|attack| attack.is_finished()) {
            thread::sleep(Duration::from_millis(20));
            let syslog = machine.syslog();
            for (_, line) in syslog[copied..].lines().filter_map(|line| line.split_once('>')) {
                log.write_all(format!("{} web1{}\n", &line[..15], &line[15..]).as_bytes()).unwrap();
                lines += 1;
            }
            copied = syslog.len();
        }
        attacks.into_iter().map(|attack| attack.join().unwrap()).sum()
    });
    (cpu_seconds(&machine) - before, reached, lines)
}

/// A connection every two seconds at most, with one guess, at root and at invented names in turn.
/// Returns how many reached sshd.
fn attack(clients: &Clients, from: &str) -> usize {
    let guess = |number: &usize| {
        let user = match number % 2 {
            0 => "root".into(),
            _ => format!("ghost{}", fastrand::u16(..1000)),
        };
        let began = Instant::now();
        let run = clients.ssh(&user, from, Some(&format!("guess {number}")), "-o ConnectTimeout=2");
        thread::sleep(Duration::from_secs(2).saturating_sub(began.elapsed()));
        !run.stderr.contains("connect to host")
    };
    (0..CONNECTIONS).filter(guess).count()
}

/// Of sshd, the daemon, and process 1, which inherits sshd's orphans; with all their children.
fn cpu_seconds(machine: &Machine) -> f64 {
    let pids = "1 $(cat /run/sshd.pid) $(pidof tierlockd) $(cat /run/fail2ban/*.pid 2>/dev/null)";
    let stats = machine.sh(&format!("for pid in {pids}; do cat /proc/$pid/stat; done")).ok();
    let times = stats
        .lines()
        .flat_map(|stat| stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(4));
    times.map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

/// From the start of the command to the change in the set.
pub fn reaction() {
    let machine = Machine::new().expect("this part needs root");
    machine.sh("for n in $(seq 250); do tierlock lock --source 198.19.$n.7; done").ok();
    let _firewall = ready(&mut machine.command("exec tierlockd firewall"));
    let time = |command: &str, is_listed: bool| {
        thread::sleep(Duration::from_millis(fastrand::u64(..200)));
        let began = Instant::now();
        machine.sh(&format!("tierlock {command} --source {STRANGER}")).ok();
        eventually("the set to change", || {
            let set = machine.sh("nft list set inet tierlock locked4").ok();
            (set.contains(STRANGER) == is_listed).then_some(())
        });
        began.elapsed().as_secs_f64() * 1e3
    };
    let (locks, resets): (Vec<_>, Vec<_>) =
        (0..20).map(|_| (time("lock", true), time("reset", false))).unzip();
    for (name, times) in [("a lock", locks), ("a reset", resets)] {
        let [median, longest] = [50, 100].map(|percent| percentile(&times, percent));
        println!("{name}, among 250 others: median {median:.0} ms, longest {longest:.0} ms");
    }
}

//! What a bounded attack on a real sshd costs its host, under each defence.

use std::fs::File;
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use tierlock_tests::{Background, Clients, Machine, ready, stacks};

const BOTS: usize = 8;
const GUESSES: u32 = 81;
const BETWEEN_GUESSES: Duration = Duration::from_secs(2);

/// The strictest filter, and bans that grow.
const JAIL: &str = "[sshd]\nenabled = true\nbackend = pyinotify\nlogpath = /var/log/auth.log\n\
                    banaction = nftables\nmode = aggressive\nbantime.increment = true\n";

struct Attack {
    name: &'static str,
    guesses_of_a_connection: u32,
    /// The name that a bot tries on its nth connection.
    user: fn(u32) -> String,
}

const ATTACKS: [Attack; 2] = [
    Attack {
        name: "root and invented names in turn, one guess to a connection",
        guesses_of_a_connection: 1,
        user: |n| {
            if n % 2 == 0 { "root".into() } else { format!("ghost{}", fastrand::u16(..1000)) }
        },
    },
    Attack {
        name: "only root, three guesses to a connection",
        guesses_of_a_connection: 3,
        user: |_| "root".into(),
    },
];

#[derive(Clone, Copy)]
enum Defence {
    Faillock,
    Fail2ban,
    Tierlock { preset: &'static str, has_firewall: bool },
}

const DEFENCES: [(&str, Defence); 6] = [
    ("pam_faillock", Defence::Faillock),
    ("fail2ban", Defence::Fail2ban),
    ("tierlock", Defence::Tierlock { preset: "default", has_firewall: false }),
    ("tierlock, firewall", Defence::Tierlock { preset: "default", has_firewall: true }),
    ("tierlock, firewall, internet", Defence::Tierlock { preset: "internet", has_firewall: true }),
    (
        "tierlock, firewall, public-server",
        Defence::Tierlock { preset: "public-server", has_firewall: true },
    ),
];

/// The machines are attacked at the same time, since they spend it in failure delays.
pub fn compare() {
    for attack in &ATTACKS {
        let results = thread::scope(|threads| {
            let runs = DEFENCES.map(|(_, it)| threads.spawn(move || withstand(it, attack)));
            runs.map(|run| run.join().unwrap())
        });
        println!("{}:", attack.name);
        for ((name, _), (seconds, reached, lines)) in DEFENCES.iter().zip(results) {
            println!(
                "  {name}: {seconds:.2} s of CPU ({:.2} of fail2ban's), {reached} of {} \
                 connections reached sshd, {lines} log lines",
                seconds / results[1].0,
                BOTS * attack.connections() as usize,
            );
        }
    }
}

impl Defence {
    /// Each has pam_unix behind it.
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
fn withstand(defence: Defence, attack: &Attack) -> (f64, usize, usize) {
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
            bots.iter().map(|bot| threads.spawn(|| attack.make(clients, bot))).collect();
        // This stands in for the syslog daemon, whose time is not counted.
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

impl Attack {
    fn connections(&self) -> u32 {
        GUESSES / self.guesses_of_a_connection
    }

    /// Returns how many connections reached sshd.
    fn make(&self, clients: &Clients, from: &str) -> usize {
        let connect = |number: &u32| {
            let (began, guesses) = (Instant::now(), self.guesses_of_a_connection);
            let run = clients.guess(&(self.user)(*number), from, guesses);
            thread::sleep((BETWEEN_GUESSES * guesses).saturating_sub(began.elapsed()));
            !run.stderr.contains("connect to host")
        };
        (0..self.connections()).filter(connect).count()
    }
}

/// Of sshd, the daemon, and process 1, which inherits sshd's orphans; with all their children.
pub fn cpu_seconds(machine: &Machine) -> f64 {
    let pids = "1 $(cat /run/sshd.pid) $(pidof tierlockd) $(cat /run/fail2ban/*.pid 2>/dev/null)";
    let stats = machine.sh(&format!("for pid in {pids}; do cat /proc/$pid/stat; done")).ok();
    let times = stats
        .lines()
        .flat_map(|stat| stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(4));
    times.map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

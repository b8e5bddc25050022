//! A PAM application that a test drives step by step. Syslog lines appear on standard error.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Instant;

use nix::sys::wait::waitpid;
use nix::unistd::{ForkResult, fork};
use tierlock_rig::libpam::{self, Item, Pam, Person};
use tierlock_rig::protocol::{Order, Report};

thread_local!(static LAST_ANSWER: Cell<Instant> = Cell::new(Instant::now()));

const MARK: u64 = 0x7465_7374_2064_6174;

/// Holds [`MARK`], which shows that a callback got the application's own data pointer.
struct Test(u64);

impl Person for Test {
    fn answer(&mut self, prompt: &str) -> Option<Vec<u8>> {
        report(&Report::Prompt(prompt.into()));
        let answer = if let Some(Order::Answer(answer)) = next_order() { answer } else { None };
        LAST_ANSWER.set(Instant::now());
        answer
    }

    fn hear(&mut self, message: &str) {
        report(&Report::Message(message.into()));
    }

    fn delay(&mut self, status: i32, microseconds: u32) {
        report(&Report::Delay { status, microseconds, is_own_data: self.0 == MARK });
    }
}

fn report(report: &Report) {
    println!("{}", serde_json::to_string(report).unwrap());
}

/// Reads a datagram's worth and no further, so that a forked child leaves the rest to its parent.
fn next_order() -> Option<Order> {
    let mut input = fs::File::from(nix::unistd::dup(std::io::stdin()).unwrap());
    let mut length = [0; 4];
    input.read_exact(&mut length).ok()?;
    Some(
        serde_json::from_reader(std::io::BufReader::new(
            input.take(u32::from_le_bytes(length).into()),
        ))
        .unwrap(),
    )
}

fn main() {
    if std::env::var_os("RIG_QUIET").is_some() {
        libpam::mute_syslog()
    } else {
        libpam::show_syslog()
    }
    let (mut pam, mut stack): (Option<Pam<Test>>, (PathBuf, String)) = Default::default();
    while let Some(order) = next_order() {
        match order {
            Order::Start { dir, service, user } => {
                pam = Some(Pam::start(&dir, &service, user, Test(MARK)));
                stack = (dir, service);
            }
            // SAFETY: this process has one thread here.
            Order::Fork => match unsafe { fork() }.unwrap() {
                ForkResult::Parent { child } => assert!(waitpid(child, None).is_ok()),
                ForkResult::Child => {}
            },
            Order::Become(uid) => nix::unistd::setuid(uid.into()).unwrap(),
            Order::Exit => std::process::exit(0),
            Order::Repeat { threads, times, first, user, from, password } => {
                // nss_wrapper loads its file on first use, and meanwhile other threads find nobody.
                nix::unistd::User::from_name("root").unwrap();
                let numbers = |thread| (0..times).map(move |turn| first + thread * times + turn);
                let log_in = |number| log_in(&stack.0, &stack.1, number, [&user, &from, &password]);
                let passed = std::thread::scope(|scope| {
                    let run = |thread| {
                        scope.spawn(move || numbers(thread).filter(|n| log_in(*n)).count() as u32)
                    };
                    (0..threads)
                        .map(run)
                        .collect::<Vec<_>>()
                        .into_iter()
                        .map(|it| it.join().unwrap())
                        .sum()
                });
                report(&Report::Repeated { passed });
            }
            Order::Measure => report(&measure()),
            order => on_handle(pam.as_mut().expect("Start comes first"), order),
        }
    }
}

fn on_handle(pam: &mut Pam<Test>, order: Order) {
    LAST_ANSWER.set(Instant::now());
    let code = match order {
        Order::Set(item, value) => return pam.set(item, value),
        Order::PutEnvironment(pair) => return pam.put_environment(&pair),
        Order::TakeOverTheDelay => return pam.take_over_the_delay(),
        Order::Authenticate { flags } => pam.authenticate(flags),
        Order::Account => pam.account(),
        Order::ChangePassword => pam.change_password(0),
        Order::ChangeExpiredPassword => pam.change_password(libpam::CHANGE_EXPIRED),
        Order::SetCredentials => pam.set_credentials(),
        other => panic!("{other:?} is out of turn"),
    };
    let waited_ms = LAST_ANSWER.get().elapsed().as_millis() as u64;
    report(&Report::Done { code, waited_ms, has_own_callbacks: pam.has_its_own_callbacks() });
}

fn log_in(dir: &Path, service: &str, number: u32, [user, from, password]: [&str; 3]) -> bool {
    let counter = format!("{:x}:{:x}", number >> 16, number & 0xffff);
    let mut pam = Pam::start(dir, service, user.replace('#', &counter), password);
    pam.set(Item::RemoteHost, from.replace('#', &counter));
    pam.log_in()
}

fn measure() -> Report {
    let count = |dir| fs::read_dir(dir).unwrap().count();
    let status = fs::read_to_string("/proc/self/status").unwrap();
    Report::Measured {
        descriptors: count("/proc/self/fd"),
        threads: count("/proc/self/task"),
        caught_signals: status.lines().find(|line| line.starts_with("SigCgt")).unwrap().into(),
        // SAFETY: `mallinfo2` takes no arguments.
        heap_bytes: unsafe { libc::mallinfo2() }.uordblks,
    }
}

//! A private PAM stack, store, user database and clock.

use std::ffi::OsStr;
use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::time::SystemTime;

use serde_json::Value;

use crate::{Login, Run, Sandbox, built, stacks};

/// Where the frozen clock starts.
pub const START: &str = "2026-02-03T14:32:18Z";

pub struct Host {
    sandbox: Sandbox,
    /// `None` is the real clock.
    clock: Mutex<Option<SystemTime>>,
    pub(crate) syslog: Mutex<Vec<String>>,
}

impl Deref for Host {
    type Target = Sandbox;
    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Host {
    /// The Debian stack without the delay, and these users: root, alice (1001), bob (1002, in
    /// wheel), carol (1003), user0 to user19, tierlock (990) and postgres (991, a service).
    pub fn new(policy: &str) -> Host {
        Host::with_stack(stacks::DEBIAN, policy)
    }

    pub fn with_stack(stack: &str, policy: &str) -> Host {
        let host = Host::on("/dev/shm", policy);
        host.set_stack("login", stack, "nodelay");
        host.set_time(START);
        host
    }

    /// With the real clock, and the store under `parent`.
    pub fn on(parent: &str, policy: &str) -> Host {
        let host = Host {
            sandbox: Sandbox::new(parent),
            clock: Mutex::default(),
            syslog: Mutex::default(),
        };
        host.set_policy(policy);
        host.set_stack("login", stacks::DEBIAN, "nodelay");
        let named = [
            ("root", 0),
            ("alice", 1001),
            ("bob", 1002),
            ("carol", 1003),
            ("tierlock", 990),
            ("postgres", 991),
        ]
        .map(|(name, uid)| (name.to_owned(), uid));
        let users = named.into_iter().chain((0..20).map(|n| (format!("user{n}"), 2000 + n)));
        host.write(
            "passwd",
            users
                .map(|(name, uid)| format!("{name}:x:{uid}:{uid}::/:/bin/sh\n"))
                .collect::<String>(),
        );
        host.write(
            "group",
            "root:x:0:\nwheel:x:10:bob\ntierlock:x:990:\ntierlock-services:x:992:postgres\n",
        );
        host
    }

    pub fn set_time(&self, time: &str) {
        self.freeze(humantime::parse_rfc3339(time).unwrap());
    }

    /// Moves the frozen clock, by "15m" or "14m 59s".
    pub fn wait(&self, length: &str) {
        let now = self.clock.lock().unwrap().expect("the clock is frozen");
        self.freeze(now + humantime::parse_duration(length).unwrap());
    }

    fn freeze(&self, time: SystemTime) {
        *self.clock.lock().unwrap() = Some(time);
        self.write(
            "clock",
            format!("{}\n", time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs()),
        );
    }

    /// A program that sees this host's users and clock.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut preload = vec![built("libpam_verifier.so"), "libnss_wrapper.so".into()];
        preload.extend(self.clock.lock().unwrap().map(|_| libfaketime()));
        let mut command = Command::new(program);
        command
            .env("LD_PRELOAD", std::env::join_paths(preload).unwrap())
            .env("NSS_WRAPPER_PASSWD", self.path("passwd"))
            .env("NSS_WRAPPER_GROUP", self.path("group"))
            .env("FAKETIME_TIMESTAMP_FILE", self.path("clock"))
            .envs([
                ("FAKETIME_NO_CACHE", "1"),
                ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
                ("NO_FAKE_STAT", "1"),
            ])
            .envs([
                ("FAKETIME_FMT", "%s"),
                ("TZ", "UTC"),
                ("RIG_CALLER", "0"),
                ("SUDO_USER", "carol"),
            ])
            .env_remove("NO_COLOR");
        command
    }

    pub fn login(&self, user: impl AsRef<[u8]>) -> Login<'_> {
        Login::new(self, user.as_ref())
    }

    /// `tierlock` with this host's policy.
    pub fn tierlock_command(&self, args: &str) -> Command {
        let mut command = self.command(built("tierlock"));
        command.args(args.split_whitespace()).arg("--conf").arg(self.conf());
        command
    }

    pub fn tierlock(&self, args: &str) -> Run {
        Run::of(&mut self.tierlock_command(args))
    }

    #[track_caller]
    pub fn status(&self, args: &str) -> Value {
        self.tierlock(&format!("status {args} --json")).json()
    }

    #[track_caller]
    pub fn is_locked(&self, args: &str) -> bool {
        self.status(args)["locked"].as_bool().unwrap()
    }

    /// The account's password failures toward the first tier, over all sources.
    #[track_caller]
    pub fn failures(&self, user: &str) -> u64 {
        self.counter(user, "password")
    }

    #[track_caller]
    pub fn counter(&self, args: &str, factor: &str) -> u64 {
        let status = self.status(args);
        let counters =
            status["sources"].as_array().unwrap().iter().filter(|it| it["factor"] == factor);
        counters.map(|it| it["failures"].as_u64().unwrap()).sum()
    }

    /// The lines that the module has logged in logins that have ended.
    pub fn syslog(&self) -> String {
        self.syslog.lock().unwrap().join("\n")
    }

    pub fn journal_files(&self) -> Vec<PathBuf> {
        let items = fs::read_dir(self.path("journal"))
            .into_iter()
            .flatten()
            .map(|item| item.unwrap().path());
        let mut files: Vec<_> =
            items.filter(|path| path.extension().is_some_and(|it| it == "jsonl")).collect();
        files.sort();
        files
    }

    pub fn journal(&self) -> Vec<Value> {
        let text: String =
            self.journal_files().iter().map(|path| fs::read_to_string(path).unwrap()).collect();
        text.lines()
            .filter(|line| !line.trim().is_empty())
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    pub fn events(&self, name: &str) -> Vec<Value> {
        self.journal().into_iter().filter(|line| line["event"] == name).collect()
    }

    /// How many changes wait in the spill area, and answers with their verifier.
    pub fn spilled(&self) -> usize {
        let mut find = Command::new("find");
        Run::of(find.arg(self.path("run")).args(["-type", "l"])).stdout.lines().count()
    }

    /// Every byte that tierlock has written or logged.
    pub fn everything_kept(&self) -> String {
        let files =
            ["state", "journal"].iter().flat_map(|dir| fs::read_dir(self.path(dir)).unwrap());
        let contents = files.map(|item| {
            String::from_utf8_lossy(&fs::read(item.unwrap().path()).unwrap()).into_owned()
        });
        contents.collect::<String>() + &self.syslog()
    }
}

fn libfaketime() -> PathBuf {
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let places = [&multiarch, "/usr/lib64", "/usr/lib"]
        .map(|dir| Path::new(dir).join("faketime/libfaketimeMT.so.1"));
    places
        .into_iter()
        .find(|path| path.exists())
        .expect("libfaketime is installed; use `make test`")
}

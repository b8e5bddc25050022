//! Logins through libpam, whole or step by step.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::{Host, Item, Order, PASSWORD, Report, SUCCESS, built};

/// Who is logging in, and from where. By default: a root daemon that says nothing of its client.
#[derive(Clone)]
pub struct Login<'a> {
    host: &'a Host,
    user: Vec<u8>,
    service: String,
    items: Vec<(Item, Vec<u8>)>,
    environment: Vec<(&'static str, String)>,
    wrapper: Vec<String>,
    flags: i32,
    uid: Option<u32>,
}

/// What the person saw.
#[derive(Debug, Default, PartialEq)]
pub struct Outcome {
    pub code: i32,
    pub prompts: Vec<String>,
    pub messages: Vec<String>,
}

impl Outcome {
    pub fn passed(&self) -> bool {
        self.code == SUCCESS
    }

    /// There is never more than one.
    #[track_caller]
    pub fn message(&self) -> &str {
        assert!(self.messages.len() <= 1, "{self:?}");
        self.messages.first().map_or("", String::as_str)
    }
}

impl<'a> Login<'a> {
    pub(crate) fn new(host: &'a Host, user: &[u8]) -> Self {
        let (items, environment, wrapper) = Default::default();
        Login {
            host,
            user: user.to_vec(),
            service: "login".into(),
            items,
            environment,
            wrapper,
            flags: 0,
            uid: None,
        }
    }

    pub fn from(mut self, remote_host: impl AsRef<[u8]>) -> Self {
        self.items.push((Item::RemoteHost, remote_host.as_ref().to_vec()));
        self
    }

    pub fn tty(mut self, tty: impl AsRef<[u8]>) -> Self {
        self.items.push((Item::Tty, tty.as_ref().to_vec()));
        self
    }

    pub fn at_console(self) -> Self {
        self.from("").tty("/dev/tty1")
    }

    /// As `su` or `sudo` run by this uid.
    pub fn by_uid(self, uid: u32) -> Self {
        self.tty("/dev/pts/3").env("RIG_CALLER", uid)
    }

    /// With no privilege at all, as a screen locker runs. This needs root.
    pub fn as_uid(mut self, uid: u32) -> Self {
        self.uid = Some(uid);
        self.env("RIG_CALLER", uid)
    }

    pub fn env(mut self, name: &'static str, value: impl ToString) -> Self {
        self.environment.push((name, value.to_string()));
        self
    }

    /// Runs the client under a program such as `unshare` or `prlimit`.
    pub fn under(mut self, wrapper: &str) -> Self {
        self.wrapper = wrapper.split_whitespace().map(String::from).collect();
        self
    }

    /// Has strace write these system calls to `file`. It must not see the client's pretended uid.
    pub fn traced(self, calls: &str, file: &Path) -> Self {
        let strace = "env -u RIG_CALLER strace -E RIG_CALLER=0 -y";
        self.under(&format!("{strace} -e trace={calls} -o {}", file.display()))
    }

    /// For floods, whose lines would not fit in memory.
    pub fn without_syslog(self) -> Self {
        self.env("RIG_QUIET", 1)
    }

    /// The service uses the stack of `login`, unless the host has one by that name.
    pub fn service(mut self, service: &str) -> Self {
        let stack = |service| self.host.path("pam.d").join(service);
        let _ = std::os::unix::fs::symlink(stack("login"), stack(service));
        self.service = service.into();
        self
    }

    pub fn flags(mut self, flags: i32) -> Self {
        self.flags = flags;
        self
    }

    pub fn start(&self) -> Session<'a> {
        let mut command = match self.wrapper.split_first() {
            Some((program, args)) => {
                let mut command = self.host.command(program);
                command.args(args).arg(built("pam-client"));
                command
            }
            None => self.host.command(built("pam-client")),
        };
        let mut session =
            Session::spawn(self.host, command.envs(self.environment.clone()), self.flags);
        let (dir, service, user) =
            (self.host.path("pam.d"), self.service.clone(), self.user.clone());
        session.send(&Order::Start { dir, service, user });
        self.uid.iter().for_each(|uid| session.send(&Order::Become(*uid)));
        self.items.iter().for_each(|(item, value)| session.send(&Order::Set(*item, value.clone())));
        session
    }

    /// Authenticates with these answers, and then runs the account phase if that passed.
    pub fn answering(&self, answers: &[&str]) -> Outcome {
        self.start().log_in(answers)
    }

    pub fn right(&self) -> Outcome {
        self.answering(&[PASSWORD])
    }

    #[track_caller]
    pub fn wrong(&self) -> Outcome {
        self.fail(1)
    }

    /// Different wrong passwords, one after another. Returns what the last one saw.
    #[track_caller]
    pub fn fail(&self, times: u32) -> Outcome {
        let mut session = self.start();
        let outcomes: Vec<_> = (0..times)
            .map(|_| session.log_in(&[&format!("guess {}", fastrand::u64(..))]))
            .collect();
        assert!(outcomes.iter().all(|outcome| !outcome.passed()), "a wrong password got in");
        outcomes.into_iter().last().unwrap()
    }

    /// The account phase alone, as for an SSH key or cron.
    pub fn by_key(&self) -> Outcome {
        self.start().call(&Order::Account, &[])
    }

    #[track_caller]
    pub fn assert_open(&self) {
        let outcome = self.right();
        assert!(
            outcome.passed(),
            "the right password was refused: {outcome:?}\n{}",
            self.host.syslog()
        );
    }

    #[track_caller]
    pub fn assert_refused(&self) -> Outcome {
        let outcome = self.right();
        assert!(!outcome.passed(), "the right password was accepted\n{}", self.host.syslog());
        outcome
    }
}

/// One client process with one PAM handle.
pub struct Session<'a> {
    host: &'a Host,
    child: Child,
    reports: BufReader<ChildStdout>,
    stderr: File,
    flags: i32,
    /// Of the last call: from its last answer to its end.
    pub waited_ms: u64,
    pub delays: Vec<Report>,
}

impl<'a> Session<'a> {
    fn spawn(host: &'a Host, command: &mut Command, flags: i32) -> Self {
        let stderr = tempfile::tempfile().unwrap();
        let command = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(stderr.try_clone().unwrap());
        let mut child = command.spawn().unwrap();
        let reports = BufReader::new(child.stdout.take().unwrap());
        Session { host, child, reports, stderr, flags, waited_ms: 0, delays: Vec::new() }
    }

    pub fn send(&mut self, order: &Order) {
        let json = serde_json::to_vec(order).unwrap();
        let framed = [&(json.len() as u32).to_le_bytes(), json.as_slice()].concat();
        // A client that has died shows as a missing report.
        let _ = self.child.stdin.as_ref().unwrap().write_all(&framed);
    }

    /// `None` if the client has died.
    pub fn report(&mut self) -> Option<Report> {
        let mut line = String::new();
        self.reports.read_line(&mut line).unwrap();
        serde_json::from_str(&line).ok()
    }

    pub fn log_in(&mut self, answers: &[&str]) -> Outcome {
        self.send(&Order::Authenticate { flags: self.flags });
        self.finish_login(answers)
    }

    /// Starts to authenticate, and leaves the first prompt open.
    #[track_caller]
    pub fn open_prompt(&mut self) {
        self.send(&Order::Authenticate { flags: self.flags });
        assert!(matches!(self.report(), Some(Report::Prompt(_))));
    }

    pub fn answer(&mut self, answer: &str) {
        self.send(&Order::Answer(Some(answer.into())));
    }

    /// Goes on from where an authentication stands, with these further answers.
    pub fn finish_login(&mut self, answers: &[&str]) -> Outcome {
        let mut outcome = self.finish(answers);
        if outcome.passed() {
            let waited_ms = self.waited_ms;
            let account = self.call(&Order::Account, &[]);
            (outcome.code, self.waited_ms) = (account.code, waited_ms);
            outcome.messages.extend(account.messages);
        }
        outcome
    }

    pub fn call(&mut self, order: &Order, answers: &[&str]) -> Outcome {
        self.send(order);
        self.finish(answers)
    }

    /// Prompts beyond the answers are cancelled.
    pub fn finish(&mut self, answers: &[&str]) -> Outcome {
        self.try_finish(answers).unwrap_or_else(|| panic!("the client died: {}", self.stderr()))
    }

    pub fn try_finish(&mut self, answers: &[&str]) -> Option<Outcome> {
        let (mut outcome, mut answers) = (Outcome::default(), answers.iter());
        loop {
            match self.report()? {
                Report::Prompt(prompt) => {
                    outcome.prompts.push(prompt);
                    self.send(&Order::Answer(
                        answers.next().map(|answer| answer.as_bytes().to_vec()),
                    ));
                }
                Report::Message(message) => outcome.messages.push(message),
                Report::Done { code, waited_ms, has_own_callbacks } => {
                    assert!(has_own_callbacks, "the module left its callbacks in place");
                    self.waited_ms = waited_ms;
                    return Some(Outcome { code, ..outcome });
                }
                delay => self.delays.push(delay),
            }
        }
    }

    /// Starts whole logins on new handles; see [`Order::Repeat`].
    pub fn start_repeating(
        &mut self,
        threads: u32,
        numbers: std::ops::Range<u32>,
        [user, from, password]: [&str; 3],
    ) {
        let (user, from, password) = (user.into(), from.into(), password.into());
        let (times, first) = (numbers.len() as u32 / threads, numbers.start);
        self.send(&Order::Repeat { threads, times, first, user, from, password });
    }

    /// How many of those logins passed.
    pub fn passed(&mut self) -> u32 {
        match self.report() {
            Some(Report::Repeated { passed }) => passed,
            other => panic!("{other:?}: {}", self.stderr()),
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    fn stderr(&mut self) -> String {
        let mut bytes = Vec::new();
        self.stderr.rewind().and_then(|()| self.stderr.read_to_end(&mut bytes)).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

impl Drop for Session<'_> {
    /// Whatever is on standard error must be a whole syslog line.
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = kill(Pid::from_raw(self.child.id() as i32), Signal::SIGCONT);
        let has_crashed = !self.child.wait().unwrap().success();
        let stderr = self.stderr();
        let stray = stderr.lines().find(|line| !line.starts_with("syslog: "));
        assert!(
            stray.is_none() || has_crashed || std::thread::panicking(),
            "on standard error: {stray:?}"
        );
        let lines = stderr.lines().filter_map(|line| line.strip_prefix("syslog: "));
        // libpam's own lines begin with "PAM".
        let lines = lines.filter(|line| !line.starts_with("PAM "));
        self.host.syslog.lock().unwrap().extend(lines.map(String::from));
    }
}

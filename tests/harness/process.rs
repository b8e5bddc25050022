//! Running programs, and waiting for them.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

#[derive(Debug)]
pub struct Run {
    /// 128 plus the signal, for a program that was killed.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Run {
        use std::os::unix::process::ExitStatusExt;
        let output = command
            .stdin(Stdio::null())
            .output()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
        let code = output.status.code().unwrap_or_else(|| 128 + output.status.signal().unwrap());
        Run { code, stdout, stderr }
    }

    /// Standard output, after exit code 0.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// The one line on standard error, after exit code 2.
    #[track_caller]
    pub fn error(self) -> String {
        assert_eq!((self.code, self.stderr.lines().count()), (2, 1), "{self:?}");
        self.stderr
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }
}

/// A program that runs until the test drops it.
pub struct Background {
    pub child: Child,
    output: tempfile::NamedTempFile,
}

impl Background {
    pub fn start(command: &mut Command) -> Background {
        let output = tempfile::NamedTempFile::new().unwrap();
        let sink = || File::options().append(true).open(output.path()).unwrap();
        let child = command.stdin(Stdio::piped()).stdout(sink()).stderr(sink()).spawn();
        Background { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), output }
    }

    pub fn output(&self) -> String {
        let (mut file, mut bytes) = (self.output.reopen().unwrap(), Vec::new());
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    #[track_caller]
    pub fn wait_for(&self, part: &str) {
        let is_there = poll(|| self.output().contains(part).then_some(()));
        assert!(is_there.is_some(), "{part:?} never came:\n{}", self.output());
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            println!("a background program had printed:\n{}", self.output());
        }
    }
}

fn poll<T>(mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(40) {
        if let Some(value) = probe() {
            return Some(value);
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    None
}

/// Polls until `probe` gives a value. The limit only ends a test that would hang.
#[track_caller]
pub fn eventually<T>(what: &str, probe: impl FnMut() -> Option<T>) -> T {
    poll(probe).unwrap_or_else(|| panic!("gave up waiting for {what}"))
}

/// Says, past the test runner's capture, that this test did not run. In CI that is a failure.
pub fn skip(why: &str) {
    assert!(std::env::var_os("CI").is_none(), "this test may not skip in CI: {why}");
    let test = std::thread::current();
    let _ =
        writeln!(std::io::stderr(), "\n*** SKIPPED {}: {why} ***", test.name().unwrap_or("a test"));
}

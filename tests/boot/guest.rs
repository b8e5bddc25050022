//! Debian 13 in QEMU, with the package installed. The users are root, alice (an administrator), bob,
//! and user1 to user12.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use tierlock_tests::*;

pub const OWNER: &str = "127.0.0.2";
pub const GUESSER: &str = "127.0.9.3";
pub const AS_ALICE: &str = "setpriv --reuid alice --regid alice --init-groups";
/// It only ends a test that would hang.
const PATIENCE: Duration = Duration::from_secs(600);

pub struct Guest {
    qemu: Background,
    agent: UnixStream,
    terminal: UnixStream,
    disk: PathBuf,
}

fn images() -> PathBuf {
    project().join("target/boot")
}

impl Guest {
    /// On a fresh disk. The console's output is kept in `target/boot/NAME.img.log`.
    pub fn boot(name: &str, kernel_arguments: &str) -> Guest {
        let disk = images().join(format!("{name}.img"));
        Run::of(Command::new("cp").arg(images().join("disk.img")).arg(&disk)).ok();
        Guest::start(disk, kernel_arguments)
    }

    fn start(disk: PathBuf, kernel_arguments: &str) -> Guest {
        let sockets = tempfile::tempdir().unwrap();
        let listeners = ["agent", "terminal"]
            .map(|name| UnixListener::bind(sockets.path().join(name)).unwrap());
        let mut qemu = Command::new(project().join("tests/boot/qemu.sh"));
        let qemu = Background::start(
            qemu.args([&images(), &disk]).arg(sockets.path()).arg(kernel_arguments),
        );
        let [agent, terminal] = listeners.map(|listener| {
            listener.set_nonblocking(true).unwrap();
            let (stream, _) = eventually("QEMU", || listener.accept().ok());
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
            stream
        });
        let guest = Guest { qemu, agent, terminal, disk };
        assert_eq!(guest.reply(), "ready\n");
        guest
    }

    /// Takes every step, so that one slow run shows all that is wrong.
    pub fn take(&self, steps: &[fn(&Guest)]) {
        let fails = |step: &&fn(&Guest)| catch_unwind(AssertUnwindSafe(|| step(self))).is_err();
        assert_eq!(steps.iter().filter(fails).count(), 0, "steps failed, as shown above");
    }

    /// Kills QEMU, and boots again from what had reached the disk.
    pub fn cut_power(self) -> Guest {
        let disk = self.disk.clone();
        drop(self);
        Guest::start(disk, "")
    }

    fn reply(&self) -> String {
        let mut line = String::new();
        BufReader::new(&self.agent).read_line(&mut line).expect("the guest answers");
        line
    }

    /// As root, under `bash -e`.
    pub fn sh(&self, script: &str) -> Run {
        println!("guest# {script}");
        writeln!(&self.agent, "{}", BASE64.encode(script)).unwrap();
        let reply = self.reply();
        let parts: Vec<&str> = reply.trim_end_matches('\n').split(' ').collect();
        let text = |part| String::from_utf8_lossy(&BASE64.decode(part).unwrap()).into_owned();
        Run { code: parts[0].parse().unwrap(), stdout: text(parts[1]), stderr: text(parts[2]) }
    }

    /// Repeats a script until it succeeds, and returns its output.
    #[track_caller]
    pub fn wait_until(&self, script: &str) -> String {
        let start = Instant::now();
        loop {
            match self.sh(script) {
                run if run.code == 0 || start.elapsed() > PATIENCE / 6 => return run.ok(),
                _ => std::thread::sleep(Duration::from_millis(500)),
            }
        }
    }

    pub fn set_policy(&self, toml: &str) {
        self.sh(&format!("cat >/etc/security/tierlock.toml <<'END'\n{toml}\nEND")).ok();
    }

    /// Whether a password login works.
    pub fn ssh(&self, user: &str, from: &str, password: &str) -> bool {
        let run = self.sh(&format!("{} true", ssh_command(user, from, password)));
        assert!(run.code == 0 || run.stderr.contains("Permission denied"), "{run:?}");
        run.code == 0
    }

    pub fn lock_over_ssh(&self, user: &str) {
        (0..5).for_each(|_| assert!(!self.ssh(user, GUESSER, "wrong")));
        assert!(!self.ssh(user, GUESSER, PASSWORD), "five wrong passwords lock");
    }

    pub fn type_line(&self, line: &str) {
        write!(&self.terminal, "{line}\r").unwrap();
    }

    /// Reads the serial terminal up to one of these texts, and returns all that it showed.
    #[track_caller]
    pub fn expect(&self, texts: &[&str]) -> String {
        let (mut shown, mut byte) = (Vec::new(), [0]);
        self.terminal.set_read_timeout(Some(PATIENCE / 6)).unwrap();
        while !texts.iter().any(|text| shown.ends_with(text.as_bytes())) {
            let read = (&self.terminal).read_exact(&mut byte);
            assert!(read.is_ok(), "no {texts:?} in:\n{}", String::from_utf8_lossy(&shown));
            shown.extend(byte);
        }
        String::from_utf8_lossy(&shown).into_owned()
    }

    /// At getty. Returns what is shown up to the shell's prompt, or to the refusal.
    pub fn log_in(&self, user: &str, password: &str) -> String {
        self.expect(&["guest login: "]);
        self.type_line(user);
        self.expect(&["Password: "]);
        self.type_line(password);
        self.expect(&["Login incorrect", "$ ", "~# "])
    }

    pub fn doctor(&self) -> Vec<Value> {
        self.sh("tierlock doctor --json").json()["findings"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn assert_healthy(&self) {
        let mut findings = self.doctor();
        findings.retain(|finding| finding["id"] != "sshd-messages");
        assert_eq!(findings, [Value::Null; 0]);
        assert_eq!(self.sh("journalctl -q -b -p err -g pam_tierlock | grep -v event=").stdout, "");
        assert_eq!(self.sh("systemctl list-units --failed --no-legend 'tierlock*'").ok(), "");
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        self.qemu.type_line("");
        let _ = self.qemu.child.wait();
    }
}

pub fn ssh_command(user: &str, from: &str, password: &str) -> String {
    format!(
        "ANSWER='{password}' SSH_ASKPASS=askpass SSH_ASKPASS_REQUIRE=force ssh -F none -b {from} \
         -o NumberOfPasswordPrompts=1 -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null {user}@127.0.0.1"
    )
}

//! A throw-away copy of this system, with its own users, PAM files, loopback and syslog.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::Value;
use tempfile::TempDir;

use crate::{Background, Run, eventually, project, skip, stacks};

pub struct Machine {
    init: Background,
    syslog: Arc<Mutex<String>>,
    _scratch: TempDir,
}

/// The system that is copied may run sshd and tierlock itself.
const WITHOUT_TIERLOCK: &str = r"
    if command -v tierlock-setup; then tierlock-setup disable; fi
    rm -rf /etc/security/tierlock.toml /{etc,var/lib,var/log}/tierlock* /etc/ssh/sshd_config*
    userdel --force tierlock || true
    for group in tierlock tierlock-services; do groupdel $group || true; done
";

const USERS: &str = r"
    for user in alice bob sshd; do
        id $user >/dev/null 2>&1 || useradd --create-home --shell /bin/sh $user
    done
    printf '%s:correct horse\n' root alice bob | chpasswd
    chmod 4755 /usr/bin/sudo
    echo FAIL_DELAY 0 >>/etc/login.defs
    rm -f /var/log/btmp # or su itself dies writing it under ulimit -f
    printf 'alice ALL=(ALL) ALL\nbob ALL=(ALL) NOPASSWD: ALL\nDefaults timestamp_timeout=0, !fqdn\n' >/etc/sudoers
    echo 127.0.0.1 localhost $(hostname) >/etc/hosts
";

const SSHD: &str = r#"
    mkdir -p /run/sshd /etc/ssh/sshd_config.d
    rm -f /etc/ssh/host /root/key
    ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/host
    ssh-keygen -q -t ed25519 -N '' -f /root/key
    install -m 644 /root/key.pub /etc/ssh/keys
    printf '#!/bin/sh\necho "$1" >&2; echo "$ANSWER"\n' >/root/askpass
    printf '#!/bin/sh\necho guess $$\n' >/root/guess
    chmod +x /root/askpass /root/guess
    if /usr/sbin/sshd -t -f /dev/null -h /etc/ssh/host -o PerSourcePenalties=no 2>/dev/null; then
        echo 'PerSourcePenalties no' >>/etc/ssh/sshd_config
    fi
    /usr/sbin/sshd -t && /usr/sbin/sshd
    until [ -s /run/sshd.pid ]; do sleep 0.05; done
"#;

impl Machine {
    /// Without tierlock. The users are root, alice (who may sudo) and bob (who may without a
    /// password). `None`, after a loud notice, where namespaces are not to be had.
    pub fn bare() -> Option<Machine> {
        let namespaces = ["--mount", "--pid", "--net", "--kill-child"];
        if !nix::unistd::geteuid().is_root()
            || Run::of(Command::new("unshare").args(namespaces).arg("true")).code != 0
        {
            skip("it needs root and namespaces; run `sudo make test`");
            return None;
        }
        let scratch = tempfile::tempdir().unwrap();
        let script = project().join("tests/harness/machine.sh");
        let init = Background::start(Command::new("unshare").args(namespaces).args([
            &script,
            scratch.path(),
            project(),
        ]));
        init.wait_for("ready");
        let machine = Machine { init, syslog: Arc::default(), _scratch: scratch };
        assert!(
            !machine.path("/old/etc").exists() && machine.path("/old").exists(),
            "the root is private"
        );
        machine.collect_syslog();
        machine.sh(WITHOUT_TIERLOCK).ok();
        machine.sh(USERS).ok();
        Some(machine)
    }

    /// With `make install` done, and the shipped Debian stack behind sshd, sudo, su and passwd.
    pub fn new() -> Option<Machine> {
        let machine = Machine::bare()?;
        machine.sh(&format!("make -s -C {} install DESTDIR=/", project().display())).ok();
        machine.set_stack(stacks::DEBIAN);
        Some(machine)
    }

    /// As [`Machine::bare`], on a system that has pam-auth-update.
    pub fn debian() -> Option<Machine> {
        if !std::path::Path::new("/usr/sbin/pam-auth-update").exists() {
            skip("it needs a Debian system");
            return None;
        }
        Machine::bare()
    }

    /// With `make install` done, and the module turned on in the system's own stacks.
    pub fn enabled() -> Option<Machine> {
        let machine = Machine::debian()?;
        machine
            .sh(&format!("make -s -C {} install; tierlock-setup enable", project().display()))
            .ok();
        Some(machine)
    }

    pub fn set_stack(&self, stack: &str) {
        for service in ["sshd", "sudo", "su", "passwd", "login"] {
            self.write(
                &format!("/etc/pam.d/{service}"),
                format!("{stack}\nsession required pam_permit.so\n"),
            );
        }
    }

    fn collect_syslog(&self) {
        let socket = UnixDatagram::bind(self.path("/dev/log")).unwrap();
        fs::set_permissions(self.path("/dev/log"), PermissionsExt::from_mode(0o666)).unwrap();
        let log = Arc::clone(&self.syslog);
        std::thread::spawn(move || {
            let mut datagram = vec![0; 1 << 17];
            while let Ok(length) = socket.recv(&mut datagram) {
                *log.lock().unwrap() +=
                    &format!("{}\n", String::from_utf8_lossy(&datagram[..length]));
            }
        });
    }

    pub fn syslog(&self) -> String {
        self.syslog.lock().unwrap().clone()
    }

    /// The first syslog line that holds `part`.
    #[track_caller]
    pub fn logged(&self, part: &str) -> String {
        eventually(part, || {
            self.syslog().lines().find(|line| line.contains(part)).map(String::from)
        })
    }

    /// Where a file of the machine is seen from outside.
    pub fn path(&self, path: &str) -> PathBuf {
        format!("/proc/{}/root{path}", self.init.child.id()).into()
    }

    pub fn write(&self, path: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), contents).unwrap();
    }

    pub fn set_policy(&self, toml: &str) {
        self.write("/etc/security/tierlock.toml", toml);
    }

    pub fn command(&self, script: &str) -> Command {
        let namespace = |flag, name| format!("--{flag}=/proc/{}/ns/{name}", self.init.child.id());
        let mut command = Command::new("/usr/bin/nsenter");
        command.args([
            namespace("mount", "mnt"),
            namespace("net", "net"),
            namespace("pid", "pid_for_children"),
        ]);
        command.env_clear().envs([
            ("PATH", "/usr/sbin:/usr/bin:/sbin:/bin"),
            ("HOME", "/root"),
            ("LC_ALL", "C"),
        ]);
        command.args(["setsid", "--wait", "bash", "-ec", script]);
        command
    }

    pub fn sh(&self, script: &str) -> Run {
        Run::of(&mut self.command(script))
    }

    /// Becomes the user without going through PAM.
    pub fn command_as(&self, user: &str, script: &str) -> Command {
        let switch =
            format!("exec setpriv --reuid {user} --regid {user} --init-groups bash -c \"$SCRIPT\"");
        let mut command = self.command(&switch);
        command.env("SCRIPT", script);
        command
    }

    pub fn sh_as(&self, user: &str, script: &str) -> Run {
        Run::of(&mut self.command_as(user, script))
    }

    #[track_caller]
    pub fn status(&self, user: &str) -> Value {
        self.sh(&format!("tierlock status {user} --json")).json()
    }

    /// The account's failures in the last day, over all sources.
    #[track_caller]
    pub fn failures(&self, user: &str) -> u64 {
        self.status(user)["sources"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["failures_24h"].as_u64().unwrap())
            .sum()
    }

    /// On the machine's own loopback. The first setting of a key wins, so `settings` come first.
    pub fn start_sshd(&self, settings: &str) {
        let defaults = "ListenAddress 127.0.0.1\nHostKey /etc/ssh/host\nAuthorizedKeysFile /etc/ssh/keys\nUsePAM yes\n\
                        PasswordAuthentication yes\nKbdInteractiveAuthentication yes\n";
        self.write(
            "/etc/ssh/sshd_config",
            format!("Include /etc/ssh/sshd_config.d/*.conf\n{settings}\n{defaults}"),
        );
        self.sh(SSHD).ok();
    }

    /// `from` is a loopback address. `methods` are ssh's `PreferredAuthentications`.
    pub fn ssh_command(
        &self,
        user: &str,
        from: &str,
        methods: &str,
        answer: &str,
        args: &str,
    ) -> Command {
        let mut command = self.command(&format!(
            "exec ssh -F none -i /root/key -b {from} -l {user} -o PreferredAuthentications={methods} \
             -o NumberOfPasswordPrompts=1 -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null \
             127.0.0.1 {args}"
        ));
        command.envs([
            ("SSH_ASKPASS", "/root/askpass"),
            ("SSH_ASKPASS_REQUIRE", "force"),
            ("ANSWER", answer),
        ]);
        command
    }

    pub fn ssh(&self, user: &str, from: &str, methods: &str, answer: &str) -> Run {
        Run::of(&mut self.ssh_command(user, from, methods, answer, "true"))
    }
}

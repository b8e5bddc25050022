//! `make try`: the real module through the real libpam, with a private stack and store.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::Command;

use nix::unistd::{User, getuid};
use tierlock_rig::libpam::{self, Item, Pam, Person};
use tierlock_rig::sandbox::{DEBIAN_STACK, PASSWORD, Sandbox};

const HOME: &str = "192.0.2.10";
const STRANGER: &str = "203.0.113.7";

const HELP: &str = "\
Type a password to log in, or:
  /from ADDRESS   log in from another address
  /status         run `tierlock status`
  /log            run `tierlock log`
  /reset          run `tierlock reset`
  /quit";

/// A file of the build that this program is part of.
fn built(name: &str) -> PathBuf {
    std::env::current_exe().expect("this program has a path").with_file_name(name)
}

struct Typist<'a>(&'a str);

impl Person for Typist<'_> {
    fn answer(&mut self, _: &str) -> Option<Vec<u8>> {
        Some(self.0.into())
    }

    fn hear(&mut self, message: &str) {
        let quoted = textwrap::Options::new(78).initial_indent("  > ").subsequent_indent("  > ");
        println!("{}", textwrap::fill(message, quoted));
    }
}

struct Demo {
    sandbox: Sandbox,
    user: String,
    from: String,
}

impl Demo {
    fn obey(&mut self, line: &str) {
        match line.split_once(' ').unwrap_or((line, "")) {
            ("/from", address) if !address.is_empty() => self.from = address.trim().into(),
            ("/status", _) => self.tierlock("status"),
            ("/log", _) => self.tierlock("log"),
            ("/reset", _) => self.tierlock("reset"),
            _ if line.starts_with('/') => println!("{HELP}"),
            _ => self.log_in(line),
        }
    }

    fn log_in(&self, password: &str) {
        let mut pam = Pam::start(&self.sandbox.path("pam.d"), "sshd", &self.user, Typist(password));
        pam.set(Item::RemoteHost, &self.from);
        println!("  {}", if pam.log_in() { "Logged in." } else { "Permission denied." });
    }

    fn tierlock(&self, command: &str) {
        println!("$ tierlock {command} {}", self.user);
        let mut tierlock = Command::new(built("tierlock"));
        tierlock.args([command, &self.user, "--conf"]).arg(self.sandbox.conf());
        assert!(tierlock.status().expect("tierlock runs").success());
    }

    fn prompt(&self) -> String {
        format!("{} from {}, password: ", self.user, self.from)
    }

    fn play(&mut self, title: &str, from: &str, lines: &[&str]) {
        println!("\n== {title}");
        self.from = from.into();
        for line in lines {
            if !line.starts_with('/') {
                println!("{}{line}", self.prompt());
            }
            self.obey(line);
        }
    }
}

fn main() -> io::Result<()> {
    let user = User::from_uid(getuid())?.expect("this uid has a name").name;
    let mut demo = Demo { sandbox: Sandbox::new("/tmp"), user, from: HOME.into() };
    let is_played = !io::stdin().is_terminal();
    // A person should feel the delay after a wrong password. A story need not wait for it.
    demo.sandbox.set_stack_of(built, "sshd", DEBIAN_STACK, if is_played { "nodelay" } else { "" });
    libpam::mute_syslog();
    println!("No system file changes in this private stack. The password is \"{PASSWORD}\".");
    demo.play("The owner logs in, which makes this address familiar", HOME, &[PASSWORD]);

    if is_played {
        demo.play(
            "A stranger guesses",
            STRANGER,
            &["123456", "password", "qwerty", "letmein", "dragon"],
        );
        demo.play("Now even the right password is refused there", STRANGER, &[PASSWORD]);
        demo.play("The owner is not locked out", HOME, &[PASSWORD]);
        demo.play(
            "The administrator looks, and lifts the lock",
            STRANGER,
            &["/status", "/reset", PASSWORD],
        );
        return Ok(());
    }
    println!("\n== Your turn. Get five passwords wrong, then try `/from {HOME}`.\n{HELP}");
    demo.from = STRANGER.into();
    loop {
        print!("{}", demo.prompt());
        io::stdout().flush()?;
        match io::stdin().lines().next().transpose()? {
            Some(line) if line != "/quit" => demo.obey(&line.replace('\0', "")),
            _ => return Ok(()),
        }
    }
}

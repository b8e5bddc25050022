//! A verifier that holds every answer until the test lets them all go.

use std::fs::File;

use nix::fcntl::{Flock, FlockArg};

use crate::{Host, Login, Session, eventually, stacks};

pub struct SlowVerifier<'a> {
    host: &'a Host,
    gate: Flock<File>,
}

impl<'a> SlowVerifier<'a> {
    /// Adds the service `slow`.
    pub fn new(host: &'a Host) -> Self {
        SlowVerifier::in_stack(host, stacks::DEBIAN)
    }

    pub fn in_stack(host: &'a Host, stack: &str) -> Self {
        let (gate, entered) = (host.path("gate"), host.path("entered"));
        host.write("gate", "");
        host.write("entered", "");
        std::fs::set_permissions(&entered, std::os::unix::fs::PermissionsExt::from_mode(0o666))
            .unwrap();
        let hold = format!(
            "auth requisite pam_exec.so expose_authtok /bin/sh -c [echo >>{}; flock -s {} true]\n",
            entered.display(),
            gate.display()
        );
        let verifier = stack.lines().find(|line| line.contains("pam_unix.so")).unwrap();
        host.set_stack("slow", &stack.replacen(verifier, &(hold + verifier), 1), "nodelay");
        SlowVerifier {
            host,
            gate: Flock::lock(File::open(gate).unwrap(), FlockArg::LockExclusive).unwrap(),
        }
    }

    /// Opens every prompt first, and then answers them all.
    pub fn answer_all(&self, logins: &[Login<'a>], answer: &str) -> Vec<Session<'a>> {
        let mut sessions: Vec<_> =
            logins.iter().map(|it| it.clone().service("slow").start()).collect();
        sessions.iter_mut().for_each(Session::open_prompt);
        sessions.iter_mut().for_each(|session| session.answer(answer));
        sessions
    }

    /// How many answers have reached it.
    pub fn entered(&self) -> usize {
        crate::read(self.host.path("entered")).len()
    }

    /// Waits for this many answers, and then for a while in which no more may come.
    #[track_caller]
    pub fn wait_for(&self, answers: usize) {
        eventually("the verifier", || (self.entered() >= answers).then_some(()));
        std::thread::sleep(std::time::Duration::from_millis(600));
        assert_eq!(self.entered(), answers);
    }

    pub fn release(&self) {
        self.gate.relock(FlockArg::LockShared).unwrap();
    }
}

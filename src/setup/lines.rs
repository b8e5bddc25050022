//! Our lines: how each is written, and where in a file it goes.

use tierlock_stack::{Action, Control, GATE, Line, Role};

use super::edit::{Item, Side, StackFile};

const MODULE: &str = "pam_tierlock.so";
/// Reached only if the module did not load. It refuses if the caller's limits did that.
const GUARD: &str = "pam_tierlock_guard.so";

#[derive(Clone, Copy, PartialEq)]
pub enum Duty {
    Preauth,
    Authfail,
    Authsucc,
    Account,
    Password,
}

impl Duty {
    pub const ALL: [Duty; 5] =
        [Duty::Preauth, Duty::Authfail, Duty::Authsucc, Duty::Account, Duty::Password];

    pub fn phase(self) -> &'static str {
        match self {
            Duty::Account => "account",
            Duty::Password => "password",
            _ => "auth",
        }
    }

    fn argument(self) -> &'static str {
        match self {
            Duty::Preauth => " preauth",
            Duty::Authfail => " authfail",
            Duty::Authsucc => " authsucc",
            _ => "",
        }
    }

    /// Whether `line`, of this duty's phase, has `module` do it for the password.
    pub fn is_done_by(self, module: &str, line: &Line) -> bool {
        let is_labelled =
            line.has_arg("factor=otp") || line.args.iter().any(|it| it.starts_with("reason="));
        let has_position = match self {
            Duty::Preauth => !line.has_arg("authfail") && !line.has_arg("authsucc"),
            Duty::Authfail | Duty::Authsucc => line.has_arg(self.argument().trim()),
            Duty::Account | Duty::Password => true,
        };
        line.name() == module && has_position && !is_labelled
    }

    /// The verifier in whose file this duty's line belongs, unless the stack needs none.
    pub fn anchor<'a>(self, lines: &[&'a Line]) -> Option<&'a Line> {
        let mut verifiers = lines.iter().copied().filter(|line| line.role() == Role::Verifier);
        let last = verifiers.clone().rfind(|line| !line.is_optional());
        match self {
            _ if lines.iter().any(|line| self.is_done_by("tierlock", line)) => None,
            Duty::Authfail => last,
            Duty::Authsucc if verifiers.any(|it| it.action_on("success") == Action::Done) => None,
            Duty::Authsucc => last,
            _ => verifiers.next(),
        }
    }

    fn line(self, control: impl std::fmt::Display) -> String {
        format!("{}\t{control}\t{MODULE}{}", self.phase(), self.argument())
    }

    /// What stands in the place of a line of pam_faillock's. Its settings go to the policy file.
    /// A missing module shuts nobody out, where the control allows that.
    pub fn lines_for(self, theirs: &Item, keeps_flags: bool) -> Vec<String> {
        let written = theirs.statement.written_words().nth(1).unwrap_or_default();
        let mut lines = match self {
            Duty::Preauth if theirs.line.action_on("auth_err") == Action::Bad => preauth("bad"),
            Duty::Preauth => preauth("die"),
            Duty::Authsucc | Duty::Account if theirs.line.action_on("module_unknown").refuses() => {
                let mut control = theirs.line.control.0.clone();
                control.retain(|(value, _)| *value != "new_authtok_reqd");
                control.insert(control.len().saturating_sub(1), ("module_unknown", Action::Ignore));
                vec![self.line(Control(control))]
            }
            _ => vec![self.line(written)],
        };
        let flags = ["silent", "nodelay", "no_log_info"].into_iter();
        lines[0].extend(
            flags.filter(|it| keeps_flags && theirs.line.has_arg(it)).flat_map(|it| [" ", it]),
        );
        lines
    }
}

fn preauth(refusal: &str) -> Vec<String> {
    let control = format!("[success=1 ignore=1 module_unknown=ignore default={refusal}]");
    vec![Duty::Preauth.line(control), format!("auth\t{GATE}\t{GUARD}")]
}

impl StackFile<'_> {
    pub fn find(&self, module: &str, duty: Duty) -> Option<Item> {
        self.items(duty.phase()).into_iter().find(|item| duty.is_done_by(module, &item.line))
    }

    /// Adds a line that changes the result of no login but a locked one.
    pub fn add(&mut self, duty: Duty) {
        let (phase, items) = (duty.phase(), self.items(duty.phase()));
        // Such as `sufficient pam_rootok.so`: root's su passes a lock.
        let is_preamble = |item: &&Item| {
            let jumps = item.line.control.0.iter().any(|it| matches!(it.1, Action::Skip(_)));
            matches!(item.line.role(), Role::Idle | Role::Condition) && !jumps
        };
        let is_verifier = |it: &&Item| it.line.role() == Role::Verifier && !it.line.is_optional();
        let (item, side, lines) = match duty {
            Duty::Preauth => {
                (items.iter().find(|it| !is_preamble(it)), Side::Before, preauth("die"))
            }
            Duty::Authfail => {
                return items
                    .iter()
                    .rfind(is_verifier)
                    .into_iter()
                    .for_each(|it| self.add_authfail(it));
            }
            Duty::Authsucc => (items.last(), Side::After, vec![duty.line(GATE)]),
            Duty::Account => (items.first(), Side::Before, vec![duty.line(GATE)]),
            Duty::Password => (items.first(), Side::Before, vec![duty.line("optional")]),
        };
        item.into_iter().for_each(|item| self.insert(phase, item, side, &lines));
    }

    /// After `required` or `requisite`, a right and a wrong password go the same way. They are
    /// parted with a jump, and pam_permit then gives the `ok` that a jump does not.
    fn add_authfail(&mut self, verifier: &Item) {
        let refusal = verifier.line.action_on("auth_err");
        let authfail = Duty::Authfail.line(Control(vec![(
            "default",
            if refusal == Action::Die { Action::Die } else { Action::Ignore },
        )]));
        let success = verifier.line.action_on("success");
        if success.branches() && refusal != Action::Die {
            return self.insert("auth", verifier, Side::OnFailure, &[authfail]);
        }
        if success == Action::Ok && verifier.line.action_on("user_unknown") == refusal {
            let jump = verifier.with_control("[success=1 ignore=2 default=bad]");
            self.replace_by(
                "auth",
                verifier,
                &[jump, authfail, "auth\trequired\tpam_permit.so".into()],
            );
        }
    }

    /// Puts our module in each of pam_faillock's places.
    pub fn replace_faillock(&mut self) {
        Duty::ALL.into_iter().for_each(|duty| self.replace_faillock_as(duty));
    }

    pub fn replace_faillock_as(&mut self, duty: Duty) {
        let has_ours = self.find("tierlock", duty).is_some();
        // These two only pass or refuse. The stack may lean on the controls of the others.
        let is_gate = matches!(duty, Duty::Preauth | Duty::Account);
        if has_ours && !is_gate && self.find("faillock", duty).is_some() {
            self.remove_all("tierlock", duty);
        }
        if has_ours && is_gate {
            self.remove_all("faillock", duty);
        }
        while let Some(theirs) = self.find("faillock", duty) {
            let text = &theirs.statement.text;
            // A template of authselect's says at the end of a line when to use it.
            let operator = ["{include if", "{exclude if"].iter().find_map(|it| text.find(it));
            let condition = operator.map_or(String::new(), |at| format!(" {}", &text[at..]));
            let mut lines = duty.lines_for(&theirs, true);
            lines.iter_mut().for_each(|line| line.push_str(&condition));
            self.replace_by(duty.phase(), &theirs, &lines);
        }
    }

    /// Takes our lines out, and puts back those of pam_faillock's that `before` had and `after` lacks.
    pub fn take_out(&mut self, before: &StackFile, after: &StackFile) {
        self.remove_all("tierlock_guard", Duty::Preauth);
        for duty in Duty::ALL {
            let replaced =
                before.find("faillock", duty).filter(|_| after.find("faillock", duty).is_none());
            // pam-auth-update brings the line back, but not the arguments that were added to it.
            let place = self.find("faillock", duty).or_else(|| self.find("tierlock", duty));
            if let (Some(old), Some(place)) = (replaced, place) {
                self.replace(&place, &old.statement.text);
            }
            self.remove_all("tierlock", duty);
        }
    }

    fn remove_all(&mut self, module: &str, duty: Duty) {
        while let Some(item) = self.find(module, duty) {
            self.remove(duty.phase(), &item);
        }
    }
}

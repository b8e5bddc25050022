//! Whether an `auth` stack lets the right people in, and nobody else.

use crate::finding::Finding;
use crate::{Action, Entry, Line, Role, Scenario, Walk};

const END_IN_DENY: &str = "a failed verifier must end in `auth requisite pam_deny.so`; \
                           check the jump counts and each `sufficient`";

/// The first line of each module that decides on a password.
pub fn verifiers(auth: &[Entry]) -> Vec<&Line> {
    let mut lines = Entry::lines(auth);
    lines.retain(|line| line.checks_passwords());
    // One that is `optional` beside another is there for a side effect, such as a ticket.
    if lines.iter().any(|line| !line.is_optional()) {
        lines.retain(|line| !line.is_optional());
    }
    first_of_each_module(lines)
}

fn first_of_each_module(mut lines: Vec<&Line>) -> Vec<&Line> {
    let mut seen = std::collections::BTreeSet::new();
    lines.retain(|line| seen.insert(line.name()));
    lines
}

/// The paths of a password that `verifier` takes.
pub fn right<'a>(auth: &'a [Entry], verifier: &Line) -> Walk<'a> {
    Walk::through(auth, Scenario { verifier: Some(verifier), ..Scenario::default() })
}

pub fn shuts_someone_out(auth: &[Entry]) -> bool {
    verifiers(auth).into_iter().any(|verifier| !right(auth, verifier).admits())
}

pub fn check(auth: &[Entry]) -> Vec<Finding> {
    let verifiers = verifiers(auth);
    let wrong = Walk::through(auth, Scenario::default());
    let is_closed = wrong.can(|it| it.was_closed)
        && !wrong.can(|it| it.passed || (it.was_asked && !it.was_closed));
    let Some(first) = verifiers.first().filter(|_| !is_closed) else { return Vec::new() };
    if wrong.can(|it| {
        it.passed && (it.was_wrong || !it.was_asked) && !it.was_vouched_for && !it.was_waved_by
    }) {
        return vec![Finding::fault(
            "wrong-password-passes",
            format!("{}: a wrong password can pass this stack", first.place),
            END_IN_DENY,
        )];
    }
    let may_pass = !first.is_optional()
        && wrong.can(|it| it.passed && it.was_wrong && !it.was_plainly_vouched_for);
    let doubt = may_pass.then(|| {
        let problem = format!(
            "{}: a wrong password passes this stack if a condition or another module succeeds",
            first.place
        );
        Finding::warning("wrong-password-passes", problem, END_IN_DENY)
    });
    let refused = verifiers.iter().filter_map(|verifier| right_password(auth, verifier));
    refused.chain(skipped_factor(auth, &verifiers)).chain(doubt).collect()
}

fn right_password(auth: &[Entry], verifier: &Line) -> Option<Finding> {
    let (walk, at, module) = (right(auth, verifier), &verifier.place, &verifier.module);
    let early = |harm| {
        let problem = format!("{at}: `authfail` stands ahead of {module}, so its users are {harm}");
        let fix = "move the `authfail` line after the last verifier, and have each verifier's \
                   `success=N` jump over it";
        Finding::fault("early-authfail", problem, fix)
    };
    let refused = |fix| {
        let problem = format!("{at}: no password that {module} takes can pass this stack");
        Finding::fault("right-password-refused", problem, fix)
    };
    let lines = Entry::lines(auth);
    let mut earlier = lines.iter().take_while(|line| line.place != *at);
    let follows_authfail =
        earlier.any(|line| line.role() == Role::Tierlock && line.has_arg("authfail"));
    Some(match walk.admits() {
        true if walk.can(|it| it.passed && it.was_right && !it.was_counted) => return None,
        true if walk.can(|it| it.passed && it.was_right && it.was_counted_first) => {
            early("counted as failures")
        }
        true => Finding::fault(
            "success-counted",
            format!("{at}: a right password reaches `authfail`, and is counted as a failure"),
            "have the verifier jump over that line on success; after a check of another kind, \
             add `factor=otp` or `reason=` to it",
        ),
        false if follows_authfail && !walk.can(|it| it.was_right && !it.was_counted_first) => {
            early("all refused")
        }
        false if !walk.reached.contains(at) => {
            refused("an earlier line ends the stack or jumps over this one; let its users reach it")
        }
        false if !walk.can(|it| it.was_right) => {
            refused("no earlier module asks for the password, so remove `use_first_pass`")
        }
        false => refused(
            "count the lines that its `success=N` jumps over, and look for a line that always fails",
        ),
    })
}

/// A module that is meant to have a say, and that no login which passes ever runs.
fn skipped_factor(auth: &[Entry], verifiers: &[&Line]) -> Option<Finding> {
    let lines = Entry::lines(auth);
    let later = lines.into_iter().skip_while(|line| line.role() != Role::Verifier);
    let has_a_say = |line: &&Line| match line.role() {
        Role::SecondFactor => !line.is_optional() && !is_an_alternative(line),
        Role::Other => line.flaw.is_none() && line.action_on("auth_err").refuses(),
        _ => false,
    };
    let is_skipped = |line: &&Line| {
        let walks = verifiers.iter().map(|verifier| {
            let watched = Some(&line.place);
            Walk::through(
                auth,
                Scenario { verifier: Some(verifier), watched, ..Scenario::default() },
            )
        });
        let walks: Vec<Walk> = walks.collect();
        walks.iter().any(Walk::admits)
            && !walks.iter().any(|walk| walk.can(|it| it.passed && it.ran_watched))
            && !Walk::through(auth, Scenario { watched: Some(&line.place), ..Scenario::default() })
                .can(|it| it.passed && it.ran_watched)
    };
    let line = first_of_each_module(later.filter(has_a_say).collect())
        .into_iter()
        .take(8)
        .find(is_skipped)?;
    let problem = format!(
        "{}: a right password ends the stack before {}, so the password alone logs in",
        line.place, line.module
    );
    let fix = "bring in the lines that check the password with `auth substack`, or replace their \
               `sufficient` by a jump over `pam_deny.so`";
    Some(Finding::fault("factor-skipped", problem, fix).fault_if(line.role() == Role::SecondFactor))
}

fn is_an_alternative(line: &Line) -> bool {
    line.action_on("success") == Action::Done && line.action_on("auth_err") == Action::Ignore
}

//! Whether a change to the stacks would break logins.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use tierlock_stack::{Entry, Finding, Line, PHASES, Role, Stacks, judge, passes};

const TRIALS: u32 = 300;

/// The faults that are new, and any other change in who gets in while nobody is locked.
/// A service may change if that clears a fault, and when undoing, if it has one at all. `model`
/// passes the logins that `after` should.
pub fn breakage(before: &Stacks, model: &Stacks, after: &Stacks, is_undoing: bool) -> Vec<Finding> {
    let faults = |stacks| {
        let mut findings = judge::check(stacks, false);
        findings.retain(|it| it.is_fault() && it.id != "unprotected");
        findings
    };
    let (old, now) = (faults(before), faults(after));
    let has = |faults: &[Finding], id: &str, service: &String| {
        faults.iter().any(|it| it.id == id && it.services.contains(service))
    };
    let may_change = |service: &String| {
        let mut own = old.iter().filter(|it| it.services.contains(service));
        own.any(|it| is_undoing || !has(&now, it.id, service))
    };
    let mut services = before.services();
    services.retain(|service| !may_change(service));
    let mut new = now;
    new.retain(|it| !it.services.iter().all(|service| has(&old, it.id, service)));
    if !new.is_empty() {
        return new;
    }
    let mut tried = BTreeSet::new();
    for service in &services {
        for phase in PHASES {
            let [old, new] = [model, after].map(|it| it.read(service, phase).unwrap_or_default());
            let shapes = [shape(&old), shape(&new)];
            if shapes[0] != shapes[1] && tried.insert(shapes) && !are_alike(phase, &old, &new) {
                let problem = format!(
                    "the {phase} stack of {service} would pass other logins than it does now"
                );
                let fix = "add or remove the lines by hand, and mind the jumps; pam_tierlock(8) shows them";
                return vec![Finding::fault("stack-changed", problem, fix)];
            }
        }
    }
    Vec::new()
}

fn shape(entries: &[Entry]) -> Vec<String> {
    let line = |it: &Line| format!("{} {} {:?}", it.control, it.module, it.args);
    Entry::lines(entries).into_iter().map(line).collect()
}

/// Runs both stacks with the same answers from the other modules.
fn are_alike(phase: &str, old: &[Entry], new: &[Entry]) -> bool {
    (0..TRIALS).all(|trial| {
        let answer = |line: &Line| match line.role() {
            Role::Tierlock | Role::Rival if phase == "password" || line.has_arg("authfail") => {
                "ignore"
            }
            Role::Tierlock | Role::Rival | Role::Permits => "success",
            Role::Idle => "ignore",
            Role::Denies => "auth_err",
            role => {
                // pam-auth-update gives a verifier other arguments once it is not the first.
                let args = (role != Role::Verifier).then_some(&line.args);
                let mut hasher = DefaultHasher::new();
                (trial, line.name(), args).hash(&mut hasher);
                let answers = [
                    "success",
                    "success",
                    "success",
                    "auth_err",
                    "auth_err",
                    "user_unknown",
                    "ignore",
                ];
                match answers[hasher.finish() as usize % answers.len()] {
                    // pam_unix always has a verdict.
                    "ignore" if line.name() == "unix" => "auth_err",
                    answer => answer,
                }
            }
        };
        passes(old, answer) == passes(new, answer)
    })
}

//! Whether tierlock's lines stand where they can do their work.

use tierlock_config::Position;

use super::auth;
use super::service::{Service, first_with};
use crate::finding::Finding;
use crate::{Action, Ending, Entry, GATE, Line, Role, Scenario, Walk};

const AUTHFAIL: &str = "`auth [default=ignore] pam_tierlock.so authfail`";
const MIND_THE_JUMPS: &str = "add 1 to each jump that crosses the new line";

/// For a service with no line of ours. `unprotected` are the verifiers that `setup` would cover.
pub fn absent(service: &Service, unprotected: &[Line]) -> Option<Finding> {
    // sssd runs this stack itself, inside a login that has been counted already.
    let verifiers = auth::verifiers(&service.auth);
    let at = &verifiers.first().filter(|_| service.name != "sssd-shadowutils")?.place;
    let problem = format!("{at}: passwords are checked here without tierlock");
    Some(match unprotected.iter().any(|line| line.place.file == at.file) {
        true => Finding::fault("unprotected", problem, "run `tierlock setup enable`"),
        false => {
            let fix = "if this service is in use, have it include the system's shared stack, \
                       or add the lines that pam_tierlock(8) shows";
            Finding::warning("unprotected", problem, fix)
        }
    })
}

pub fn check(service: &Service) -> Vec<Finding> {
    let mut findings = Vec::new();
    let verifiers = auth::verifiers(&service.auth);
    if let Some(first) = verifiers.first() {
        findings.extend(lock_ignored(&service.auth, &verifiers));
        findings.extend(uncounted(&service.auth, first));
        findings.extend(missing_lines(&service.auth, first));
        findings.extend(unreachable(&service.auth, &verifiers));
        findings.extend(account_line(&service.account));
    }
    findings.extend(su_limits(service));
    findings
}

/// Another module that locks. It is a fault where it undoes what tierlock enforces beside it.
pub fn rival(service: &Service, is_enforcing: bool) -> Option<Finding> {
    let rivals = || service.lines().filter(|it| it.role() == Role::Rival);
    let can_lock = |line: &&Line| {
        let refuses = line.has_arg("preauth") || line.has_arg("authsucc");
        line.file.is_some() && (refuses || line.name() != "faillock")
    };
    let line = rivals().find(can_lock).or_else(|| rivals().next())?;
    let fix = match line.name() {
        "faillock" => "run `tierlock setup enable`",
        _ => "remove its lines, and lower each `success=N` that jumps over one",
    };
    let problem = format!(
        "{}: {} is still in the stack, and can lock out someone whom tierlock calls open",
        line.place, line.module
    );
    let is_fault =
        is_enforcing && can_lock(&line) && first_with(Role::Tierlock, &service.auth).is_some();
    Some(Finding::fault("faillock-active", problem, fix).fault_if(is_fault))
}

/// Once `preauth` has run, the module keeps a locked account's password from the verifier, whatever
/// its control says. A branch round it is the administrator's choice.
fn lock_ignored(stack: &[Entry], verifiers: &[&Line]) -> Option<Finding> {
    let findings = verifiers.iter().filter_map(|verifier| {
        let scenario =
            Scenario { verifier: Some(verifier), is_locked: true, ..Scenario::default() };
        let walk = Walk::through(stack, scenario);
        let is_certain =
            walk.can(|it| it.passed && it.was_right && !it.was_gated && !it.was_branched);
        let problem = format!("{}: a locked account can pass this stack", verifier.place);
        let fix = format!(
            "put `auth {GATE} pam_tierlock.so preauth` ahead of the verifier, and {MIND_THE_JUMPS}"
        );
        walk.admits().then(|| Finding::fault("lock-ignored", problem, fix).fault_if(is_certain))
    });
    findings.min_by_key(|finding| finding.severity)
}

fn uncounted(stack: &[Entry], verifier: &Line) -> Option<Finding> {
    let wrong = Walk::through(stack, Scenario::default());
    let is_unreported = |it: &Ending| it.was_wrong && !it.was_counted && !it.passed;
    let is_certain = wrong.can(|it| is_unreported(it) && !it.was_gated && !it.was_branched);
    let problem = format!(
        "{}: a wrong password can fail without reaching an `authfail` line, so {}",
        verifier.place,
        if is_certain { "it is not counted" } else { "it is not logged as one" }
    );
    let fix = format!(
        "put {AUTHFAIL} right after the last verifier, let failures reach it and successes jump \
         over it, and {MIND_THE_JUMPS}"
    );
    let id = if has(stack, Position::Authfail) { "uncounted" } else { "missing-line" };
    wrong.can(is_unreported).then(|| Finding::fault(id, problem, fix).fault_if(is_certain))
}

fn has(stack: &[Entry], position: Position) -> bool {
    Entry::lines(stack).iter().any(|line| line.ours().is_some_and(|it| it.position == position))
}

fn missing_lines(stack: &[Entry], verifier: &Line) -> Vec<Finding> {
    let missing = |problem, position, place| {
        let fix =
            format!("add `auth {GATE} pam_tierlock.so {position}` {place}, and {MIND_THE_JUMPS}");
        Finding::warning("missing-line", format!("{}: {problem}", verifier.place), fix)
    };
    let is_ungated =
        auth::right(stack, verifier).can(|it| it.was_asked_ungated && !it.was_branched);
    let preauth = is_ungated.then(|| {
        let problem =
            "no `preauth` line comes before the verifier, so a killed `su` goes uncounted";
        missing(problem, "preauth", "ahead of it")
    });
    let ends_early =
        auth::verifiers(stack).iter().any(|it| it.action_on("success") == Action::Done);
    let authsucc = (!ends_early && !has(stack, Position::Authsucc)).then(|| {
        let problem = "no `authsucc` line follows the verifier, so only the account phase notices \
                       a lock that begins meanwhile";
        missing(problem, "authsucc", "at the end")
    });
    preauth.into_iter().chain(authsucc).collect()
}

fn unreachable(stack: &[Entry], verifiers: &[&Line]) -> Vec<Finding> {
    let mut reached = Walk::through(stack, Scenario::default()).reached;
    reached.extend(verifiers.iter().flat_map(|verifier| auth::right(stack, verifier).reached));
    let mut lines = Entry::lines(stack);
    lines.retain(|line| line.role() == Role::Tierlock && !reached.contains(&line.place));
    let finding = |line: &Line| {
        let fix = "move it ahead of the line that ends the stack, or mend the jump over it";
        Finding::warning(
            "unreachable-line",
            format!("{}: this line is never reached", line.place),
            fix,
        )
    };
    lines.into_iter().map(finding).collect()
}

fn account_line(account: &[Entry]) -> Option<Finding> {
    let harm = "so SSH keys pass an administrator's lock";
    let fix = format!("make `account {GATE} pam_tierlock.so` the first account line");
    let Some(line) = first_with(Role::Tierlock, account) else {
        let problem = format!("the account phase lacks tierlock, {harm}");
        return (!account.is_empty()).then(|| Finding::warning("missing-line", problem, fix));
    };
    let verifier = first_with(Role::Verifier, account);
    let walk =
        Walk::through(account, Scenario { verifier, is_locked: true, ..Scenario::default() });
    let problem = format!("{}: the account phase can pass without this line, {harm}", line.place);
    walk.can(|it| it.passed && !it.was_vouched_for && !it.was_branched)
        .then(|| Finding::warning("unreachable-line", problem, fix))
}

pub fn password_line(service: &Service) -> Option<Finding> {
    let verifiers = auth::verifiers(&service.password).into_iter();
    let mut verifiers = verifiers.filter(|_| service.name == "passwd");
    let is_missed = |it: &Ending| it.passed && it.was_right && !it.was_gated;
    let verifier = verifiers.find(|it| auth::right(&service.password, it).can(is_missed))?;
    Some(Finding::warning(
        "missing-line",
        format!("{}: changing a password here does not lift its lock", verifier.place),
        "make `password optional pam_tierlock.so` the first password line",
    ))
}

fn su_limits(service: &Service) -> Option<Finding> {
    let gate = first_with(Role::Tierlock, &service.auth).filter(|_| service.name == "su")?;
    let is_guard =
        |line: &&Line| ["tierlock_guard", "exec"].contains(&line.name()) && line.file.is_some();
    let is_unguarded = gate.action_on("module_unknown") == Action::Ignore
        && !Entry::lines(&service.auth).iter().any(is_guard);
    is_unguarded.then(|| {
        Finding::warning(
            "su-limits",
            "a user can keep su from loading the module with `ulimit -v`, and then guess uncounted",
            "put `auth required pam_tierlock.so preauth` at the top of /etc/pam.d/su, or right \
             after pam_rootok where that is there",
        )
    })
}

//! What is wrong with each PAM stack.

use std::path::Path;

use tierlock_engine::Config;
use tierlock_engine::config::Position;

use super::{Finding, host};
use crate::stack::{Action, Entry, Line, Role, Stacks, Walk};

const GATE: &str = "[success=ignore ignore=ignore module_unknown=ignore default=die]";

/// `conf` is the policy file that the command reads, and `config` what it says.
pub fn check(stacks: &Stacks, conf: &Path, config: &Config) -> Vec<Finding> {
    let mut all: Vec<Finding> = Vec::new();
    let services = stacks.services();
    for service in &services {
        let findings =
            check_service(stacks, service, conf, config).unwrap_or_else(|(place, cause)| {
                vec![Finding::fault(
                    "stack-syntax",
                    format!("{place}: {cause}"),
                    "correct that line; libpam refuses every login until then",
                )]
            });
        // Services that include the same lines share their findings.
        for finding in findings {
            match all
                .iter_mut()
                .find(|known| (&known.problem, &known.fix) == (&finding.problem, &finding.fix))
            {
                Some(known) if known.services.contains(service) => {}
                Some(known) => known.services.push(service.clone()),
                None => all.push(Finding { services: vec![service.clone()], ..finding }),
            }
        }
    }
    all.extend(services.is_empty().then(|| {
        Finding::fault(
            "unprotected",
            "there is no PAM stack to check",
            "give --pam-dir the folder that holds them",
        )
    }));
    all
}

fn check_service(
    stacks: &Stacks,
    service: &str,
    conf: &Path,
    config: &Config,
) -> Result<Vec<Finding>, (String, String)> {
    let [auth, account, password] =
        ["auth", "account", "password"].map(|kind| stacks.read(service, kind));
    let (auth, account, password) = (auth?, account?, password?);
    let [auth_lines, account_lines, password_lines] =
        [&auth, &account, &password].map(|entries| Entry::lines(entries));
    let lines = [auth_lines.as_slice(), &account_lines, &password_lines].concat();
    let has = |lines: &[&Line], role| lines.iter().any(|line| line.role() == role);

    let mut findings: Vec<Finding> =
        lines.iter().flat_map(|line| check_line(line, conf, config)).collect();
    if has(&auth_lines, Role::Tierlock) {
        findings.extend(lines.iter().filter(|line| line.role() == Role::Rival).map(|line| {
            let problem = format!(
                "{}: {} is active beside tierlock, and lets a guesser lock the owner out",
                line.place, line.module
            );
            Finding::fault(
                "faillock-active",
                problem,
                "run `tierlock import faillock`, then remove its lines",
            )
        }));
    }
    if let Some(verifier) = auth_lines.iter().find(|line| line.role() == Role::Verifier) {
        let lacks_account_line = !account_lines.is_empty() && !has(&account_lines, Role::Tierlock);
        findings.extend(check_auth(&auth, verifier, lacks_account_line));
    }
    if let Some(line) = account_lines.iter().find(|line| line.role() == Role::Tierlock)
        && Walk::through(&account, true).can(|it| it.passed() && !it.was_vouched_for)
    {
        let problem =
            format!("{}: the account phase can pass without this line's refusal", line.place);
        findings.push(Finding::fault(
            "unreachable-line",
            problem,
            format!("make it the first account line, with the control {GATE}"),
        ));
    }
    if let Some(gate) =
        auth_lines.iter().find(|line| line.role() == Role::Tierlock).filter(|_| service == "su")
        && gate.action_on("module_unknown") == Action::Ignore
        && !matches!(gate.action_on("success"), Action::Skip(_))
    {
        let problem =
            "a user can keep su from loading the module with `ulimit -v`, and then guess uncounted";
        findings.push(Finding::warning(
            "su-limits",
            problem,
            "put `auth required pam_tierlock.so preauth` at the top of /etc/pam.d/su",
        ));
    }
    if service == "passwd" && Walk::through(&password, false).can(|it| it.passed() && !it.was_gated)
    {
        let fix = "add `password optional pam_tierlock.so` ahead of any `sufficient` line";
        findings.push(Finding::warning(
            "missing-line",
            "changing a password does not lift its lock",
            fix,
        ));
    }
    Ok(findings)
}

fn check_line(line: &Line, conf: &Path, config: &Config) -> Vec<Finding> {
    let (Some(args), place) = (line.ours(), &line.place) else { return Vec::new() };
    let mut findings: Vec<Finding> = args
        .mistakes
        .iter()
        .map(|mistake| {
            Finding::fault(
                "argument",
                format!("{place}: {mistake}"),
                "correct it; pam_tierlock(8) lists the arguments",
            )
        })
        .collect();
    findings.extend(match line.file() {
        Some(file) => host::too_open(&file, 0o022, "644"),
        None => Some(Finding::fault(
            "missing-module",
            format!("{} is not installed", line.module),
            "install tierlock again, or remove its lines",
        )),
    });
    findings.extend(
        place.rsplit_once(':').and_then(|(file, _)| host::too_open(Path::new(file), 0o022, "644")),
    );
    let uses_other_store =
        args.setup.options.dir.as_ref().is_some_and(|dir| *dir != config.state_dir);
    if args.setup.conf() != conf || uses_other_store {
        let problem =
            format!("{place}: this line uses another policy or store than this command does");
        findings.push(Finding::warning(
            "other-store",
            problem,
            "move its settings into the policy file, or run tierlock with --conf",
        ));
    }
    findings
}

fn check_auth(auth: &[Entry], verifier: &Line, lacks_account_line: bool) -> Vec<Finding> {
    let (open, locked) = (Walk::through(auth, false), Walk::through(auth, true));
    let ours: Vec<(&Line, Position)> = Entry::lines(auth)
        .into_iter()
        .filter_map(|line| Some((line, line.ours()?.position)))
        .collect();
    let place_of = |wanted| {
        ours.iter().find(|(_, position)| *position == wanted).map(|(line, _)| line.place.as_str())
    };
    let at = &verifier.place;
    let mut findings = Vec::new();
    let mut fault = |holds: bool, id, problem: String, fix: &str| {
        findings.extend(holds.then(|| Finding::fault(id, problem, fix)))
    };

    fault(
        open.can(|it| it.passed() && !it.was_right && !it.was_vouched_for),
        "wrong-password-passes",
        format!("{at}: a wrong password can pass this stack"),
        "a failed verifier must end in `auth requisite pam_deny.so`; check the jump counts and each `sufficient`",
    );
    let is_unasked = open.can(|it| it.was_never_asked);
    fault(
        open.reached.contains(at.as_str()) && !open.can(|it| it.passed() && it.was_right),
        "right-password-refused",
        format!("{at}: no right password can pass this stack"),
        if is_unasked {
            "no earlier module asks for the password, so remove `use_first_pass`"
        } else {
            "count the lines that the verifier's `success=N` jumps over"
        },
    );
    if ours.is_empty() {
        fault(
            true,
            "unprotected",
            format!("{at}: passwords are checked here without tierlock"),
            "run `tierlock-setup enable`",
        );
        return findings;
    }
    for (line, _) in &ours {
        let problem = format!("{}: this line is never reached", line.place);
        fault(
            !open.reached.contains(line.place.as_str()),
            "unreachable-line",
            problem,
            "move it ahead of the line that ends the stack, or mend the jump over it",
        );
    }
    let authfail = place_of(Position::Authfail);
    fault(
        open.can(|it| it.was_wrong && !it.was_right && !it.was_counted && !it.passed()),
        if authfail.is_some() { "uncounted" } else { "missing-line" },
        format!("{at}: a wrong password can fail without reaching an `authfail` line"),
        "put `auth [default=ignore] pam_tierlock.so authfail` right after the last verifier, and let failures reach it",
    );
    let authfail = authfail.unwrap_or(at);
    fault(
        open.can(|it| it.was_right_after_counting),
        "early-authfail",
        format!(
            "{authfail}: `authfail` stands ahead of another verifier, so that one's users are counted as failures"
        ),
        "move it after the last verifier",
    );
    fault(
        open.can(|it| it.was_counted_after_right && !it.was_wrong),
        "success-counted",
        format!("{authfail}: a right password reaches `authfail`"),
        "have the verifier jump over it on success; after a check of another kind, add `factor=otp` or `reason=`",
    );
    let is_lock_ignored = locked.can(|it| it.passed() && it.was_right);
    fault(
        is_lock_ignored,
        "lock-ignored",
        format!("{at}: a locked account can pass this stack"),
        &format!("put `auth {GATE} pam_tierlock.so preauth` ahead of the verifier"),
    );

    // pam_faillock's first documented stack may leave out `preauth`, and has no account line.
    let is_confirmed = !open.can(|it| it.passed() && it.was_right && !it.was_confirmed);
    let ends_in_authsucc = is_confirmed && !open.can(|it| it.passed() && it.fell_through);
    let missing = [
        (
            open.can(|it| it.was_asked_ungated) && !is_lock_ignored,
            "no `preauth` line comes before the verifier, so a killed `su` goes uncounted",
            format!("add `auth {GATE} pam_tierlock.so preauth` ahead of it"),
        ),
        (
            open.can(|it| it.passed() && it.was_right && !it.was_confirmed && it.fell_through),
            "no `authsucc` line follows the verifier, so a lock that begins meanwhile is missed",
            format!("add `auth {GATE} pam_tierlock.so authsucc` at the end"),
        ),
        (
            lacks_account_line,
            "the account phase lacks tierlock, so SSH keys pass an administrator's lock",
            format!("add `account {GATE} pam_tierlock.so` as its first line"),
        ),
    ];
    let missing = missing.into_iter().filter(|(holds, ..)| *holds);
    findings.extend(missing.map(|(_, problem, fix)| {
        Finding::fault("missing-line", format!("{at}: {problem}"), fix).fault_if(!ends_in_authsucc)
    }));
    findings
}

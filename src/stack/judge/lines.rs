//! What is wrong with a single line.

use std::collections::BTreeSet;

use super::auth;
use super::service::Service;
use crate::finding::Finding;
use crate::{Entry, Line, PHASES, Role, Scenario, Walk, is_login_service, passes};

pub const REWRITE: &str = "correct that line; pam.conf(5) gives the syntax";

/// Lines that libpam cannot parse or load. Each is a fault only where it shuts people out.
pub fn unusable(service: &Service) -> Vec<Finding> {
    let (mut findings, mut seen) = (Vec::new(), BTreeSet::new());
    for (phase, entries) in PHASES.into_iter().zip(service.phases()) {
        let lines = Entry::lines(entries);
        let flawed: Vec<&Line> = lines.iter().copied().filter(|it| it.flaw.is_some()).collect();
        let is_auth = phase == "auth";
        if !flawed.is_empty() {
            let is_shut = !can_pass(entries) || (is_auth && auth::shuts_someone_out(entries));
            for line in flawed {
                // A cause such as CRLF is on every line of its file.
                if seen.insert((&line.place.file, &line.flaw, is_shut)) {
                    findings.push(flaw(line).fault_if(is_shut));
                }
            }
        } else if is_auth || (phase != "password" && is_login_service(service.name)) {
            findings.extend(needed_and_missing(entries, is_auth).map(missing));
        }
    }
    findings
}

/// Whether the stack passes on some path, or at least when every module does its best.
fn can_pass(entries: &[Entry]) -> bool {
    let best = |line: &Line| match line.role() {
        _ if line.flaw.is_some() && line.file.is_none() => "module_unknown",
        Role::Denies => "auth_err",
        _ => "success",
    };
    passes(entries, best) || Walk::through(entries, Scenario::default()).can(|it| it.passed)
}

fn flaw(line: &Line) -> Finding {
    let cause = line.flaw.as_deref().unwrap_or_default();
    let fix = match cause.contains("CRLF") {
        true => format!("run `sed -i --follow-symlinks 's/\\r$//' {}`", line.place.file.display()),
        false => REWRITE.into(),
    };
    Finding::fault("stack-syntax", format!("{}: {cause}", line.place), fix)
}

/// The module for lack of which no login passes.
fn needed_and_missing(entries: &[Entry], is_auth: bool) -> Option<&Line> {
    let mut absent = Entry::lines(entries);
    absent.retain(|line| line.file.is_none());
    let likeliest = absent.iter().min_by_key(|line| !line.action_on("module_unknown").refuses())?;
    let admits = |as_installed| {
        let verifiers = auth::verifiers(entries).into_iter().map(Some);
        verifiers.chain([None]).any(|verifier| {
            Walk::through(entries, Scenario { verifier, as_installed, ..Scenario::default() })
                .can(|it| it.passed && (it.was_right || !is_auth))
        })
    };
    (admits(false) && !admits(true)).then_some(likeliest)
}

fn missing(line: &Line) -> Finding {
    let package = if line.role() == Role::Tierlock { "tierlock again" } else { "it" };
    let fix = format!(
        "install {package}; only if its check is no longer wanted, remove its lines and lower each \
         jump over one"
    );
    Finding::fault("missing-module", format!("{} is not installed", line.module), fix)
}

pub fn ours(line: &Line) -> Vec<Finding> {
    let (Some(args), place) = (line.ours(), &line.place) else { return Vec::new() };
    let mistake = |mistake| {
        let fix = "correct it; pam_tierlock(8) lists the arguments";
        Finding::warning("argument", format!("{place}: {mistake}"), fix)
    };
    let mut findings: Vec<Finding> = args.mistakes.iter().map(mistake).collect();
    findings.extend(line.file.is_none().then(|| missing(line)));
    findings
}

//! Real logins that the system saw and tierlock did not record, whatever the cause.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tierlock_config::{Config, DEFAULT_PATH};
use tierlock_engine::broker;
use tierlock_journal::{Kind, Position, Reader};
use tierlock_policy::{Span, Time};
use tierlock_stack::Finding;
use tierlock_stack::{Entry, Role, Stacks};
use tierlock_system::now;
use tierlock_system::text::count;

use super::selinux;
use super::settings::matching;
use super::stacks::auth_stack;
use super::system_log::{self, Sighting, What};

/// How far apart two logs may date one login.
const SLACK: Span = Span(2000);
/// The two logs can disagree on a login that was cut short, so a few prove nothing.
const FAILURES_FOR_A_WARNING: usize = 3;
const FAILURES_FOR_A_FAULT: usize = 5;

pub fn check(config: &Config, stacks: &Stacks) -> Vec<Finding> {
    let start = now() - Span::DAY;
    let mut by_service: BTreeMap<String, Vec<Sighting>> = BTreeMap::new();
    let Some(sightings) = system_log::since(start) else {
        let problem =
            "systemd's journal cannot be read, so nothing shows that logins are being recorded";
        let fix = "run this from a root shell, where `journalctl` must list entries";
        return vec![Finding::warning("no-system-log", problem, fix)];
    };
    // Before the stacks last changed, a failure may well have been none of our business.
    let stacks_changed = last_change(matching(Path::new("/etc/pam.d")));
    let is_evidence =
        |it: &Sighting| it.at > stacks_changed || matches!(it.what, What::Complaint(_));
    for sighting in sightings.into_iter().filter(is_evidence) {
        by_service.entry(sighting.service.clone()).or_default().push(sighting);
    }
    by_service.retain(|service, _| writes_this_journal(stacks, service));
    if by_service.is_empty() {
        return Vec::new();
    }
    let recorded = Recorded::read(config, start);
    let cure = last_possible_cure(config).max(stacks_changed);
    let finding = |(service, seen): (&String, &Vec<Sighting>)| {
        let since_then = seen.get(seen.partition_point(|it| it.at <= cure)..).unwrap_or_default();
        judge(service, since_then, &recorded)
            .or_else(|| judge(service, seen, &recorded).map(unconfirmed))
    };
    by_service.iter().filter_map(finding).collect()
}

fn last_possible_cure(config: &Config) -> Time {
    let patterns = ["/etc/group", "/etc/selinux/*/policy/*", DEFAULT_PATH];
    let files = patterns.into_iter().flat_map(|pattern| matching(Path::new(pattern)));
    last_change(files.chain([broker::socket_path(config)]))
}

fn last_change(files: impl IntoIterator<Item = PathBuf>) -> Time {
    let changed = |file: PathBuf| file.metadata().ok()?.modified().ok().map(Time::from);
    files.into_iter().filter_map(changed).filter(|time| *time <= now()).max().unwrap_or_default()
}

/// A change that may have been the cure makes the fault uncertain. Only a login clears it.
fn unconfirmed(finding: Finding) -> Finding {
    let problem = format!(
        "{}; settings have changed since, but no login shows that it is mended",
        finding.problem
    );
    Finding { problem, ..finding }.fault_if(false)
}

fn writes_this_journal(stacks: &Stacks, service: &str) -> bool {
    Entry::lines(&auth_stack(stacks, service)).iter().any(|line| {
        line.role() == Role::Tierlock && !line.args.iter().any(|arg| arg.starts_with("conf="))
    })
}

/// When the journal last heard from each service.
#[derive(Default)]
struct Recorded {
    by_service: BTreeMap<String, Time>,
    /// Lines that were summarised or erased may have been any service's.
    any_service: Time,
}

impl Recorded {
    fn read(config: &Config, start: Time) -> Recorded {
        let mut recorded = Recorded::default();
        let mut reader = Reader::new(&config.journal.dir, Position::before(start));
        while let Some(event) =
            reader.next_event().ok().flatten().or_else(|| reader.next_unreported())
        {
            match (event.event, event.service) {
                (Kind::Summary | Kind::DataErased, _) => {
                    recorded.any_service = recorded.any_service.max(event.time);
                }
                (kind, Some(service)) if kind.is_attempt() => {
                    recorded.by_service.insert(service, event.time);
                }
                _ => {}
            }
        }
        recorded
    }
}

/// Only what came after the service's last recorded login counts, so one good login clears it.
fn judge(service: &str, seen: &[Sighting], recorded: &Recorded) -> Option<Finding> {
    let latest = recorded.by_service.get(service).copied().unwrap_or_default();
    let missed = seen.iter().filter(|it| it.at > latest.max(recorded.any_service) + SLACK);
    let skipped = missed.clone().filter(|it| matches!(it.what, What::Skipped)).count();
    let failures = missed.clone().filter(|it| matches!(it.what, What::Failure)).count();
    let failures = failures.saturating_sub(skipped);
    let all = failures + missed.filter(|it| matches!(it.what, What::Rejection)).count();
    let complaint = seen.iter().rev().find_map(|it| match &it.what {
        What::Complaint(text) if it.at > latest => Some(text),
        _ => None,
    });
    let unrecorded = format!(
        "the system saw {} through {service} that tierlock did not record",
        count(all, "failed login")
    );
    let problem = match complaint {
        Some(text) if all == 0 => {
            format!("at the last login through {service}, the module logged: {text}")
        }
        Some(text) => format!("{unrecorded}; the module logged: {text}"),
        None if all >= FAILURES_FOR_A_WARNING => unrecorded,
        None => return None,
    };
    let cause = match selinux::is_enforcing() {
        true => "`ausearch -m avc -ts today` lists what SELinux denied",
        false => "`journalctl -g pam_tierlock` may name the cause",
    };
    let fix = format!("{cause}; once that is mended, the next login through {service} clears this");
    let is_certain = failures >= FAILURES_FOR_A_FAULT
        || complaint.is_some_and(|text| failures > 0 || text.contains("nothing can be recorded"));
    let finding = Finding::fault("unrecorded-logins", problem, fix).fault_if(is_certain);
    Some(Finding { services: vec![service.to_owned()], ..finding })
}

//! The daemon, where this host has a use for it.

use std::fs::File;
use std::path::Path;

use nix::fcntl::{Flock, FlockArg};
use nix::unistd::{User, geteuid};
use tierlock_admin::calls::{self as broker, Call};
use tierlock_config::{Config, Document, drop_ins};
use tierlock_relay_config::{DEFAULT_PATH, Fleet, RELAY_USER, Settings};
use tierlock_stack::Finding;
use tierlock_stack::Stacks;

use crate::host;

pub fn check(config: &Config, relay_conf: &Path, stacks: &Stacks) -> Vec<Finding> {
    let (mut findings, mut needs) = (Vec::new(), Vec::new());
    let mut files = drop_ins(relay_conf).unwrap_or_default();
    files.extend(relay_conf.exists().then(|| relay_conf.into()));
    let has_relay = !files.is_empty();
    match has_relay.then(|| Settings::load(relay_conf)) {
        None => {}
        Some(Err(error)) => findings.push(Finding::fault(
            "relay-config",
            error.to_string(),
            "correct the file, and restart tierlock-relay",
        )),
        Some(Ok(settings)) => {
            findings.extend(files.iter().filter_map(|file| host::too_open(file, 0o027, "600")));
            let doubts = tierlock_admin::lengths::warnings(
                &Document::read(relay_conf, DEFAULT_PATH).unwrap_or_default(),
            );
            let fix = "write the length so that it has one meaning";
            findings.extend(doubts.into_iter().map(|it| Finding::warning("relay-config", it, fix)));
            findings.extend(check_relay(&settings));
            findings.extend(settings.fleet.as_ref().and_then(guessable_secret));
            needs.extend(settings.unlock.map(|_| "self-service unlock"));
            needs.extend(settings.fleet.map(|_| "the fleet"));
        }
    }
    needs.extend(config.distributed.revoke_sessions.then_some("revoke_sessions"));
    let is_required = !needs.is_empty();
    needs.extend(
        stacks
            .services()
            .iter()
            .any(|service| tierlock_admin::status::is_screen_locker(service))
            .then_some("counting at screen lockers"),
    );
    needs.extend(has_relay.then_some("owners' choice of channels"));

    if !needs.is_empty()
        && let Err(error) = broker::call::<()>(config, &Call::Ping)
    {
        let problem = format!("{error}; that stops {}", needs.join(", "));
        findings.push(
            Finding::fault("broker", problem, "run `systemctl enable --now tierlock-broker`")
                .fault_if(is_required),
        );
    }
    findings
}

fn check_relay(settings: &Settings) -> Option<Finding> {
    if geteuid().is_root() && !matches!(User::from_name(RELAY_USER), Ok(Some(_))) {
        return Some(Finding::fault(
            "relay",
            "the relay's user, tierlock, does not exist",
            "run `systemd-sysusers`",
        ));
    }
    let is_running = File::open(settings.lock_file())
        .is_ok_and(|file| Flock::lock(file, FlockArg::LockSharedNonblock).is_err());
    (!is_running).then(|| {
        Finding::warning(
            "relay",
            "the relay is configured but not running, so no alert is sent",
            "run `systemctl enable --now tierlock-relay`",
        )
    })
}

/// A random one has no spaces, and the samples' own have.
fn guessable_secret(fleet: &Fleet) -> Option<Finding> {
    (fleet.secret.len() < 16 || fleet.secret.contains(' ')).then(|| {
        Finding::warning(
            "fleet-secret",
            "the fleet's secret looks guessable, and whoever has it can unlock accounts on every host",
            "give all hosts one from `openssl rand -hex 32`",
        )
    })
}

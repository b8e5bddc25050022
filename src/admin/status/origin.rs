//! Where a login that has not happened would come from.

use tierlock_engine::Engine;
use tierlock_policy::{Account, Origin, Scope, Source, Subject};
use tierlock_store::{Reach, Result};

/// Programs that run as the account itself, and need the broker to see a lock.
const SCREEN_LOCKERS: &str = "swaylock hyprlock i3lock xscreensaver kde kscreensaver \
    xfce4-screensaver mate-screensaver cinnamon-screensaver gnome-screensaver gtklock waylock vlock";
const OWN_PROGRAMS: &str = "sudo sudo-i doas polkit-1 systemd-run0 passwd chsh chfn";
const OTHERS_PROGRAMS: &str = "su su-l";
/// The rules know the other greeters by name.
const CONSOLE_PROGRAMS: &str = "login xdm";
const SCHEDULERS: &str = "cron crond atd";
/// Stands for any other local user.
const NOBODY: u32 = 65_534;

/// An origin that no account has seen.
pub fn stranger(service: &str) -> Origin {
    Origin { service: service.into(), host: Some(String::new()), ..Origin::default() }
}

/// An origin that the rules see as `source`.
pub fn origin_of(source: &Source, account: &Account, service: &str) -> Origin {
    let origin = Origin { service: service.into(), ..Origin::default() };
    match source {
        Source::Address(net) | Source::Trusted(net) => {
            Origin { address: Some(net.addr()), ..origin }
        }
        Source::Host(name) => Origin { host: Some(name.clone()), ..origin },
        Source::Console => Origin { tty: Some("/dev/tty1".into()), ..origin },
        Source::Local => Origin { caller: account.uid.unwrap_or(u32::MAX), ..origin },
        Source::LocalUser(uid) => Origin { caller: *uid, ..origin },
        Source::Service(name) => Origin { service: name.clone(), ..origin },
    }
}

fn is_among(names: &str, service: &str) -> bool {
    names.split_whitespace().any(|name| name.eq_ignore_ascii_case(service))
}

pub fn is_screen_locker(service: &str) -> bool {
    is_among(SCREEN_LOCKERS, service)
}

/// The service through which a login from `source` usually comes.
pub fn usual_service(source: Option<&Source>) -> &str {
    match source {
        Some(Source::Console) => "login",
        Some(Source::Local) => "sudo",
        Some(Source::LocalUser(_)) => "su",
        Some(Source::Service(name)) => name,
        _ => "sshd",
    }
}

/// The source of a service's logins, if that is no remote host. What the account's records show of
/// the service comes before what its name suggests.
pub fn usual_source(engine: &Engine, account: &Account, service: &str) -> Result<Option<Source>> {
    let without_address = Source::Service(service.into());
    let seen = engine.store.read(Reach::All, |ledger| {
        for scope in ledger.scopes(&Subject::Account(account.clone()))? {
            let tally = ledger.account(account, scope)?.tally;
            let earners = tally.locks.iter().flat_map(|lock| &lock.earned_by);
            let mut sources = tally.failures.iter().map(|it| &it.party).chain(earners);
            if sources.any(|it| *it == without_address) {
                return Ok(Some(without_address.clone()));
            }
            if account.uid.map(Scope::Caller) == Some(scope)
                && ledger.services(scope)?.iter().any(|it| it.eq_ignore_ascii_case(service))
            {
                return Ok(Some(Source::Local));
            }
        }
        Ok(None)
    })?;
    let named = [
        (SCREEN_LOCKERS, Source::Local),
        (OWN_PROGRAMS, Source::Local),
        (OTHERS_PROGRAMS, Source::LocalUser(NOBODY)),
        (CONSOLE_PROGRAMS, Source::Console),
        (SCHEDULERS, without_address.clone()),
    ];
    let named = named.into_iter().find(|(names, _)| is_among(names, service));
    let greeter = stranger(service).is_at_the_console().then_some(Source::Console);
    Ok(seen.or(named.map(|(_, source)| source)).or(greeter))
}

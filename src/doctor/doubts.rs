//! What is valid in a policy, and yet unlikely to be meant.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use nix::unistd::Group;
use tierlock_admin::lengths;
use tierlock_config::{Config, Document, Invalid, Preset};
use tierlock_policy::{Span, Tier};
use tierlock_stack::{Entry, Role, Stacks};
use tierlock_system::users;

/// For `config check`, each with its file and line. A policy that is not valid is an error.
pub fn doubts(document: &Document, stacks: &Stacks) -> Result<Vec<String>> {
    let config = Config::of(document)?;
    let of_keys = weakenings(&config)?.into_iter().chain(unknown_names(&config, stacks));
    let of_keys = of_keys.map(|it| document.reject(&it).to_string());
    Ok(of_keys.chain(lengths::warnings(document)).chain(doubtful_arguments(stacks)).collect())
}

/// The keys under which a guesser fares better than under the preset alone.
fn weakenings(own: &Config) -> Result<Vec<Invalid>> {
    let name = serde_json::to_string(&own.preset)?;
    let preset = Config::parse(Path::new("preset"), format!("preset = {name}").as_bytes())?;
    let (account, theirs) = (&own.account, &preset.account);
    let first_tier = theirs.tiers.get(..1).unwrap_or_default();
    let for_strangers =
        if theirs.stranger_tiers.is_empty() { first_tier } else { &theirs.stranger_tiers };
    let ceiling = |most| if most == 0 { u32::MAX } else { most };
    let keys = [
        ("mode", !own.is_enforcing()),
        ("log_unknown_names", preset.log_unknown_names && !own.log_unknown_names),
        ("account.tiers", !covers(&account.tiers, first_tier, own)),
        (
            "account.stranger_tiers",
            !account.stranger_tiers.is_empty()
                && !covers(&account.stranger_tiers, for_strangers, own),
        ),
        ("account.reset_after", account.reset_after < theirs.reset_after),
        ("account.daily_ceiling", ceiling(account.daily_ceiling) > ceiling(theirs.daily_ceiling)),
        ("account.spare_familiar", account.spare_familiar && !theirs.spare_familiar),
        ("account.even_deny_root", theirs.even_deny_root && !account.even_deny_root),
        ("account.local_users_only", account.local_users_only),
        ("account.count_repeats", theirs.count_repeats && !account.count_repeats),
        ("source.tiers", !covers(&own.source.tiers, &preset.source.tiers, own)),
        (
            "source.stranger_tiers",
            !covers(&own.source.stranger_tiers, &preset.source.stranger_tiers, own),
        ),
        ("distributed.enabled", preset.distributed.enabled && !own.distributed.enabled),
        ("delay.min", own.delay.min < preset.delay.min),
        ("messages.silent", preset.messages.silent && !own.messages.silent),
    ];
    let trusted = own.trusted.iter().map(|it| it.exempt || it.multiplier > 1);
    let overrides = own.overrides.iter().map(|entry| {
        entry.exempt || entry.tiers.as_ref().is_some_and(|it| !covers(it, first_tier, own))
    });
    let keys = (keys.into_iter().map(|(key, is_weaker)| (key.to_owned(), is_weaker)))
        .chain((0..).map(|index| format!("trusted.{index}")).zip(trusted))
        .chain((0..).map(|index| format!("override.{index}")).zip(overrides));
    let weaker = keys.filter(|(_, is_weaker)| *is_weaker && own.preset != Preset::Default);
    Ok(weaker
        .map(|(key, _)| Invalid { key, message: format!("weakens the preset {name}") })
        .collect())
}

/// Whether for each of `wanted`, one of `tiers` locks as early and for as long.
fn covers(tiers: &[Tier], wanted: &[Tier], config: &Config) -> bool {
    let reach = |tier: &Tier| -> Span { tier.within.unwrap_or(config.account.reset_after) };
    wanted.iter().all(|wanted| {
        let window = wanted.within.unwrap_or(Span::ZERO);
        tiers.iter().any(|it| {
            it.failures <= wanted.failures && it.lock >= wanted.lock && reach(it) >= window
        })
    })
}

/// An entry that names only these never matches.
fn unknown_names(config: &Config, stacks: &Stacks) -> Vec<Invalid> {
    let unknown = |key: String, what, name: &String| Invalid {
        key,
        message: format!("names the {what} {name:?}, which does not exist on this host"),
    };
    let is_no_group = |name: &&String| !matches!(Group::from_name(name), Ok(Some(_)));
    let admins = config.account.admin_group.iter().filter(is_no_group);
    let mut all: Vec<_> =
        admins.map(|it| unknown("account.admin_group".into(), "group", it)).collect();
    let overridden =
        (0..).zip(&config.overrides).map(|(n, it)| (format!("override.{n}.users"), &it.users));
    let trusted =
        (0..).zip(&config.trusted).map(|(n, it)| (format!("trusted.{n}.users"), &it.users));
    let users = overridden.chain(trusted).filter_map(|(key, names)| Some((key, names.as_ref()?)));
    for (key, names) in users.chain([("account.shared".into(), &config.account.shared)]) {
        let nobody =
            names.iter().filter(|name| !matches!(users::resolve(name.as_bytes()), Ok(Some(_))));
        all.extend(nobody.map(|it| unknown(key.clone(), "user", it)));
    }
    for (index, entry) in config.overrides.iter().enumerate() {
        let groups = entry.groups.iter().flatten().filter(is_no_group);
        all.extend(groups.map(|it| unknown(format!("override.{index}.groups"), "group", it)));
        let services =
            entry.services.iter().flatten().filter(|it| stacks.find(&it.to_lowercase()).is_none());
        all.extend(
            services.map(|it| unknown(format!("override.{index}.services"), "PAM service", it)),
        );
    }
    all
}

/// The lengths on the module's PAM lines that have two meanings.
fn doubtful_arguments(stacks: &Stacks) -> BTreeSet<String> {
    let mut warnings = BTreeSet::new();
    for service in stacks.services() {
        let auth = stacks.read(&service, "auth").unwrap_or_default();
        for line in Entry::lines(&auth).into_iter().filter(|line| line.role() == Role::Tierlock) {
            warnings.extend(line.args.iter().filter_map(|word| {
                let (name, value) = word.split_once('=')?;
                Some(format!("{}: `{name}` {}", line.place, lengths::doubt(name, value)?))
            }));
        }
    }
    warnings
}

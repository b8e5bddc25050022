//! Who can be locked out under a policy and who cannot, in a few plain sentences.

use tierlock_config::Config;
use tierlock_policy::Tier;
use tierlock_system::text::count;

pub fn summary(config: &Config, has_firewall: bool) -> Vec<String> {
    if !config.is_enforcing() {
        return vec![
            "While it observes, tierlock locks nobody out and drops nobody. `tierlock report` shows \
             whom it would have refused."
                .into(),
        ];
    }
    let list = |heading: &str, items: Vec<String>| {
        let items: String = items.iter().map(|item| format!("\n- {item}")).collect();
        (!items.is_empty()).then(|| format!("{heading}:{items}"))
    };
    let has_exceptions = !config.trusted.is_empty()
        || config.overrides.iter().any(|it| !it.exempt)
        || !(config.source.shared.is_empty() && config.account.shared.is_empty());
    let exceptions =
        "The policy's [[trusted]], [[override]] and `shared` entries make exceptions to this.";
    let parts = [
        list("Who can be locked out", exposed(config, has_firewall)),
        list("Who cannot", spared(config, has_firewall)),
        has_exceptions.then(|| exceptions.into()),
    ];
    parts.into_iter().flatten().collect()
}

fn exposed(config: &Config, has_firewall: bool) -> Vec<String> {
    let (account, source) = (&config.account, &config.source);
    let after = |failures| format!("after {}", count(failures, "wrong password"));
    let usual = fewest(&account.tiers).or(Some(account.daily_ceiling).filter(|most| *most > 0));
    let spread = config.distributed.enabled.then_some(config.distributed.failures);
    let by_strangers = fewest(&account.stranger_tiers).or(usual.into_iter().chain(spread).min());
    let mut items = Vec::new();
    if let Some(failures) = fewest(source.tiers.iter().chain(&source.stranger_tiers)) {
        let drops = if has_firewall { " The firewall drops one that goes on." } else { "" };
        let is_any = fewest(&source.tiers) == Some(failures) || !account.spare_familiar;
        let whose = if is_any { "An" } else { "A stranger's" };
        items.push(format!("{whose} address that guesses, {}.{drops}", after(failures)));
    }
    if !account.spare_familiar {
        let everywhere = by_strangers.map(after).map(|after| {
            format!("Any user, from everywhere, {after} from anyone. The owner is not spared.")
        });
        return items.into_iter().chain(everywhere).collect();
    }
    items.extend(by_strangers.map(after).map(|after| {
        format!("A user at an address that is new to the account, {after} from strangers.")
    }));
    items.extend(usual.map(after).map(|after| {
        format!("A user at a known address, in known or private networks, or on this host, {after} from there.")
    }));
    items
}

fn spared(config: &Config, has_firewall: bool) -> Vec<String> {
    let account = &config.account;
    let owner = format!(
        "The owner, by guesses from elsewhere: the console stays open, and so does each address \
         that the account has logged in from with a password within {}.",
        account.familiar_for
    );
    let keys = match has_firewall {
        true => "Anyone with an SSH key, unless the firewall drops their address.",
        false => "Anyone with an SSH key.",
    };
    let items = [
        (account.spare_familiar, owner.as_str()),
        (!account.deny_key_logins, keys),
        (!account.even_deny_root, "root at the console."),
    ];
    let exempt = config.overrides.iter().filter(|entry| entry.exempt).map(|entry| {
        let lists = [
            ("", &entry.users),
            ("the group ", &entry.groups),
            ("logins through ", &entry.services),
        ];
        let named = lists
            .iter()
            .filter_map(|(kind, names)| Some(kind.to_string() + &names.as_ref()?.join(", ")));
        format!(
            "Exempt, so that guesses go on without limit: {}.",
            Vec::from_iter(named).join("; ")
        )
    });
    items
        .into_iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, item)| item.into())
        .chain(exempt)
        .collect()
}

fn fewest<'a>(tiers: impl IntoIterator<Item = &'a Tier>) -> Option<u32> {
    tiers.into_iter().map(|tier| tier.failures).min()
}

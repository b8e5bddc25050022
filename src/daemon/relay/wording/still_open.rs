//! Tells an owner what an automatic lock leaves open, as far as that is true under the policy.

use tierlock_admin::firewall::Report;
use tierlock_config::{Config, Language};
use tierlock_policy::Circle;

/// `circle` is the one that earned the lock, where that is known.
pub fn still_open(config: &Config, circle: Option<Circle>, language: Language) -> Option<String> {
    let account = &config.account;
    let days = language.duration(account.familiar_for);
    let addresses = language.pick(
        format!("Your usual addresses still work: those where you have logged in with your password within {days}"),
        format!("Vos adresses habituelles fonctionnent toujours : celles d'où votre mot de passe a servi depuis moins de {days}"),
    );
    let earner =
        language.pick("an address that caused the lock", "une adresse à l'origine du verrouillage");
    let proxy = language.pick("a proxy that many people share", "un proxy partagé");
    let exceptions: Vec<&str> = [
        (earner, circle.is_none_or(|circle| circle == Circle::Familiar)),
        (proxy, !config.source.shared.is_empty()),
    ]
    .into_iter()
    .filter_map(|(words, applies)| applies.then_some(words))
    .collect();
    let addresses = match exceptions.join(language.pick(" or ", " ou ")) {
        none if none.is_empty() => format!("{addresses}."),
        some => format!("{addresses}, {} {some}.", language.pick("except", "sauf")),
    };
    let keys = match Report::has_run(config) {
        true => language.pick(
            "Your SSH keys still work, except from an unknown address that the firewall drops for its many tries.",
            "Vos clés SSH fonctionnent toujours, sauf depuis une adresse inconnue que le pare-feu bloque pour ses nombreux essais.",
        ),
        false => language.pick("Your SSH keys still work.", "Vos clés SSH fonctionnent toujours."),
    };
    match (account.spare_familiar, account.deny_key_logins) {
        (true, false) => Some(format!("{addresses} {keys}")),
        (true, true) => Some(addresses),
        (false, false) => Some(keys.into()),
        (false, true) => None,
    }
}

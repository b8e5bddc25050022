//! The words of each message. Foreign text comes in through `facts`.

mod facts;
mod still_open;

use tierlock_config::{Config, Language};
use tierlock_journal::Event;
use tierlock_policy::Factor;
use tierlock_system::text;

use super::notice::Topic;

pub use still_open::still_open;

pub struct Words {
    pub subject: String,
    /// The whole of an SMS or a push.
    pub short: String,
    pub body: String,
    /// For the administrators' chat room, in the Markdown that all of them share.
    pub chat: String,
}

pub struct Context<'a> {
    pub config: &'a Config,
    pub host: &'a str,
    pub admin: Option<&'a str>,
    pub link: Option<&'a str>,
}

pub fn compose(topic: Topic, event: &Event, context: &Context) -> Words {
    let (language, host) = (context.config.messages.language, context.host);
    let (mark, headline, story) = narrate(topic, event, language);
    let table = facts::table(event, context);
    // A refusal does not say where its lock was earned.
    let still_open = match topic {
        Topic::ShortLock | Topic::LongLock | Topic::Attacked => {
            still_open(context.config, event.circle, language)
        }
        Topic::AttemptWhileLocked => still_open(context.config, None, language),
        _ => None,
    };
    let paragraphs = [
        story.clone(),
        still_open.unwrap_or_default(),
        table.clone(),
        advice(topic, event, context),
    ];
    let body: Vec<String> =
        paragraphs.into_iter().filter(|paragraph| !paragraph.is_empty()).collect();
    let news = match topic {
        Topic::LongLock => {
            language.pick("An account is locked", "Un compte est verrouillé").to_owned()
                + &format!(" {}.", length(event, language))
        }
        _ => story.clone(),
    };
    Words {
        subject: format!("[tierlock] {mark}{host}: {headline}"),
        short: format!("tierlock, {host}: {story}"),
        body: body.join("\n\n"),
        chat: format!("{mark}{news}\n{}", facts::for_chat(&table)),
    }
}

pub fn unlock_code(language: Language, host: &str, code: &str) -> String {
    language.pick(
        format!("tierlock, {host}: your unlock code is {code}. It is valid for 10 minutes. Give it to nobody."),
        format!("tierlock, {host} : votre code de déverrouillage est {code}. Il est valable 10 minutes. Ne le donnez à personne."),
    )
}

fn length(event: &Event, language: Language) -> String {
    match event.until.zip(event.since) {
        Some((until, since)) => {
            format!("{} {}", language.pick("for", "pour"), language.duration(until - since))
        }
        None => language
            .pick(
                "until an administrator resets it",
                "jusqu'à ce qu'un administrateur le réinitialise",
            )
            .into(),
    }
}

/// What a distributed attack has done to its account.
fn outcome(event: &Event, language: Language) -> String {
    let length = length(event, language);
    match event.since {
        None => String::new(),
        Some(_) if event.observed => language.pick(
            " Nothing is locked, since the policy only observes.".into(),
            " Rien n'est verrouillé : la politique ne fait qu'observer.".into(),
        ),
        Some(_) => language.pick(
            format!(" The account is locked {length}."),
            format!(" Le compte est verrouillé {length}."),
        ),
    }
}

/// The mark of urgency, the headline, and what happened.
fn narrate(topic: Topic, event: &Event, language: Language) -> (&'static str, String, String) {
    let say = |english: &str, french: &str| language.pick(english, french).to_owned();
    let (urgent, critical) =
        (language.pick("URGENT: ", "URGENT : "), language.pick("CRITICAL: ", "CRITIQUE : "));
    let (length, about) = (length(event, language), facts::subject(event, language));
    let cause = language.failures(event.factor.unwrap_or(Factor::Password), event.cause);
    let locked = language.pick(
        format!("your account is locked {length}"),
        format!("votre compte est verrouillé {length}"),
    );
    let lock_story = language.pick(
        format!("Your account is locked {length} {cause}."),
        format!("Votre compte est verrouillé {length} {cause}."),
    );
    let count = event.count.unwrap_or(0);
    match topic {
        Topic::ShortLock => ("", locked, lock_story),
        Topic::LongLock => (urgent, locked, lock_story),
        Topic::Attacked => (critical, locked, lock_story + &say(" They came from several addresses at once.", " Elles venaient de plusieurs adresses à la fois.")),
        Topic::AttemptWhileLocked => (
            urgent,
            say("someone is still trying your locked account", "nouvelle tentative sur votre compte verrouillé"),
            say("Someone tried to log in while your account is locked, and was refused.", "Quelqu'un a tenté de se connecter à votre compte verrouillé, et a été refusé."),
        ),
        Topic::Suspicion => (
            "",
            say("suspicious activity ", "activité suspecte ") + &about,
            say("Login attempts have reached an alert threshold (SUSPICIOUS_ACTIVITY).", "Des tentatives de connexion ont atteint un seuil d'alerte (SUSPICIOUS_ACTIVITY)."),
        ),
        Topic::Bots => (
            "",
            say("suspicious activity ", "activité suspecte ") + &about,
            say("Strangers are guessing passwords (SUSPICIOUS_ACTIVITY). Further alerts like this one are only logged for the next 24 hours.", "Des inconnus cherchent à deviner des mots de passe (SUSPICIOUS_ACTIVITY). Pendant 24 heures, les alertes semblables seront seulement journalisées."),
        ),
        Topic::Attack => (
            critical,
            say("distributed attack ", "attaque distribuée ") + &about,
            say("Several addresses are guessing at one account. This may be credential stuffing.", "Plusieurs adresses s'en prennent au même compte. Il peut s'agir de bourrage d'identifiants.") + &outcome(event, language),
        ),
        Topic::AttackGoesOn => (
            "",
            language.pick("attempt on a locked account: ", "tentative sur un compte verrouillé : ").to_owned() + &text::inert(event.user.as_deref().unwrap_or_default()),
            say("A login was refused during a long lock. Further ones will not be reported.", "Une connexion a été refusée pendant un long verrouillage. Les suivantes ne seront pas signalées."),
        ),
        Topic::HeldBack => (
            "",
            language.pick(format!("messages held back: {count}"), format!("messages retenus : {count}")),
            language.pick(
                format!("There was too much to report in one minute. Messages that were not sent: {count}."),
                format!("Il y avait trop à signaler en une minute. Messages non envoyés : {count}."),
            ),
        ),
        Topic::Event | Topic::Test => ("", say("test message", "message de test"), say("This channel works.", "Ce canal fonctionne.")),
    }
}

fn advice(topic: Topic, event: &Event, context: &Context) -> String {
    let say = |english: &str, french: &str| {
        context.config.messages.language.pick(english, french).to_owned()
    };
    let not_you = say(
        "If this was not you, someone is guessing your password. Change it if it is weak or used elsewhere.",
        "Si ce n'était pas vous, quelqu'un cherche à deviner votre mot de passe. Changez-le s'il est faible ou utilisé ailleurs.",
    );
    let whom_to_ask = match context.admin {
        Some(admin) => format!("{} ({admin})", context.config.messages.hint()),
        None => context.config.messages.hint().to_owned(),
    };
    match (topic, context.link) {
        (Topic::ShortLock, _) => {
            say("The lock ends by itself. ", "Le verrouillage prendra fin de lui-même. ") + &not_you
        }
        (Topic::LongLock | Topic::Attacked, Some(link)) => {
            let how = say(
                "To unlock it now, open this link within 2 hours. It works once, with a code sent to your phone.",
                "Pour le déverrouiller, ouvrez ce lien dans les 2 heures. Il sert une fois, avec un code envoyé sur votre téléphone.",
            );
            format!("{not_you}\n\n{how}\n\n{link}")
        }
        (Topic::LongLock | Topic::Attacked | Topic::AttemptWhileLocked, _) => {
            format!("{not_you}\n\n{whom_to_ask}")
        }
        (Topic::Event | Topic::Test, _) => String::new(),
        _ => {
            let look = if event.user.is_some() || event.source.is_some() {
                "tierlock log --since 1h"
            } else {
                "tierlock report"
            };
            format!(
                "{}\n\n  tierlock status --locked\n  {look}",
                say("On that host, run:", "Sur cette machine, lancez :")
            )
        }
    }
}

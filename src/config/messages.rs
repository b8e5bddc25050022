//! What the person at the prompt is told. No message holds a name, an address or a clock time.

use tierlock_policy::{Cause, Factor, Lock, Span, Target};

use crate::{Invalid, Language, Messages};

/// PAM's limit is 512 bytes, and the placeholders need room.
const LONGEST_TEXT: usize = 200;

impl Language {
    pub fn pick<T>(self, english: T, french: T) -> T {
        match self {
            Language::En => english,
            Language::Fr => french,
        }
    }

    /// Rounded up, so that nobody comes back too early.
    pub fn duration(self, span: Span) -> String {
        let (minutes, hours) = (span.ceil(Span::MINUTE).max(1), span.ceil(Span::HOUR));
        let (count, unit) = match minutes {
            ..=59 | 61..=119 => (minutes, "minute"),
            _ if hours <= 48 => (hours, self.pick("hour", "heure")),
            _ => (span.ceil(Span::DAY), self.pick("day", "jour")),
        };
        format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
    }

    fn cause(self, lock: &Lock) -> &'static str {
        if lock.is_manual() {
            self.pick("by an administrator", "par un administrateur")
        } else {
            self.failures(lock.factor, lock.cause)
        }
    }

    pub fn failures(self, factor: Factor, cause: Cause) -> &'static str {
        match factor {
            _ if cause == Cause::FailedLogins => {
                self.pick("after too many failed logins", "après trop d'échecs de connexion")
            }
            Factor::Password => {
                self.pick("after too many wrong passwords", "après trop d'erreurs de mot de passe")
            }
            Factor::Otp => self.pick(
                "after too many wrong second-factor (2FA) codes",
                "après trop d'erreurs de code 2FA",
            ),
        }
    }
}

impl Messages {
    /// `is_new` is for the failure that started the lock.
    pub fn lock(&self, lock: &Lock, left: Span, is_new: bool) -> String {
        let (custom, english, french) = match (lock.target, left, is_new) {
            (Target::Account, Span::FOREVER, _) => (
                &self.locked_forever,
                "This account is locked {cause}, until it is reset. {hint}",
                "Ce compte est verrouillé {cause}, jusqu'à nouvel ordre. {hint}",
            ),
            (Target::Account, _, true) => (
                &self.locked,
                "This account is temporarily locked for {time} {cause}. {hint}",
                "Ce compte est verrouillé pour {time} {cause}. {hint}",
            ),
            (Target::Account, _, false) => (
                &self.still_locked,
                "This account is temporarily locked {cause}. Try again in {time}. {hint}",
                "Ce compte reste verrouillé pour {time} {cause}. {hint}",
            ),
            (Target::Source, Span::FOREVER, _) => (
                &self.source_locked_forever,
                "This address is locked {cause}, until it is reset. {hint}",
                "L'accès depuis cette adresse est verrouillé {cause}, jusqu'à nouvel ordre. {hint}",
            ),
            (Target::Source, _, true) => (
                &self.source_locked,
                "This address is temporarily locked for {time} {cause}. {hint}",
                "L'accès depuis cette adresse est verrouillé pour {time} {cause}. {hint}",
            ),
            (Target::Source, _, false) => (
                &self.source_still_locked,
                "This address is temporarily locked {cause}. Try again in {time}. {hint}",
                "L'accès depuis cette adresse reste verrouillé pour {time} {cause}. {hint}",
            ),
        };
        let template = custom.as_deref().unwrap_or(self.language.pick(english, french));
        let text = template
            .replace("{time}", &self.language.duration(left))
            .replace("{cause}", self.language.cause(lock))
            .replace("{hint}", self.hint_for(lock));
        text.trim().to_owned()
    }

    pub fn remaining(&self, attempts: u32) -> String {
        let built_in = match attempts {
            1 => self
                .language
                .pick("{attempts} attempt remaining.", "{attempts} tentative restante."),
            _ => self
                .language
                .pick("{attempts} attempts remaining.", "{attempts} tentatives restantes."),
        };
        let template = self.remaining.as_deref().unwrap_or(built_in);
        template.replace("{attempts}", &attempts.to_string()).replace("{hint}", self.hint())
    }

    /// For the first login after an owner has unlocked their own account.
    pub fn change_password(&self) -> &str {
        self.change_password.as_deref().unwrap_or(self.language.pick(
            "Someone tried to guess your password recently. Please change it: run passwd.",
            "Quelqu'un a récemment tenté de deviner votre mot de passe. Changez-le avec passwd.",
        ))
    }

    /// For a login that is refused because its failure could not be counted.
    pub fn unavailable(&self) -> &str {
        self.unavailable.as_deref().unwrap_or(self.language.pick(
            "This login cannot be checked right now. Try again later, or tell your administrator.",
            "Cette connexion ne peut pas être vérifiée. Réessayez plus tard, ou prévenez votre administrateur.",
        ))
    }

    pub fn hint(&self) -> &str {
        self.hint.as_deref().unwrap_or(self.usual_hint())
    }

    fn usual_hint(&self) -> &'static str {
        self.language.pick(
            "Ask your administrator to unlock it or reset your password.",
            "Demandez à votre administrateur de le déverrouiller ou de réinitialiser votre mot de passe.",
        )
    }

    /// A new password lifts neither an address's lock nor an administrator's. A policy that spells
    /// out the usual hint, as `config show` does, has not chosen one.
    fn hint_for(&self, lock: &Lock) -> &str {
        let is_lifted_by_a_password = lock.target == Target::Account && !lock.is_manual();
        match is_lifted_by_a_password || self.hint() != self.usual_hint() {
            true => self.hint(),
            false => self.language.pick(
                "Ask your administrator to unlock it.",
                "Demandez à votre administrateur de le déverrouiller.",
            ),
        }
    }
}

pub(crate) fn validate(messages: &Messages) -> Result<(), Invalid> {
    let timed = ["{time}", "{cause}", "{hint}"].as_slice();
    let endless = ["{cause}", "{hint}"].as_slice();
    let texts = [
        ("hint", &messages.hint, [].as_slice()),
        ("change_password", &messages.change_password, [].as_slice()),
        ("unavailable", &messages.unavailable, [].as_slice()),
        ("locked", &messages.locked, timed),
        ("still_locked", &messages.still_locked, timed),
        ("locked_forever", &messages.locked_forever, endless),
        ("source_locked", &messages.source_locked, timed),
        ("source_still_locked", &messages.source_still_locked, timed),
        ("source_locked_forever", &messages.source_locked_forever, endless),
        ("remaining", &messages.remaining, ["{attempts}", "{hint}"].as_slice()),
    ];
    for (name, text, placeholders) in texts {
        let Some(text) = text else { continue };
        let key = format!("messages.{name}");
        Invalid::unless(text.len() <= LONGEST_TEXT, &key, "must be 200 bytes at most")?;
        let is_plain = !text.contains(|c: char| c.is_control() && c != '\n');
        Invalid::unless(is_plain, &key, "must not hold control characters")?;
        let rest = placeholders.iter().fold(text.clone(), |rest, known| rest.replace(known, ""));
        let allowed = if placeholders.is_empty() { "none".into() } else { placeholders.join(", ") };
        let unknown = format!("holds an unknown placeholder; it takes {allowed}");
        Invalid::unless(!rest.contains(['{', '}']), &key, &unknown)?;
    }
    Ok(())
}

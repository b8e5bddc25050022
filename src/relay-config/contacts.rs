//! Where an account's owner is reached. Names from a directory hold dots, `@` and more.

use serde::Deserialize;
use tierlock_config::ConfigError;
use tierlock_journal::Event;
use tierlock_system::text;

use crate::Settings;
use crate::geoip::Geoip;

/// ntfy's limit.
const LONGEST_TOPIC: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contact {
    pub email: Option<String>,
    pub phone: Option<String>,
    pub push: Option<String>,
}

pub fn is_email(text: &str) -> bool {
    let is_plain = |part: &str| {
        !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || "._+-'".contains(c))
    };
    text.split_once('@').is_some_and(|(name, domain)| is_plain(name) && is_plain(domain))
}

pub fn is_phone(text: &str) -> bool {
    text.chars().any(|c| c.is_ascii_digit()) && text.chars().all(|c| "+0123456789 -.()".contains(c))
}

/// A name that does not resolve has no owner.
fn owner(event: &Event) -> Option<&String> {
    event.uid.and(event.user.as_ref())
}

impl Settings {
    pub fn admin_email(&self) -> Option<&str> {
        self.mail.as_ref()?.admin.as_deref()
    }

    pub fn contact(&self, event: &Event) -> Option<&Contact> {
        self.users.get(owner(event)?)
    }

    /// With `mail.domain`, an owner needs no entry. A name with a domain of its own is the address.
    pub fn email(&self, event: &Event) -> Option<String> {
        let listed = self.contact(event).and_then(|contact| contact.email.clone());
        listed.or_else(|| {
            let (user, domain) = (owner(event)?, self.mail.as_ref()?.domain.as_ref()?);
            [user.clone(), format!("{user}@{domain}")].into_iter().find(|it| is_email(it))
        })
    }

    /// ntfy takes letters, digits, `-` and `_`, so by default `john.doe` is `tierlock-john_2edoe`.
    pub fn push_topic(&self, event: &Event) -> Option<String> {
        let listed = self.contact(event).and_then(|contact| contact.push.clone());
        listed.or_else(|| {
            let spell = |byte: u8| match byte.is_ascii_alphanumeric() || b"-_".contains(&byte) {
                true => char::from(byte).to_string(),
                false => format!("_{byte:02x}"),
            };
            let name: String = owner(event)?.bytes().map(spell).collect();
            Some(format!("tierlock-{name}")).filter(|topic| topic.len() <= LONGEST_TOPIC)
        })
    }

    /// Adds the fields that the journal leaves to its readers.
    pub fn enrich(&self, event: &mut Event, geoip: Option<&Geoip>) {
        event.email = self.email(event);
        event.location =
            geoip.zip(event.address.as_ref()).and_then(|(geoip, address)| geoip.locate(address));
    }
}

/// TOML reads `[users.john.doe]` as a table inside john's, and refuses a bare `@`.
pub(crate) fn with_quoting_hint(mut error: ConfigError, contents: &[u8]) -> ConfigError {
    let text = text::decode(contents);
    let line = error.line.and_then(|number| text.lines().nth(number.checked_sub(1)?));
    let name = line.and_then(|line| line.trim().strip_prefix("[users.")?.split(']').next());
    if let Some(name) = name.filter(|name| name.contains(['.', '@']) && !name.contains(['"', '\'']))
    {
        error.message = format!("this name needs quotes: [users.\"{}\"]", text::inert(name));
    }
    error
}

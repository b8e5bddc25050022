//! Refuses relay settings that parse but cannot work.

use std::collections::BTreeMap;

use anyhow::{Context, bail};
use tierlock_config::Invalid;
use tierlock_policy::Span;
use url::Url;

use crate::{Mail, Settings, is_email, is_phone};

type Checked = Result<(), Invalid>;

const EMAIL: &str = "must be a plain address, such as \"name@example.org\"";
const MOST: u32 = 1000;

fn scheme(key: &str, url: &Url, schemes: [&str; 2]) -> Checked {
    let [plain, secure] = schemes;
    Invalid::unless(
        schemes.contains(&url.scheme()) && url.has_host(),
        key,
        &format!("must begin with {plain}:// or {secure}://"),
    )
}

fn headers(key: &str, headers: &BTreeMap<String, String>) -> Checked {
    let is_sound = |(name, value): (&String, &String)| {
        !name.is_empty()
            && name.chars().all(|c| c.is_ascii_graphic() && c != ':')
            && !value.contains(['\r', '\n'])
    };
    Invalid::unless(headers.iter().all(is_sound), key, "must be like { X-Name = \"one line\" }")
}

fn count(key: impl std::fmt::Display, count: u32) -> Checked {
    Invalid::unless((1..=MOST).contains(&count), key, "must be from 1 to 1000")
}

fn window(key: impl std::fmt::Display, span: Span) -> Checked {
    Invalid::unless((Span::SECOND..=Span::DAY).contains(&span), key, "must be from 1s to 24h")
}

impl Settings {
    pub(crate) fn validate(&self) -> Checked {
        Invalid::unless(self.state_dir().is_absolute(), "state_dir", "must be a full path")?;
        self.mail.iter().try_for_each(Mail::validate)?;
        let urls = [
            ("webhook.url", self.webhook.as_ref().map(|it| &it.url)),
            ("sms.url", self.sms.as_ref().map(|it| &it.url)),
            ("push.url", self.push.as_ref().map(|it| &it.url)),
            ("unlock.public_url", self.unlock.as_ref().map(|it| &it.public_url)),
        ];
        urls.iter().try_for_each(|(key, url)| {
            url.map_or(Ok(()), |url| scheme(key, url, ["http", "https"]))
        })?;
        if let Some(webhook) = &self.webhook {
            let is_empty = webhook.secret.as_ref().is_some_and(String::is_empty);
            Invalid::unless(!is_empty, "webhook.secret", "must not be empty")?;
            let says_something =
                |body: &String| body.contains("{text}") || body.contains("{event}");
            Invalid::unless(
                webhook.body.as_ref().is_none_or(says_something),
                "webhook.body",
                "needs {text} or {event}",
            )?;
            headers("webhook.headers", &webhook.headers)?;
        }
        if let Some(sms) = &self.sms {
            let is_sound = |body: &String| {
                body.contains("{text}")
                    && !body.replace("{to}", "").replace("{text}", "").contains("{t")
            };
            Invalid::unless(
                sms.body.as_ref().is_none_or(is_sound),
                "sms.body",
                "takes {to} and {text}, and needs {text}",
            )?;
            headers("sms.headers", &sms.headers)?;
        }
        if let Some(hook) = &self.hook {
            Invalid::unless(
                hook.program.is_absolute(),
                "hook.program",
                "must be a full path; there is no shell",
            )?;
            window("hook.timeout", hook.timeout.unwrap_or(Span::SECOND))?;
        }
        if let Some(fleet) = &self.fleet {
            scheme("fleet.url", &fleet.url, ["redis", "rediss"])?;
            for sentinel in &fleet.sentinels {
                scheme("fleet.sentinels", sentinel, ["redis", "rediss"])?;
            }
            Invalid::unless(!fleet.secret.is_empty(), "fleet.secret", "must not be empty")?;
        }
        let can_unlock = self.unlock.is_none() || (self.mail.is_some() && self.sms.is_some());
        Invalid::unless(can_unlock, "unlock", "needs [mail] for the link and [sms] for the code")?;
        self.validate_alerts()?;
        self.validate_users()
    }

    fn validate_alerts(&self) -> Checked {
        count("alerts.threshold", self.alerts.threshold)?;
        count("alerts.per_minute", self.alerts.per_minute)?;
        window("alerts.window", self.alerts.window)?;
        for (index, pattern) in self.alerts.pattern.iter().flatten().enumerate() {
            Invalid::unless(
                !pattern.events.is_empty(),
                format_args!("alerts.pattern.{index}.events"),
                "must name an event",
            )?;
            count(format_args!("alerts.pattern.{index}.count"), pattern.count)?;
            count(format_args!("alerts.pattern.{index}.sources"), pattern.sources.unwrap_or(1))?;
            window(format_args!("alerts.pattern.{index}.within"), pattern.within)?;
        }
        Ok(())
    }

    fn validate_users(&self) -> Checked {
        for (name, contact) in &self.users {
            Invalid::unless(
                contact.email.as_deref().is_none_or(is_email),
                format_args!("users.{name}.email"),
                EMAIL,
            )?;
            let example = "must be a number, such as \"+15555550100\"";
            Invalid::unless(
                contact.phone.as_deref().is_none_or(is_phone),
                format_args!("users.{name}.phone"),
                example,
            )?;
        }
        Ok(())
    }

    /// The `SECURITY_ALERT_*` variables win over the file.
    pub fn apply_environment(&mut self) -> anyhow::Result<()> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let number = |name, most: u32| {
            let parse = |text: String| {
                text.trim().parse().ok().filter(|number| (1..=most).contains(number))
            };
            variable(name)
                .map(|text| {
                    parse(text).with_context(|| format!("{name} must be a number from 1 to {most}"))
                })
                .transpose()
        };
        self.alerts.threshold =
            number("SECURITY_ALERT_THRESHOLD", MOST)?.unwrap_or(self.alerts.threshold);
        let minutes = number("SECURITY_ALERT_WINDOW_MINUTES", 24 * 60)?;
        self.alerts.window =
            minutes.map_or(self.alerts.window, |minutes| Span::MINUTE * minutes.into());
        match (variable("SECURITY_ALERT_EMAIL"), &mut self.mail) {
            (None, _) => {}
            (Some(address), _) if !is_email(&address) => bail!("SECURITY_ALERT_EMAIL {EMAIL}"),
            (_, None) => bail!("SECURITY_ALERT_EMAIL needs a [mail] section in relay.toml"),
            (address, Some(mail)) => mail.admin = address,
        }
        Ok(())
    }
}

impl Mail {
    fn validate(&self) -> Checked {
        Invalid::unless(
            self.smtp.is_some() != self.sendmail.is_some(),
            "mail",
            "needs either `smtp` or `sendmail`",
        )?;
        self.smtp.iter().try_for_each(|url| scheme("mail.smtp", url, ["smtp", "smtps"]))?;
        let is_absolute = self.sendmail.as_ref().is_none_or(|program| program.is_absolute());
        Invalid::unless(is_absolute, "mail.sendmail", "must be a full path")?;
        Invalid::unless(
            self.username.is_some() == self.password.is_some(),
            "mail.username",
            "and `password` go together",
        )?;
        Invalid::unless(is_email(&self.from), "mail.from", EMAIL)?;
        Invalid::unless(self.admin.as_deref().is_none_or(is_email), "mail.admin", EMAIL)?;
        let is_domain = self.domain.as_ref().is_none_or(|domain| is_email(&format!("a@{domain}")));
        Invalid::unless(is_domain, "mail.domain", "must be a domain, such as \"example.org\"")
    }
}

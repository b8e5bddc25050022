//! Mail, by SMTP or through sendmail.

use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::{Context, Result};
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Tls, TlsParameters};
use lettre::{Message, SmtpTransport, Transport};
use tierlock_support::settings::Mail;
use url::Url;

use super::{Failure, TIMEOUT};
use crate::program;
use crate::relay::notice::Notice;
use crate::relay::wording::Words;

pub struct Mailer {
    from: Mailbox,
    route: Route,
}

enum Route {
    Smtp(Box<SmtpTransport>),
    Sendmail(PathBuf),
}

impl Mailer {
    pub fn new(mail: &Mail) -> Result<Mailer> {
        let route = match &mail.smtp {
            Some(url) => {
                Route::Smtp(transport(url, mail).context("mail.smtp cannot be used")?.into())
            }
            None => Route::Sendmail(mail.sendmail.clone().unwrap_or_default()),
        };
        Ok(Mailer { from: mail.from.parse().context("mail.from is not an address")?, route })
    }

    pub fn send(&self, notice: &Notice, words: &Words) -> Result<(), Failure> {
        let message =
            self.message(notice, words).map_err(|error| Failure { error, is_final: true })?;
        match &self.route {
            Route::Smtp(smtp) => smtp.send(&message).map(drop).map_err(|error| {
                // This status says that there is no such mailbox. Other refusals may be mended.
                let is_final = error.is_permanent() && error.to_string().contains("5.1.1");
                Failure { error: error.into(), is_final }
            }),
            Route::Sendmail(program) => {
                let args = ["-i", "-f", self.from.email.as_ref(), "--", &notice.to];
                let text = String::from_utf8_lossy(&message.formatted()).replace("\r\n", "\n");
                Ok(program::run(program, &args, text.as_bytes(), TIMEOUT).map(drop)?)
            }
        }
    }

    fn message(&self, notice: &Notice, words: &Words) -> Result<Message> {
        let header = |name, value: &str| {
            HeaderValue::new(HeaderName::new_from_ascii_str(name), value.into())
        };
        let mut message = Message::builder()
            .from(self.from.clone())
            .to(notice.to.parse()?)
            .subject(&words.subject)
            .message_id(Some(format!("<{}@{}>", notice.id, self.from.email.domain())))
            .header(ContentType::TEXT_PLAIN)
            .raw_header(header("MIME-Version", "1.0"))
            .raw_header(header("Auto-Submitted", "auto-generated"));
        if notice.topic.is_urgent() {
            message = message
                .raw_header(header("Importance", "high"))
                .raw_header(header("X-Priority", "1"));
        }
        Ok(message.body(words.body.clone())?)
    }
}

/// `smtp://` needs STARTTLS, except on loopback or where the URL says `?tls=none`.
fn transport(url: &Url, mail: &Mail) -> Result<SmtpTransport> {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback =
        host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
    let choice = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value);
    let parameters = || TlsParameters::new(host.into());
    let (tls, port) = match (url.scheme(), choice.as_deref()) {
        ("smtps", _) => (Tls::Wrapper(parameters()?), 465),
        (_, Some("none")) => (Tls::None, 25),
        (_, None) if is_loopback => (Tls::None, 25),
        (_, None | Some("required")) => (Tls::Required(parameters()?), 25),
        (_, Some(other)) => anyhow::bail!("tls is `required` or `none`, not {other:?}"),
    };
    let decoded =
        |part: &str| percent_encoding::percent_decode_str(part).decode_utf8_lossy().into_owned();
    let in_url = url.password().map(|password| (decoded(url.username()), decoded(password)));
    let mut builder = SmtpTransport::builder_dangerous(host)
        .port(url.port().unwrap_or(port))
        .tls(tls)
        .timeout(Some(TIMEOUT));
    if let Some((username, password)) = mail.username.clone().zip(mail.password.clone()).or(in_url)
    {
        builder = builder.credentials(Credentials::new(username, password));
    }
    Ok(builder.build())
}

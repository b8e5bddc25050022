//! Mail, by SMTP or through sendmail.

use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::{Context, Result};
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Tls, TlsParameters};
use lettre::{Message, SmtpTransport, Transport};
use tierlock_relay_config::Mail;
use url::Url;

use super::{Failure, Retry, TIMEOUT, credentials};
use crate::program;
use crate::relay::notice::Notice;
use crate::relay::wording::Words;

/// `EX_DATAERR`, `EX_NOUSER` and `EX_NOHOST` of sysexits.h.
const FINAL_EXITS: [i32; 3] = [65, 67, 68];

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
            self.message(notice, words).map_err(|error| Failure { error, retry: Retry::Never })?;
        let (error, is_final) = match &self.route {
            Route::Smtp(smtp) => match smtp.send(&message) {
                Ok(_) => return Ok(()),
                Err(error) => {
                    let is_final = is_final_refusal(&error);
                    (error.into(), is_final)
                }
            },
            Route::Sendmail(program) => {
                let args = ["-i", "-f", self.from.email.as_ref(), "--", &notice.to];
                let text = String::from_utf8_lossy(&message.formatted()).replace("\r\n", "\n");
                let Err(error) = program::run(program, &args, text.as_bytes(), TIMEOUT) else {
                    return Ok(());
                };
                let code = error.downcast_ref::<program::Failed>().and_then(|it| it.status?.code());
                (error, code.is_some_and(|code| FINAL_EXITS.contains(&code)))
            }
        };
        Err(Failure { error, retry: if is_final { Retry::Never } else { Retry::Later } })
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

/// A 5xx reply is final, but for 53x: that refuses our credentials, which a reload can mend.
fn is_final_refusal(error: &smtp::Error) -> bool {
    let is_about_credentials = error.status().is_some_and(|code| u16::from(code) / 10 == 53);
    let cannot_be_spelled = error.is_client() && error.to_string().contains("SMTPUTF8");
    (error.is_permanent() && !is_about_credentials) || cannot_be_spelled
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
    let mut builder = SmtpTransport::builder_dangerous(host)
        .port(url.port().unwrap_or(port))
        .tls(tls)
        .timeout(Some(TIMEOUT));
    if let Some((username, password)) =
        mail.username.clone().zip(mail.password.clone()).or(credentials(url))
    {
        builder = builder.credentials(Credentials::new(username, password));
    }
    Ok(builder.build())
}

//! The SMS gateway, push and the webhook: each is one POST.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use anyhow::anyhow;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, Mac};
use serde_json::{Value, json};
use sha2::Sha256;
use tierlock_relay_config::{Push, Sms, Webhook};
use tierlock_system::text;
use ureq::http::{HeaderMap, HeaderName, HeaderValue, Response};
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::{Agent, Body};
use url::Url;

use super::template::{self, Template};
use super::{Failure, Retry, TIMEOUT, credentials};

/// For a receiver that says there are too many requests, and not for how long.
const DEFAULT_PAUSE: Duration = Duration::from_secs(60);

pub struct Client(Agent);

impl Client {
    /// It follows no redirect, which would take a secret somewhere that was not configured.
    pub fn new() -> Client {
        let tls = TlsConfig::builder()
            .provider(TlsProvider::NativeTls)
            .root_certs(RootCerts::PlatformVerifier)
            .build();
        let config =
            Agent::config_builder().tls_config(tls).timeout_global(Some(TIMEOUT)).max_redirects(0);
        Client(
            config
                .http_status_as_error(false)
                .max_idle_connections(0)
                .user_agent("tierlockd")
                .build()
                .into(),
        )
    }

    /// Slack and Mattermost show `text`, and Discord `content`. Each passes over the rest.
    pub fn webhook(
        &self,
        webhook: &Webhook,
        id: &str,
        mut event: Value,
        text: &str,
    ) -> Result<(), Failure> {
        let (content_type, body) = match &webhook.body {
            Some(body) => {
                let template = Template::new(body, webhook.content_type.as_deref());
                let values = [("{text}", json!(text)), ("{event}", event)];
                (template.content_type, template.fill(&values))
            }
            None => {
                (event["text"], event["content"]) = (json!(text), json!(text));
                event["allowed_mentions"] = json!({ "parse": [] });
                (webhook.content_type.as_deref().unwrap_or(template::JSON), format!("{event}\n"))
            }
        };
        let signature = webhook.secret.as_ref().map(|secret| {
            let signer = Hmac::<Sha256>::new_from_slice(secret.as_bytes());
            signer.map(|it| format!("sha256={:x}", it.chain_update(&body).finalize().into_bytes()))
        });
        let signature = signature.transpose()?;
        let mut headers = vec![("Content-Type", content_type), ("X-Tierlock-Delivery", id)];
        headers.extend(signature.as_deref().map(|signature| ("X-Tierlock-Signature", signature)));
        self.post(&webhook.url, &with(headers, &webhook.headers), &body)
    }

    pub fn sms(&self, sms: &Sms, to: &str, text: &str) -> Result<(), Failure> {
        let body = sms.body.as_deref().unwrap_or(r#"{"to": "{to}", "text": "{text}"}"#);
        let template = Template::new(body, sms.content_type.as_deref());
        let headers = with(vec![("Content-Type", template.content_type)], &sms.headers);
        self.post(
            &sms.url,
            &headers,
            &template.fill(&[("{to}", json!(to)), ("{text}", json!(text))]),
        )
    }

    /// As ntfy takes it: the topic in the path, and the text as the body.
    pub fn push(&self, push: &Push, topic: &str, text: &str) -> Result<(), Failure> {
        let mut url = push.url.clone();
        url.path_segments_mut()
            .map_err(|()| anyhow!("push.url cannot take a topic"))?
            .pop_if_empty()
            .push(topic);
        let bearer = push.token.as_ref().map(|token| format!("Bearer {token}"));
        let mut headers = vec![
            ("Content-Type", "text/plain; charset=utf-8"),
            ("Title", "tierlock"),
            ("Priority", "high"),
        ];
        headers.extend(bearer.as_deref().map(|bearer| ("Authorization", bearer)));
        self.post(&url, &headers, text)
    }

    /// A header replaces an earlier one of its name. Errors name the host alone: the rest of a URL
    /// may be a secret.
    fn post(&self, url: &Url, headers: &[(&str, &str)], body: &str) -> Result<(), Failure> {
        let basic = credentials(url).map(|(user, password)| {
            format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
        });
        let mut map = HeaderMap::new();
        for (name, value) in
            basic.iter().map(|it| ("Authorization", it.as_str())).chain(headers.iter().copied())
        {
            map.insert(HeaderName::try_from(name)?, HeaderValue::try_from(value)?);
        }
        let request = map
            .iter()
            .fold(self.0.post(url.as_str()), |request, (name, value)| request.header(name, value));
        let host = url.host_str().unwrap_or_default();
        let mut response = request.send(body).map_err(|error| anyhow!("{host}: {error}"))?;
        let (status, retry) = (response.status(), retry(&response));
        if status.is_success() {
            return Ok(());
        }
        // Other answers tend to repeat the URL.
        let reason = [400, 422].contains(&status.as_u16()).then(|| {
            let answer = response.body_mut().with_config().limit(1 << 16).read_to_vec();
            format!(" ({})", text::inert(answer.unwrap_or_default().trim_ascii()))
        });
        Err(Failure {
            error: anyhow!("{host} answered {status}{}", reason.unwrap_or_default()),
            retry,
        })
    }
}

fn with<'a>(
    mut ours: Vec<(&'a str, &'a str)>,
    theirs: &'a BTreeMap<String, String>,
) -> Vec<(&'a str, &'a str)> {
    ours.extend(theirs.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    ours
}

fn retry(response: &Response<Body>) -> Retry {
    let asked = response.headers().get("Retry-After").and_then(|it| pause(it.to_str().ok()?));
    match (response.status().as_u16(), asked) {
        (429, None) => Retry::ChannelAfter(DEFAULT_PAUSE),
        (413 | 429 | 500.., Some(pause)) => Retry::ChannelAfter(pause),
        // Our credentials can be mended, and the other two only say "not now".
        (401 | 403 | 407 | 408 | 425, _) => Retry::Later,
        (400..500, _) => Retry::Never,
        _ => Retry::Later,
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn pause(header: &str) -> Option<Duration> {
    match header.trim().parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => {
            let date = httpdate::parse_http_date(header).ok()?;
            Some(date.duration_since(SystemTime::now()).unwrap_or_default())
        }
    }
}

//! The SMS gateway, push and the webhook: each is one POST.

use anyhow::anyhow;
use hmac::{Hmac, Mac};
use serde_json::json;
use sha2::Sha256;
use tierlock_support::settings::{Push, Sms, Webhook};
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use url::Url;

use super::{Failure, TIMEOUT};

const JSON: &str = "application/json";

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

    pub fn webhook(&self, webhook: &Webhook, id: &str, body: &str) -> Result<(), Failure> {
        let digest = Hmac::<Sha256>::new_from_slice(webhook.secret.as_bytes())?
            .chain_update(body)
            .finalize()
            .into_bytes();
        let signature = format!("sha256={digest:x}");
        self.post(
            &webhook.url,
            &[
                ("Content-Type", JSON),
                ("X-Tierlock-Signature", &signature),
                ("X-Tierlock-Delivery", id),
            ],
            body,
        )
    }

    pub fn sms(&self, sms: &Sms, to: &str, text: &str) -> Result<(), Failure> {
        let template = sms.body.as_deref().unwrap_or(r#"{"to": "{to}", "text": "{text}"}"#);
        let looks_like_json =
            template.trim_start().starts_with(['{', '[']) && template.contains('"');
        let content_type = sms.content_type.as_deref().unwrap_or(if looks_like_json {
            JSON
        } else {
            "application/x-www-form-urlencoded"
        });
        let escape = |value: &str| match content_type {
            kind if kind.contains("json") => json!(value)
                .to_string()
                .strip_prefix('"')
                .and_then(|it| it.strip_suffix('"'))
                .unwrap_or_default()
                .into(),
            kind if kind.contains("urlencoded") => {
                url::form_urlencoded::byte_serialize(value.as_bytes()).collect()
            }
            kind if kind.contains("xml") => maud::html!((value)).into_string(),
            _ => value.to_owned(),
        };
        // The text goes in last, so that nothing in it is taken for a placeholder.
        let body = template.replace("{to}", &escape(to)).replace("{text}", &escape(text));
        let headers = sms.headers.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        self.post(
            &sms.url,
            &headers.chain([("Content-Type", content_type)]).collect::<Vec<_>>(),
            &body,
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

    /// Errors name the host alone: the rest of a URL may be a secret.
    fn post(&self, url: &Url, headers: &[(&str, &str)], body: &str) -> Result<(), Failure> {
        let host = url.host_str().unwrap_or_default();
        let request = headers.iter().fold(self.0.post(url.as_str()), |request, (name, value)| {
            request.header(*name, *value)
        });
        let status = request.send(body).map_err(|error| anyhow!("{host}: {error}"))?.status();
        match status.as_u16() {
            200..300 => Ok(()),
            code => Err(Failure {
                error: anyhow!("{host} answered {status}"),
                is_final: [400, 410, 413, 422].contains(&code),
            }),
        }
    }
}

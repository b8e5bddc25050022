//! `relay.toml`: contacts, endpoints and secrets. The module never reads it.

#![forbid(unsafe_code)]

mod contacts;
pub mod geoip;
mod validate;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use tierlock_config::{ConfigError, Document};
use tierlock_journal::Kind;
use tierlock_policy::{Network, Span};
use url::Url;

pub use contacts::{Contact, is_email, is_phone};

pub const DEFAULT_PATH: &str = "/etc/tierlock/relay.toml";
/// The relay runs as this user, and the broker knows it by that.
pub const RELAY_USER: &str = "tierlock";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    state_dir: Option<PathBuf>,
    pub mail: Option<Mail>,
    pub webhook: Option<Webhook>,
    pub sms: Option<Sms>,
    pub push: Option<Push>,
    pub hook: Option<Hook>,
    pub alerts: Alerts,
    pub metrics: Option<Metrics>,
    pub geoip: Option<Places>,
    pub unlock: Option<Unlock>,
    pub fleet: Option<Fleet>,
    pub users: BTreeMap<String, Contact>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mail {
    pub smtp: Option<Url>,
    pub sendmail: Option<PathBuf>,
    pub username: Option<String>,
    pub password: Option<String>,
    pub from: String,
    pub admin: Option<String>,
    pub domain: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Webhook {
    pub url: Url,
    pub secret: Option<String>,
    pub body: Option<String>,
    pub content_type: Option<String>,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sms {
    pub url: Url,
    pub body: Option<String>,
    pub content_type: Option<String>,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Push {
    pub url: Url,
    pub token: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Hook {
    pub program: PathBuf,
    pub events: Vec<Kind>,
    pub timeout: Option<Span>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Alerts {
    pub threshold: u32,
    pub window: Span,
    pub per_minute: u32,
    pattern: Option<Vec<Pattern>>,
}

impl Default for Alerts {
    fn default() -> Self {
        Self { threshold: 5, window: Span::MINUTE * 10, per_minute: 10, pattern: None }
    }
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pattern {
    pub events: Vec<Kind>,
    pub per: Per,
    pub count: u32,
    pub sources: Option<u32>,
    pub within: Span,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Per {
    User,
    Source,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Metrics {
    pub listen: SocketAddr,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Places {
    pub database: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unlock {
    pub listen: SocketAddr,
    pub public_url: Url,
    #[serde(default)]
    pub proxies: Vec<Network>,
    pub proxy_header: Option<ProxyHeader>,
    #[serde(default)]
    pub force_password_change: bool,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
pub enum ProxyHeader {
    Forwarded,
    #[serde(rename = "X-Forwarded-For")]
    XForwardedFor,
    #[serde(rename = "CF-Connecting-IP")]
    CfConnectingIp,
}

#[derive(PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fleet {
    /// With `sentinels`, its host is the name under which they know the master.
    pub url: Url,
    #[serde(default)]
    pub sentinels: Vec<Url>,
    pub secret: String,
    pub host: Option<String>,
}

impl Settings {
    pub fn load(path: &Path) -> Result<Settings, ConfigError> {
        Settings::parse(&Settings::read(path)?)
    }

    /// The file and its drop-ins. Only the standard file may be absent.
    pub fn read(path: &Path) -> Result<Document, ConfigError> {
        Document::read(path, DEFAULT_PATH)
    }

    pub fn parse(document: &Document) -> Result<Settings, ConfigError> {
        let settings: Settings = document.read_over("").map_err(|error| {
            let contents = document.text_of(&error.path).as_bytes();
            contacts::with_quoting_hint(error, contents)
        })?;
        settings.validate().map_err(|invalid| document.reject(&invalid))?;
        Ok(settings)
    }

    pub fn state_dir(&self) -> &Path {
        self.state_dir.as_deref().unwrap_or(Path::new("/var/lib/tierlock-relay"))
    }

    /// A running relay holds a lock on this file.
    pub fn lock_file(&self) -> PathBuf {
        self.state_dir().join("lock")
    }
}

impl Alerts {
    /// The two thresholds, the pattern for distributed attacks unless `pattern = []`, and the rest.
    pub fn patterns(&self) -> Vec<Pattern> {
        let failures = |per, count| Pattern {
            events: vec![Kind::LoginFailed],
            per,
            count,
            sources: None,
            within: self.window,
        };
        let events = vec![Kind::LoginFailed, Kind::LoginRefused];
        let distributed = Pattern {
            events,
            per: Per::User,
            count: 5,
            sources: Some(4),
            within: Span::MINUTE * 10,
        };
        let mut all =
            vec![failures(Per::User, self.threshold), failures(Per::Source, self.threshold * 2)];
        all.extend((self.pattern != Some(Vec::new())).then_some(distributed));
        all.extend(self.pattern.iter().flatten().cloned());
        all
    }
}

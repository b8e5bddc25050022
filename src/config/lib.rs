//! The policy file with its keys and their defaults, the module's arguments, and the messages.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod arguments;
mod document;
mod error;
mod faillock;
mod file;
mod load;
mod messages;
mod presets;
mod sections;
mod syntax;
mod validate;
mod values;

use std::fmt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags};
use nix::unistd::{AccessFlags, faccessat};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use tierlock_policy::{AccountPolicy, Distributed, Override, Policy, SourcePolicy, Span, Trusted};

pub use arguments::{Args, Position, Setup};
pub use document::{Document, drop_ins};
pub use error::{ConfigError, Invalid};
pub use faillock::FaillockOptions;
pub use file::{ensure_only_root_writes, read_file};
pub use load::Loaded;
pub use presets::Preset;

pub const DEFAULT_PATH: &str = "/etc/security/tierlock.toml";
pub const DEFAULT_STATE_DIR: &str = "/var/lib/tierlock";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub preset: Preset,
    pub mode: Mode,
    pub on_error: OnError,
    pub state_dir: PathBuf,
    pub run_dir: PathBuf,
    pub log_unknown_names: bool,
    pub account: AccountPolicy,
    pub source: SourcePolicy,
    pub distributed: Distributed,
    pub trusted: Vec<Trusted>,
    #[serde(rename = "override")]
    pub overrides: Vec<Override>,
    pub delay: Delay,
    pub messages: Messages,
    pub journal: Journal,
    pub broker: Broker,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            preset: Preset::Default,
            mode: Mode::Enforce,
            on_error: OnError::Allow,
            state_dir: DEFAULT_STATE_DIR.into(),
            run_dir: "/run/tierlock".into(),
            log_unknown_names: false,
            account: AccountPolicy::default(),
            source: SourcePolicy::default(),
            distributed: Distributed::default(),
            trusted: Vec::new(),
            overrides: Vec::new(),
            delay: Delay::default(),
            messages: Messages::default(),
            journal: Journal::default(),
            broker: Broker::default(),
        }
    }
}

impl Config {
    pub fn policy(&self) -> Policy<'_> {
        Policy {
            account: &self.account,
            source: &self.source,
            distributed: &self.distributed,
            trusted: &self.trusted,
            overrides: &self.overrides,
        }
    }

    /// Whether this process can use the store itself: it is root, or the store is its own.
    pub fn is_in_reach(&self) -> bool {
        let user = nix::unistd::geteuid();
        let owner =
            || self.state_dir.ancestors().find_map(|dir| dir.metadata().ok()).map(|it| it.uid());
        user.is_root() || owner() == Some(user.as_raw())
    }

    /// Whether a commit would be allowed. A sandbox or SELinux can forbid it even to root.
    pub fn may_write_store(&self) -> bool {
        let access = |dir| faccessat(AT_FDCWD, dir, AccessFlags::W_OK, AtFlags::AT_EACCESS);
        let first_answer =
            self.state_dir.ancestors().map(access).find(|it| *it != Err(Errno::ENOENT));
        !matches!(first_answer, Some(Err(Errno::EROFS | Errno::EACCES)))
    }

    pub fn is_enforcing(&self) -> bool {
        self.mode == Mode::Enforce
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Enforce,
    Observe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnError {
    Allow,
    Deny,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Delay {
    pub min: Span,
    pub max: Span,
}

impl Default for Delay {
    fn default() -> Self {
        Self { min: Span(800), max: Span(1200) }
    }
}

impl Delay {
    /// A point in the middle half of the range, which leaves room for a late wake-up.
    pub fn pick(self, random: u64) -> Span {
        let width = self.max.0.saturating_sub(self.min.0);
        self.min + Span(width / 4 + random % (width / 2 + 1))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Messages {
    pub language: Language,
    pub show_remaining: ShowRemaining,
    pub silent: bool,
    // Each text that is left out is the built-in one for the language.
    pub hint: Option<String>,
    pub locked: Option<String>,
    pub still_locked: Option<String>,
    pub locked_forever: Option<String>,
    pub source_locked: Option<String>,
    pub source_still_locked: Option<String>,
    pub source_locked_forever: Option<String>,
    pub remaining: Option<String>,
    pub change_password: Option<String>,
    pub unavailable: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    #[default]
    En,
    Fr,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ShowRemaining {
    #[default]
    Trusted,
    Always,
    Never,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Journal {
    pub dir: PathBuf,
    pub keep: Span,
    pub max_size: Size,
}

impl Default for Journal {
    fn default() -> Self {
        Self { dir: "/var/log/tierlock".into(), keep: Span::DAY * 90, max_size: Size(1 << 30) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Broker {
    /// Its members may report attempts on any account.
    pub service_group: String,
}

impl Default for Broker {
    fn default() -> Self {
        Self { service_group: "tierlock-services".into() }
    }
}

/// A number of bytes, written as `1048576` or `"1MiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
        let fits = |(shift, _): &(u32, _)| self.0.trailing_zeros() >= *shift;
        let (shift, unit) = units.into_iter().find(fits).unwrap_or((0, "B"));
        out.collect_str(&format_args!("{}{unit}", self.0 >> shift))
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Size, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Size;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a size such as \"500MiB\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Size, E> {
                let invalid = |_| E::invalid_value(de::Unexpected::Str(text), &self);
                parse_size::parse_size(text.trim()).map(Size).map_err(invalid)
            }

            fn visit_i64<E: de::Error>(self, bytes: i64) -> Result<Size, E> {
                self.visit_str(&bytes.to_string())
            }
        }
        input.deserialize_any(Visitor)
    }
}

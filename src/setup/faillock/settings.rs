//! pam_faillock's settings, read as it reads them: what it cannot use, it ignores.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use nix::unistd::{Group, User};
use tierlock_config::{FaillockOptions, read_file};
use tierlock_policy::{Span, Tier};
use tierlock_stack::Line;
use tierlock_system::text;

/// The first that exists is read. Distributions keep their own copy under /usr.
const CONFS: [&str; 4] = [
    "/etc/security/faillock.conf",
    "/usr/etc/security/faillock.conf",
    "/usr/share/pam/security/faillock.conf",
    "/usr/lib/security/faillock.conf",
];
const LONGEST_SECONDS: u64 = 7 * 24 * 3600;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub dir: PathBuf,
    /// With no failures, nobody is locked.
    pub tier: Tier,
    pub root_unlock_time: Option<Span>,
    pub admin_group: Option<String>,
    pub even_deny_root: bool,
    pub local_users_only: bool,
    pub audit: bool,
    pub silent: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            dir: "/var/run/faillock".into(),
            tier: FaillockOptions::DEFAULT_TIER,
            root_unlock_time: None,
            admin_group: None,
            even_deny_root: false,
            local_users_only: false,
            audit: false,
            silent: false,
        }
    }
}

impl Settings {
    /// From `conf`, or else from the standard file if there is one.
    pub fn read(conf: Option<&Path>, remarks: &mut Vec<String>) -> Result<Settings> {
        let Some(path) = conf.or_else(|| CONFS.iter().map(Path::new).find(|it| it.exists())) else {
            return Ok(Settings::default());
        };
        let bytes = read_file(path)?;
        let bytes = bytes.with_context(|| format!("{}: there is no such file", path.display()))?;
        Ok(Settings::parse(path, &bytes, remarks))
    }

    /// Lines are `name = value`, `name value` or a bare `name`.
    pub fn parse(path: &Path, bytes: &[u8], remarks: &mut Vec<String>) -> Settings {
        let mut settings = Settings::default();
        for (number, line) in (1..).zip(text::decode(bytes).lines()) {
            let line = line.split('#').next().unwrap_or_default().trim();
            let is_separator = |c: char| c == '=' || c.is_whitespace();
            let (name, value) = line.split_once(is_separator).unwrap_or((line, ""));
            if let Some(remark) = settings.set(name, value.trim_start_matches(is_separator)) {
                remarks.push(format!("{}:{number}: {remark}", path.display()));
            }
        }
        settings
    }

    pub fn of_line(
        line: &Line,
        conf: Option<&Path>,
        remarks: &mut Vec<String>,
    ) -> Result<Settings> {
        let own_conf = line.args.iter().rev().find_map(|arg| arg.strip_prefix("conf="));
        let mut settings = Settings::read(conf.or(own_conf.map(Path::new)), remarks)?;
        for arg in &line.args {
            let (name, value) = arg.split_once('=').unwrap_or((arg, ""));
            if !["conf", "preauth", "authfail", "authsucc"].contains(&name) {
                remarks.extend(settings.set(name, value).map(|it| format!("{}: {it}", line.place)));
            }
        }
        Ok(settings)
    }

    /// Returns a remark if the option does not do what it says.
    fn set(&mut self, name: &str, value: &str) -> Option<String> {
        let digits = value.trim_start_matches('+').split(|c: char| !c.is_ascii_digit()).next();
        let number: Option<u64> = digits.and_then(|digits| digits.parse().ok());
        let span = number.filter(|it| *it <= LONGEST_SECONDS).map(|it| Span::SECOND * it);
        let is_endless = value == "never" || span == Some(Span::ZERO);
        let lock = if is_endless { Some(Span::FOREVER) } else { span };
        let written = text::inert([name, value].join("=").trim_end_matches('='));
        match (name, number, span, lock) {
            ("dir", ..) if value.starts_with('/') => self.dir = value.into(),
            // It keeps the number in 16 bits.
            ("deny", Some(deny), ..) => self.tier.failures = u32::from(deny as u16),
            ("fail_interval", _, Some(span), _) => self.tier.within = Some(span),
            ("unlock_time", .., Some(lock)) => self.tier.lock = lock,
            ("root_unlock_time", .., Some(lock)) => self.root_unlock_time = Some(lock),
            ("admin_group", ..) => self.admin_group = (!value.is_empty()).then(|| value.into()),
            ("even_deny_root", ..) => self.even_deny_root = true,
            ("local_users_only", ..) => self.local_users_only = true,
            ("audit", ..) => self.audit = true,
            ("silent", ..) => self.silent = true,
            ("" | "nodelay" | "no_log_info", ..) => {}
            _ => return Some(format!("pam_faillock ignores `{written}`, and so does the move.")),
        }
        let is_cut = ["deny", "fail_interval", "unlock_time", "root_unlock_time"].contains(&name);
        let number = number.filter(|_| is_cut && digits != Some(value))?;
        Some(format!("pam_faillock reads `{written}` as {number}, and so does the move."))
    }

    pub fn locks_like(&self, other: &Settings) -> bool {
        *self == Settings { audit: self.audit, silent: self.silent, ..other.clone() }
    }

    /// The tier for root and `admin_group`, or for the rest. `None` if it never locks them.
    pub fn tier_for(&self, is_admin: bool) -> Option<Tier> {
        let can_lock = self.tier.failures > 0 && self.tier.within != Some(Span::ZERO);
        let lock = self.root_unlock_time.filter(|_| is_admin).unwrap_or(self.tier.lock);
        (can_lock && (self.even_deny_root || !is_admin)).then_some(Tier { lock, ..self.tier })
    }

    pub fn is_admin(&self, user: &User) -> bool {
        let group = self.admin_group.as_ref().and_then(|name| Group::from_name(name).ok()?);
        user.uid.is_root()
            || group.is_some_and(|it| it.gid == user.gid || it.mem.contains(&user.name))
    }
}

//! What every command starts from: the policy in force, and the names on the command line.

use std::ffi::OsStr;
use std::io::IsTerminal;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context as _, Result, anyhow, ensure};
use nix::unistd::{User, geteuid};
use tierlock_admin::{Actor, list};
use tierlock_config::Config;
use tierlock_engine::Engine;
use tierlock_journal::Level;
use tierlock_policy::{Account, Source};
use tierlock_system::text;

use crate::output;

pub struct Context {
    pub engine: Engine,
    pub json: bool,
    /// tierlock is known to be in no PAM stack.
    pub is_off: bool,
}

impl Context {
    pub fn with(config: Config, json: bool) -> Context {
        let engine = Engine::new(config, |level, line| {
            tierlock_admin::syslog::write("tierlock", level, line);
            if level == Level::Critical {
                output::warn(line);
            }
        });
        // There is no background job, so what a command shows would otherwise lag behind.
        let _ = tierlock_engine::count_abandoned(&engine);
        Context { engine, json, is_off: false }
    }

    /// To follow whatever calls someone locked, where that would mislead.
    pub fn notice(&self) -> &'static str {
        match (self.is_off, self.engine.config.is_enforcing()) {
            (true, _) => {
                "\n\ntierlock is off: it is in no PAM stack, so it refuses nobody and counts nothing. \
                 `tierlock setup enable` turns it on."
            }
            (_, false) => {
                "\n\nThe policy is in observe mode: locks are logged, and nobody is refused."
            }
            _ => "",
        }
    }

    /// A person gets words and local time. Scripts keep the fixed forms, in UTC.
    pub fn is_for_a_person(&self) -> bool {
        !self.json && std::io::stdout().is_terminal()
    }

    /// A name that does not resolve is taken for a typo, unless the store knows it.
    pub fn account(&self, typed: &OsStr) -> Result<Account> {
        let account = tierlock_admin::status::known_account(&self.engine, typed.as_bytes())?;
        account.with_context(|| {
            format!("there is no user named \"{}\"", text::inert(typed.as_bytes()))
        })
    }

    /// An address stands for its whole source, so for its prefix if it is IPv6.
    pub fn source(&self, text: &str) -> Result<Source> {
        match text.parse::<IpAddr>() {
            Ok(address) => Ok(self.engine.config.source.source_of(address)),
            Err(_) => text::inert(text).parse().map_err(anyhow::Error::msg),
        }
    }

    pub fn sources_in(&self, list: &[u8]) -> Result<Vec<Source>> {
        list::parse(list, |address| self.engine.config.source.source_of(address))
            .map_err(|mistake| anyhow!("{mistake}; nothing is changed"))
    }

    /// The caller's account. Only someone who can reach the store may name another.
    pub fn own_name_or(&self, typed: Option<&OsStr>) -> Result<String> {
        let own = || Ok(User::from_uid(geteuid())?.context("this uid has no name")?.name);
        let Some(typed) = typed else { return own() };
        let uid = tierlock_system::users::resolve(typed.as_bytes())?.map(|user| user.uid);
        ensure!(
            uid == Some(geteuid()) || self.engine.config.is_in_reach(),
            "only root may do this for another user; run this with sudo"
        );
        Ok(typed.to_string_lossy().into_owned())
    }

    /// Who is making a change. Fails early for someone who may not.
    pub fn actor(&self) -> Result<Actor> {
        let is_in_reach = self.engine.config.is_in_reach();
        ensure!(is_in_reach, "only root may change the store; run this with sudo");
        Ok(Actor::behind_this_process())
    }
}

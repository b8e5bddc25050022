//! Carries over the failures that still count, and the locks that are running.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use tierlock_admin::Actor;
use tierlock_config::FaillockOptions;
use tierlock_engine::Engine;
use tierlock_policy::{Account, Effect, Factor, Guess, Scope, Span, Subject, Tier, Time};
use tierlock_store::Change;
use tierlock_store::Reach;
use tierlock_system::text::count;
use tierlock_system::{files, now, text};

use super::settings::Settings;
use super::tally::{Failure, read_tally};
use super::usage::Faillock;

/// What pam_faillock holds against one account.
pub struct Standing {
    pub account: Account,
    pub tally_file: PathBuf,
    tier: Tier,
    failures: Vec<Failure>,
    /// The end of its lock, if one is running.
    pub until: Option<Time>,
}

impl Standing {
    /// As `alice until 2026-02-03T14:47:18Z`, if the account is locked.
    pub fn lock(&self) -> Option<String> {
        let until = self.until?;
        let end = if self.tier.lock == Span::FOREVER { "reset".into() } else { until.to_second() };
        Some(format!("{} until {end}", self.account.name))
    }
}

impl Faillock {
    /// A tally that cannot be used is skipped, with a sentence to `warn`.
    pub fn standings(&self, engine: &Engine, warn: fn(String)) -> Result<Vec<Standing>> {
        let mut all = Vec::new();
        for settings in self.usages().map(|usage| &usage.settings) {
            all.extend(standings(settings, engine, warn)?);
        }
        // Services may judge one tally differently, and the strictest stands.
        all.sort_by_key(|it| (it.tally_file.clone(), std::cmp::Reverse(it.until)));
        all.dedup_by_key(|it| it.tally_file.clone());
        Ok(all)
    }
}

fn standings(settings: &Settings, engine: &Engine, warn: fn(String)) -> Result<Vec<Standing>> {
    let items = files::if_present(fs::read_dir(&settings.dir));
    let items = items.with_context(|| format!("cannot read {}", settings.dir.display()))?;
    let mut all = Vec::new();
    for item in items.into_iter().flatten() {
        let path = item?.path();
        match standing(settings, engine, path.clone()) {
            Ok(standing) => all.extend(standing),
            Err(error) => warn(format!("skipped {}: {error}", path.display())),
        }
    }
    Ok(all)
}

fn standing(settings: &Settings, engine: &Engine, path: PathBuf) -> Result<Option<Standing>> {
    let name = path.file_name().unwrap_or_default().as_bytes();
    let user = tierlock_system::users::resolve(name)?.filter(|user| user.name == text::inert(name));
    let user = user.context("there is no such user")?;
    let mut failures = read_tally(&path, user.uid.as_raw(), now())?;
    let (Some(tier), Some(last)) = (settings.tier_for(settings.is_admin(&user)), failures.last())
    else {
        return Ok(None);
    };
    let (last, window) = (last.at, tier.within.unwrap_or(Span::FOREVER));
    failures.retain(|failure| last - failure.at < window);
    let was_locked = failures.len() >= tier.failures as usize;
    let until = Some(last + tier.lock).filter(|until| was_locked && *until > now());
    let tier = Tier { failures: tier.failures.min(FaillockOptions::MOST_FAILURES), ..tier };
    // The lock runs from the last failure, and one that has ended takes its failures with it.
    let kept = (tier.failures as usize - usize::from(until.is_none())).min(failures.len());
    failures.drain(..failures.len() - kept);
    failures.retain(|it| until.is_some() || (!was_locked && now() - it.at < window));
    Ok(Some(Standing { account: engine.account(name)?, tally_file: path, tier, failures, until }))
}

#[derive(Default, serde::Serialize)]
pub struct Carried {
    pub failures: usize,
    pub locks: usize,
    /// Who is locked, and until when.
    pub locked: Vec<String>,
}

impl std::fmt::Display for Carried {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (failures, locks) =
            (count(self.failures, "failure"), count(self.locks, "running lock"));
        write!(f, "Carried over {failures} and {locks}.")?;
        if self.locked.is_empty() {
            Ok(())
        } else {
            write!(f, " Locked: {}.", self.locked.join(", "))
        }
    }
}

/// Counts only what is new: a second run adds nothing.
pub fn carry_over(standings: &[Standing], engine: &Engine, actor: &Actor) -> Result<Carried> {
    let mut carried = Carried::default();
    for standing in standings.iter().filter(|it| !it.failures.is_empty()) {
        let mut effects = replay(standing, engine)?;
        let is_counted = |it: &&Effect| matches!(it, Effect::Failed { attempts: Some(_), .. });
        carried.failures += effects.iter().filter(is_counted).count();
        effects.retain(|effect| matches!(effect, Effect::Locked(lock) if lock.is_running(now())));
        carried.locks += effects.len();
        carried.locked.extend(standing.lock().filter(|_| !effects.is_empty()));
        tierlock_admin::log_change(
            engine,
            &Subject::Account(standing.account.clone()),
            &effects,
            actor,
        );
    }
    Ok(carried)
}

/// Under pam_faillock's rule alone, whatever the policy is, so that the same locks result.
fn replay(standing: &Standing, engine: &Engine) -> Result<Vec<Effect>> {
    let (account, member) = (&standing.account, engine.membership(&standing.account)?);
    let change = |failure: &Failure| {
        let mut attempt = engine.config.policy().attempt(account.clone(), &member, &failure.origin);
        // The user may have forged these, so they touch no source. They count together, as they did.
        let rules = &mut attempt.rules;
        (rules.source_tiers, rules.distributed, rules.spare_familiar) = (Vec::new(), None, false);
        (rules.tiers, rules.stranger_tiers) = (vec![standing.tier], Vec::new());
        // Where strangers have tiers of their own, only a lock from those shuts them out.
        rules.account_stranger_tiers.truncate(1);
        rules.account_stranger_tiers.fill(standing.tier);
        Change::Failure { attempt, scope: Scope::Host, guess: Guess::wrong(Factor::Password) }
    };
    let effects = engine.store.change(Reach::All, |ledger| {
        let known = ledger.account(account, Scope::Host)?.tally.failures;
        // A failure that both modules saw has its milliseconds here, and none in the tally.
        let is_new =
            |it: &&Failure| known.iter().all(|known| known.at.to_second() != it.at.to_second());
        let new = standing.failures.iter().filter(is_new);
        new.map(|it| Ok(ledger.apply_at(&change(it), it.at)?.effects))
            .collect::<Result<Vec<_>, _>>()
    })?;
    Ok(effects.concat())
}

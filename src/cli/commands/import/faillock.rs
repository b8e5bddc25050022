//! `tierlock import faillock`

use std::fmt::Write;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use serde_json::json;
use tierlock_engine::config::{DEFAULT_PATH, FaillockOptions, read_file};
use tierlock_engine::policy::{Account, Attempt, Effect, Factor, Guess, Tier};
use tierlock_engine::{Actor, Change, Config, Engine, Scope, Subject, files, now, text};

use crate::context::{Context, policy_in_force};
use crate::faillock::{self, Failure};
use crate::output::{self, count};

#[derive(clap::Args)]
pub struct Args {
    /// pam_faillock's settings [default: /etc/security/faillock.conf]
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Its tally folder [default: as in those settings]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Print the converted policy, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(conf: Option<&Path>, json: bool, args: &Args) -> Result<()> {
    let from = args.from.as_deref().unwrap_or(Path::new(faillock::DEFAULT_CONF));
    let settings = read_file(from)?;
    ensure!(settings.is_some() || args.from.is_none(), "{}: there is no such file", from.display());
    let options = faillock::parse_conf(from, &settings.unwrap_or_default())?;
    let (policy, target) = (convert(&options), conf.unwrap_or(Path::new(DEFAULT_PATH)));
    let converted = Config::parse(target, policy.as_bytes())?;
    if args.dry_run {
        return Ok(if json {
            output::print_json(&json!({ "policy": policy }))
        } else {
            output::print(policy.trim_end())
        }?);
    }
    let dir = args.dir.clone().or(options.dir).unwrap_or(faillock::DEFAULT_DIR.into());
    ensure!(dir.is_dir() || args.dir.is_none(), "{}: there is no such folder", dir.display());

    let is_new = !target.exists();
    let context = Context::with(if is_new { converted } else { policy_in_force(conf)? }, json);
    let actor = context.actor()?;
    if is_new {
        files::replace(target, policy.as_bytes(), 0o644)
            .with_context(|| format!("cannot write {}", target.display()))?;
    }
    let (mut failures, mut locks) = (0, 0);
    for item in files::if_present(fs::read_dir(&dir))?.into_iter().flatten() {
        let path = item?.path();
        match read(&context.engine, &path) {
            Ok((account, tally)) => {
                let carried = carry_over(&context.engine, &account, &tally, &actor)?;
                (failures, locks) = (failures + carried.0, locks + carried.1);
            }
            Err(error) => output::warn(format_args!("skipped {}: {error}", path.display())),
        }
    }

    let carried = format!(
        "Carried over {} and {}.",
        count(failures, "failure"),
        count(locks, "running lock")
    );
    Ok(match is_new {
        _ if json => output::print_json(
            &json!({ "policy": policy, "written": is_new, "failures": failures, "locks": locks }),
        ),
        true => output::print(format_args!("Wrote {}. {carried}", target.display())),
        false => output::print(format_args!(
            "{policy}\n{} exists, so it is unchanged; merge the above by hand. {carried}",
            target.display()
        )),
    }?)
}

/// The same thresholds as pam_faillock had, its defaults included.
fn convert(options: &FaillockOptions) -> String {
    let mut config = Config::default();
    config.account.tiers = vec![FaillockOptions::DEFAULT_TIER];
    options.apply(&mut config);
    let tiers = |tiers: &[Tier]| {
        let tier = |it: &Tier| {
            format!(
                "{{ failures = {}, within = \"{}\", lock = \"{}\" }}",
                it.failures,
                it.within.unwrap_or_default(),
                it.lock
            )
        };
        format!("tiers = [{}]", tiers.iter().map(tier).collect::<Vec<_>>().join(", "))
    };
    let account = &config.account;
    let mut toml = format!(
        "# Converted from faillock.conf. Keys that are left out keep tierlock's defaults.\n\
         log_unknown_names = {}\n\n[account]\n{}\nlocal_users_only = {}\n\
         even_deny_root = {}  # about the console only: elsewhere root is locked like anyone\n\
         spare_familiar = true  # false gives pam_faillock's account-wide lock\n",
        config.log_unknown_names,
        tiers(&account.tiers),
        account.local_users_only,
        account.even_deny_root,
    );
    if let Some(group) = &account.admin_group {
        let _ = writeln!(toml, "admin_group = {}", toml::Value::from(group.as_str()));
    }
    for entry in &config.overrides {
        let (key, names) =
            if entry.users.is_some() { ("users", &entry.users) } else { ("groups", &entry.groups) };
        let names = toml::Value::from(names.clone().unwrap_or_default());
        let _ = writeln!(
            toml,
            "\n[[override]]\n{key} = {names}\n{}",
            tiers(entry.tiers.as_deref().unwrap_or_default())
        );
    }
    toml.extend(options.nodelay.then_some("\n[delay]\nmin = 0\nmax = 0\n"));
    toml.extend(options.silent.then_some("\n[messages]\nsilent = true\n"));
    toml
}

fn read(engine: &Engine, path: &Path) -> Result<(Account, Vec<Failure>)> {
    let name = path.file_name().unwrap_or_default().as_bytes();
    let account = engine.account(name)?;
    let uid = account
        .uid
        .filter(|_| account.name == text::inert(name))
        .context("there is no such user")?;
    Ok((account, faillock::read_tally(path, uid, now())?))
}

/// Returns how many failures and running locks were new. A second import adds none.
fn carry_over(
    engine: &Engine,
    account: &Account,
    tally: &[Failure],
    actor: &Actor,
) -> Result<(usize, usize)> {
    let member = engine.membership(account)?;
    let change = |failure: &Failure| {
        let mut attempt: Attempt =
            engine.config.policy().attempt(account.clone(), &member, &failure.origin);
        // The user may have forged these, so they touch no source. They count together, as they did.
        attempt.rules.stranger_tiers.clear();
        (attempt.rules.source_tiers, attempt.rules.distributed, attempt.rules.spare_familiar) =
            (Vec::new(), None, false);
        Change::Failure { attempt, scope: Scope::Host, guess: Guess::wrong(Factor::Password) }
    };
    let mut effects = engine
        .transact(|ledger| {
            let known = ledger.account(account, Scope::Host)?.tally.failures;
            let new =
                tally.iter().filter(|failure| known.iter().all(|known| known.at != failure.at));
            new.map(|failure| ledger.apply_at(&change(failure), failure.at))
                .collect::<Result<Vec<_>, _>>()
        })?
        .concat();
    let failures = effects
        .iter()
        .filter(|effect| matches!(effect, Effect::Failed { attempts: Some(_) }))
        .count();
    effects.retain(|effect| matches!(effect, Effect::Locked(lock) if lock.is_running(now())));
    engine.log_change(&Subject::Account(account.clone()), &effects, actor);
    Ok((failures, effects.len()))
}

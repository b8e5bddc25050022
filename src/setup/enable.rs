//! From nothing to protected: the policy, the locks and recent logins, the stacks, and the units.

use std::path::Path;

use anyhow::{Result, ensure};
use tierlock_admin::firewall;
use tierlock_config::{Config, DEFAULT_PATH, Preset};
use tierlock_history::logins;
use tierlock_stack::Stacks;
use tierlock_system::text::count;

use crate::content::Content;
use crate::faillock::carry::carry_over;
use crate::faillock::{self, Faillock};
use crate::old_locks::OldLocks;
use crate::outcome::{Outcome, State};
use crate::plan::Plan;
use crate::record::Record;
use crate::session::Session;
use crate::verify::breakage;
use crate::{libpam, policy, stacks, units};

#[derive(Clone, Copy)]
pub struct Choices {
    /// Without one, the policy stays as it is, or is converted from pam_faillock's.
    pub preset: Option<Preset>,
    pub firewall: bool,
    pub observe: bool,
}

pub fn enable(session: &Session, choices: Choices) -> Result<Outcome> {
    let _alone = Record::lock()?;
    let (old_record, before) = (Record::load()?, Stacks::new(None).frozen());
    let (mut record, faillock) = (old_record.clone(), Faillock::on(&before, None)?);
    let (mut plan, config) = plan(&mut record, &faillock, choices)?;

    let model = plan.model.take().unwrap_or_else(|| before.clone());
    let breakage = |after: &Stacks| breakage(&before, &model, after, false);
    let mut faults = breakage(&plan.stacks);
    faults.extend(libpam::check(&plan.stacks)?);
    if faults.is_empty() && !session.is_dry_run {
        firewall::switch(&config, true)?;
    }
    if !faults.is_empty() || plan.is_empty() {
        return Ok(Outcome { plan, faults, shortfalls: Vec::new(), config: session.policy() });
    }

    let was_harmless = old_record.observes_beside_faillock
        || matches!(State::of(&before, &session.policy()), State::Off | State::Observing);
    let old_locks = match was_harmless && config.is_enforcing() {
        true => OldLocks::find(&session.engine(), &faillock)?,
        false => OldLocks::default(),
    };
    plan.notes.extend(old_locks.notes());
    let mut shortfalls = Vec::new();
    if session.is_dry_run && faillock.is_active() {
        let standings = faillock.standings(&session.engine(), session.warn)?;
        let locks = standings.iter().filter_map(|standing| standing.lock());
        plan.notes.extend(locks.map(|lock| format!("Would carry over the lock on {lock}.")));
    } else if !session.is_dry_run {
        let made =
            record.back_up(&plan).and_then(|()| make(session, &mut plan, &faillock, &old_locks));
        faults = breakage(&Stacks::new(None));
        old_record.undo_unless_sound(&plan, made, &faults)?;
        if faults.is_empty() {
            shortfalls.extend(units::start(&mut plan, &config, choices.firewall));
        }
    }
    Ok(Outcome { plan, faults, shortfalls, config })
}

/// Returns the plan, and the policy that it leads to.
fn plan(record: &mut Record, faillock: &Faillock, choices: Choices) -> Result<(Plan, Config)> {
    ensure!(
        !choices.observe || faillock.is_active() || !record.has_replaced_faillock,
        "tierlock has replaced pam_faillock, so nothing would refuse a guesser; \
         run `tierlock setup disable` first"
    );
    let mut plan = Plan::new();
    policy::set_observing(&mut plan, choices.observe)?;
    let replaces = !policy::is_observing()? && !choices.observe;
    record.has_replaced_faillock |= replaces && faillock.is_active();
    record.observes_beside_faillock = !replaces && faillock.is_active();
    stacks::enable(&mut plan, record, replaces)?;

    let is_a_move = faillock.is_active() && !plan.is_empty();
    let main = Path::new(DEFAULT_PATH);
    if let Some(preset) = choices.preset {
        policy::choose(&mut plan, record, preset)?;
    } else if is_a_move && let Some(converted) = faillock.conversion(main)?.new_file {
        plan.write(main, Content::File(converted))?;
    }
    let config = policy::planned(&plan)?;
    if choices.preset.is_some() {
        plan.notes.extend(faillock::overriding_keys(&config)?);
    }
    if is_a_move && replaces {
        let mut newly = plan.stacks.services_with("tierlock");
        newly.retain(|service| !faillock.usages().any(|it| it.services.contains(service)));
        plan.differences.extend((!newly.is_empty()).then(|| {
            format!("These had no pam_faillock, and now lock too: {}.", newly.join(", "))
        }));
        if choices.preset.is_none() {
            plan.differences.extend(faillock.departures(main, &config)?);
        }
        let is_delayed = !policy::arguments(&plan.stacks).options.nodelay;
        plan.differences.extend(faillock.differences_under(&config, is_delayed));
    }
    plan.unit_commands = units::enable(record, &config, choices.firewall)?;
    Ok((plan, config))
}

/// The policy and the locks are in place before the first login meets the module.
fn make(session: &Session, plan: &mut Plan, faillock: &Faillock, old: &OldLocks) -> Result<()> {
    plan.write_files_in("/etc/security")?;
    let engine = session.engine();
    if faillock.is_active() {
        old.lift_outdated(&engine, &session.actor)?;
        let standings = faillock.standings(&engine, session.warn)?;
        let carried = carry_over(&standings, &engine, &session.actor)?;
        plan.notes.push(carried.to_string());
        if carried.locks > 0 && engine.config.account.spare_familiar {
            let spared = "This policy spares the owner, so those locks no longer hold everywhere. \
                          `tierlock status NAME` shows where, and `tierlock lock NAME` spares nobody.";
            plan.notes.push(spared.into());
        }
    }
    plan.notes.push(match logins::import(&engine, &[]) {
        Ok(found) if found.sources > 0 => format!(
            "Learnt {} from the recent logins of {}.",
            count(found.sources, "source"),
            count(found.accounts, "account")
        ),
        Ok(_) => "There is no recent remote login in wtmp to learn from.".into(),
        Err(error) => format!("The recent logins were not learnt: {error:#}."),
    });
    plan.apply()?;
    if plan.changes.values().any(|change| change.before != Content::Absent) {
        plan.notes.push(format!("The old files are kept in {}/before.", Record::dir().display()));
    }
    Ok(())
}

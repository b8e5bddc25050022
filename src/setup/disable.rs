//! The way back: the stacks, the policy, the units and the firewall's drops.

use std::path::Path;

use anyhow::Result;
use tierlock_admin::firewall;
use tierlock_config::DEFAULT_PATH;
use tierlock_stack::Stacks;
use tierlock_system::files;

use crate::faillock::Faillock;
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::record::Record;
use crate::session::Session;
use crate::tools::run;
use crate::verify::breakage;
use crate::{policy, stacks, units};

pub fn disable(session: &Session) -> Result<Outcome> {
    let _alone = Record::lock()?;
    let (record, before) = (Record::load()?, Stacks::new(None).frozen());
    let mut plan = Plan::new();
    stacks::disable(&mut plan, &record)?;
    policy::set_observing(&mut plan, false)?;
    plan.unit_commands = units::disable(&record, &session.policy());
    if record.edited()?.contains(Path::new(DEFAULT_PATH)) && Path::new(DEFAULT_PATH).exists() {
        plan.notes.push(format!("{DEFAULT_PATH} has been edited since `enable`, so it stays."));
    }

    // A fault that the host had before `enable` may come back.
    let original = record.old_stacks()?;
    let model = plan.model.take().unwrap_or_else(|| before.clone());
    let breakage = |after: &Stacks| match breakage(&original, &original, after, true).is_empty() {
        true => Vec::new(),
        false => breakage(&before, &model, after, true),
    };
    let (mut faults, mut shortfalls) = (breakage(&plan.stacks), Vec::new());
    let is_made = faults.is_empty() && !plan.is_empty() && !session.is_dry_run;
    if is_made {
        let made = plan.apply();
        faults = breakage(&Stacks::new(None));
        record.undo_unless_sound(&plan, made, &faults)?;
    }
    if faults.is_empty() && !session.is_dry_run {
        firewall::switch(&session.policy(), false)?;
    }
    if is_made && faults.is_empty() {
        let failures = plan.unit_commands.iter().filter_map(|command| run(command).err());
        shortfalls.extend(failures.map(|error| error.to_string()));
        Record::default().save()?;
        if record.has_replaced_faillock {
            plan.notes.extend(hand_back(session)?);
        }
    }
    let left = stacks::files_with_tierlock(&plan);
    if !left.is_empty() {
        shortfalls.push(format!("remove pam_tierlock.so by hand from: {}", left.join(" ")));
    }
    Ok(Outcome { plan, faults, shortfalls, config: session.policy() })
}

/// pam_faillock's tallies are as old as the move. They must not lock anyone who is open now.
fn hand_back(session: &Session) -> Result<Option<String>> {
    let (engine, faillock) = (session.engine(), Faillock::on(&Stacks::new(None), None)?);
    for standing in faillock.standings(&engine, session.warn)? {
        let status = tierlock_admin::status::of_account(&engine, &standing.account)?;
        if standing.until.is_some() && !status.locked {
            files::options().write(true).truncate(true).open(&standing.tally_file)?;
        }
    }
    let note = "pam_faillock is back, and knows nothing of the locks that began since the move.";
    Ok(faillock.is_active().then(|| note.into()))
}

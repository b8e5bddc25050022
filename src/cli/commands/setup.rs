//! `tierlock setup`

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use nix::unistd::geteuid;
use serde_json::json;
use tierlock_config::{Config, DEFAULT_PATH, Mode};
use tierlock_setup::faillock::Faillock;
use tierlock_setup::faillock::carry::carry_over;
use tierlock_setup::{self as setup, OldLocks, Plan, Record, State};
use tierlock_stack::Stacks;
use tierlock_stack::{Finding, judge};
use tierlock_system::files;

use crate::flags::{Context, Options};
use crate::output::{self, count};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add the module to the PAM stacks, in pam_faillock's place if that is there
    Enable {
        /// Show the change, and make none
        #[arg(long)]
        dry_run: bool,
        /// Count and log, but refuse nobody; pam_faillock stays in force
        #[arg(long)]
        observe: bool,
    },
    /// Restore what was there before
    Disable {
        /// Show the change, and make none
        #[arg(long)]
        dry_run: bool,
    },
    /// Say whether the module is on, and for which services
    Status,
}

pub fn run(options: &Options, command: &Command) -> Result<ExitCode> {
    let (is_dry_run, observe) = match *command {
        Command::Status => return status(options),
        Command::Enable { dry_run, observe } => (dry_run, Some(observe)),
        Command::Disable { dry_run } => (dry_run, None),
    };
    ensure!(geteuid().is_root(), "only root may change the PAM stacks; run this with sudo");
    ensure!(
        options.conf.is_none() && options.pam_dir.is_none(),
        "setup changes the system's own stacks and policy, so it takes no --conf or --pam-dir"
    );
    let _alone = Record::lock()?;
    let (old_record, before) = (Record::load()?, Stacks::new(None).frozen());
    let mut record = old_record.clone();
    let (mut plan, faillock) = match observe {
        Some(observe) => setup::enable(&mut record, observe).map(|(plan, it)| (plan, Some(it)))?,
        None => (setup::disable(&record)?, None),
    };
    // `disable` may bring back a fault that the host had before.
    let original = observe.is_none().then(|| record.old_stacks()).transpose()?;
    let breakage = |after: &Stacks| match &original {
        Some(original) if setup::breakage(original, after, true).is_empty() => Vec::new(),
        _ => setup::breakage(&before, after, original.is_some()),
    };
    let mut faults = breakage(&plan.stacks);
    let was_harmless = old_record.observes_beside_faillock
        || matches!(State::of(&before, &policy()), State::Off | State::Observing);
    let takes_over = was_harmless && observe == Some(false) && !setup::is_policy_observing();
    let old_locks = match faillock.as_ref().filter(|_| takes_over) {
        Some(faillock) => OldLocks::find(&Context::with(policy(), false).engine, faillock)?,
        None => OldLocks::default(),
    };
    plan.notes.extend(old_locks.notes());
    if faults.is_empty() && is_dry_run {
        if let Some(faillock) = faillock.filter(|it| it.is_active() && !plan.is_empty()) {
            let standings = faillock.standings(&options.context()?.engine, output::warn)?;
            let locks = standings.iter().filter_map(|standing| standing.lock());
            plan.notes.extend(locks.map(|lock| format!("Would carry over the lock on {lock}.")));
        }
    } else if faults.is_empty() && !plan.is_empty() {
        let made = match &faillock {
            Some(faillock) => {
                record.back_up(&plan).and_then(|()| enable(&mut plan, faillock, &old_locks))
            }
            None => plan.apply(),
        };
        faults = breakage(&Stacks::new(None));
        if made.is_err() || !faults.is_empty() {
            roll_back(&plan, &old_record)?;
            made.map_err(|error| anyhow!("{error:#}; nothing is changed"))?;
        } else if faillock.is_none() {
            Record::default().save()?;
            plan.notes.extend(hand_back(&record)?);
        }
    }
    report(options, &plan, &faults, observe, is_dry_run)
}

/// The policy and the locks are in place before the first login meets the module.
fn enable(plan: &mut Plan, faillock: &Faillock, old_locks: &OldLocks) -> Result<()> {
    plan.write_files_in("/etc/security")?;
    if faillock.is_active() {
        let context = Context::with(policy(), false);
        old_locks.lift_outdated(&context.engine, &context.actor()?)?;
        let standings = faillock.standings(&context.engine, output::warn)?;
        plan.notes.push(carry_over(&standings, &context.engine, &context.actor()?)?.to_string());
    }
    let import =
        std::process::Command::new(std::env::current_exe()?).args(["import", "logins"]).output()?;
    plan.notes.push(match import.status.success() {
        true => String::from_utf8_lossy(&import.stdout).trim().replace('\n', " "),
        false => "Sources will become familiar as people log in.".into(),
    });
    plan.apply()?;
    plan.notes.push(format!("The old files are kept in {}/before.", Record::dir().display()));
    Ok(())
}

fn roll_back(plan: &Plan, record: &Record) -> Result<()> {
    let dir = Record::dir();
    let advice =
        |error| anyhow!("{error:#}; restore the files in {}/before by hand", dir.display());
    plan.roll_back().map_err(advice)?;
    record.save()
}

/// pam_faillock's tallies are as old as the move. They must not lock anyone who is open now.
fn hand_back(record: &Record) -> Result<Vec<String>> {
    if !record.has_replaced_faillock {
        return Ok(Vec::new());
    }
    let engine = Context::with(policy(), false).engine;
    for standing in Faillock::on(&Stacks::new(None), None)?.standings(&engine, output::warn)? {
        let status = tierlock_admin::status::of_account(&engine, &standing.account)?;
        if standing.until.is_some() && !status.locked {
            files::options().write(true).truncate(true).open(&standing.tally_file)?;
        }
    }
    Ok(vec![
        "pam_faillock is back, and knows nothing of the locks that began since the move.".into(),
    ])
}

fn policy() -> Config {
    Config::load(Path::new(DEFAULT_PATH)).config
}

/// Without an error, the last line begins with `changed`, `unchanged` or `would change`.
fn report(
    options: &Options,
    plan: &Plan,
    faults: &[Finding],
    observe: Option<bool>,
    is_dry_run: bool,
) -> Result<ExitCode> {
    let stacks = if faults.is_empty() { plan.stacks.clone() } else { Stacks::new(None) };
    let mut config = policy();
    if is_dry_run && !plan.is_empty() {
        let is_observing = observe == Some(true) || setup::is_policy_observing();
        config.mode = if is_observing { Mode::Observe } else { Mode::Enforce };
    }
    let state = State::of(&stacks, &config);
    let left = if observe.is_none() { setup::files_with_tierlock(&stacks) } else { Vec::new() };
    let error = match (faults.is_empty(), left.is_empty()) {
        (false, _) => Some("that would break logins, so nothing is changed".into()),
        (_, false) => Some(format!("remove pam_tierlock.so by hand from: {}", left.join(" "))),
        _ => None,
    };
    let is_changed = !plan.is_empty() && faults.is_empty();
    let mut notes = if is_changed || !left.is_empty() { plan.notes.clone() } else { Vec::new() };
    if observe == Some(false) && state == State::Observing && faults.is_empty() {
        notes.push(format!(
            "{} says mode = \"observe\", so tierlock refuses nobody and pam_faillock is left in \
             force. Remove that key, and run this again.",
            setup::file_with_mode(DEFAULT_PATH.as_ref()).display()
        ));
    }
    let remaining =
        judge::check(&stacks, config.is_enforcing()).iter().filter(|it| it.is_fault()).count();
    if observe.is_some() && faults.is_empty() && remaining > 0 {
        notes.push(format!("`tierlock doctor` finds {} in the stacks.", count(remaining, "fault")));
    }
    let differences = if is_changed { plan.differences.as_slice() } else { &[] };
    if options.json {
        output::print_json(&json!({
            "changed": is_changed, "failed": error.is_some(), "error": error, "dry_run": is_dry_run,
            "state": state, "files": plan.changes.keys().map(|it| it.to_string_lossy()).collect::<Vec<_>>(),
            "diff": plan.diff(), "differences": differences, "notes": notes, "faults": faults,
        }))?;
    } else {
        let mut lines: Vec<String> = plan.diff().lines().map(String::from).collect();
        let diff_lines = lines.len();
        if !plan.command.is_empty() {
            lines.push(format!("\n$ {}", plan.command.join(" ")));
        }
        lines.extend(differences.first().map(|_| "\nWhat differs from pam_faillock:".into()));
        lines.extend(differences.iter().map(|difference| format!("- {difference}")));
        lines.extend(lines.first().map(|_| String::new()));
        lines.extend(notes);
        lines.extend(error.is_none().then(|| match (is_changed, is_dry_run) {
            (true, true) => format!("would change: tierlock would be {}", describe(state)),
            (true, false) => format!("changed: tierlock is {}", describe(state)),
            (false, _) => format!("unchanged: tierlock is {}", describe(state)),
        }));
        for (index, line) in lines.iter().flat_map(|line| line.split('\n')).enumerate() {
            // A PAM line that is broken to fit would be copied as two.
            let print = if index < diff_lines { output::print_verbatim } else { output::print };
            print(output::inert(line))?;
        }
    }
    faults.iter().for_each(|fault| output::warn(format_args!("{}; {}", fault.problem, fault.fix)));
    error.iter().for_each(output::warn);
    Ok(ExitCode::from(u8::from(error.is_some())))
}

fn describe(state: State) -> &'static str {
    match state {
        State::Off => "off",
        State::Partial => "on for some login services only",
        State::Observing => "observing, and refuses nobody",
        State::Enforcing => "on",
    }
}

fn status(options: &Options) -> Result<ExitCode> {
    let stacks = options.stacks();
    let state = State::of(&stacks, &options.context()?.engine.config);
    let [ours, theirs] = ["tierlock", "faillock"].map(|module| stacks.services_with(module));
    if options.json {
        output::print_json(
            &json!({ "state": state, "services": ours, "faillock_services": theirs }),
        )?;
    } else {
        output::print(format_args!("tierlock is {}", describe(state)))?;
        for (module, services) in [("pam_tierlock", ours), ("pam_faillock", theirs)] {
            let list = if services.is_empty() { "no service".into() } else { services.join(", ") };
            output::print(output::inert(&format!("{module} is used by {list}")))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

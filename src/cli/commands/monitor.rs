//! `tierlock monitor`: one line and an exit code, as Nagios and its kin expect of a plugin.

use std::process::ExitCode;

use anyhow::{Result, ensure};
use nix::unistd::geteuid;
use serde_json::json;
use tierlock_admin::ask;
use tierlock_admin::calls::may_see_all;
use tierlock_admin::status::Wanted;
use tierlock_config::Config;
use tierlock_store::Among;
use tierlock_system::text;

use crate::flags::Options;
use crate::output::{self, count};

pub const UNKNOWN: u8 = State::Unknown as u8;
const MOST_NAMED: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// Warn when this many real accounts are locked
    #[arg(long, short, value_name = "N", default_value_t = 1)]
    warning: usize,
    /// Be critical at this many
    #[arg(long, short, value_name = "N", default_value_t = 10)]
    critical: usize,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Ok,
    Warning,
    Critical,
    Unknown,
}

pub fn run(options: &Options, args: &Args) -> ExitCode {
    let (state, summary, figures) = examine(options, args)
        .unwrap_or_else(|error| (State::Unknown, format!("{error:#}"), String::new()));
    // A bar would begin the figures.
    let summary = text::inert_up_to(summary.as_bytes(), 1000).replace('|', "/");
    let name = format!("{state:?}").to_uppercase();
    let _ = match options.json {
        true => output::print_json(&json!({ "state": name, "summary": summary })),
        false => output::print_verbatim(format_args!("TIERLOCK {name} - {summary}{figures}")),
    };
    ExitCode::from(state as u8)
}

fn examine(
    options: &Options,
    Args { warning, critical }: &Args,
) -> Result<(State, String, String)> {
    let stores = options.stores()?;
    if stores[0].0.is_off {
        return Ok((
            State::Critical,
            "tierlock is off: it is in no PAM stack".into(),
            String::new(),
        ));
    }
    let (mut accounts, mut sources, mut names, mut troubles) = (0, 0, Vec::new(), Vec::new());
    for (context, _) in &stores {
        let engine = &context.engine;
        ensure!(
            engine.config.is_in_reach() || may_see_all(geteuid()),
            "only root and the group tierlock may see who is locked"
        );
        for entry in ask::entries(engine, Among::Accounts, Wanted::Locked) {
            let entry = entry?;
            names.extend((accounts < MOST_NAMED).then(|| entry.name().to_owned()));
            accounts += 1;
        }
        sources += ask::count_locked(engine)?.sources;
        troubles
            .extend((!engine.config.is_enforcing()).then(|| "observe mode refuses nobody".into()));
    }
    troubles.extend(Config::load(options.conf()).complaint());
    let gaps = options
        .is_this_host()
        .then(|| tierlock_doctor::gaps(&stores[0].0.engine, &options.stacks()));
    let gap = gaps.into_iter().flatten().next();
    troubles.extend(gap.iter().map(|it| format!("{} (see `tierlock doctor`)", it.problem)));
    let state = match accounts {
        _ if accounts >= *critical || gap.is_some() => State::Critical,
        _ if accounts >= *warning || !troubles.is_empty() => State::Warning,
        _ => State::Ok,
    };
    let mut locked =
        format!("{} and {} locked", count(accounts, "account"), count(sources, "source"));
    if accounts > 0 {
        locked +=
            &format!(": {}{}", names.join(", "), if accounts > MOST_NAMED { ", ..." } else { "" });
    }
    troubles.push(locked);
    let figures = format!(" | accounts={accounts};{warning};{critical};0 sources={sources};;;0");
    Ok((state, troubles.join("; "), figures))
}

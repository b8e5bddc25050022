//! `tierlock import faillock`

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use serde_json::json;
use tierlock_setup::faillock::carry::carry_over;
use tierlock_setup::faillock::{Conversion, Faillock};
use tierlock_system::files;

use crate::flags::{Context, Options};
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// pam_faillock's settings [default: the file that its PAM lines read]
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Its tally folder [default: as in those settings and lines]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Print the converted policy, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(options: &Options, args: &Args) -> Result<()> {
    let mut faillock = Faillock::on(&options.stacks(), args.from.as_deref())?;
    if args.dry_run {
        let (policy, differences) = (faillock.policy(), faillock.differences());
        return Ok(match options.json {
            true => output::print_json(&json!({ "policy": policy, "differences": differences })),
            false => output::print(policy + "\n" + listed(&differences, "# ").trim_end()),
        }?);
    }
    if let Some(dir) = &args.dir {
        ensure!(dir.is_dir(), "{}: there is no such folder", dir.display());
        let usages = faillock.others.iter_mut().chain([&mut faillock.main]);
        usages.for_each(|usage| usage.settings.dir.clone_from(dir));
    }
    let target: &Path = options.conf();
    let Conversion { new_file, mut differences, config } = faillock.conversion(target)?;
    let actor = Context::with(config, options.json).actor()?;
    if let Some(contents) = &new_file {
        files::replace(target, contents, 0o644)
            .with_context(|| format!("cannot write {}", target.display()))?;
    }
    let engine = options.context()?.engine;
    let carried = carry_over(&faillock.standings(&engine, output::warn)?, &engine, &actor)?;

    differences.extend(Faillock::hazards_of_swapping(&options.stacks()));

    let (policy, target) = (faillock.policy(), target.display());
    let list = listed(&differences, "");
    Ok(match new_file {
        _ if options.json => output::print_json(&json!({
            "policy": policy, "written": new_file.is_some(), "differences": differences,
            "failures": carried.failures, "locks": carried.locks, "locked": carried.locked,
        })),
        Some(_) => output::print(format_args!("{list}\nWrote {target}. {carried}")),
        None => output::print(format_args!("{list}\n{target} is unchanged. {carried}")),
    }?)
}

fn listed(differences: &[String], prefix: &str) -> String {
    let item = |text: &String| format!("{prefix}- {}\n", output::inert(text));
    let items: String = differences.iter().map(item).collect();
    format!("{prefix}What differs from pam_faillock:\n{items}")
}

//! The stacks, and the files that tierlock's lines lead to.

use std::path::Path;

use tierlock_config::{Args, Config, DEFAULT_PATH};
use tierlock_stack::{Entry, Finding, Line, Stacks, judge};

use crate::host;

pub fn check(config: &Config, stacks: &Stacks) -> Vec<Finding> {
    let mut findings = judge::check(stacks, config.is_enforcing());
    findings.extend(judge::each_service(stacks, |service| {
        service.lines().flat_map(files_of).chain(other_store(&service.auth, config)).collect()
    }));
    findings
}

fn files_of(line: &Line) -> Vec<Finding> {
    let Some(args) = line.ours() else { return Vec::new() };
    let files = line.file.iter().chain([&line.place.file]);
    let too_open = files.filter_map(|file| host::too_open(file, 0o022, "644"));
    too_open.chain(host::broken_policy(&Config::load(&args.setup.conf()))).collect()
}

/// The daemon reads the policy file alone, and most commands show one store.
fn other_store(auth: &[Entry], config: &Config) -> Option<Finding> {
    let is_apart = |line: &&Line| {
        line.ours().is_some_and(|Args { setup, .. }| {
            let in_file = Config::load(&setup.conf()).config.state_dir;
            let is_named = setup.conf() != Path::new(DEFAULT_PATH);
            setup.options.dir.is_some_and(|dir| dir != in_file)
                || (is_named && in_file != config.state_dir)
        })
    };
    let line = Entry::lines(auth).into_iter().find(is_apart)?;
    let problem =
        format!("{}: this line has a store of its own, which the daemon does not see", line.place);
    let fix = "remove its `dir=` or `conf=`, and set `state_dir` in the policy file";
    Some(Finding::warning("other-store", problem, fix))
}

//! The stacks, and the files that tierlock's lines lead to.

use std::path::Path;

use tierlock_config::{Args, Config, DEFAULT_PATH};
use tierlock_stack::{Entry, Finding, Line, Stacks, judge};

use crate::{host, policy};

pub fn check(config: &Config, stacks: &Stacks, is_this_host: bool) -> Vec<Finding> {
    let mut findings = judge::check(stacks, config.is_enforcing());
    if is_this_host {
        leave_to_setup(&mut findings);
        findings.extend(tierlock_setup::libpam::check(stacks).unwrap_or_else(|error| {
            let problem = format!("nothing shows that libpam can load the module: {error:#}");
            vec![Finding::warning("missing-module", problem, "mend that, and run this again")]
        }));
    }
    findings.extend(judge::each_service(stacks, |service| {
        service.lines().flat_map(files_of).chain(other_store(&service.auth, config)).collect()
    }));
    findings
}

/// A line that is added by hand shifts the jumps. `setup` mends those, and checks the result.
fn leave_to_setup(findings: &mut [Finding]) {
    let lacks_a_line = |it: &Finding| ["missing-line", "lock-ignored"].contains(&it.id);
    let completed = findings.iter().any(lacks_a_line).then(tierlock_setup::completed);
    let Some(Ok(completed)) = completed else { return };
    let left = judge::check(&completed, false);
    for finding in findings.iter_mut().filter(|it| lacks_a_line(it)) {
        let same = Vec::from_iter(left.iter().filter(|it| it.fix == finding.fix));
        if finding
            .services
            .iter()
            .any(|service| !same.iter().any(|it| it.services.contains(service)))
        {
            finding.fix = "run `tierlock setup enable`".into();
        }
    }
}

fn files_of(line: &Line) -> Vec<Finding> {
    let Some(args) = line.ours().filter(|_| line.flaw.is_none()) else { return Vec::new() };
    let files = line.file.iter().chain([&line.place.file]);
    let too_open = files.filter_map(|file| host::too_open(file, 0o022, "644"));
    too_open.chain(policy::broken(&Config::load(&args.setup.conf()))).collect()
}

/// The daemon reads the policy file alone, and most commands show one store.
fn other_store(auth: &[Entry], config: &Config) -> Option<Finding> {
    let is_apart = |line: &&Line| {
        line.ours().filter(|_| line.flaw.is_none()).is_some_and(|Args { setup, .. }| {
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

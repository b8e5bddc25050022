//! Our authselect profile, beside the one that it is derived from.

use std::path::PathBuf;

use tierlock_stack::{Finding, Stacks};

const UPDATE: &str = "run `tierlock setup enable`";

pub fn check(stacks: &Stacks) -> Vec<Finding> {
    let drift = match tierlock_setup::drift(stacks) {
        Ok(drift) => drift.unwrap_or_default(),
        Err(error) => {
            let problem = format!("authselect's profiles cannot be compared: {error:#}");
            return vec![Finding::warning(
                "authselect",
                problem,
                "restore that file from a backup",
            )];
        }
    };
    let base = &drift.base;
    let about = |files: &[PathBuf], problem: String, fix: &str| {
        let files = Vec::from_iter(files.iter().map(|it| it.display().to_string())).join(", ");
        (!files.is_empty())
            .then(|| Finding::warning("authselect", format!("{files}: {problem}"), fix))
    };
    let ignored = || format!("the profile {base} has changed, and the change is not in force");
    let by_hand =
        format!("both were changed in one place, so make that change here too, and {UPDATE}");
    let behind =
        [about(&drift.stale, ignored(), UPDATE), about(&drift.in_conflict, ignored(), &by_hand)];
    // A site's own rule is meant to hold. A package's update can wait.
    let behind = behind.into_iter().flatten().map(|it| it.fault_if(base.starts_with("custom/")));
    let linked = format!("an edit here would change the profile {base}, through a link");
    behind.chain(about(&drift.links, linked, UPDATE)).collect()
}

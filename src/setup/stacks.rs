//! Plans the change to the stacks, with whichever tool keeps them.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use tierlock_stack::{Role, Stacks};

use crate::edit::StackFile;
use crate::plan::Plan;
use crate::record::Record;
use crate::{authselect, by_hand, pam_auth_update};

pub fn enable(plan: &mut Plan, record: &mut Record, replaces_faillock: bool) -> Result<()> {
    for service in plan.stacks.login_services() {
        plan.stacks.read(&service, "auth")?;
    }
    pam_auth_update::enable(plan, record, replaces_faillock)?;
    authselect::enable(plan, record, replaces_faillock)?;
    by_hand::enable(plan, replaces_faillock)?;
    if let Some(verifier) = plan.stacks.unprotected().first() {
        bail!(
            "{}: tierlock's lines cannot be added here; pam_tierlock(8) shows them",
            verifier.place
        );
    }
    ensure!(
        plan.stacks.has_tierlock(),
        "no PAM stack here checks a password with a module that tierlock knows"
    );
    Ok(())
}

/// A file that is as `enable` left it gets its old contents. From any other, only our lines go.
pub fn disable(plan: &mut Plan, record: &Record) -> Result<()> {
    let is_generated =
        |path: &Path| pam_auth_update::generates(path) && record.used_pam_auth_update;
    let edited = record.edited()?;
    let are_generated_intact = !edited.iter().any(|path| is_generated(path));
    let mut left = Vec::new();
    for path in &record.files {
        let is_intact = !edited.contains(path) && (are_generated_intact || !is_generated(path));
        match is_intact && !authselect::owns(path, record) {
            true => plan.write(path, record.before(path)?)?,
            false => left.push(path),
        }
    }
    pam_auth_update::disable(plan, record)?;
    authselect::disable(plan, record)?;
    for path in left {
        if !authselect::owns(path, record) || names_tierlock(&plan.stacks, path) {
            by_hand::disable(plan, record, path)?;
        }
    }
    Ok(())
}

/// The stacks as editing them would leave them: with each of our lines that it can add.
pub fn completed() -> Result<Stacks> {
    let mut plan = Plan::new();
    by_hand::enable(&mut plan, false)?;
    Ok(plan.stacks)
}

/// The stacks and authselect's templates that will still name our module, in use or not.
pub fn files_with_tierlock(plan: &Plan) -> Vec<String> {
    let stacks = &plan.stacks;
    let templates = plan.changes.keys().filter(|it| it.starts_with(authselect::CUSTOM_DIR));
    let paths = stacks.names().into_iter().filter_map(|name| stacks.find(&name));
    let paths = paths.chain(templates.cloned()).filter(|path| names_tierlock(stacks, path));
    paths.map(|it| it.display().to_string()).collect()
}

fn names_tierlock(stacks: &Stacks, path: &Path) -> bool {
    let file = StackFile::new(stacks.contents(path).unwrap_or_default(), stacks);
    file.all_lines().iter().any(|line| line.role() == Role::Tierlock)
}

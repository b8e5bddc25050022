//! Edits the stacks that no tool keeps.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_stack::{Entry, PHASES};

use crate::content::Content;
use crate::edit::StackFile;
use crate::lines::Duty;
use crate::plan::{PROFILE_DIR, Plan};
use crate::record::Record;

/// Replaces pam_faillock wherever a service has it, and gives the login services what they lack.
pub fn enable(plan: &mut Plan, replaces_faillock: bool) -> Result<()> {
    let mut with_faillock = BTreeSet::new();
    for service in plan.stacks.services().iter().filter(|_| replaces_faillock) {
        for entries in PHASES.iter().flat_map(|phase| plan.stacks.read(service, phase)) {
            let theirs = Entry::lines(&entries).into_iter().filter(|it| it.name() == "faillock");
            with_faillock.extend(theirs.map(|line| line.place.file.clone()));
        }
    }
    for path in with_faillock {
        edit(plan, &path, |file| file.replace_faillock())?;
    }
    let services = plan.stacks.login_services();
    for duty in Duty::ALL {
        let passwd = plan.stacks.find("passwd").filter(|_| duty == Duty::Password);
        for service in services.iter().map(String::as_str).chain(passwd.map(|_| "passwd")) {
            let entries = plan.stacks.read(service, duty.phase())?;
            if let Some(verifier) = duty.anchor(&Entry::lines(&entries)) {
                edit(plan, &verifier.place.file, |file| file.add(duty))?;
            }
        }
    }
    Ok(())
}

/// Takes our lines out of a file that has changed since `enable`, and puts pam_faillock's back.
pub fn disable(plan: &mut Plan, record: &Record, path: &Path) -> Result<()> {
    if !matches!(plan.read(path)?, Content::File(_)) || path.starts_with(PROFILE_DIR) {
        return Ok(());
    }
    let stacks = plan.stacks.clone();
    let before = match record.before(path)? {
        Content::Link(target) => stacks.contents(&path.with_file_name(target))?,
        content => content.into_bytes(),
    };
    let before = StackFile::new(before, &stacks);
    let after = StackFile::new(record.after(path)?.into_bytes(), &stacks);
    edit(plan, path, |file| file.take_out(&before, &after))
}

fn edit(plan: &mut Plan, path: &Path, change: impl FnOnce(&mut StackFile)) -> Result<()> {
    let old = plan.stacks.contents(path)?;
    let mut file = StackFile::new(old.clone(), &plan.stacks);
    change(&mut file);
    let (new, path) = (file.contents, place_to_write(path));
    if new == old {
        return Ok(());
    }
    if path.is_symlink() {
        plan.notes.push(format!(
            "{} was a link to a file that is generated or packaged, and is now a copy. \
             It no longer follows that file.",
            path.display()
        ));
    }
    plan.write(path, Content::File(new))
}

/// An update would undo an edit under /usr, and pam-config one in a file named `*-pc`.
fn place_to_write(path: &Path) -> PathBuf {
    let target = path.canonicalize().unwrap_or(path.into());
    match target.starts_with("/etc") && !target.to_string_lossy().ends_with("-pc") {
        true => target,
        false => Path::new("/etc/pam.d").join(path.file_name().unwrap_or_default()),
    }
}

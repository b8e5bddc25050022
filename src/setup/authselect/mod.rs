//! Fedora and RHEL. Our profile is the host's own with our lines added, so that every feature stays.

mod drift;
mod selection;
mod templates;

use std::path::Path;

use anyhow::{Result, ensure};

use crate::content::Content;
use crate::plan::{PROFILE_DIR, Plan};
use crate::record::Record;
pub use drift::{Drift, drift};
pub use selection::CUSTOM_DIR;
use selection::{CONF, DIR, FAILLOCK, PROFILE, Profile, Selection};
use templates::{Template, Templates};

/// The fixed profile that release 0.1.0 shipped and selected.
const RETIRED_PROFILE: &str = "tierlock";

pub fn enable(plan: &mut Plan, record: &mut Record, replaces_faillock: bool) -> Result<()> {
    let Some(current) = Selection::current() else { return Ok(()) };
    ensure!(current.profile != RETIRED_PROFILE, "{}", leave_retired_profile()?);
    let is_ours = current.profile == PROFILE;
    let is_wanted = !plan.stacks.unprotected().is_empty()
        || (replaces_faillock && !plan.stacks.services_with("faillock").is_empty());
    if !is_wanted && !is_ours {
        return Ok(());
    }
    let may_run = may_run(&current, plan);
    if !is_ours && !may_run {
        return Ok(());
    }
    if !is_ours {
        record.authselect_profile = Some(current.profile.clone());
    }
    record.had_faillock_feature |= current.has(FAILLOCK) && replaces_faillock;
    let templates = templates::read(record, &current, &plan.stacks)?;
    for (name, template) in &templates {
        plan.write(Path::new(PROFILE_DIR).join(name), Content::File(template.ours.clone()))?;
        if !template.is_in_conflict {
            plan.write(templates::pristine_path(name), Content::File(template.pristine.clone()))?;
        }
    }
    let ours = current.with(PROFILE, current.has(FAILLOCK) && !replaces_faillock);
    let is_changed = ours != current || plan.changes.keys().any(|it| it.starts_with(PROFILE_DIR));
    if is_changed && may_run {
        if is_ours {
            // What the host's profile has gained since is no change of ours.
            plan.model = Some(current.stacks_from(&profile(&templates, |it| &it.plain))?);
        }
        select(plan, &current, &ours, &profile(&templates, |it| &it.ours))?;
    } else if ours != current {
        plan.write(CONF, Content::File(ours.conf()))?;
    }
    Ok(())
}

/// Leaves no profile selected that would bring tierlock back, and loses no edit.
pub fn disable(plan: &mut Plan, record: &Record) -> Result<()> {
    let Some(current) = Selection::current() else { return Ok(()) };
    if current.profile == RETIRED_PROFILE {
        plan.notes.push(leave_retired_profile()?);
        return Ok(());
    }
    let templates = templates::read(record, &current, &plan.stacks)?;
    let mut plain = profile(&templates, |it| &it.plain);
    let mut next = record.authselect_profile.clone().unwrap_or_default();
    if templates.values().any(|it| it.is_edited) {
        next = unused_name();
        for (name, text) in &plain {
            plan.write(Path::new(DIR).join(&next).join(name), Content::File(text.clone()))?;
        }
        plan.notes.push(format!(
            "{PROFILE} had changes of its own. They are kept, without tierlock, in the profile {next}."
        ));
    }
    for path in selection::files_in(Path::new(PROFILE_DIR))? {
        plan.write(
            templates::pristine_path(path.file_name().unwrap_or_default()),
            Content::Absent,
        )?;
        plan.write(path, Content::Absent)?;
    }
    if current.profile != PROFILE {
        let Some(cleared) = clear_copy(plan, record, &current, &templates)? else { return Ok(()) };
        (next, plain) = (current.profile.clone(), cleared);
    }
    let next = current.with(&next, current.has(FAILLOCK) || record.had_faillock_feature);
    if !may_run(&current, plan) {
        return plan.write(CONF, Content::File(next.conf()));
    }
    if current.profile == PROFILE {
        // What the host's profile has gained since is no change of ours.
        plan.model = Some(current.stacks_from(&profile(&templates, |it| &it.ours))?);
    }
    select(plan, &current, &next, &plain)
}

/// Takes our lines out of a selected profile that someone has made from ours, if it is one.
fn clear_copy(
    plan: &mut Plan,
    record: &Record,
    current: &Selection,
    ours: &Templates,
) -> Result<Option<Profile>> {
    let dir = selection::dir_of(&current.profile).filter(|_| record.authselect_profile.is_some());
    let Some(dir) = dir else { return Ok(None) };
    let (mut profile, mut is_copy) = (selection::read(&dir)?, false);
    for (name, text) in &mut profile {
        let plain = match ours.get(name) {
            Some(template) => template.take_out_of(text.clone(), &plan.stacks),
            None => continue,
        };
        let path = dir.join(name);
        if plain != *text || path.canonicalize()?.starts_with(PROFILE_DIR) {
            plan.write(path, Content::File(plain.clone()))?;
            (*text, is_copy) = (plain, true);
        }
    }
    Ok(is_copy.then_some(profile))
}

/// Whether this file is authselect's, so that its old contents may be out of date.
pub fn owns(path: &Path, record: &Record) -> bool {
    record.authselect_profile.is_some() && path.starts_with(DIR)
}

/// Without that profile's files, nothing shows whether the stacks have been edited since.
fn leave_retired_profile() -> Result<String> {
    let before = Content::at(&Record::dir().with_file_name("authselect-before"))?.into_bytes();
    let before = String::from_utf8_lossy(&before);
    Ok(format!(
        "authselect's profile `{RETIRED_PROFILE}` is no longer shipped. Save any edits of yours in \
         /etc/authselect, run `authselect select {} --force`, and then run this again.",
        if before.trim().is_empty() { "sssd" } else { before.trim() }
    ))
}

fn profile(templates: &Templates, text: impl Fn(&Template) -> &Vec<u8>) -> Profile {
    templates.iter().map(|(name, template)| (name.clone(), text(template).clone())).collect()
}

fn unused_name() -> String {
    let numbered = (2..).map(|number| format!("custom/edited-{number}"));
    let mut names = std::iter::once("custom/edited".to_owned()).chain(numbered);
    names.find(|name| !Path::new(DIR).join(name).exists()).unwrap_or_default()
}

fn select(plan: &mut Plan, from: &Selection, to: &Selection, profile: &Profile) -> Result<()> {
    for (path, text) in to.changes_from(profile)? {
        plan.expect(&path, Content::File(text))?;
    }
    (plan.command, plan.undo_command) = (to.command("select"), from.command("select"));
    Ok(())
}

/// From 1.5 on, authselect overwrites an edit, and its `check` does not see one.
fn may_run(current: &Selection, plan: &mut Plan) -> bool {
    let reason = match current.first_difference() {
        Ok(None) => return true,
        Ok(Some(path)) => {
            format!("{} has been edited by hand, or is behind its profile", path.display())
        }
        Err(error) => error.to_string(),
    };
    plan.notes.push(format!(
        "{reason}, so authselect is not run, and its files are edited directly. The next \
         `authselect select` or `apply-changes` may undo such edits; `authselect opt-out` prevents that."
    ));
    false
}

//! Fedora and RHEL. Our profile is the host's current one with our lines added, so that every
//! feature stays.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tierlock_stack::Stacks;
use tierlock_system::files;

use super::content::Content;
use super::edit::{Side, StackFile};
use super::lines::Duty;
use super::plan::{PROFILE_DIR, find_tool, run, words};
use super::{Plan, Record};

const TOOL: &str = "authselect";
const DIR: &str = "/etc/authselect";
const PROFILE: &str = "custom/tierlock";
/// The fixed profile that release 0.1.0 shipped and selected.
const RETIRED_PROFILE: &str = "tierlock";
const FAILLOCK: &str = "with-faillock";

#[derive(Clone, PartialEq)]
struct Selection {
    profile: String,
    features: Vec<String>,
}

pub fn enable(plan: &mut Plan, record: &mut Record, replaces_faillock: bool) -> Result<()> {
    let Some(current) = Selection::current() else { return Ok(()) };
    ensure!(current.profile != RETIRED_PROFILE, "{}", leave_retired_profile()?);
    let has_feature = current.features.iter().any(|feature| feature == FAILLOCK);
    let is_ours = current.profile == PROFILE;
    let is_wanted = !plan.stacks.unprotected().is_empty()
        || (replaces_faillock && !plan.stacks.services_with("faillock").is_empty());
    if !is_wanted || !is_unedited(&current, plan) {
        return Ok(());
    }
    let mut profile = Vec::new();
    for item in fs::read_dir(current.dir()?)? {
        let (path, name) = item.map(|item| (item.path(), item.file_name()))?;
        let template = fs::read(&path)?;
        let derived = derive(template.clone(), &plan.stacks, has_feature, replaces_faillock);
        let content = match derived == template {
            true if is_ours => Content::at(&path)?,
            // A link follows the updates of the profile that ours is derived from.
            true => Content::Link(path),
            false => Content::File(derived),
        };
        profile.push((name, content));
    }
    let mut ours = Selection { profile: PROFILE.into(), features: current.features.clone() };
    ours.features.retain(|feature| feature != FAILLOCK || !replaces_faillock);

    // authselect reads profiles only from its own folders.
    let custom = Path::new(DIR).join("custom");
    files::create_dir(&custom, 0o755)?;
    let trial = tempfile::Builder::new().prefix(".tierlock-").tempdir_in(&custom)?;
    for (name, content) in profile {
        content.put(&trial.path().join(&name))?;
        plan.write(Path::new(PROFILE_DIR).join(name), content)?;
    }
    let name = trial.path().file_name().unwrap_or_default().to_string_lossy();
    let generated = Selection { profile: format!("custom/{name}"), ..ours.clone() }.generate()?;
    select(plan, &current, &ours, generated)?;
    record.had_faillock_feature |= has_feature && replaces_faillock;
    if !is_ours {
        record.authselect_profile = Some(current.profile);
    }
    Ok(())
}

pub fn disable(plan: &mut Plan, record: &Record, edited: &BTreeSet<PathBuf>) -> Result<()> {
    let current = Selection::current();
    if current.as_ref().is_some_and(|it| it.profile == RETIRED_PROFILE) {
        plan.notes.push(leave_retired_profile()?);
    }
    let (Some(current), Some(profile)) = (current, &record.authselect_profile) else {
        return Ok(());
    };
    if edited.iter().any(|path| path.starts_with(PROFILE_DIR)) {
        plan.notes.push(format!("{PROFILE_DIR} has been edited, so that profile stays."));
        return Ok(());
    }
    if current.profile == PROFILE {
        if !is_unedited(&current, plan) {
            plan.notes.push(format!("{PROFILE} is still selected. Before it, {profile} was."));
            return Ok(());
        }
        let mut old = Selection { profile: profile.clone(), features: current.features.clone() };
        if record.had_faillock_feature && !old.features.contains(&FAILLOCK.into()) {
            old.features.push(FAILLOCK.into());
        }
        select(plan, &current, &old, old.generate()?)?;
    }
    let mut profile_files = record.files.iter().filter(|path| path.starts_with(PROFILE_DIR));
    profile_files.try_for_each(|path| plan.write(path, record.before(path)?))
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

/// Whether only authselect should put this file back.
pub fn owns(path: &Path, record: &Record) -> bool {
    record.authselect_profile.is_some() && path.starts_with(DIR)
}

/// No jump crosses a line that comes and goes with `with-faillock`, so ours is safe beside it.
fn derive(template: Vec<u8>, stacks: &Stacks, has_feature: bool, replaces: bool) -> Vec<u8> {
    let condition = format!("{{include if \"{FAILLOCK}\"}}");
    let mut file = StackFile::new(template, stacks);
    for duty in Duty::ALL {
        match file.find("faillock", duty) {
            Some(theirs) if theirs.statement.text.trim_end().ends_with(&condition) => {
                let is_new = file.find("tierlock", duty).is_none();
                let lines = if is_new { duty.lines_for(&theirs, has_feature) } else { Vec::new() };
                file.insert_unseen(&theirs, Side::Before, &lines);
            }
            Some(_) if replaces => file.replace_faillock_as(duty),
            _ => {}
        }
        if duty.anchor(&file.lines(duty.phase()).iter().collect::<Vec<_>>()).is_some() {
            file.add(duty);
        }
    }
    file.contents
}

fn select(plan: &mut Plan, from: &Selection, to: &Selection, generated: Generated) -> Result<()> {
    for (path, text) in generated {
        let (path, old) = (own_copy(&path), Content::at(&own_copy(&path))?.into_bytes());
        let old = String::from_utf8_lossy(&old);
        if body(&old) != body(&text) {
            let new = [header(&old), &text[header(&text).len()..]].concat();
            plan.expect(&path, Content::File(new.into()))?;
        }
    }
    (plan.command, plan.undo_command) = (to.command("select"), from.command("select"));
    Ok(())
}

/// From 1.5 on, authselect overwrites an edit, and its `check` does not see one.
fn is_unedited(current: &Selection, plan: &mut Plan) -> bool {
    let is_same = |(path, text): &(PathBuf, String)| match fs::read(path) {
        Ok(bytes) => body(&String::from_utf8_lossy(&bytes)) == body(text),
        Err(_) => !path.starts_with("/etc/pam.d"),
    };
    let reason = match current.generate() {
        Err(error) => error.to_string(),
        Ok(generated) => match generated.iter().find(|file| !is_same(file)) {
            Some((path, _)) => format!("{} has been edited by hand", path.display()),
            None => return true,
        },
    };
    plan.notes.push(format!(
        "{reason}, so authselect is not run, and its files are edited directly. The next \
         `authselect select` or `apply-changes` may undo both edits; `authselect opt-out` prevents that."
    ));
    false
}

/// The comment that authselect puts at the top of a file, with the empty line after it.
fn header(text: &str) -> &str {
    let end = text.find("\n\n").filter(|_| text.starts_with("# Generated by authselect"));
    &text[..end.map_or(0, |end| end + 2)]
}

fn body(text: &str) -> Vec<&str> {
    text[header(text).len()..].lines().map(str::trim).filter(|line| !line.is_empty()).collect()
}

/// The file in authselect's folder that a link such as /etc/pam.d/system-auth leads to.
fn own_copy(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

/// Each file's path and text.
type Generated = Vec<(PathBuf, String)>;

impl Selection {
    /// `None` where authselect does not keep the stacks.
    fn current() -> Option<Selection> {
        find_tool(TOOL)?;
        let mut words = words(run(&words([TOOL, "current", "--raw"])).ok()?.split_whitespace());
        let features = words.split_off(words.len().min(1));
        Some(Selection { profile: words.pop()?, features })
    }

    fn command(&self, verb: &str) -> Vec<String> {
        [words([TOOL, verb, &self.profile]), self.features.clone()].concat()
    }

    fn dir(&self) -> Result<PathBuf> {
        let dirs = [DIR, "/usr/share/authselect/vendor", "/usr/share/authselect/default"];
        let mut dirs = dirs.iter().map(|dir| Path::new(dir).join(&self.profile));
        dirs.find(|dir| dir.is_dir()).with_context(|| {
            format!("authselect's profile {} is nowhere to be found", self.profile)
        })
    }

    fn generate(&self) -> Result<Generated> {
        let output = format!("\n{}", run(&self.command("test"))?);
        let file = |section: &str| {
            let (path, text) = section.split_once(':')?;
            let text = text.strip_prefix('\n').unwrap_or_default().trim_end();
            Some((Path::new("/").join(path), format!("{text}\n")))
        };
        Ok(output.split("\nFile /").filter_map(file).collect())
    }
}

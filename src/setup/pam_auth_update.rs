//! Debian and Ubuntu. pam-auth-update runs on a copy of its files, so that its result can be shown
//! and checked like any other edit.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::content::Content;
use crate::plan::Plan;
use crate::record::Record;
use crate::tools::{find_tool, run_with, words};

const TOOL: &str = "pam-auth-update";
const OURS: [&str; 3] = ["tierlock-preauth", "tierlock-authfail", "tierlock-authsucc"];
const PROFILES: &str = "/usr/share/pam-configs";
const BOOKS: &str = "/var/lib/pam";
const TYPES: [&str; 5] = ["auth", "account", "password", "session", "session-noninteractive"];

pub fn enable(plan: &mut Plan, record: &mut Record, replaces_faillock: bool) -> Result<()> {
    let enabled = enabled(plan)?;
    let mut theirs = enabled.clone();
    theirs
        .retain(|_, lines| replaces_faillock && lines.iter().any(|it| it.contains("pam_faillock")));
    let is_done = theirs.is_empty() && OURS.iter().all(|name| enabled.contains_key(*name));
    if enabled.is_empty() || is_done {
        return Ok(());
    }
    // Turning off a profile that also has a verifier would take that along.
    let are_separable = theirs.values().flatten().all(|line| line.contains("pam_faillock"));
    let theirs: BTreeSet<String> = theirs.into_keys().collect();
    if are_separable && update(plan, &words(OURS), &words(&theirs))? {
        record.used_pam_auth_update = true;
        record.faillock_profiles.extend(theirs);
    } else if !plan.stacks.unprotected().is_empty() {
        let note = "pam-auth-update cannot make this change, so its files are edited directly. \
                    It will leave them alone until it is run with --force.";
        plan.notes.push(note.into());
    }
    Ok(())
}

pub fn disable(plan: &mut Plan, record: &Record) -> Result<()> {
    let enabled = enabled(plan)?;
    if OURS.iter().any(|name| enabled.contains_key(*name)) {
        update(plan, &words(&record.faillock_profiles), &words(OURS))?;
    } else if record.used_pam_auth_update {
        tell_debconf(plan);
    }
    Ok(())
}

pub fn generates(path: &Path) -> bool {
    files().any(|file| file == path)
}

fn files() -> impl Iterator<Item = PathBuf> {
    let stacks = TYPES.iter().map(|name| format!("/etc/pam.d/common-{name}").into());
    stacks.chain(TYPES.iter().chain(&["seen"]).map(|name| Path::new(BOOKS).join(name)))
}

/// The lines of each profile that is turned on.
fn enabled(plan: &Plan) -> Result<BTreeMap<String, Vec<String>>> {
    let mut profiles = BTreeMap::<String, Vec<String>>::new();
    for name in TYPES.iter().filter(|_| find_tool(TOOL).is_some()) {
        let book = plan.read(&Path::new(BOOKS).join(name))?.into_bytes();
        for section in String::from_utf8_lossy(&book).split("Module: ").skip(1) {
            let mut lines = section.lines().filter(|line| !line.is_empty()).map(String::from);
            profiles.entry(lines.next().unwrap_or_default()).or_default().extend(lines);
        }
    }
    Ok(profiles)
}

/// Returns false if the tool declines, as it does where its files have been edited.
fn update(plan: &mut Plan, on: &[String], off: &[String]) -> Result<bool> {
    // Before 1.4.0-10 it has no such option, and would go on to change the real files.
    if !find_tool(TOOL)
        .and_then(|it| fs::read_to_string(it).ok())
        .is_some_and(|it| it.contains("--root"))
    {
        return Ok(false);
    }
    let stage = tempfile::tempdir()?;
    let staged = |path: &Path| stage.path().join(path.strip_prefix("/").unwrap_or(path));
    for path in files() {
        Content::File(plan.stacks.contents(&path)?).put(&staged(&path))?;
    }
    Content::Link(PROFILES.into()).put(&staged(Path::new(PROFILES)))?;
    let debconf = stage.path().join("debconf.conf");
    let database = |name| {
        format!("Name: {name}\nDriver: File\nFilename: {}/{name}\n\n", stage.path().display())
    };
    let databases = ["config", "templates"].map(database).concat();
    fs::write(&debconf, format!("Config: config\nTemplates: templates\n\n{databases}"))?;

    let mut command = words([TOOL, "--package", "--root", &stage.path().to_string_lossy()]);
    command.extend([&words(["--enable"]), on, &words(["--remove"]), off].concat());
    run_with(&command, |command| {
        command.env("DEBCONF_SYSTEMRC", &debconf).env("HOME", stage.path());
    })?;
    let book = Path::new(BOOKS).join("auth");
    if fs::read(staged(&book))? == plan.stacks.contents(&book)? {
        return Ok(false);
    }
    for path in files() {
        let mut contents = fs::read(staged(&path))?;
        // Or else the next run would take a removed profile for a new one, and turn it on again.
        if path.ends_with("seen") {
            contents = profile_names(&contents, off);
        }
        plan.write(path, Content::File(contents))?;
    }
    tell_debconf(plan);
    Ok(true)
}

fn profile_names(seen: &[u8], more: &[String]) -> Vec<u8> {
    more.iter().fold(seen.to_vec(), |seen, name| [&seen, name.as_bytes(), b"\n"].concat())
}

/// This changes no stack. It brings debconf's list of profiles, which `--force` uses, up to date.
fn tell_debconf(plan: &mut Plan) {
    plan.command = words([TOOL, "--package"]);
    plan.undo_command = plan.command.clone();
}

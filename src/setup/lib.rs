//! Turns the module on and off. Each step edits a [`Plan`], and nothing on disk changes until the
//! whole plan has been checked.

#![forbid(unsafe_code)]

mod authselect;
mod by_hand;
mod content;
mod edit;
pub mod faillock;
mod lines;
mod old_locks;
mod pam_auth_update;
mod plan;
mod record;
mod verify;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::Serialize;
use tierlock_config::{Config, DEFAULT_PATH, Document};

use crate::faillock::Faillock;
use content::Content;
use tierlock_stack::{Role, Stacks};

pub use old_locks::OldLocks;
pub use plan::Plan;
pub use record::Record;
pub use verify::breakage;

pub const OBSERVE_DROP_IN: &str = "/etc/security/tierlock.d/zz-observe.toml";
const OBSERVE: &str = "# Written by `tierlock setup enable --observe`. `tierlock setup enable` removes it.\n\
                       mode = \"observe\"\n";

/// Returns the plan, and pam_faillock as it stands before it.
pub fn enable(record: &mut Record, is_observing: bool) -> Result<(Plan, Faillock)> {
    let mut plan = Plan::new();
    for service in plan.stacks.login_services() {
        plan.stacks.read(&service, "auth")?;
    }
    Config::of(&Document::read(Path::new(DEFAULT_PATH), DEFAULT_PATH)?)?;
    let faillock = Faillock::on(&plan.stacks, None)?;
    ensure!(
        !is_observing || faillock.is_active() || !record.has_replaced_faillock,
        "tierlock has replaced pam_faillock, so nothing would refuse a guesser; \
         run `tierlock setup disable` first"
    );
    let observe = if is_observing { Content::File(OBSERVE.into()) } else { Content::Absent };
    plan.write(OBSERVE_DROP_IN, observe)?;

    let replaces = !is_observing && !is_policy_observing();
    record.has_replaced_faillock |= replaces && faillock.is_active();
    record.observes_beside_faillock = !replaces && faillock.is_active();
    pam_auth_update::enable(&mut plan, record, replaces)?;
    authselect::enable(&mut plan, record, replaces)?;
    by_hand::enable(&mut plan, replaces)?;
    if !plan.is_empty() && faillock.is_active() {
        convert(&mut plan, &faillock)?;
    }
    match (plan.stacks.unprotected().first(), plan.stacks.services_with("tierlock").is_empty()) {
        (None, false) => Ok((plan, faillock)),
        (Some(verifier), _) => bail!(
            "{}: tierlock's lines cannot be added here; pam_tierlock(8) shows them",
            verifier.place
        ),
        (None, true) => {
            bail!("no PAM stack here checks a password with a module that tierlock knows")
        }
    }
}

/// Whether the administrator's own policy refuses nobody. pam_faillock must then stay.
pub fn is_policy_observing() -> bool {
    let mut document = Document::read(Path::new(DEFAULT_PATH), DEFAULT_PATH).unwrap_or_default();
    document.leave_out(Path::new(OBSERVE_DROP_IN));
    Config::of(&document).is_ok_and(|config| !config.is_enforcing())
}

/// The policy file, or the drop-in that overrides its `mode`.
pub fn file_with_mode(conf: &Path) -> PathBuf {
    let document = Document::read(conf, DEFAULT_PATH).unwrap_or_default();
    document.file_of("mode").unwrap_or(conf).into()
}

fn convert(plan: &mut Plan, faillock: &Faillock) -> Result<()> {
    let conversion = faillock.conversion(Path::new(DEFAULT_PATH))?;
    if let Some(policy) = conversion.new_file {
        plan.write(DEFAULT_PATH, Content::File(policy))?;
    }
    let had_faillock = |service: &String| faillock.usages().any(|it| it.services.contains(service));
    let mut newly = plan.stacks.services_with("tierlock");
    newly.retain(|service| !had_faillock(service));
    plan.differences = conversion.differences;
    if !newly.is_empty() {
        let services = newly.join(", ");
        plan.differences
            .insert(0, format!("These had no pam_faillock, and now lock too: {services}."));
    }
    Ok(())
}

/// A file that is as `enable` left it gets its old contents. From any other, only our lines go.
pub fn disable(record: &Record) -> Result<Plan> {
    let mut plan = Plan::new();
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
    plan.write(OBSERVE_DROP_IN, Content::Absent)?;
    pam_auth_update::disable(&mut plan, record)?;
    authselect::disable(&mut plan, record, &edited)?;
    for path in left {
        by_hand::disable(&mut plan, record, path)?;
    }
    Ok(plan)
}

/// The files that name our module, in use or not.
pub fn files_with_tierlock(stacks: &Stacks) -> Vec<String> {
    let paths = stacks.names().into_iter().filter_map(|name| stacks.find(&name));
    let has_ours = |path: &Path| {
        let file = edit::StackFile::new(stacks.contents(path).unwrap_or_default(), stacks);
        file.all_lines().iter().any(|line| line.role() == Role::Tierlock)
    };
    paths.filter(|path| has_ours(path)).map(|path| path.display().to_string()).collect()
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Off,
    /// Some login service checks passwords without it.
    Partial,
    Observing,
    Enforcing,
}

impl State {
    pub fn of(stacks: &Stacks, config: &Config) -> State {
        match (stacks.services_with("tierlock").is_empty(), stacks.unprotected().is_empty()) {
            (true, _) => State::Off,
            (false, false) => State::Partial,
            (false, true) if config.is_enforcing() => State::Enforcing,
            (false, true) => State::Observing,
        }
    }
}

//! The policy file.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tierlock_admin::calls::{self as broker, Call};
use tierlock_admin::status::is_screen_locker;
use tierlock_config::{Config, Loaded, drop_ins};
use tierlock_setup::policy::{OBSERVE_DROP_IN, file_with_mode, is_converted};
use tierlock_stack::{Finding, Stacks};

use crate::host::quoted;

pub fn check(conf: &Path, loaded: &Loaded) -> Vec<Finding> {
    let config = &loaded.config;
    [broken(loaded), observing(conf, config), converted(conf, config)]
        .into_iter()
        .flatten()
        .collect()
}

pub fn broken(loaded: &Loaded) -> Option<Finding> {
    let fix = "correct the file, and run `tierlock config check`";
    loaded.complaint().map(|problem| Finding::fault("config", problem, fix))
}

/// Then `tierlock setup enable` ends observe mode, unless it is given `--observe`.
pub fn observes_by_setup(conf: &Path) -> bool {
    file_with_mode(conf) == Path::new(OBSERVE_DROP_IN)
}

fn observing(conf: &Path, config: &Config) -> Option<Finding> {
    let fix = match observes_by_setup(conf) {
        true => "run `tierlock setup enable`".into(),
        false => format!("set mode = \"enforce\" in {}", file_with_mode(conf).display()),
    };
    let problem = "the policy is in observe mode, so nobody is refused";
    (!config.is_enforcing()).then(|| Finding::warning("observe-mode", problem, fix))
}

fn converted(conf: &Path, config: &Config) -> Option<Finding> {
    let harm = if !config.account.spare_familiar {
        "a guesser can lock the owner out from everywhere"
    } else {
        let mut exempt = config.overrides.iter().filter(|it| it.exempt).flat_map(|it| &it.users);
        exempt.find(|users| users.contains(&"root".into()))?;
        "guesses at root are not limited"
    };
    let preset = toml::Value::try_from(config.preset).ok()?;
    let fix = format!("run `tierlock setup enable --preset {}`", preset.as_str()?);
    let problem = format!("the policy is still pam_faillock's, so {harm}");
    is_converted(conf).then(|| Finding::warning("converted-policy", problem, fix))
}

/// A program without privilege borrows such a policy from the broker, at the standard socket.
pub fn unreadable(conf: &Path, config: &Config, stacks: &Stacks) -> Option<Finding> {
    let paths = [vec![conf.into(), conf.with_extension("d")], drop_ins(conf).unwrap_or_default()];
    let is_closed = |path: &PathBuf| {
        path.metadata().is_ok_and(|it| !it.mode() & if it.is_dir() { 0o005 } else { 0o004 } != 0)
    };
    let closed = paths.concat().into_iter().filter(is_closed).map(|path| quoted(&path));
    let closed = Some(Vec::from_iter(closed).join(" ")).filter(|it| !it.is_empty())?;
    let can_borrow = config.run_dir == Config::default().run_dir;
    if can_borrow && broker::call::<()>(config, &Call::Ping).is_ok() {
        return None;
    }
    let problem = format!(
        "ordinary users cannot read {closed}, so screen lockers go by the defaults and not by your policy"
    );
    let mut fix = format!("run `chmod o+rX {closed}`, as the policy holds no secret");
    fix.extend(can_borrow.then_some(", or `systemctl enable --now tierlock-broker`"));
    let has_locker = stacks.services().iter().any(|service| is_screen_locker(service));
    Some(Finding::fault("policy-unreadable", problem, fix).fault_if(has_locker))
}

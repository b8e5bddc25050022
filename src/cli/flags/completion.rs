//! Tab completion. The shell's script asks this program, so that it can offer who is locked now.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use clap::{Arg, Command};
use clap_complete::env::Shells;
use clap_complete::{ArgValueCandidates, CompleteEnv, CompletionCandidate, Shell};
use tierlock_config::{Config, DEFAULT_PATH, Preset};
use tierlock_engine::Engine;
use tierlock_journal::Kind;
use tierlock_store::Among;

use crate::output::words::name_of;

/// A flood's locks would stall the shell.
const MOST_OFFERED: usize = 10_000;
/// The script sets this to its shell's name when it asks.
const VARIABLE: &str = "TIERLOCK_COMPLETE";
/// zsh runs the script itself at the first Tab, which must then be answered too.
const FIRST_TAB: &str =
    r#"[[ $funcstack[1] != _tierlock ]] || _clap_dynamic_completer_tierlock "$@""#;

pub fn script(shell: Shell) -> Result<String> {
    let (shells, mut script) = (Shells::builtins(), Vec::new());
    let completer = shells.completer(&shell.to_string()).context("this shell is not supported")?;
    completer.write_registration(VARIABLE, "tierlock", "tierlock", "tierlock", &mut script)?;
    Ok(String::from_utf8(script)? + if shell == Shell::Zsh { FIRST_TAB } else { "" })
}

/// If a shell is asking, answers and exits.
pub fn answer(command: fn() -> Command) {
    CompleteEnv::with_factory(|| with_offers(command())).var(VARIABLE).complete();
}

fn with_offers(command: Command) -> Command {
    let lifts = command.get_name() == "reset";
    command.mut_subcommands(with_offers).mut_args(|arg| match arg.get_id().as_str() {
        "names" | "user" if lifts => offer(arg, || locked(Among::Accounts).unwrap_or_else(people)),
        "names" | "user" => {
            offer(arg, || [locked(Among::Accounts).unwrap_or_default(), people()].concat())
        }
        "source" | "from" => offer(arg, || locked(Among::Sources).unwrap_or_default()),
        "event" => offer(arg, || Kind::ALL.iter().map(Kind::to_string).collect()),
        "since" | "until" => offer(arg, || ["today", "yesterday"].map(String::from).into()),
        _ if arg.get_long() == Some("preset") => offer(arg, presets),
        _ => arg,
    })
}

fn offer(arg: Arg, words: fn() -> Vec<String>) -> Arg {
    // Shells put a word on the command line as it is, and a guesser chooses the names that he tries.
    let is_plain =
        |word: &String| word.chars().all(|c| c.is_alphanumeric() || "._-@:/".contains(c));
    arg.add(ArgValueCandidates::new(move || {
        let words: std::collections::BTreeSet<_> = words().into_iter().filter(is_plain).collect();
        words.into_iter().map(CompletionCandidate::new).collect()
    }))
}

/// `None` without privilege, as when the line being typed begins with sudo.
fn locked(among: Among) -> Option<Vec<String>> {
    let mut after_flag = std::env::args_os().skip_while(|word| word != "--conf");
    let conf = PathBuf::from(after_flag.nth(1).unwrap_or(OsString::from(DEFAULT_PATH)));
    let config = Some(Config::load(&conf).config).filter(Config::is_in_reach)?;
    let engine = Engine::new(config, |_, _| {});
    let names = engine.store.walk(among, |_, it| Ok(it.is_locked.then(|| name_of(&it.subject))));
    names.take(MOST_OFFERED).collect::<Result<_, _>>().ok()
}

/// root and the local accounts of people. A directory is too large to list at each Tab.
fn people() -> Vec<String> {
    let passwd = std::fs::read_to_string("/etc/passwd").unwrap_or_default();
    let person = |line: &str| {
        let mut fields = line.split(':');
        let (name, uid) = (fields.next()?, fields.nth(1)?.parse::<u32>().ok()?);
        matches!(uid, 0 | 1000..60_000).then(|| name.to_owned())
    };
    passwd.lines().filter_map(person).collect()
}

fn presets() -> Vec<String> {
    let name = |preset| Some(serde_json::to_value(preset).ok()?.as_str()?.to_owned());
    Preset::ALL.iter().filter_map(name).collect()
}

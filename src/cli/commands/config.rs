//! `tierlock config show` and `tierlock config check`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use serde_json::json;
use tierlock_engine::Config;
use tierlock_engine::config::{DEFAULT_PATH, ensure_only_root_writes, read_file};

use crate::context::policy_in_force;
use crate::output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the policy in force, with the preset and the defaults filled in
    Show,
    /// Validate the policy file
    Check {
        /// A draft to validate before it is put in place
        file: Option<PathBuf>,
    },
}

pub fn run(conf: Option<&Path>, json: bool, command: &Command) -> Result<ExitCode> {
    match command {
        Command::Show => {
            let mut config = policy_in_force(conf)?;
            config.messages.hint = Some(config.messages.hint().to_owned());
            match json {
                true => output::print_json(&config)?,
                false => output::print(toml::to_string(&config)?.trim_end())?,
            }
        }
        Command::Check { file } => {
            let path = file.as_deref().or(conf).unwrap_or(Path::new(DEFAULT_PATH));
            let verdict = check(path, file.is_some());
            if json {
                let error = verdict.as_ref().err().map(ToString::to_string);
                output::print_json(
                    &json!({ "file": path.to_string_lossy(), "valid": error.is_none(), "error": error }),
                )?;
            }
            let verdict = verdict?;
            if !json {
                output::print(format_args!("{}: {verdict}", path.display()))?;
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn check(path: &Path, is_draft: bool) -> Result<&'static str> {
    let Some(contents) = read_file(path)? else {
        if path == Path::new(DEFAULT_PATH) {
            return Ok("absent, so the defaults apply");
        }
        bail!("{}: there is no such file", path.display());
    };
    Config::parse(path, &contents)?;
    if !is_draft && (nix::unistd::geteuid().is_root() || path == Path::new(DEFAULT_PATH)) {
        ensure_only_root_writes(path)?;
    }
    Ok("valid")
}

//! `tierlock config show` and `tierlock config check`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context as _, Result};
use serde_json::json;
use tierlock_config::{Config, DEFAULT_PATH, Document, ensure_only_root_writes, read_file};

use crate::flags::Options;
use crate::output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the policy in force, with the preset, the defaults and the PAM lines' arguments
    Show,
    /// Validate the policy file and its drop-ins
    Check {
        /// A draft to validate before it is put in place
        file: Option<PathBuf>,
    },
}

pub fn run(options: &Options, command: &Command) -> Result<ExitCode> {
    match command {
        Command::Show => show(options)?,
        Command::Check { file } => check(options, file.as_deref())?,
    }
    Ok(ExitCode::SUCCESS)
}

fn show(options: &Options) -> Result<()> {
    let usages = options.usages();
    let mut config = options.policy(usages.first())?;
    for other in usages.iter().skip(1) {
        if options.policy(Some(other))? != config {
            let services = other.services.join(", ");
            output::warn(format_args!("the PAM lines of {services} make it another policy there"));
        }
    }
    let is_changed_by_lines = usages.first().is_some_and(|usage| {
        usage.setup.conf() != options.conf() || Config::load(options.conf()).config != config
    });
    config.messages.hint = Some(config.messages.hint().to_owned());
    if options.json {
        return Ok(output::print_json(&config)?);
    }
    if is_changed_by_lines {
        output::print_verbatim(
            "# This includes the arguments on the PAM lines, which override the file.",
        )?;
    }
    Ok(output::print_verbatim(toml::to_string(&config)?.trim_end())?)
}

fn check(options: &Options, draft: Option<&Path>) -> Result<()> {
    let path = draft.unwrap_or(options.conf());
    let checked = read(path, draft.is_some()).and_then(|document| {
        let warnings = tierlock_doctor::doubts(&document, &options.stacks())?;
        Ok((document, warnings))
    });
    if options.json {
        let error = checked.as_ref().err().map(ToString::to_string);
        let warnings = checked.as_ref().map_or(&[][..], |(_, warnings)| warnings);
        output::print_json(&json!({
            "file": path.to_string_lossy(), "valid": error.is_none(), "error": error, "warnings": warnings,
        }))?;
        return checked.map(drop);
    }
    let (document, warnings) = checked?;
    warnings.iter().for_each(|warning| output::warn(format_args!("warning: {warning}")));
    if document.paths().next().is_none() {
        output::print(format_args!("{}: absent, so the defaults apply", path.display()))?;
    }
    for path in document.paths() {
        output::print(output::inert(&format!("{}: valid", path.display())))?;
    }
    Ok(())
}

/// A draft may belong to anyone, and is read without drop-ins.
fn read(path: &Path, is_draft: bool) -> Result<Document> {
    if is_draft && path != Path::new(DEFAULT_PATH) {
        let contents = read_file(path)?;
        let contents =
            contents.with_context(|| format!("{}: there is no such file", path.display()))?;
        return Ok(Document::new(path, &contents));
    }
    let document = Document::read(path, DEFAULT_PATH)?;
    if path == Path::new(DEFAULT_PATH) {
        document.paths().try_for_each(ensure_only_root_writes)?;
    }
    Ok(document)
}

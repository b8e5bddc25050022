//! Asks authselect what is selected, and what a profile would generate.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_stack::Stacks;
use tierlock_system::files;

use crate::content::Content;
use crate::tools::{find_tool, run, words};

const TOOL: &str = "authselect";
pub const DIR: &str = "/etc/authselect";
pub const CUSTOM_DIR: &str = "/etc/authselect/custom";
pub const CONF: &str = "/etc/authselect/authselect.conf";
pub const PROFILE: &str = "custom/tierlock";
pub const FAILLOCK: &str = "with-faillock";

/// The text of each template, by its name.
pub type Profile = BTreeMap<OsString, Vec<u8>>;

#[derive(Clone, PartialEq)]
pub struct Selection {
    pub profile: String,
    features: Vec<String>,
}

impl Selection {
    /// `None` where authselect does not keep the stacks.
    pub fn current() -> Option<Selection> {
        find_tool(TOOL)?;
        let mut words = words(run(&words([TOOL, "current", "--raw"])).ok()?.split_whitespace());
        let features = words.split_off(words.len().min(1));
        Some(Selection { profile: words.pop()?, features })
    }

    pub fn has(&self, feature: &str) -> bool {
        self.features.iter().any(|it| it == feature)
    }

    /// Every other feature stays.
    pub fn with(&self, profile: &str, has_faillock: bool) -> Selection {
        let mut features = self.features.clone();
        features.retain(|feature| feature != FAILLOCK || has_faillock);
        features.extend((has_faillock && !self.has(FAILLOCK)).then(|| FAILLOCK.into()));
        Selection { profile: profile.into(), features }
    }

    pub fn command(&self, verb: &str) -> Vec<String> {
        [words([TOOL, verb, &self.profile]), self.features.clone()].concat()
    }

    /// As [`CONF`] has it. Writing that file decides authselect's next run, and generates nothing.
    pub fn conf(&self) -> Vec<u8> {
        let lines = [&self.profile].into_iter().chain(&self.features);
        lines.flat_map(|line| [line, "\n"]).collect::<String>().into()
    }

    /// A file that is not what this selection generates.
    pub fn first_difference(&self) -> Result<Option<PathBuf>> {
        let differs = |(path, text): &(PathBuf, String)| match fs::read(path) {
            Ok(bytes) => body(&String::from_utf8_lossy(&bytes)) != body(text),
            Err(_) => path.starts_with("/etc/pam.d"),
        };
        Ok(self.generate()?.into_iter().find(differs).map(|(path, _)| path))
    }

    /// The files that would change if these templates were selected with these features.
    pub fn changes_from(&self, profile: &Profile) -> Result<Vec<(PathBuf, Vec<u8>)>> {
        // authselect reads profiles only from its own folders.
        files::create_dir(Path::new(CUSTOM_DIR), 0o755)?;
        let trial = tempfile::Builder::new().prefix(".tierlock-").tempdir_in(CUSTOM_DIR)?;
        profile.iter().try_for_each(|(name, text)| fs::write(trial.path().join(name), text))?;
        let name = trial.path().file_name().unwrap_or_default().to_string_lossy();
        let trial = Selection { profile: format!("custom/{name}"), ..self.clone() };
        let mut changes = Vec::new();
        for (path, text) in trial.generate()? {
            // A file such as /etc/pam.d/system-auth is a link into authselect's folder.
            let path = path.canonicalize().unwrap_or(path);
            let old = Content::at(&path)?.into_bytes();
            let old = String::from_utf8_lossy(&old);
            if body(&old) != body(&text) {
                changes.push((path, [header(&old), &text[header(&text).len()..]].concat().into()));
            }
        }
        Ok(changes)
    }

    /// The stacks that the host would then have.
    pub fn stacks_from(&self, profile: &Profile) -> Result<Stacks> {
        let drafts = self.changes_from(profile)?.into_iter().collect();
        Ok(Stacks { drafts, ..Stacks::new(None) }.frozen())
    }

    /// Each file's path and text.
    fn generate(&self) -> Result<Vec<(PathBuf, String)>> {
        let output = format!("\n{}", run(&self.command("test"))?);
        let file = |section: &str| {
            let (path, text) = section.split_once(':')?;
            let text = text.strip_prefix('\n').unwrap_or_default().trim_end();
            Some((Path::new("/").join(path), format!("{text}\n")))
        };
        Ok(output.split("\nFile /").filter_map(file).collect())
    }
}

pub fn dir_of(profile: &str) -> Option<PathBuf> {
    let dirs = ["/usr/share/authselect/vendor", "/usr/share/authselect/default"];
    let dirs = if profile.starts_with("custom/") { &[DIR][..] } else { &dirs };
    dirs.iter().map(|dir| Path::new(dir).join(profile)).find(|dir| dir.is_dir())
}

pub fn files_in(dir: &Path) -> Result<Vec<PathBuf>> {
    let items = files::if_present(fs::read_dir(dir))?.into_iter().flatten();
    let paths: Vec<PathBuf> = items.map(|item| Ok(item?.path())).collect::<Result<_>>()?;
    Ok(paths.into_iter().filter(|path| !path.is_dir()).collect())
}

pub fn read(dir: &Path) -> Result<Profile> {
    let paths = files_in(dir)?.into_iter().filter(|path| path.is_file());
    paths.map(|path| Ok((path.file_name().unwrap_or_default().into(), fs::read(&path)?))).collect()
}

/// The comment that authselect puts at the top of a file, with the empty line after it.
fn header(text: &str) -> &str {
    let end = text.find("\n\n").filter(|_| text.starts_with("# Generated by authselect"));
    &text[..end.map_or(0, |end| end + 2)]
}

fn body(text: &str) -> Vec<&str> {
    text[header(text).len()..].lines().map(str::trim).filter(|line| !line.is_empty()).collect()
}

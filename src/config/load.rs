//! Finds the policy that is in force: the files, else the last one that worked, else the defaults.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tierlock_system::files;

use crate::{Config, ConfigError, DEFAULT_PATH, DEFAULT_STATE_DIR, Document, Preset};

pub struct Loaded {
    pub config: Config,
    /// Why `config` is not what the file says.
    pub problem: Option<ConfigError>,
    /// With a problem: whether `config` is the last policy that worked, or the defaults.
    pub is_last_good: bool,
}

impl Loaded {
    /// The line to log, if the file could not be used.
    pub fn complaint(&self) -> Option<String> {
        let stand_in =
            if self.is_last_good { "the last policy that worked" } else { "the defaults" };
        self.problem.as_ref().map(|problem| format!("{problem} (using {stand_in})"))
    }
}

impl Config {
    pub fn parse(path: &Path, bytes: &[u8]) -> Result<Config, ConfigError> {
        Config::of(&Document::new(path, bytes))
    }

    pub fn of(document: &Document) -> Result<Config, ConfigError> {
        if document.files.is_empty() {
            return Ok(Config::default());
        }
        let mut config: Config = document.read_over("")?;
        if config.preset != Preset::Default {
            config = document.read_over(config.preset.toml())?;
        }
        config.validate().map_err(|invalid| document.reject(&invalid))?;
        Ok(config)
    }

    /// The policy that a login would get. Only the standard file may be absent.
    pub fn load(path: &Path) -> Loaded {
        Config::load_with(path, |document| Config::of(&document))
    }

    /// As [`Config::load`], and keeps a copy of a sound policy for the day when it breaks.
    pub fn load_and_remember(path: &Path) -> Loaded {
        /// A long-lived host reads the files at each login, and parses them when they have changed.
        static LAST: Mutex<Option<(Document, Config)>> = Mutex::new(None);

        Config::load_with(path, |document| {
            // Never waits: a fork may have left it locked for good.
            let mut last = LAST.try_lock().ok();
            if let Some(Some((known, config))) = last.as_deref()
                && *known == document
            {
                return Ok(config.clone());
            }
            let config = Config::of(&document)?;
            if let (Ok(()), Some(last)) = (remember(&last_good(path), &document), &mut last) {
                **last = Some((document, config.clone()));
            }
            Ok(config)
        })
    }

    fn load_with(
        path: &Path,
        parse: impl FnOnce(Document) -> Result<Config, ConfigError>,
    ) -> Loaded {
        match Document::read(path, DEFAULT_PATH).and_then(parse) {
            Ok(config) => Loaded { config, problem: None, is_last_good: false },
            Err(problem) => {
                let mut copy = Document::default();
                let is_kept = copy.add(&last_good(path)) == Ok(true);
                let config = Config::of(&copy.split()).ok().filter(|_| is_kept);
                let is_last_good = config.is_some();
                Loaded { config: config.unwrap_or_default(), problem: Some(problem), is_last_good }
            }
        }
    }
}

/// A broken file cannot say where `state_dir` is, so the copy's place must not depend on it.
fn last_good(path: &Path) -> PathBuf {
    if path == Path::new(DEFAULT_PATH) {
        Path::new(DEFAULT_STATE_DIR).join("tierlock.toml.last-good")
    } else {
        files::with_suffix(path, ".last-good")
    }
}

fn remember(copy: &Path, document: &Document) -> io::Result<()> {
    if document.files.is_empty() {
        return fs::remove_file(copy);
    }
    let text = document.joined();
    let contents = text.as_bytes();
    // One byte more than the policy shows a longer copy, in a single read.
    let mut kept = vec![0; contents.len() + 1];
    let length = files::if_present(File::open(copy).and_then(|mut file| file.read(&mut kept)))?;
    if length.and_then(|length| kept.get(..length)) == Some(contents) {
        return Ok(());
    }
    copy.parent().map_or(Ok(()), |dir| files::create_dir(dir, 0o700))?;
    files::replace(copy, contents, 0o644)
}

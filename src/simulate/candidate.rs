//! The policies that are compared.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use serde::Serialize;
use tierlock_config::{Config, DEFAULT_PATH, Preset, read_file};
use tierlock_system::text;

const USUAL: [Preset; 3] = [Preset::Default, Preset::Internet, Preset::PublicServer];

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Host,
    Preset,
    File,
    /// Of another program.
    Model,
}

pub struct Candidate {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) config: Config,
}

impl Candidate {
    /// The host's policy, which is the default preset where nothing is set, and those named.
    /// With none named, the presets that most hosts choose between.
    pub fn list(
        host: &Config,
        conf: &Path,
        presets: &[Preset],
        files: &[PathBuf],
    ) -> Result<Vec<Candidate>> {
        let mut all = vec![match conf.exists() || *host != Config::default() {
            true => Candidate { name: "this host".into(), kind: Kind::Host, config: host.clone() },
            false => Candidate::preset(Preset::Default)?,
        }];
        let is_named = !presets.is_empty() || !files.is_empty();
        let presets = if is_named { presets } else { &USUAL };
        let presets = presets.iter().map(|preset| Candidate::preset(*preset));
        for candidate in presets.chain(files.iter().map(|path| Candidate::file(path))) {
            let candidate = candidate?;
            if all.iter().all(|it| (&it.name, it.kind) != (&candidate.name, candidate.kind)) {
                all.push(candidate);
            }
        }
        Ok(all)
    }

    fn preset(preset: Preset) -> Result<Candidate> {
        let name = serde_json::to_value(preset)?.as_str().unwrap_or_default().to_owned();
        let config = Config::parse(Path::new(DEFAULT_PATH), line_for(&name).as_bytes())?;
        Ok(Candidate { name, kind: Kind::Preset, config })
    }

    /// It guards no login, so it need not be root's.
    fn file(path: &Path) -> Result<Candidate> {
        let name = text::inert(path.as_os_str().as_encoded_bytes());
        let contents =
            read_file(path)?.with_context(|| format!("{name}: there is no such file"))?;
        Ok(Candidate { name, kind: Kind::File, config: Config::parse(path, &contents)? })
    }

    pub(crate) fn has_the_rules_of(&self, other: &Candidate) -> bool {
        let (one, other) = (self.config.policy(), other.config.policy());
        (one.account, one.source, one.distributed, one.trusted, one.overrides)
            == (other.account, other.source, other.distributed, other.trusted, other.overrides)
    }
}

pub fn line_for(preset: &str) -> String {
    format!("preset = \"{preset}\"")
}

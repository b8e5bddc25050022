//! What is compared, and which of it to recommend.

use std::path::{Path, PathBuf};
use std::{panic, thread};

use anyhow::{Context as _, Result};
use indicatif::ProgressBar;
use serde::Serialize;
use tierlock_config::{Config, DEFAULT_PATH, Preset, read_file};
use tierlock_engine::Engine;
use tierlock_system::text;

use super::logs::Log;
use super::replay::{Fail2ban, Faillock, Memberships, Replay, Score, Tierlock};

/// Policies that are replayed side by side. Each holds its records in memory.
const AT_ONCE: usize = 2;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Host,
    Preset,
    File,
    Model,
}

pub struct Candidate {
    name: String,
    kind: Kind,
    config: Config,
}

/// A line of the table.
#[derive(Serialize)]
pub struct Row {
    pub name: String,
    pub kind: Kind,
    #[serde(flatten)]
    pub score: Score,
}

#[derive(Serialize)]
pub struct Recommendation {
    pub name: String,
    /// What to write in the policy file, if it is a preset.
    pub line: Option<String>,
    pub advice: String,
}

impl Candidate {
    /// The host's policy, which is the default preset where nothing is set, and those named.
    /// With none named, the two presets that most hosts choose between.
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
        let presets = if is_named { presets } else { &[Preset::Default, Preset::Internet] };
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

    fn has_the_rules_of(&self, other: &Candidate) -> bool {
        let (one, other) = (self.config.policy(), other.config.policy());
        (one.account, one.source, one.distributed, one.trusted, one.overrides)
            == (other.account, other.source, other.distributed, other.trusted, other.overrides)
    }

    fn score(&self, replay: &Replay) -> Result<Score> {
        let (log, policy) = (replay.log, self.config.policy());
        let mut memberships = Memberships::new();
        if policy.groups().next().is_some() || policy.account.local_users_only {
            let engine = Engine::new(self.config.clone(), |_, _| ());
            for (id, account) in log.existing_accounts() {
                memberships.insert(*id, engine.membership(account)?);
            }
        }
        Ok(replay.score(|attempts| Tierlock::new(log, attempts, policy, &memberships)))
    }
}

fn line_for(preset: &str) -> String {
    format!("preset = \"{preset}\"")
}

/// The candidates, and then the models.
pub fn compare(candidates: &[Candidate], log: &Log, progress: &ProgressBar) -> Result<Vec<Row>> {
    let twin_of = |it: &Candidate| candidates.iter().position(|first| first.has_the_rules_of(it));
    let distinct = candidates.iter().enumerate().filter(|(place, it)| twin_of(it) == Some(*place));
    let (distinct, replay): (Vec<_>, _) = (distinct.collect(), &Replay { log, progress });
    progress.set_length((log.attempts.len() * (distinct.len() + 2)) as u64);

    let mut scores = vec![Score::default(); candidates.len()];
    for batch in distinct.chunks(AT_ONCE) {
        thread::scope(|threads| {
            let runs = batch.iter().map(|(place, it)| (place, threads.spawn(|| it.score(replay))));
            for (place, run) in runs.collect::<Vec<_>>() {
                scores[*place] = run.join().unwrap_or_else(|cause| panic::resume_unwind(cause))?;
            }
            anyhow::Ok(())
        })?;
    }
    let row = |it: &Candidate| {
        let score = scores[twin_of(it).unwrap_or_default()].clone();
        Row { name: it.name.clone(), kind: it.kind, score }
    };
    let models = [
        ("pam_faillock", replay.score(|_| Faillock::new(log))),
        ("fail2ban", replay.score(|_| Fail2ban::default())),
    ];
    let models = models.map(|(name, score)| Row { name: name.into(), kind: Kind::Model, score });
    Ok(candidates.iter().map(row).chain(models).collect())
}

/// The policy that refuses the fewest logins, and among those stops the most guesses. The first
/// row is what the host has now, and wins a tie.
pub fn recommend(candidates: &[Candidate], rows: &[Row], conf: &Path) -> Option<Recommendation> {
    let policies = rows.iter().enumerate().filter(|(_, row)| row.kind != Kind::Model);
    let (place, Row { name, kind, .. }) =
        policies.min_by_key(|(_, row)| (row.score.logins_refused, row.score.guesses_checked))?;
    let conf = conf.display();
    let (host, best) = (&candidates.first()?.config, &candidates.get(place)?.config);
    let mut advice = match kind {
        Kind::Host if host.is_enforcing() => "Keep it as it is.".into(),
        Kind::Host => "Keep its rules as they are.".into(),
        Kind::File => format!("To use it, install it as {conf}."),
        _ if place == 0 => format!("It needs no policy file. To name it in {conf}, write:"),
        _ if rows[0].kind == Kind::Host => format!(
            "To use it, write this at the top of {conf}, in place of any other preset. \
             Your other keys, and arguments on the PAM lines, override it."
        ),
        _ => format!("To use it, write this in {conf}:"),
    };
    // A preset's advice may end by introducing its line, so these come first.
    if !host.account.spare_familiar && best.account.spare_familiar {
        advice.insert_str(0, "It gives up the account-wide lock that compliance rules ask for. ");
    }
    if !(if *kind == Kind::File { best } else { host }).is_enforcing() {
        advice.insert_str(0, "It stops nothing until you remove `mode = \"observe\"`. ");
    }
    let line = (*kind == Kind::Preset).then(|| line_for(name));
    Some(Recommendation { name: name.clone(), line, advice })
}

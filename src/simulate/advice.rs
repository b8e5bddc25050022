//! Which policy to recommend, and how to put it in force.

use std::path::Path;

use serde::Serialize;
use tierlock_config::DEFAULT_PATH;

use crate::candidate::line_for;
use crate::replay::Score;
use crate::{Candidate, Kind, Row};

#[derive(Serialize)]
pub struct Recommendation {
    pub name: String,
    /// What to write in the policy file, if it is a preset.
    pub line: Option<String>,
    pub reason: String,
    pub advice: String,
    /// What puts it in force. `None` where there is nothing to do.
    pub command: Option<String>,
}

type Fault = fn(&Score) -> u64;

/// What a policy is judged by, weightiest first, each with what is said of the best.
const FAULTS: [(Fault, &str); 5] = [
    (|it| it.break_ins_admitted, "lets the fewest break-ins through"),
    (|it| it.logins_refused, "refuses the fewest logins"),
    (|it| (it.owners_shut_share * 100.0) as u64, "shuts out owners at a new address the least"),
    (|it| it.real_guesses_checked, "checks the fewest guesses at real accounts"),
    (|it| it.guesses_checked, "checks the fewest guesses"),
];

/// The first candidate is what the host has now, and wins a tie.
pub fn recommend(candidates: &[Candidate], rows: &[Row], conf: &Path) -> Option<Recommendation> {
    let faults = |row: &Row| FAULTS.map(|(of, _)| of(&row.score));
    let mut ranked: Vec<_> = candidates.iter().zip(rows).collect();
    ranked.sort_by_key(|(_, row)| faults(row));
    let (host, (best, row)) = (candidates.first()?, *ranked.first()?);

    let decisive = |other: &Row| (0..FAULTS.len()).find(|it| faults(row)[*it] < faults(other)[*it]);
    let mut merits: Vec<usize> = ranked.iter().filter_map(|(_, other)| decisive(other)).collect();
    merits.sort_unstable();
    merits.dedup();
    let merits: Vec<&str> = merits.iter().map(|merit| FAULTS[*merit].1).collect();
    let reason = match merits.is_empty() {
        true => "No other policy of tierlock's here does better.".into(),
        false => format!("Of tierlock's policies here, it {}.", merits.join(", and then ")),
    };

    let is_preset = best.kind == Kind::Preset;
    let preset = if is_preset { format!(" --preset {}", best.name) } else { String::new() };
    let firewall = if row.score.guesses_dropped > 0 { " --firewall" } else { "" };
    Some(Recommendation {
        name: best.name.clone(),
        line: is_preset.then(|| line_for(&best.name)),
        reason,
        advice: advice(host, best, conf),
        command: Some(format!("sudo tierlock setup enable{preset}{firewall}")),
    })
}

fn advice(host: &Candidate, best: &Candidate, conf: &Path) -> String {
    let mut sentences = Vec::new();
    if !(if best.kind == Kind::File { best } else { host }).config.is_enforcing() {
        sentences.push("It stops nothing until it leaves observe mode.".into());
    }
    if !host.config.account.spare_familiar && best.config.account.spare_familiar {
        sentences.push("It gives up the account-wide lock that compliance rules ask for.".into());
    }
    if !best.config.account.stranger_tiers.is_empty() {
        sentences.push("It lets a botnet guess more, so it is for strong passwords.".into());
    }
    if best.kind == Kind::Preset && host.kind == Kind::Host {
        sentences.push(format!("The keys that you wrote in {} override it.", conf.display()));
    }
    sentences.push(match best.kind {
        Kind::Host => "Keep its rules as they are. To enforce them:".into(),
        Kind::File => format!("To use it, install it as {DEFAULT_PATH}, and run:"),
        _ => "To use it:".into(),
    });
    sentences.join(" ")
}

impl Recommendation {
    /// For a log in which sshd was given no password.
    pub(crate) fn withdrawn(self) -> Recommendation {
        let reason = "Nobody gave sshd a password in these logs, so it seems to take only keys.";
        let advice = "Then there is nothing for tierlock to do at sshd: it guards passwords, and \
            does not ban those who scan for keys.";
        Recommendation { reason: reason.into(), advice: advice.into(), command: None, ..self }
    }
}

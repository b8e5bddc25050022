//! The simulation as a person reads it.

use tierlock_simulate::{BreakIn, Kind, Row, Simulation};

use crate::output::screen::paragraph;
use crate::output::words::{self, grouped, local};
use crate::output::{BAD, HEADING, count, fitted_table, paint};

/// Of break-ins, and of each policy's refusals.
const MOST_LISTED: usize = 5;

pub fn render(simulation: &Simulation) -> String {
    let mut sections = Vec::from_iter(break_ins(simulation));
    sections.extend([summary(simulation)].into_iter().chain(doubts(simulation)));
    if !simulation.keys_only {
        sections.extend([comparison(&simulation.policies), legend(simulation)]);
        let ours = simulation.policies.iter().filter(|row| row.kind != Kind::Model);
        let refusing = ours.filter(|row| row.score.logins_refused > 0);
        sections.extend(refusing.map(|row| refusals(row, simulation.hosts > 1)));
    }
    sections.push(recommendation(simulation));
    sections.join("\n\n")
}

fn guesses(number: u64) -> String {
    format!("{} guess{}", grouped(number), if number == 1 { "" } else { "es" })
}

fn who(user: &str, host: &str, names_hosts: bool) -> String {
    if names_hosts { format!("{user}@{host}") } else { user.into() }
}

fn and_more(all: u64) -> String {
    match all.saturating_sub(MOST_LISTED as u64) {
        0 => String::new(),
        more => format!("\nand {} more; see --json", grouped(more)),
    }
}

fn break_ins(simulation: &Simulation) -> Option<String> {
    let Simulation { break_ins, policies, hosts, .. } = simulation;
    let line = |it: &BreakIn| {
        let who = who(&it.user, &it.host, *hosts > 1);
        [local(it.time, "%F %R %Z"), who, it.source.clone(), guesses(it.guesses)]
    };
    break_ins.first()?;
    let table =
        fitted_table(["WHEN", "AS", "FROM", "AFTER"], break_ins.iter().take(MOST_LISTED).map(line));
    let stopping = policies.iter().filter(|row| row.score.break_ins_admitted == 0);
    let stopping = match stopping.map(|row| row.name.clone()).collect::<Vec<_>>() {
        names if names.is_empty() => "No policy below would have kept it out.".into(),
        names => format!("These would have kept it out: {}.", words::list(&names)),
    };
    let heading =
        paragraph("This looks like a break-in: a password was accepted in a run of guessing.");
    let advice = paragraph(format!(
        "Unless you know that login, change the password and check what was done on the host. \
         {stopping}"
    ));
    Some(format!("{}\n{table}{}\n{advice}", paint(BAD, heading), and_more(break_ins.len() as u64)))
}

fn summary(simulation: &Simulation) -> String {
    let Simulation { inputs, lines, lines_understood, hosts, .. } = simulation;
    let score = &simulation.policies[0].score;
    let inputs = match &inputs[..] {
        [first, others @ ..] if others.len() > 1 => {
            format!("{first} and {}", count(others.len(), "other file"))
        }
        inputs => inputs.join(" and "),
    };
    let hosts = if *hosts > 1 { format!(" on {hosts} hosts") } else { String::new() };
    let mut sentences = vec![
        format!(
            "Understood {} of {} in {inputs}.",
            grouped(*lines_understood),
            count(grouped(*lines), "line")
        ),
        format!(
            "From {} to {}{hosts}: {} and {}.",
            local(simulation.first, "%F"),
            local(simulation.last, "%F"),
            guesses(score.guesses),
            count(grouped(score.logins), "login"),
        ),
    ];
    if let Some(start) = &simulation.first_not_understood {
        sentences.insert(1, format!("The first of the others begins \"{start}\"."));
    }
    paragraph(sentences.join("\n"))
}

/// What the figures do not cover.
fn doubts(simulation: &Simulation) -> Option<String> {
    let mut sentences = Vec::new();
    if simulation.summarised > 0 {
        let attempts = count(grouped(simulation.summarised), "more attempt");
        sentences.push(format!("Left out: {attempts} of which the journal kept only a count."));
    }
    let services = simulation.left_out.iter().map(|(name, n)| format!("{} at {name}", grouped(*n)));
    if services.len() > 0 {
        sentences.push(format!(
            "Left out: failed passwords at other services ({}). Their lines tell too little for a \
             replay; observe mode shows what tierlock would do there.",
            words::list(&services.collect::<Vec<_>>())
        ));
    }
    sentences.extend(simulation.thinned_by.map(|program| {
        format!(
            "It looks as if {program} was already thinning these logs. They lack the guesses that \
             it dropped, so every row drops less here than it would have."
        )
    }));
    (!sentences.is_empty()).then(|| paragraph(sentences.join("\n")))
}

fn label(row: &Row) -> String {
    format!("{}{}", row.name, if row.kind == Kind::Model { " (model)" } else { "" })
}

/// Short of all is never shown as all, nor more than none as none.
fn percent(share: f64) -> String {
    match share {
        0.0 => "0%".into(),
        1.0.. => "100%".into(),
        _ => format!("{:.1}%", (share * 100.0).clamp(0.1, 99.9)),
    }
}

fn comparison(rows: &[Row]) -> String {
    let width = grouped(rows[0].score.real_guesses).len().max(7);
    let line = |row @ Row { score, .. }: &Row| {
        [
            label(row),
            format!("{:>width$}", grouped(score.real_guesses_checked)),
            format!("{:>7}", grouped(score.logins_refused)),
            format!("{:>8}", percent(score.shut_share)),
            format!("{:>7}", percent(score.guesses_dropped as f64 / score.guesses.max(1) as f64)),
        ]
    };
    fitted_table(["POLICY", "CHECKED", "REFUSED", "SHUT OUT", "DROPPED"], rows.iter().map(line))
}

fn legend(simulation: &Simulation) -> String {
    let real = guesses(simulation.policies[0].score.real_guesses);
    let owner = simulation.most_guessed.as_deref().unwrap_or("the most guessed account");
    paragraph(format!(
        "Checked: of the {real} at real accounts, those that could have got in.\n\
         Refused: honest logins that would have been turned away.\n\
         Shut out: how much of the time {owner} takes no password from a new address.\n\
         Dropped: how many of all guesses a firewall keeps away from sshd."
    ))
}

fn refusals(row: &Row, names_hosts: bool) -> String {
    let listed = row.score.refusals.iter().take(MOST_LISTED).map(|it| {
        let user = who(&it.user, &it.host, names_hosts);
        [local(it.time, "%F %R"), user, it.source.clone(), it.rule.clone()]
    });
    let heading = paragraph(format!("{} would have refused:", label(row)));
    let table = fitted_table(["LOCAL TIME", "WHO", "FROM", "RULE"], listed);
    format!("{heading}\n{table}{}", and_more(row.score.logins_refused))
}

fn recommendation(simulation: &Simulation) -> String {
    let best = &simulation.recommended;
    let text = paragraph(format!("{} {}", best.reason, best.advice));
    let Some(command) = &best.command else { return text };
    let name = match best.name.as_str() {
        "this host" => "this host's policy",
        name => name,
    };
    let heading = paint(HEADING, paragraph(format!("Recommended: {name}")));
    format!("{heading}\n{text}\n\n    {command}")
}

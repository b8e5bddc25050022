//! The simulation as a person reads it.

use super::Simulation;
use super::candidates::{Kind, Row};
use crate::output::screen::paragraph;
use crate::output::words::{grouped, local};
use crate::output::{self, HEADING, count, paint};

/// For each policy.
const MOST_LISTED: usize = 5;

pub fn render(simulation: &Simulation) -> String {
    let mut sections = vec![summary(simulation), comparison(&simulation.policies)];
    let refusing = simulation.policies.iter().filter(|row| row.score.logins_refused > 0);
    sections.extend(refusing.map(|row| refusals(row, simulation.hosts > 1)));
    sections.push(recommendation(simulation));
    sections.join("\n\n")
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
    let guesses = if score.guesses == 1 { "guess" } else { "guesses" };
    let mut sentences = vec![
        format!(
            "Understood {} of {} in {inputs}.",
            grouped(*lines_understood),
            count(grouped(*lines), "line")
        ),
        format!(
            "From {} to {}{hosts}: {} {guesses} and {}.",
            local(simulation.first, "%F"),
            local(simulation.last, "%F"),
            grouped(score.guesses),
            count(grouped(score.logins), "login"),
        ),
    ];
    if let Some(start) = &simulation.first_not_understood {
        sentences.insert(1, format!("The first of the others begins \"{start}\"."));
    }
    if simulation.summarised > 0 {
        let attempts = count(grouped(simulation.summarised), "more attempt");
        sentences.push(format!("Left out: {attempts} of which the journal kept only a count."));
    }
    paragraph(sentences.join("\n"))
}

fn label(row: &Row) -> String {
    format!("{}{}", row.name, if row.kind == Kind::Model { " (model)" } else { "" })
}

fn comparison(rows: &[Row]) -> String {
    let width = grouped(rows[0].score.guesses).len().max(7);
    let line = |row: &Row| {
        let (stopped, guesses) = (row.score.guesses_stopped(), row.score.guesses);
        let share = match guesses {
            0 => "-".into(),
            // Short of all is never shown as all.
            _ if stopped == guesses => "100%".into(),
            _ => format!("{:.1}%", (stopped as f64 * 100.0 / guesses as f64).min(99.9)),
        };
        let stopped = format!("{:>width$}  {share:>6}", grouped(stopped));
        [label(row), stopped, format!("{:>14}", grouped(row.score.logins_refused))]
    };
    output::fitted_table(["POLICY", "GUESSES STOPPED", "LOGINS REFUSED"], rows.iter().map(line))
}

fn refusals(row: &Row, names_hosts: bool) -> String {
    let listed = row.score.refusals.iter().take(MOST_LISTED).map(|it| {
        let user = if names_hosts { format!("{}@{}", it.user, it.host) } else { it.user.clone() };
        [local(it.time, "%F %R %Z"), user, it.source.clone(), it.rule.clone()]
    });
    let more = match row.score.logins_refused - listed.len() as u64 {
        0 => String::new(),
        more => format!("\nand {} more; see --json", grouped(more)),
    };
    let heading = paragraph(format!("{} would have refused:", label(row)));
    format!("{heading}\n{}{more}", output::fitted_table(["WHEN", "WHO", "FROM", "RULE"], listed))
}

fn recommendation(simulation: &Simulation) -> String {
    let best = &simulation.recommended;
    let name = match best.name.as_str() {
        "this host" => "this host's policy",
        name => name,
    };
    let reason = match simulation.policies[0].score.guesses {
        0 => "Nobody guessed a password, and no other policy here refuses fewer logins.",
        _ => {
            "Of tierlock's policies here that refuse the fewest logins, it stops the most guesses."
        }
    };
    let heading = paint(HEADING, paragraph(format!("Recommended: {name}")));
    let line = best.line.as_ref().map(|line| format!("\n\n    {line}")).unwrap_or_default();
    format!("{heading}\n{}{line}", paragraph(format!("{reason} {}", best.advice)))
}

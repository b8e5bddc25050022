//! The report as text: fitted to a terminal and in local time, or whole and in UTC for a pipe.

use std::io::IsTerminal;

use tierlock_config::Config;
use tierlock_history::report::{Attempts, Observed, Ranked, Report};
use tierlock_policy::Time;

use super::chart;
use crate::output::screen::paragraph;
use crate::output::{self, count, words};

const MOST_LOGINS_LISTED: usize = 20;

fn is_terminal() -> bool {
    std::io::stdout().is_terminal()
}

fn when(time: Time) -> String {
    if is_terminal() { words::local(time, "%F %R %Z") } else { time.to_second() }
}

fn prose(text: String) -> String {
    if is_terminal() { paragraph(text) } else { text }
}

fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    if is_terminal() { output::fitted_table(header, rows) } else { output::table(header, rows) }
}

pub fn render(report: &Report, config: &Config) -> String {
    let Attempts { succeeded, failed, refused } = report.attempts;
    let since = when(report.since);
    if report.attempts.total() == 0 {
        return format!("No attempts since {since}.");
    }
    let is_observed = report.observed.not_refused > 0 || !config.is_enforcing();
    let [refusal, column] = match is_observed && report.observed.not_refused == refused {
        true => ["would have been refused", "WOULD REFUSE"],
        false => ["refused", "REFUSED"],
    };
    let mut sections = vec![prose(format!(
        "{} since {since}: {succeeded} succeeded, {failed} failed, {refused} {refusal} ({:.1}%).\n{} and {}.",
        count(report.attempts.total(), "attempt"),
        report.refused_share * 100.0,
        count(report.account_locks, "account lock"),
        count(report.source_locks, "source lock"),
    ))];
    let legend = ["succeeded", "failed", refusal];
    sections.push(match is_terminal() {
        true => chart::draw_fitted(&report.minutes.fitted(), legend),
        false => chart::draw_whole(&report.timeline, legend),
    });
    sections.extend(ranking(["ACCOUNT", column], &report.top_accounts));
    sections.extend(ranking(["SOURCE", column], &report.top_sources));
    if report.summarised > 0 || !report.is_exact {
        sections.push(prose(
            "There was a flood: the totals are whole, and the top lists count only part of it."
                .into(),
        ));
    }
    if !is_observed || !report.likely_false_locks.is_empty() {
        sections.push(false_locks(report));
    }
    sections.extend(is_observed.then(|| observed(&report.observed, refused)));
    sections.extend(suggestion(report));
    sections.join("\n\n")
}

fn ranking([title, refused]: [&str; 2], ranked: &[Ranked]) -> Option<String> {
    let places = if ranked.iter().any(|it| it.location.is_some()) { "LOCATION" } else { "" };
    let rows = ranked.iter().map(|it| {
        let [failed, refused, succeeded] =
            [it.attempts.failed, it.attempts.refused, it.attempts.succeeded].map(|n| n.to_string());
        [it.name.clone(), failed, refused, succeeded, it.location.clone().unwrap_or_default()]
    });
    (!ranked.is_empty()).then(|| table([title, "FAILED", refused, "SUCCEEDED", places], rows))
}

fn false_locks(report: &Report) -> String {
    if report.likely_false_locks.is_empty() {
        return "No likely false locks.".into();
    }
    let locks = report.likely_false_locks.iter().map(|it| {
        let lifted = it.lifted.parse().map_or_else(|_| it.lifted.clone(), when);
        [it.user.clone(), lifted, it.by.clone(), it.source.clone()]
    });
    let heading =
        "Likely false locks: lifted early, and the source that earned them then logged in.";
    format!("{}\n{}", prose(heading.into()), table(["ACCOUNT", "LIFTED", "BY", "SOURCE"], locks))
}

fn observed(observed: &Observed, refused: u64) -> String {
    let opening = match refused - observed.not_refused {
        0 => "Observe mode: nobody was refused.".into(),
        _ if observed.not_refused == 0 => {
            "The policy now observes: those refusals came before, and nobody was refused since."
                .into()
        }
        enforced => format!(
            "Of the {refused} refused, only {enforced} really were: in observe mode nobody was refused."
        ),
    };
    if observed.logins == 0 {
        return prose(format!("{opening} No real login is known that would have been."));
    }
    let listed = observed.would_have_refused.iter().take(MOST_LOGINS_LISTED);
    let more = match observed.logins - listed.len() as u64 {
        0 => String::new(),
        more => format!("\nand {more} more; see `tierlock log --event LOGIN_WOULD_BE_REFUSED`"),
    };
    let rows =
        listed.map(|it| [when(it.time), it.user.clone(), it.source.clone(), it.rule.clone()]);
    let logins = count(observed.logins, "real login");
    let heading = prose(format!("{opening} {logins} would have been:"));
    format!("{heading}\n{}{more}", table(["WHEN", "WHO", "FROM", "RULE"], rows))
}

fn suggestion(report: &Report) -> Option<String> {
    let (preset, (worst, others)) =
        (report.suggested_preset?, report.locked_by_strangers.split_first()?);
    let others = match others.len() {
        0 => String::new(),
        more => format!(", and {} for much of it", count(more, "other account")),
    };
    let effect = match preset {
        "internet" => "shuts out a stranger's address before the account",
        _ => "keeps it open, at the price of more guesses, so it is for strong passwords",
    };
    let advice = prose(format!(
        "Strangers kept {} locked for {:.0}% of this time{others}. The {preset} preset \
         {effect}. `tierlock simulate` shows what it would have \
         done here, and this line at the top of the policy file turns it on:",
        worst.user,
        worst.locked_share * 100.0,
    ));
    Some(format!("{advice}\n\n    preset = \"{preset}\""))
}

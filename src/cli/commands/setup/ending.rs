//! What `enable` and `disable` print.

use anyhow::Result;
use serde_json::json;
use tierlock_setup::{Outcome, State};
use tierlock_stack::Finding;

use crate::commands::doctor;
use crate::output::{self, count};

pub struct Ending<'a> {
    pub outcome: &'a Outcome,
    /// What `doctor` finds afterwards.
    pub findings: Vec<Finding>,
    pub summary: Vec<String>,
    pub is_dry_run: bool,
    /// It was asked to enforce, and the policy says `mode = "observe"`.
    pub is_held_back: bool,
}

impl Ending<'_> {
    fn state(&self) -> State {
        State::of(&self.outcome.stacks(), &self.outcome.config)
    }

    /// Those of a plan that was refused, or had nothing to do, would mislead.
    fn remarks(&self) -> [&[String]; 2] {
        let Outcome { plan, shortfalls, .. } = self.outcome;
        match self.outcome.is_changed() {
            true => [&plan.differences, &plan.notes],
            false => [&[], if shortfalls.is_empty() { &[] } else { &plan.notes }],
        }
    }

    pub fn print_json(&self) -> Result<()> {
        let (Outcome { plan, faults, .. }, [differences, notes]) = (self.outcome, self.remarks());
        let (error, files) =
            (self.outcome.error(), plan.changes.keys().map(|it| it.to_string_lossy()));
        Ok(output::print_json(&json!({
            "changed": self.outcome.is_changed(), "failed": error.is_some(), "error": error,
            "dry_run": self.is_dry_run, "state": self.state(), "files": Vec::from_iter(files),
            "diff": plan.diff(), "differences": differences, "notes": notes, "faults": faults,
            "findings": self.findings, "summary": self.summary,
        }))?)
    }

    /// Without an error, the last line begins with `changed`, `unchanged` or `would change`.
    pub fn print(&self) -> Result<()> {
        let (plan, [differences, notes]) = (&self.outcome.plan, self.remarks());
        let commands = [&plan.command].into_iter().chain(&plan.unit_commands);
        let commands =
            commands.filter_map(|it| shlex::try_join(it.iter().map(String::as_str)).ok());
        // A PAM line that is broken to fit would be copied as two.
        let change = commands.filter(|it| !it.is_empty()).map(|it| format!("$ {it}\n"));
        let change = plan.diff() + &change.filter(|_| !plan.is_empty()).collect::<String>();
        print_paragraph(&[change], output::print_verbatim)?;
        let heading = differences.first().map(|_| "What differs from pam_faillock:".to_owned());
        let differences = heading.into_iter().chain(differences.iter().map(|it| format!("- {it}")));
        print_paragraph(&Vec::from_iter(differences), output::print)?;
        print_paragraph(notes, output::print)?;

        let (state, is_changed) = (self.state(), self.outcome.is_changed());
        let faults = self.findings.iter().filter(|it| it.is_fault()).count();
        if is_changed || faults > 0 || self.is_held_back {
            self.findings.iter().try_for_each(|it| output::print(doctor::render(it)))?;
            print_paragraph(&self.summary, output::print)?;
        }
        let verb = match (is_changed, self.is_dry_run) {
            (true, true) => "would change: tierlock would be",
            (true, false) => "changed: tierlock is",
            (false, _) => "unchanged: tierlock is",
        };
        let but = (faults > 0)
            .then(|| format!(", but `tierlock doctor` finds {}", count(faults, "fault")));
        if self.outcome.error().is_none() {
            output::print(format_args!("{verb} {}{}", describe(state), but.unwrap_or_default()))?;
        }
        Ok(())
    }
}

/// With an empty line after it, unless there is no text.
fn print_paragraph(texts: &[String], print: fn(String) -> std::io::Result<()>) -> Result<()> {
    let lines: Vec<&str> = texts.iter().flat_map(|text| text.lines()).collect();
    let gap = lines.first().map(|_| "");
    Ok(lines.into_iter().chain(gap).try_for_each(|line| print(output::inert(line)))?)
}

pub fn describe(state: State) -> &'static str {
    match state {
        State::Off => "off",
        State::Partial => "on for some login services only",
        State::Observing => "observing, and refuses nobody",
        State::Enforcing => "on",
    }
}

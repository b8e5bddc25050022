//! Which services use pam_faillock, and with which settings.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tierlock_stack::{Action, Entry, Line, Role, Stacks};

use super::settings::Settings;

/// The settings under which some services run.
pub struct Usage {
    pub services: Vec<String>,
    pub settings: Settings,
}

pub struct Faillock {
    /// The usage of most services. It has none where no stack names the module.
    pub main: Usage,
    pub others: Vec<Usage>,
    /// What was found that pam_faillock ignores, or that cannot be converted.
    pub remarks: Vec<String>,
}

impl Faillock {
    /// For someone who will swap the module's name by hand.
    pub fn hazards_of_swapping(stacks: &Stacks) -> Vec<String> {
        let mut places = BTreeSet::new();
        for auth in stacks.services().iter().flat_map(|service| stacks.read(service, "auth")) {
            let theirs = Entry::lines(&auth).into_iter().filter(|line| line.name() == "faillock");
            let with_dir = theirs.filter(|line| line.args.iter().any(|it| it.starts_with("dir=")));
            places.extend(with_dir.map(|line| line.place.clone()));
        }
        let hazard = |place| {
            format!(
                "{place}: remove `dir=` when you swap the module's name. With it, tierlock begins \
                 an empty store there, and everyone who is locked goes free."
            )
        };
        places.into_iter().map(hazard).collect()
    }

    /// `conf` stands in for whichever faillock.conf the lines would read.
    pub fn on(stacks: &Stacks, conf: Option<&Path>) -> Result<Faillock> {
        let (mut usages, mut remarks) = (Vec::<Usage>::new(), Vec::new());
        for service in stacks.services() {
            let auth = stacks.read(&service, "auth").unwrap_or_default();
            let Some(settings) = deciding(&Entry::lines(&auth), conf, &mut remarks)? else {
                continue;
            };
            remarks.extend(exemptions(&auth).into_iter().map(|condition| {
                format!(
                    "{} leads some logins round pam_faillock, and the policy does not spare them. \
                     Give them an [[override]] with `exempt = true`, or tierlock may lock them.",
                    condition.place
                )
            }));
            match usages.iter_mut().find(|usage| usage.settings == settings) {
                Some(usage) => usage.services.push(service),
                None => usages.push(Usage { services: vec![service], settings }),
            }
        }
        usages.sort_by_key(|usage| (usage.services.len(), usage.services.contains(&"sshd".into())));
        let main = match usages.pop() {
            Some(main) => main,
            None => Usage { services: Vec::new(), settings: Settings::read(conf, &mut remarks)? },
        };
        remarks.sort();
        remarks.dedup();
        Ok(Faillock { main, others: usages, remarks })
    }

    pub fn is_active(&self) -> bool {
        !self.main.services.is_empty()
    }

    pub fn usages(&self) -> impl Iterator<Item = &Usage> {
        self.others.iter().chain([&self.main])
    }
}

/// The conditions that jump over a line of pam_faillock's.
fn exemptions(entries: &[Entry]) -> Vec<&Line> {
    let mut found = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let skips_faillock = |&(_, action): &(&str, Action)| {
            let Action::Skip(count) = action else { return false };
            let mut skipped = entries.iter().skip(index + 1).take(count);
            skipped.any(|it| matches!(it, Entry::Line(line) if line.name() == "faillock"))
        };
        match entry {
            Entry::Substack(inner) => found.extend(exemptions(inner)),
            Entry::Line(line) if line.role() == Role::Condition => {
                found.extend(line.control.0.iter().any(skips_faillock).then_some(line));
            }
            Entry::Line(_) => {}
        }
    }
    found
}

/// Each line has settings of its own, and the first that can refuse decides who is locked.
fn deciding(
    auth: &[&Line],
    conf: Option<&Path>,
    remarks: &mut Vec<String>,
) -> Result<Option<Settings>> {
    let mut lines = Vec::new();
    for line in auth.iter().filter(|line| line.name() == "faillock") {
        lines.push((line, Settings::of_line(line, conf, remarks)?));
    }
    let Some((first, settings)) = lines.iter().min_by_key(|(line, _)| line.has_arg("authfail"))
    else {
        return Ok(None);
    };
    if first.has_arg("authfail") {
        remarks.push(format!(
            "{} counts failures, but with no `preauth` or `authsucc` line pam_faillock refuses \
             nobody there. tierlock does.",
            first.place
        ));
    }
    for (line, _) in lines.iter().filter(|(_, other)| !other.locks_like(settings)) {
        remarks.push(format!(
            "The settings at {} differ from those at {}. The move takes the latter.",
            line.place, first.place
        ));
    }
    Ok(Some(settings.clone()))
}

//! The whole store for a person at a terminal: a line for each lock, and a sum of the rest.

use std::cmp::Reverse;

use tierlock_admin::status::{AccountStatus, LockStatus, SourceStatus};
use tierlock_policy::Circle;
use tierlock_system::now;

use super::detail::plural;
use super::failures_of;
use crate::output::{BAD, GOOD, count, paint};
use crate::{layout, words};

/// How many of those that are not locked are named.
const NAMED: usize = 3;

/// Real accounts, sources, or names that do not resolve.
struct Group<'a> {
    noun: &'static str,
    locked: Vec<Locked<'a>>,
    /// Names with their failures.
    open: Vec<(&'a str, usize)>,
}

struct Locked<'a> {
    name: &'a str,
    lock: &'a LockStatus,
    /// For a real account.
    shut_out: Option<String>,
}

/// With `height`, the last locks make way until the text has no more lines than that.
pub fn render(
    accounts: &[AccountStatus],
    sources: &[SourceStatus],
    only_locked: bool,
    height: Option<usize>,
) -> String {
    let mut groups = ["account", "source", "unknown name"].map(|noun| Group {
        noun,
        locked: Vec::new(),
        open: Vec::new(),
    });
    for it in accounts {
        let (group, shut_out) = if it.uid.is_some() { (0, Some(shut_out(it))) } else { (2, None) };
        groups[group].add(&it.user, &it.locks, failures_of(it), shut_out);
    }
    sources.iter().for_each(|it| groups[1].add(&it.source, &it.locks, it.failures, None));
    for group in &mut groups {
        group.locked.sort_by_key(|it| Reverse(&it.lock.since));
        group.open.sort_by_key(|(_, failures)| Reverse(*failures));
    }
    let Some(height) = height else { return page(&groups, only_locked, usize::MAX) };
    let pages = (0..=height).rev().map(|rows| layout::fit(&page(&groups, only_locked, rows)));
    let mut pages = pages.filter(|page| page.lines().count() <= height);
    pages.next().unwrap_or_else(|| page(&groups, only_locked, 0))
}

fn page(groups: &[Group], only_locked: bool, mut rows: usize) -> String {
    let locked = groups.iter().filter(|it| !it.locked.is_empty());
    let counts: Vec<_> = locked.clone().map(|it| count(it.locked.len(), it.noun)).collect();
    let open: Vec<_> = groups.iter().filter_map(Group::sum).collect();
    let mut sections = vec![match (counts.is_empty(), open.is_empty() && !only_locked) {
        (true, true) => "Nothing is locked, and no failures are counted.".into(),
        (true, false) => "Nothing is locked.".into(),
        _ => format!(
            "{} {}. Times are in {}.",
            paint(BAD, "Locked:"),
            words::list(&counts),
            words::zone(now())
        ),
    }];
    let (is_cut, mut hidden) = (rows != usize::MAX, Vec::new());
    for group in locked {
        let shown = group.locked.len().min(rows);
        rows -= shown;
        sections.extend((shown > 0).then(|| group.table(shown, is_cut)));
        hidden.extend(
            (shown < group.locked.len()).then(|| count(group.locked.len() - shown, group.noun)),
        );
    }
    if !hidden.is_empty() {
        sections.push(format!("{} {}.", paint(BAD, "Also locked:"), words::list(&hidden)));
    }
    if !open.is_empty() {
        sections.push(format!("{}\n{}", paint(GOOD, "Counted, but not locked:"), open.join("\n")));
    }
    sections.join("\n\n")
}

impl<'a> Group<'a> {
    fn add(
        &mut self,
        name: &'a str,
        locks: &'a [LockStatus],
        failures: usize,
        shut_out: Option<String>,
    ) {
        match locks.first() {
            Some(lock) => self.locked.push(Locked { name, lock, shut_out }),
            None => self.open.push((name, failures)),
        }
    }

    fn table(&self, rows: usize, is_cut: bool) -> String {
        let rows = self.locked.iter().take(rows).map(|Locked { name, lock, shut_out }| {
            let why = words::why_and_where(lock);
            let until = words::end(lock).map_or("reset".into(), words::moment);
            let left = words::left(lock).unwrap_or("-".into());
            [name.to_string()]
                .into_iter()
                .chain(shut_out.clone())
                .chain([until, left, why])
                .collect()
        });
        let title = self.noun.to_uppercase();
        let shut_out = self.locked[0].shut_out.as_ref().map(|_| "SHUTS OUT");
        let header = [title.as_str()].into_iter().chain(shut_out).chain(["UNTIL", "LEFT", "WHY"]);
        layout::listing(header.collect(), rows, is_cut)
    }

    /// "3 accounts with 6 failures: root 3, bob 2, carol 1".
    fn sum(&self) -> Option<String> {
        let failures: usize = self.open.iter().map(|(_, failures)| failures).sum();
        let named = self.open.iter().take(NAMED).filter(|(name, _)| !name.starts_with('?'));
        let named: Vec<_> = named.map(|(name, failures)| format!("{name} ({failures})")).collect();
        let named = match named.len() {
            0 => String::new(),
            all if all == self.open.len() => format!(": {}", named.join(", ")),
            _ => format!(", most by {}", named[0]),
        };
        let sum =
            format!("{} with {}", count(self.open.len(), self.noun), count(failures, "failure"));
        (!self.open.is_empty()).then(|| layout::hanging("  ", &(sum + &named)))
    }
}

/// The nearest that is shut out. Whoever is further out is too.
fn shut_out(account: &AccountStatus) -> String {
    let nearest = account.locks.iter().map(|lock| lock.circle).min().unwrap_or_default();
    let is_open_to_none = account.open_from.is_empty() && account.open_circles.is_empty();
    let is_by_hand = account.locks.iter().any(|lock| lock.by.is_some());
    match nearest {
        _ if is_open_to_none || is_by_hand => "everyone".into(),
        Circle::Familiar => "familiar".into(),
        circle => plural(circle),
    }
}

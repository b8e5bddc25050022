//! The whole store for a person at a terminal: a line for each real account that is locked, and a
//! count of the rest.

use anyhow::Result;
use tierlock_admin::ask;
use tierlock_admin::status::{AccountStatus, Entry, Wanted};
use tierlock_engine::Engine;
use tierlock_policy::Circle;
use tierlock_store::Among;
use tierlock_system::now;

use crate::output::{self, BAD, GOOD, count, paint, screen, words};

/// How many of those that are not locked are named.
const NAMED: usize = 3;
/// Of a group. A pipe gets all.
const MOST_ROWS: usize = 1000;
/// More locked sources or unknown names than this are only counted, unless they were asked for.
const FEW: usize = 5;

/// Real accounts, sources, or names that do not resolve.
#[derive(Default)]
struct Group {
    noun: &'static str,
    locked: usize,
    /// Of the newest locks.
    rows: Vec<Entry>,
    open: usize,
    failures: usize,
    /// The names with the most failures.
    leaders: Vec<(String, usize)>,
}

/// With `height`, the last locks make way until the text has no more lines than that.
pub fn render(
    engine: &Engine,
    only_locked: bool,
    is_off: bool,
    height: Option<usize>,
) -> Result<String> {
    let wanted = if only_locked { Wanted::Locked } else { Wanted::Both };
    let kinds = [
        ("account", Among::Accounts),
        ("source", Among::Sources),
        ("unknown name", Among::UnknownNames),
    ];
    let mut groups = Vec::new();
    for (noun, among) in kinds {
        let mut group = Group { noun, ..Group::default() };
        for entry in ask::entries(engine, among, wanted) {
            group.add(entry?);
        }
        let are_bots = among != Among::Accounts && group.locked > FEW;
        group.keep_newest(if are_bots && !only_locked && height.is_none() { 0 } else { MOST_ROWS });
        groups.push(group);
    }
    let page = |rows| page(&groups, only_locked, is_off, rows);
    let Some(height) = height else { return Ok(page(None)) };
    let mut pages = (0..=height).rev().map(|rows| screen::fit(&page(Some(rows))));
    Ok(pages.find(|page| page.lines().count() <= height).unwrap_or_else(|| page(Some(0))))
}

fn page(groups: &[Group], only_locked: bool, is_off: bool, most_rows: Option<usize>) -> String {
    let locked = groups.iter().filter(|it| it.locked > 0);
    let counts: Vec<_> = locked.clone().map(|it| count(it.locked, it.noun)).collect();
    let open: Vec<_> = groups.iter().filter_map(Group::sum).collect();
    let mut sections = vec![match (counts.is_empty(), open.is_empty() && !only_locked) {
        (true, true) => "Nothing is locked, and no failures are counted.".into(),
        (true, false) => "Nothing is locked.".into(),
        _ => format!(
            "{} {}. Times are in {}.",
            paint(BAD, if is_off { "Would be locked:" } else { "Locked:" }),
            words::list(&counts),
            words::zone(now())
        ),
    }];
    let (mut room, mut hidden) = (most_rows.unwrap_or(usize::MAX), Vec::new());
    for group in locked {
        let shown = group.rows.len().min(room);
        room -= shown;
        sections.extend((shown > 0).then(|| group.table(shown, most_rows.is_some())));
        hidden.extend((shown < group.locked).then(|| count(group.locked - shown, group.noun)));
    }
    if !hidden.is_empty() {
        let how = match (most_rows, only_locked) {
            (Some(_), _) => "",
            (None, false) => " `tierlock status --locked` lists them.",
            (None, true) => " Add `| less` to see all.",
        };
        sections.push(format!("{} {}.{how}", paint(BAD, "Also locked:"), words::list(&hidden)));
    }
    if !open.is_empty() {
        sections.push(format!("{}\n{}", paint(GOOD, "Counted, but not locked:"), open.join("\n")));
    }
    sections.join("\n\n")
}

impl Group {
    fn add(&mut self, entry: Entry) {
        if entry.locks().is_empty() {
            let failures = entry.failures();
            (self.open, self.failures) = (self.open + 1, self.failures + failures);
            let place = self.leaders.partition_point(|(_, more)| *more >= failures);
            self.leaders.insert(place, (entry.name().into(), failures));
            return self.leaders.truncate(NAMED);
        };
        self.locked += 1;
        self.rows.push(entry);
        if self.rows.len() >= 2 * MOST_ROWS {
            self.keep_newest(MOST_ROWS);
        }
    }

    fn keep_newest(&mut self, most: usize) {
        self.rows.sort_by(|one, other| other.locks()[0].since.cmp(&one.locks()[0].since));
        self.rows.truncate(most);
    }

    fn table(&self, rows: usize, is_cut: bool) -> String {
        let shut_out = |entry: &Entry| match entry {
            Entry::Account(account) if account.uid.is_some() => Some(shut_out(account)),
            _ => None,
        };
        let rows = self.rows.iter().take(rows).map(|entry| {
            let lock = &entry.locks()[0];
            let until = words::end(lock).map_or("reset".into(), words::moment);
            let rest = [until, words::left(lock).unwrap_or("-".into()), words::why_and_where(lock)];
            [entry.name().into()].into_iter().chain(shut_out(entry)).chain(rest).collect()
        });
        let title = self.noun.to_uppercase();
        let shut_out = shut_out(&self.rows[0]).map(|_| "SHUTS OUT");
        let header = [title.as_str()].into_iter().chain(shut_out).chain(["UNTIL", "LEFT", "WHY"]);
        output::listing(header.collect(), rows, is_cut)
    }

    /// "3 accounts with 6 failures: root (3), bob (2), carol (1)".
    fn sum(&self) -> Option<String> {
        let named = self.leaders.iter().filter(|(name, _)| !name.starts_with('?'));
        let named: Vec<_> = named.map(|(name, failures)| format!("{name} ({failures})")).collect();
        let named = match named.len() {
            0 => String::new(),
            all if all == self.open => format!(": {}", named.join(", ")),
            _ => format!(", most by {}", named[0]),
        };
        let sum =
            format!("{} with {}", count(self.open, self.noun), count(self.failures, "failure"));
        (self.open > 0).then(|| screen::hanging("  ", &(sum + &named)))
    }
}

/// The nearest that is shut out. Whoever is further out is too, unless it says "only".
fn shut_out(account: &AccountStatus) -> String {
    let nearest = account.locks.iter().map(|lock| lock.circle).min().unwrap_or_default();
    let is_open_to_none = account.open_from.is_empty() && account.open_circles.is_empty();
    let is_by_hand = account.locks.iter().any(|lock| lock.by.is_some());
    let only = if account.open_circles.contains(&Circle::Strangers) { "only " } else { "" };
    match nearest {
        _ if is_open_to_none || is_by_hand => "everyone".into(),
        Circle::Familiar => format!("{only}familiar"),
        circle if account.open_circles.contains(&circle) => "only the guesser".into(),
        circle => format!("{only}{}", words::plural(circle)),
    }
}

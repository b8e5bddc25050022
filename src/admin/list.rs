//! A list of addresses and networks, as people save one.

use std::collections::BTreeSet;
use std::net::IpAddr;

use tierlock_policy::Source;
use tierlock_system::text;

/// A list is one change, for which logins wait.
pub const MOST_SOURCES: usize = 50_000;
pub const MOST_BYTES: usize = 16 << 20;

/// One to a line, with comments after `#` or `;`. Each is given once, in the order of the list.
/// `source_of` says which source an address stands for.
pub fn parse(bytes: &[u8], source_of: impl Fn(IpAddr) -> Source) -> Result<Vec<Source>, String> {
    if bytes.len() > MOST_BYTES {
        return Err(format!("a list may be {} MiB at most", MOST_BYTES >> 20));
    }
    let (mut sources, mut seen) = (Vec::new(), BTreeSet::new());
    for (line, number) in text::decode(bytes).lines().zip(1..) {
        let entry = entry(line);
        if entry.is_empty() {
            continue;
        }
        let source = match entry.parse() {
            Ok(address) => Some(source_of(address)),
            Err(_) => entry.parse().ok().filter(|it: &Source| it.addresses().is_some()),
        };
        let source = source.ok_or_else(|| {
            let entry = text::inert_up_to(entry.as_bytes(), 80);
            format!(
                "line {number}: \"{entry}\" is not one address or network, such as 192.0.2.0/24"
            )
        })?;
        sources.extend(seen.insert(source.clone()).then_some(source));
        if sources.len() > MOST_SOURCES {
            return Err(format!("a list may hold {MOST_SOURCES} addresses and networks at most"));
        }
    }
    match sources.is_empty() {
        true => Err("the list holds no address".into()),
        false => Ok(sources),
    }
}

/// A spreadsheet adds quotes and empty cells, and files that are joined keep their byte-order marks.
fn entry(line: &str) -> &str {
    let is_padding = |c: char| c.is_whitespace() || ['"', ',', '\u{feff}', '\u{200b}'].contains(&c);
    line.split(['#', ';']).next().unwrap_or_default().trim_matches(is_padding)
}

//! Which ports the firewall guards. It has a file of its own, which no login has to read.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, de};
use tierlock_config::{ConfigError, Document, Invalid};

use super::Guarded;

pub const SETTINGS_PATH: &str = "/etc/tierlock/firewall.toml";

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    ports: Option<Choice>,
    forwarded_ports: Choice,
}

impl Settings {
    pub fn load() -> Result<Settings, ConfigError> {
        Settings::of(&Document::read(Path::new(SETTINGS_PATH), SETTINGS_PATH)?)
    }

    pub fn of(document: &Document) -> Result<Settings, ConfigError> {
        let settings: Settings = document.read_over("")?;
        let nothing = Settings { ports: Some(Choice::default()), ..Settings::default() };
        Invalid::unless(settings != nothing, "ports", "names no port, so nobody would be dropped")
            .map_err(|invalid| document.reject(&invalid))?;
        Ok(settings)
    }

    /// `given` are those of `--port`. Where neither they nor the file name any, sshd's are guarded.
    pub fn guarded(&self, given: &Ports, of_sshd: &Ports) -> Guarded {
        let resolve = |choice: &Choice, more: &Ports| {
            let of_sshd = of_sshd.iter().filter(|_| choice.has_sshd);
            choice.ports.iter().chain(of_sshd).chain(more.iter()).collect()
        };
        let unset = Choice { has_sshd: given.is_empty(), ..Choice::default() };
        Guarded {
            ports: resolve(self.ports.as_ref().unwrap_or(&unset), given),
            forwarded: resolve(&self.forwarded_ports, &Ports::default()),
        }
    }
}

/// TCP ports, as ranges in order that do not overlap.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ports(Vec<RangeInclusive<u16>>);

impl Ports {
    pub fn iter(&self) -> impl Iterator<Item = RangeInclusive<u16>> {
        self.0.iter().cloned()
    }

    pub fn contains(&self, port: u16) -> bool {
        self.0.iter().any(|range| range.contains(&port))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<RangeInclusive<u16>> for Ports {
    fn from_iter<I: IntoIterator<Item = RangeInclusive<u16>>>(ranges: I) -> Ports {
        let mut ranges = Vec::from_iter(ranges);
        ranges.sort_by_key(|range| *range.start());
        ranges.dedup_by(|later, kept| {
            let overlaps = later.start() <= kept.end();
            if overlaps {
                *kept = *kept.start()..=*kept.end().max(later.end());
            }
            overlaps
        });
        Ports(ranges)
    }
}

impl FromIterator<u16> for Ports {
    fn from_iter<I: IntoIterator<Item = u16>>(ports: I) -> Ports {
        ports.into_iter().map(|port| port..=port).collect()
    }
}

/// Such as `22, 8000-8100`, which nftables reads too.
impl fmt::Display for Ports {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let show = |range: RangeInclusive<u16>| match range.into_inner() {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        };
        f.write_str(&self.iter().map(show).collect::<Vec<_>>().join(", "))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "Vec<Item>")]
struct Choice {
    has_sshd: bool,
    ports: Ports,
}

impl From<Vec<Item>> for Choice {
    fn from(items: Vec<Item>) -> Choice {
        let has_sshd = items.iter().any(|item| item.0.is_none());
        Choice { has_sshd, ports: items.into_iter().filter_map(|item| item.0).collect() }
    }
}

/// `None` stands for sshd's ports.
struct Item(Option<RangeInclusive<u16>>);

impl<'de> Deserialize<'de> for Item {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Item, D::Error> {
        input.deserialize_any(Item(None))
    }
}

impl de::Visitor<'_> for Item {
    type Value = Item;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a port from 1 to 65535, a range such as \"8000-8100\", \"sshd\" or \"all\"")
    }

    fn visit_i64<E: de::Error>(self, port: i64) -> Result<Item, E> {
        self.visit_str(&port.to_string())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Item, E> {
        let port = |text: &str| text.trim().parse().ok().filter(|port: &u16| *port > 0);
        // fail2ban writes a range with a colon.
        let (first, last) = text.split_once(['-', ':']).unwrap_or((text, text));
        match (text.trim().to_lowercase().as_str(), port(first), port(last)) {
            ("sshd", ..) => Ok(Item(None)),
            ("all", ..) => Ok(Item(Some(1..=u16::MAX))),
            (_, Some(first), Some(last)) if first <= last => Ok(Item(Some(first..=last))),
            _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guarded(text: &str) -> Result<String, String> {
        let settings = Settings::of(&Document::new(Path::new("firewall.toml"), text.as_bytes()));
        let guarded = settings
            .map_err(|it| it.to_string())?
            .guarded(&Ports::default(), &Ports::from_iter([22]));
        Ok(format!("{} | {}", guarded.ports, guarded.forwarded))
    }

    #[test]
    fn ports_are_read_as_people_write_them() {
        for (text, expected) in [
            ("", "22 | "),
            ("\u{feff}ports = ['All']\r\n", "1-65535 | "),
            ("ports = [993, 'sshd', '80:90', ' 85 - 99 ', '88']", "22, 80-99, 993 | "),
            ("ports = []\nforwarded_ports = [2222]", " | 2222"),
        ] {
            assert_eq!(guarded(text).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for value in ["[0]", "[65536]", "[-1]", "['90-80']", "['22, 23']", "22", "[]", "['imap']"] {
            let error = guarded(&format!("\nports = {value}")).unwrap_err();
            assert!(error.starts_with("firewall.toml, line 2"), "{error}");
        }
        assert!(guarded("port = [22]").unwrap_err().contains("`ports`"));
    }
}

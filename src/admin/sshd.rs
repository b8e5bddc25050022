//! Reads sshd's settings.
//!
//! `sshd -T` would need host keys and a started service, and leaves out `Match` blocks.

use std::path::Path;

pub const CONFIG: &str = "/etc/ssh/sshd_config";

pub struct Setting {
    /// In lower case.
    pub key: String,
    /// Its first word.
    pub value: String,
    /// It stands in a `Match` block.
    pub is_conditional: bool,
}

/// In the order in which sshd meets them, with those of included files.
pub fn settings(config: &Path) -> Vec<Setting> {
    let mut settings = Vec::new();
    read(config, config.parent().unwrap_or(config), false, 0, &mut settings);
    settings
}

/// A `ListenAddress` may name a port of its own. `Port` is for those that do not.
pub fn ports(config: &Path) -> Vec<u16> {
    let settings = settings(config);
    let values = |key| settings.iter().filter(move |it| it.key == key).map(|it| it.value.as_str());
    let own_port = |address: &str| {
        let (host, port) = address.rsplit_once(':')?;
        (host.ends_with(']') || !host.contains(':')).then(|| port.parse::<u16>().ok())?
    };
    let listeners: Vec<Option<u16>> = values("listenaddress").map(own_port).collect();
    let mut ports: Vec<u16> = values("port").filter_map(|port| port.parse().ok()).collect();
    ports.extend(ports.is_empty().then_some(22));
    ports.retain(|_| listeners.is_empty() || listeners.contains(&None));
    ports.extend(listeners.into_iter().flatten());
    ports.sort_unstable();
    ports.dedup();
    ports
}

fn read(file: &Path, base: &Path, mut is_conditional: bool, depth: u8, all: &mut Vec<Setting>) {
    let contents = std::fs::read(file).unwrap_or_default();
    for line in String::from_utf8_lossy(&contents).lines() {
        let mut words = line
            .split(|c: char| c.is_whitespace() || c == '=' || c == '"')
            .filter(|word| !word.is_empty());
        match words.next().unwrap_or_default().to_lowercase() {
            key if key == "match" => {
                is_conditional = !words.next().is_some_and(|it| it.eq_ignore_ascii_case("all"))
            }
            key if key == "include" && depth < 4 => {
                let patterns = words
                    .filter_map(|pattern| glob::glob(&base.join(pattern).to_string_lossy()).ok());
                for file in patterns.flatten().flatten() {
                    read(&file, base, is_conditional, depth + 1, all);
                }
            }
            key => {
                let value = words.next().unwrap_or_default().to_owned();
                all.push(Setting { key, value, is_conditional });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_are_those_that_sshd_listens_on() {
        let dir = tempfile::tempdir().unwrap();
        let config = dir.path().join("sshd_config");
        std::fs::write(dir.path().join("more.conf"), "PORT=2200").unwrap();
        for (text, expected) in [
            ("#Port 23", &[22][..]),
            ("Port 2222\nInclude *.conf", &[2200, 2222]),
            ("Port 2222\nListenAddress ::1\nListenAddress 192.0.2.1:443", &[443, 2222]),
            ("Port 2222\nListenAddress [2001:db8::1]:22", &[22]),
        ] {
            std::fs::write(&config, text).unwrap();
            assert_eq!(ports(&config), expected, "{text}");
        }
    }
}

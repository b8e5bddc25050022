//! `simulate` over a quarter of a million lines and over a million, of three kinds of log.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::time::{Duration, UNIX_EPOCH};

use tierlock_tests::Host;

use crate::journal::measure;

/// Makes the line with this number.
type Line = fn(u32) -> String;

const LOGS: [(&str, Line); 3] = [("a busy host", busy), ("a botnet", botnet), ("a flood", flood)];

/// Four lines a guess, as sshd writes them. Each bot makes 100 guesses, every other one at root,
/// and one attempt in 100 is a login.
fn busy(line: u32) -> String {
    let attempt = line / 4;
    let from = Ipv4Addr::from(0xc612_0000 + attempt / 2000 * 20 + attempt % 19);
    let name = match attempt % 2 {
        0 => "root".into(),
        _ => format!("invalid user ghost{}", attempt % 4999),
    };
    match line % 4 {
        0 => format!("Connection from {from} port 40000 on 192.0.2.1 port 22"),
        1 => format!("pam_unix(sshd:auth): authentication failure; uid=0 tty=ssh rhost={from}"),
        2 if attempt.is_multiple_of(100) => {
            format!("Accepted password for user{} from 192.0.2.10 port 40000 ssh2", attempt % 7)
        }
        2 => format!("Failed password for {name} from {from} port 40000 ssh2"),
        _ => format!("Connection closed by {name} {from} port 40000 [preauth]"),
    }
}

/// Every line is a guess, from one of 50,000 addresses at one of 20,000 names.
fn botnet(_: u32) -> String {
    let (name, from) = (fastrand::u32(..20_000), 0xc612_0000 + fastrand::u32(..50_000));
    let from = Ipv4Addr::from(from);
    format!("Failed password for invalid user ghost{name} from {from} port 40000 ssh2")
}

/// Every line is a guess, with a name and an address of its own.
fn flood(line: u32) -> String {
    let from = format!("2001:db8:{:x}:{:x}::1", line >> 16, line & 0xffff);
    format!("Failed password for invalid user ghost{line} from {from} port 40000 ssh2")
}

pub fn replay_a_million() {
    let host = Host::on("/tmp", "");
    for (name, message) in LOGS {
        for lines in [250_000, 1_000_000] {
            let mut file = BufWriter::new(File::create(host.path("auth.log")).unwrap());
            for line in 0..lines {
                let time = UNIX_EPOCH + Duration::from_secs(1_770_000_000 + u64::from(line));
                let stamp = humantime::format_rfc3339(time);
                writeln!(file, "{stamp} web1 sshd[{}]: {}", line / 4, message(line)).unwrap();
            }
            drop(file);
            let mut command = host.tierlock_command("simulate");
            println!("{name}, {lines} lines: {}", measure(command.arg(host.path("auth.log"))));
        }
    }
}

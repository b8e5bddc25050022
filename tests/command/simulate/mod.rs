//! `tierlock simulate`: a file per behaviour.

mod agreement;
mod comparison;
mod finding;
mod honesty;
mod logs;
mod peers;

use tierlock_tests::*;

/// What Debian 12's sshd logged of 13 guesses, a typo and 3 logins, as rsyslog and journalctl gave
/// it in Paris. The names hold spaces, a false "from 192.0.2.10" and a byte that is not UTF-8.
fn sample(name: &str) -> String {
    read(format!("tests/fixtures/logs/{name}"))
}

/// Lines about wrong passwords for an account that exists.
fn wrong(times: usize, stamp: &str, user: &str, from: &str) -> String {
    format!("{stamp} web1 sshd[7]: Failed password for {user} from {from} port 4 ssh2\n")
        .repeat(times)
}

fn right(stamp: &str, user: &str, from: &str) -> String {
    format!("{stamp} web1 sshd[7]: Accepted password for {user} from {from} port 4 ssh2\n")
}

fn key(stamp: &str, user: &str, from: &str) -> String {
    right(stamp, user, from).replace("password", "publickey")
}

fn simulate(host: &Host, log: impl AsRef<[u8]>, args: &str) -> Run {
    host.write("auth.log", log);
    host.tierlock(&format!("simulate {} {args}", host.path("auth.log").display()))
}

#[track_caller]
fn row<'a>(simulation: &'a Value, name: &str) -> &'a Value {
    let rows = simulation["policies"].as_array().unwrap();
    rows.iter().find(|row| row["name"] == name).unwrap_or_else(|| panic!("{simulation:#}"))
}

/// Guesses, guesses checked, logins and logins refused.
#[track_caller]
fn score(simulation: &Value, name: &str) -> [u64; 4] {
    ["guesses", "guesses_checked", "logins", "logins_refused"]
        .map(|field| row(simulation, name)[field].as_u64().unwrap())
}

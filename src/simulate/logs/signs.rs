//! The lines that are not replayed as passwords, and that still tell something.

use std::net::IpAddr;

use tierlock_system::text;

use super::attempt::Sign;
use super::entry::Entry;
use super::sshd;

/// How a message of sshd's begins, and what else it must hold.
const SIGNS: [(&str, &str, Sign); 16] = [
    ("Invalid user ", "", Sign::InvalidUser),
    ("Illegal user ", "", Sign::InvalidUser),
    ("User ", " not allowed because ", Sign::InvalidUser),
    ("maximum authentication attempts exceeded ", "", Sign::ThrownOut),
    ("ROOT LOGIN REFUSED ", "", Sign::ThrownOut),
    ("Disconnecting invalid user ", "Change of username", Sign::ThrownOut),
    ("Failed none for invalid user ", "", Sign::OtherFailure),
    ("Failed publickey for invalid user ", "", Sign::OtherFailure),
    ("Received disconnect from ", ": Auth fail", Sign::OtherFailure),
    ("Disconnected from ", "[preauth]", Sign::GaveUp),
    ("Did not receive identification string ", "", Sign::GaveUp),
    ("Bad protocol version identification ", "", Sign::GaveUp),
    ("banner exchange: ", "invalid format", Sign::GaveUp),
    ("Unable to negotiate with ", "", Sign::GaveUp),
    ("Connection closed by ", "[preauth]", Sign::HungUp),
    ("Connection reset by ", "[preauth]", Sign::HungUp),
];

/// As PAM's verifiers, Dovecot, Postfix, vsftpd, ProFTPD and Dropbear put it.
const FAILED_PASSWORD: [&str; 8] = [
    "authentication failure;",
    "authentication failed",
    "auth failed",
    "pam_authenticate() failed",
    "FAIL LOGIN",
    "(Login failed)",
    "Bad password attempt",
    "Bad PAM password attempt",
];

/// What the client chose comes before its address, so the last address is the true one.
pub fn of_sshd(message: &str) -> Option<(Sign, IpAddr)> {
    let message = message.trim_start_matches("error: ").trim_start_matches("fatal: ");
    let fits =
        |(start, part, _): &&(&str, &str, _)| message.starts_with(start) && message.contains(part);
    let (.., sign) = SIGNS.iter().find(fits)?;
    let address = |word: &str| sshd::address(word.strip_suffix(':').unwrap_or(word));
    Some((*sign, message.rsplit(' ').find_map(address)?))
}

/// The service at which a password failed, in the words of any program but sshd itself.
pub fn failed_service(entry: &Entry, message: &str) -> Option<String> {
    FAILED_PASSWORD.iter().find(|words| message.contains(*words))?;
    let of_pam = || Some(message.strip_prefix("pam_")?.split_once('(')?.1.split_once(":auth)")?.0);
    let program = || entry.program.split(['(', '/']).find(|it| !it.is_empty());
    of_pam().or_else(program).map(|service| text::inert_up_to(service.as_bytes(), 40))
}

/// The program that this line shows turning a guesser away.
pub fn defender(entry: &Entry) -> Option<&'static str> {
    let says = |words| entry.message.contains(words);
    match entry.program {
        program if program.starts_with("fail2ban") && says(" Ban ") => Some("fail2ban"),
        "sshguard" if says("Blocking ") => Some("sshguard"),
        _ if entry.message.starts_with("drop connection ") && says(" penalty: ") => {
            Some("sshd's PerSourcePenalties")
        }
        _ => None,
    }
}

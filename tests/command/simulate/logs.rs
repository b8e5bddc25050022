//! Logs as they really are.

use std::process::Command;

use super::*;

const SAMPLE_SCORE: [u64; 4] = [13, 13, 3, 0];

fn in_paris(host: &Host, log: impl AsRef<[u8]>) -> Value {
    host.set_time("2026-12-24T12:00:00Z");
    host.write("auth.log", log);
    let file = std::fs::File::options().write(true).open(host.path("auth.log")).unwrap();
    file.set_modified(humantime::parse_rfc3339("2026-12-21T00:00:00Z").unwrap()).unwrap();
    let mut command = host.tierlock_command("simulate --json");
    Run::of(command.arg(host.path("auth.log")).env("TZ", "CET-1")).json()
}

fn through(filter: &str, host: &Host, text: &str) -> Vec<u8> {
    host.write("plain", text);
    let input = std::fs::File::open(host.path("plain")).unwrap();
    Command::new("sh").args(["-c", filter]).stdin(input).output().unwrap().stdout
}

#[test]
fn every_layout_of_one_log_gives_the_same_result() {
    let host = Host::new("");
    for item in std::fs::read_dir(project().join("tests/fixtures/logs")).unwrap() {
        let name = item.unwrap().file_name().into_string().unwrap();
        for log in [sample(&name), sample(&name).replace("sshd", "sshd-session")] {
            let found = in_paris(&host, &log);
            assert_eq!(score(&found, "default"), SAMPLE_SCORE, "{name}");
            assert_has(found["first"].as_str().unwrap(), "2026-12-20T19:43:08");
            assert_eq!(found["lines_understood"], log.lines().count(), "{name}");
        }
    }
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    let host = Host::new("");
    let filters = [
        "gzip",
        "gzip; echo | gzip",
        r"sed 's/$/\r/'",
        r"tr '\n' '\r'",
        r"printf '\357\273\277'; cat",
        "iconv -t UTF-16",
        "iconv -t UTF-16LE",
        r"sed 's/$/\r/' | iconv -t UTF-16BE | gzip",
        r"head -c -1",
        r"sed 's/\\351/\xe9/; s/$/  /; G'",
        // A power cut.
        r"sed '4s/^/torn\x00\x00\x00/'",
        r"head -c 3000000 /dev/zero | tr '\0' x; echo; cat",
    ];
    for name in ["classic.log", "journalctl.json"] {
        for filter in filters.iter().filter(|it| name == "classic.log" || !it.contains("351")) {
            let found = in_paris(&host, through(filter, &host, &sample(name)));
            assert_eq!(score(&found, "default"), SAMPLE_SCORE, "{name} through {filter}");
        }
    }
}

#[test]
fn journalctl_gives_a_message_that_is_not_utf8_as_bytes() {
    let message = b"Failed password for invalid user caf\xe9 from 203.0.113.7 port 4 ssh2".to_vec();
    let record = json!({
        "__REALTIME_TIMESTAMP": "1770000000000000", "SYSLOG_IDENTIFIER": "sshd", "MESSAGE": message
    });
    let found = simulate(&Host::new(""), record.to_string(), "--json").json();
    assert_eq!(score(&found, "default"), [1, 1, 0, 0]);
}

#[test]
fn stamps_without_a_year_run_on_across_new_year() {
    let host = Host::new("");
    let [december, january] =
        [wrong(5, "Dec 31 23:59:00", "bob", STRANGER), right("Jan  1 00:01:00", "bob", ELSEWHERE)];
    // `zcat -f auth.log*` gives the newest file first.
    for log in [format!("{december}{january}"), format!("{january}{december}")] {
        let found = simulate(&host, log, "--json").json();
        assert_eq!(found["first"], "2025-12-31T23:59:00.000Z");
        assert_eq!(row(&found, "default")["refusals"][0]["time"], "2026-01-01T00:01:00.000Z");
    }
    let found = simulate(&host, right("Feb 29 10:00:00", "bob", HOME), "--json").json();
    assert_eq!(found["first"], "2024-02-29T10:00:00.000Z");
}

#[test]
fn repeated_messages_count_each_time() {
    let failure = "Failed password for bob from 203.0.113.7 port 4 ssh2";
    let log = format!(
        "Feb  1 10:00:00 web1 sshd[7]: {failure}
         Feb  1 10:00:09 web1 sshd[7]: message repeated 5 times: [ {failure}]
         Feb  1 10:00:10 web1 sshd[8]: {failure}
         Feb  1 10:00:19 web1 last message repeated 2 times
         Feb  1 10:00:20 web1 CRON[9]: {failure}
         Feb  1 10:00:29 web1 last message repeated 30 times
         Feb  1 10:00:30 web1 sshd[7]: message repeated 99999999999 times: [ {failure}]"
    );
    let found = simulate(&Host::new(""), log, "--json").json();
    assert_eq!(score(&found, "default"), [9, 5, 0, 0]);
    assert_eq!(json!([found["lines"], found["lines_understood"]]), json!([7, 6]));
    assert_has(found["first_not_understood"].as_str().unwrap(), "Feb  1 10:00:30");
}

#[test]
fn a_false_address_in_a_name_or_a_certificate_is_not_believed() {
    let framing = format!("invalid user x from {HOME} port 1 ssh2");
    let log = wrong(3, "Feb  1 10:00:00", &framing, STRANGER)
        + &format!(
            "Feb  1 10:00:01 web1 sshd[7]: Accepted publickey for bob from {HOME} port 4 ssh2: \
             RSA-CERT SHA256:x ID bob from {STRANGER} port 1 ssh2 (serial 1) CA RSA SHA256:y"
        );
    assert_eq!(score(&simulate(&Host::new(""), log, "--json").json(), "default"), [3, 3, 1, 0]);
}

#[test]
fn each_host_in_a_file_has_its_own_locks() {
    let (host, stamp) = (Host::new(""), "2026-02-01T10:00:00Z");
    let login = right(stamp, "bob", ELSEWHERE);
    let log = wrong(6, stamp, "bob", STRANGER) + &login.replace("web1", "web2") + &login;
    let found = simulate(&host, &log, "--json").json();
    assert_eq!(score(&found, "default"), [6, 5, 2, 1]);
    assert_eq!(found["hosts"], 2);
    assert_has(simulate(&host, &log, "").ok(), "bob@web1");
}

#[test]
fn a_file_with_no_attempts_is_an_error_that_names_the_cause() {
    let host = Host::new("");
    let packed = through("gzip", &host, &sample("classic.log"));
    let cases: [(&[u8], &str); 10] = [
        (b"", "it is empty"),
        (b"Feb  1 10:00:00 web1 CRON[9]: session opened", "sshd wrote nothing in its 1 line"),
        (b"Feb  1 10:00:00 web1 sshd[9]: Connection closed by ::1", "it may take only keys"),
        (b"Failed password for bob from ::1 port 4 ssh2", "should begin with a time"),
        (b"{\n  \"MESSAGE\" : \"x\"\n}", "`journalctl -o json`"),
        (b"\x06\0\0\0\xd2\x04\0\0ssh:notty\0\0\0\0", "wtmp, btmp"),
        (b"\xfd7zXZ\0\0", "`xzcat`"),
        (b"LPKSHHRH\0\0", "`journalctl --file`"),
        (b"\xff\xfe\0\0F\0\0\0", "UTF-32"),
        (&packed[..packed.len() / 2], "cannot read"),
    ];
    for (log, cause) in cases {
        let error = simulate(&host, log, "").error();
        assert_has(&error, cause);
        assert_has(&error, "auth.log");
    }
    assert_has(host.tierlock("simulate /no/such.log").error(), "No such file");
    assert_has(host.tierlock("simulate /etc").error(), "/etc is a folder");
}

#[test]
fn a_copy_of_a_log_gets_a_warning_and_a_rotated_one_or_another_hosts_does_not() {
    let host = Host::new("");
    let between = |first, last| wrong(1, first, "bob", STRANGER) + &right(last, "bob", HOME);
    let log = between("Feb  1 10:00:00", "Feb  1 12:00:00");
    let warning = |other: &str| {
        host.write("other.log", other);
        simulate(&host, &log, &host.path("other.log").display().to_string()).stderr
    };
    assert_has(warning(&log), "other.log cover the same time on one host");
    assert_eq!(warning(&log.replace("web1", "web2")), "");
    assert_eq!(warning(&between("Feb  1 09:00:00", "Feb  1 10:00:01")), "");
    let burst = wrong(3, "Feb  1 10:00:00", "bob", STRANGER);
    assert_eq!(warning(&(right("Feb  1 09:00:00", "bob", HOME) + &burst)), "");
    assert_eq!(warning(&between("Feb  1 09:00:00", "Feb  1 10:05:00")), "");
}

#[test]
fn rotated_logs_that_were_copied_together_land_in_one_year() {
    let host = Host::new("");
    let period = |copied: &str, files: [[&str; 2]; 2]| {
        let mut command = host.tierlock_command("simulate --json");
        for (name, days) in ["auth.log", "auth.log.1"].into_iter().zip(files) {
            host.write(
                name,
                days.map(|day| right(&format!("{day} 10:00:00"), "bob", HOME)).concat(),
            );
            let file = std::fs::File::options().write(true).open(host.path(name)).unwrap();
            file.set_modified(
                humantime::parse_rfc3339_weak(&format!("{copied} 12:00:00")).unwrap(),
            )
            .unwrap();
            command.arg(host.path(name));
        }
        let found = Run::of(&mut command).json();
        ["first", "last"].map(|end| found[end].as_str().unwrap()[..10].to_owned())
    };
    let leap = [["Feb 29", "Mar 1"], ["Feb 27", "Feb 28"]];
    assert_eq!(period("2025-06-01", leap), ["2024-02-27", "2024-03-01"]);
    let june = [["Jun 3", "Jun 9"], ["May 25", "Jun 1"]];
    assert_eq!(period("2025-06-01", june), ["2024-05-25", "2024-06-09"]);
    let new_year = [["Jan 1", "Jan 7"], ["Dec 25", "Dec 31"]];
    assert_eq!(period("2025-06-01", new_year), ["2024-12-25", "2025-01-07"]);
}

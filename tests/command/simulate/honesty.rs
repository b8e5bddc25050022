//! What the figures mean, and what is said beside them.

use super::*;

fn minute(number: u32) -> String {
    format!("Feb  1 {:02}:{:02}:00", number / 60, number % 60)
}

fn invented_names(numbers: std::ops::Range<u32>, minutes_apart: u32) -> String {
    let guess =
        |n| wrong(1, &minute(n * minutes_apart), &format!("invalid user ghost{n}"), STRANGER);
    numbers.map(guess).collect()
}

/// As one line, however the terminal broke it.
fn shown(log: &str) -> String {
    simulate(&Host::new(""), log, "").ok().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn real_guesses_drops_and_the_time_shut_are_counted_apart() {
    let log = wrong(60, &minute(0), "root", STRANGER)
        + &wrong(2, &minute(1), "invalid user admin", ELSEWHERE)
        + &key(&minute(60), "alice", HOME);
    let found = simulate(&Host::new(""), log, "--json").json();
    let figures = |name| {
        let fields = ["real_guesses", "real_guesses_checked", "guesses_checked", "guesses_dropped"];
        json!([fields.map(|field| &row(&found, name)[field]), row(&found, name)["shut_share"]])
    };
    assert_eq!(figures("default"), json!([[60, 5, 7, 36], 0.25]));
    assert_eq!(figures("fail2ban"), json!([[60, 5, 7, 55], 0.0]));
    assert_eq!(figures("pam_faillock"), json!([[60, 60, 62, 0], 0.0]));
    assert_eq!(found["most_guessed"], "root");
}

#[test]
fn a_key_that_the_firewall_would_drop_is_a_refused_login_and_one_connection_earns_no_drop() {
    let refusals = |mistakes: String| {
        let log = mistakes + &key(&minute(5), "alice", STRANGER);
        row(&simulate(&Host::new(""), log, "--json").json(), "internet")["refusals"].clone()
    };
    assert_eq!(refusals(invented_names(0..3, 1))[0]["rule"], "firewall guessing");
    assert_eq!(refusals(wrong(6, &minute(0), "invalid user alcie", STRANGER)), json!([]));
}

#[test]
fn the_firewall_drops_only_new_connections() {
    let connection = |name, port: u16| {
        wrong(6, &minute(0), name, STRANGER).replace("port 4", &format!("port {port}"))
    };
    let log =
        wrong(2, &minute(0), "bob", STRANGER) + &connection("root", 5) + &connection("root", 6);
    let found = simulate(&Host::new(""), log, "--json").json();
    assert_eq!(score(&found, "internet")[..2], [14, 3]);
    assert_eq!(row(&found, "internet")["guesses_dropped"], 6);
}

#[test]
fn the_journal_tells_connections_apart_by_their_ports() {
    let dropped = |ports: [u16; 6]| {
        let failure = |port| {
            let event = json!({ "time": START, "event": "LOGIN_FAILED", "level": "INFO",
                "user": "bob", "uid": 1001, "service": "sshd", "address": STRANGER, "port": port });
            format!("{event}\n")
        };
        let found = simulate(&Host::new(""), ports.map(failure).concat(), "--json").json();
        row(&found, "public-server")["guesses_dropped"].clone()
    };
    assert_eq!([dropped([1; 6]), dropped([1, 2, 3, 4, 5, 6])], [0, 2]);
}

#[test]
fn the_firewall_is_recommended_only_where_it_would_drop_something() {
    assert!(shown(&wrong(60, &minute(0), "root", STRANGER)).ends_with(" --firewall"));
    assert_lacks(shown(&wrong(60, &minute(0), "root", "10.0.0.5")), "--firewall");
}

#[test]
fn a_password_that_is_accepted_in_a_run_of_guessing_is_a_break_in() {
    let log = invented_names(0..40, 10) + &right(&minute(400), "deploy", STRANGER);
    let found = simulate(&Host::new(""), &log, "--json").json();
    assert_eq!(
        found["break_ins"],
        json!([{ "time": "2026-02-01T06:40:00.000Z", "host": "web1", "user": "deploy",
                 "source": STRANGER, "guesses": 40 }])
    );
    assert_eq!(score(&found, "default"), [40, 40, 0, 0]);
    assert_eq!(row(&found, "default")["break_ins_admitted"], 1);
    assert_eq!(
        row(&found, found["recommended"]["name"].as_str().unwrap())["break_ins_admitted"],
        0
    );
    assert!(shown(&log).starts_with("This looks like a break-in"));
}

#[test]
fn typos_a_key_and_an_address_that_had_logged_in_before_are_no_break_in() {
    let break_ins = |log: String| {
        simulate(&Host::new(""), log, "--json").json()["break_ins"].as_array().unwrap().len()
    };
    let login = |number| right(&minute(number), "root", STRANGER);
    assert_eq!(break_ins(wrong(12, &minute(0), "root", STRANGER) + &login(1)), 0);
    assert_eq!(break_ins(invented_names(0..40, 1) + &key(&minute(40), "root", STRANGER)), 0);
    assert_eq!(break_ins(login(0) + &invented_names(1..40, 1) + &login(40)), 0);
    assert_eq!(break_ins(wrong(30, &minute(0), "root", STRANGER) + &login(1)), 1);
    let another = right(&minute(50), "admin", STRANGER);
    assert_eq!(break_ins(login(0) + &invented_names(1..40, 1) + &another), 1);
    assert_eq!(break_ins(login(0) + &wrong(30, &minute(1), "root", STRANGER) + &another), 0);
    assert_eq!(break_ins(invented_names(0..2, 1) + &login(2) + &invented_names(3..40, 1)), 1);
}

#[test]
fn an_owner_with_a_password_gets_the_policy_that_keeps_the_account_open() {
    let bots = (1..=6).map(|bot| wrong(12, &minute(bot * 20), "root", &format!("203.0.{bot}.7")));
    let bots: String = bots.collect();
    let ending = |owner: String| shown(&(owner + &bots)).rsplit("sudo ").next().unwrap().to_owned();
    assert_eq!(
        ending(right(&minute(0), "root", HOME)),
        "tierlock setup enable --preset public-server --firewall"
    );
    assert_eq!(ending(key(&minute(0), "root", HOME)), "tierlock setup enable");
}

#[test]
fn failures_at_other_services_are_said_to_be_left_out() {
    let failure = |program, service| {
        format!(
            "Feb  1 10:00:00 web1 {program}: pam_unix({service}:auth): authentication failure; \
             logname= uid=0 euid=0 tty=ftp ruser=bob rhost={STRANGER}\n"
        )
    };
    let others = failure("vsftpd", "vsftpd").repeat(200) + &failure("auth", "dovecot").repeat(3);
    assert_has(simulate(&Host::new(""), &others, "").error(), "3 at dovecot, 200 at vsftpd");

    let log = others + &failure("sshd[7]", "sshd") + &wrong(1, &minute(0), "bob", STRANGER);
    assert_has(shown(&log), "other services (3 at dovecot and 200 at vsftpd)");
}

#[test]
fn on_a_host_that_takes_only_keys_there_is_nothing_to_do() {
    let scanner =
        format!("Feb  1 10:00:00 web1 sshd[7]: Invalid user admin from {STRANGER} port 4\n");
    let said = shown(&(scanner.repeat(50) + &key(&minute(0), "alice", HOME)));
    for said in [said, simulate(&Host::new(""), scanner, "").error()] {
        assert_has(&said, "nothing for tierlock to do at sshd");
        assert_lacks(&said, "setup enable");
    }
}

#[test]
fn a_log_that_fail2ban_has_thinned_is_known_by_its_gaps_or_its_lines() {
    let bursts = |length| (0..8).map(move |n| wrong(length, &minute(n * 11), "root", STRANGER));
    assert_has(shown(&bursts(5).collect::<String>()), "fail2ban was already thinning");
    assert_lacks(shown(&bursts(50).collect::<String>()), "thinning");
    let ban = format!("Feb  1 10:00:00 web1 fail2ban.actions[9]: NOTICE [sshd] Ban {STRANGER}\n");
    assert_has(shown(&(ban + &wrong(5, &minute(0), "root", STRANGER))), "thinning");
}

//! Who is told of what.

use tierlock_tests::*;

const ALICE: &str = "alice@home.example";

#[test]
fn four_failures_send_nothing_and_five_send_one_mail_each_to_the_administrator_and_the_owner() {
    let site = Site::new("", "");
    let alice = site.login("alice").from(STRANGER).service("sshd");
    alice.fail(4);
    assert_eq!((site.settle("user0"), site.mail.received(ALICE).len()), (0, 0));

    alice.fail(9);
    assert_eq!(
        site.mail.text(ALICE, 1).replace(&hostname(), "HOST"),
        "[tierlock] HOST: your account is locked for 15 minutes
Your account is locked for 15 minutes after too many wrong passwords.

Your usual addresses still work: those where you have logged in with your password within 30 days. Your SSH keys still work.

  Host     HOST
  Account  alice
  When     2026-02-03T14:32:18Z
  From     203.0.113.7
  Service  sshd
  Until    2026-02-03T14:47:18Z

The lock ends by itself. If this was not you, someone is guessing your password. Change it if it is weak or used elsewhere.
"
    );
    assert_has(site.mail.text(ADMIN, 2), ": suspicious activity on account alice\n");
    assert_has(site.mail.text(ADMIN, 2), "Seen     5 LOGIN_FAILED within 10m");
    assert_eq!(
        (site.settle("user1"), site.mail.received(ALICE).len(), site.web.received("/").len()),
        (1, 1, 0)
    );
    assert_eq!(site.events("SUSPICIOUS_ACTIVITY")[1]["user"], "alice");
}

#[test]
fn the_owner_is_told_what_still_works_only_where_that_is_true() {
    let cases = [
        ("", STRANGER, "30 days. Your SSH keys still work.\n"),
        ("", HOME, "30 days, except an address that caused the lock. Your SSH keys"),
        (
            "source.shared = [\"192.0.2.1\"]",
            STRANGER,
            "30 days, except a proxy that many people share.",
        ),
        ("account.deny_key_logins = true", STRANGER, "within 30 days.\n"),
        ("account.spare_familiar = false", STRANGER, "passwords.\n\nYour SSH keys still work.\n"),
        (
            "account = { spare_familiar = false, deny_key_logins = true }",
            STRANGER,
            "passwords.\n\n  Host",
        ),
    ];
    for (policy, from, words) in cases {
        let site = Site::new(policy, "");
        let office = site.login("alice").from(ELSEWHERE);
        office.assert_open();
        site.login("alice").from(HOME).assert_open();
        site.login("alice").from(from).fail(5);
        let mail = site.mail.text(ALICE, 1);
        assert_has(&mail, words);
        assert_eq!(mail.contains("addresses still work"), office.right().passed());
        assert_eq!(
            mail.contains("keys still work"),
            site.login("alice").from(from).by_key().passed()
        );
    }
}

#[test]
fn failures_that_nobody_reported_are_not_called_wrong_passwords() {
    let unreported = "auth required pam_tierlock.so preauth\nauth required pam_unix.so\n";
    let site = Site::on(Host::with_stack(unreported, ""), "");
    site.login("alice").from(STRANGER).fail(5);
    assert_eq!(site.events("LOGIN_FAILED")[0]["reason"], "UNREPORTED");
    assert_has(site.mail.text(ALICE, 1), "for 15 minutes after too many failed logins.");
    site.mail.received("").iter().for_each(|mail| assert_lacks(mail.to_string(), "wrong"));
}

fn hostname() -> String {
    read("/proc/sys/kernel/hostname").trim().into()
}

#[test]
fn failures_outside_the_window_do_not_add_up_and_an_address_needs_twice_as_many() {
    let site = Site::new("", "");
    site.login("alice").from(HOME).fail(4);
    site.wait("10m");
    site.login("alice").from(HOME).wrong();
    (0..9).for_each(|n| drop(site.login(format!("ghost{n}")).from(STRANGER).wrong()));
    assert_eq!(site.settle("user0"), 0);
    site.login("bob").from(STRANGER).wrong();
    assert_has(site.mail.text(ADMIN, 2), ": suspicious activity from 203.0.113.7\n");
    assert_has(site.mail.text(ADMIN, 2), "From     203.0.113.7");
    assert_eq!(site.settle("user1"), 1);
}

#[test]
fn a_days_lock_goes_out_on_every_channel_and_an_attempt_during_it_is_reported_once() {
    let mut site = Site::new("", "");
    site.lock_for_a_day("alice");
    let mail = site.mail.wait_for(ALICE, 2);
    assert_eq!(mail["headers"]["importance"], "high");
    assert_has(site.mail.text(ALICE, 2), "URGENT: ");
    assert_has(
        site.mail.text(ALICE, 2),
        &format!("Ask your administrator to unlock it or reset your password. ({ADMIN})"),
    );
    let sms: Value = serde_json::from_str(&site.web.text("/sms", 1)).unwrap();
    assert_eq!(sms["to"], "+15555550100");
    assert_has(sms["text"].as_str().unwrap(), "locked for 24 hours");
    assert_has(site.web.text("/push/tierlock-alice", 1), "locked for 24 hours");
    let hook: Value = serde_json::from_str(&site.web.text("/webhook", 1)).unwrap();
    assert_eq!(
        json!([hook["event"], hook["user"], hook["email"]]),
        json!(["ACCOUNT_LOCKED_24H", "alice", ALICE])
    );

    site.login("alice").from(STRANGER).fail(3);
    assert_has(site.mail.text(ALICE, 3), "URGENT: ");
    assert_has(site.mail.text(ADMIN, 3), "attempt on a locked account: alice\n");
    site.settle("user0");
    site.without_the_relay(|host| drop(host.login("alice").from(STRANGER).wrong()));
    assert_eq!(
        (site.settle("user1"), site.mail.received(ALICE).len(), site.web.received("/").len()),
        (3, 3, 3)
    );
}

#[test]
fn a_distributed_attack_is_critical_and_is_caught_again_as_it_goes_on_against_the_lock() {
    let site = Site::new("", "");
    let attack = || {
        [1, 1, 2, 3, 4]
            .iter()
            .for_each(|n| drop(site.login("alice").from(format!("203.0.113.{n}")).wrong()))
    };
    attack();
    assert_has(site.mail.text(ALICE, 1), "CRITICAL: ");
    assert_has(site.mail.text(ALICE, 1), "203.0.113.1, 203.0.113.2, 203.0.113.3, 203.0.113.4");
    let sources = "From     203.0.113.1, 203.0.113.2, 203.0.113.3, 203.0.113.4\n";
    for part in
        ["distributed attack on account alice\n", "The account is locked for 24 hours.", sources]
    {
        assert_has(site.mail.text(ADMIN, 2), part);
    }
    assert_has(site.mail.text(ADMIN, 1), sources);
    assert_has(site.web.text("/webhook", 1), "POSSIBLE_CREDENTIAL_STUFFING_ATTACK");
    site.web.wait_for("/sms", 1);
    site.web.wait_for("/push", 1);
    assert_eq!((site.settle("user0"), site.web.received("/webhook").len()), (2, 1));

    site.wait("1h");
    attack();
    assert_has(
        site.mail.text(ADMIN, 5),
        "5 LOGIN_FAILED or LOGIN_REFUSED from 4 sources within 10m",
    );
}

#[test]
fn further_patterns_and_the_environment_change_what_is_suspicious() {
    let mut site = Site::new(
        "",
        "[[alerts.pattern]]\nevents = [\"LOGIN_FROM_NEW_IP\"]\nper = \"user\"\ncount = 2\nwithin = \"1h\"",
    );
    [HOME, ELSEWHERE].iter().for_each(|from| site.login("bob").from(from).assert_open());
    assert_has(site.mail.text(ADMIN, 1), "2 LOGIN_FROM_NEW_IP within 1h");

    site.relay = None;
    let environment = [
        ("SECURITY_ALERT_THRESHOLD", "2"),
        ("SECURITY_ALERT_WINDOW_MINUTES", "20"),
        ("SECURITY_ALERT_EMAIL", "soc@example.org"),
    ];
    let _relay = ready(site.daemon_command("relay").envs(environment));
    site.login("carol").from(STRANGER).wrong();
    site.wait("19m");
    site.login("carol").from(STRANGER).wrong();
    eventually("the mail", || {
        site.mail
            .received("soc@")
            .iter()
            .any(|it| it["body"].as_str().unwrap().contains("2 LOGIN_FAILED within 20m"))
            .then_some(())
    });
    assert_has(
        Run::of(site.daemon_command("relay").env("SECURITY_ALERT_THRESHOLD", "many")).error(),
        "must be a number",
    );
}

#[test]
fn unknown_names_get_no_mail_and_foreign_text_stays_text() {
    let site = Site::new(
        "log_unknown_names = true\naccount.tiers = [{ failures = 5, lock = \"24h\" }]",
        "",
    );
    let hostile =
        "x\r\nBcc: evil@example.org\r\n\r\n.\r\n\"},\"admin\":true https://evil.example/unlock";
    site.login("ghost").from(ELSEWHERE).fail(5);
    site.login(hostile).from(STRANGER).fail(5);
    site.login("bob").from(hostile).fail(5);
    site.settle("user0");

    let mails = site.mail.received("");
    assert_eq!(
        mails
            .iter()
            .map(|it| it["to"].as_str().unwrap())
            .filter(|to| *to != ADMIN)
            .collect::<Vec<_>>(),
        ["bob@example.org", "user0@example.org"]
    );
    for mail in &mails {
        assert_lacks(mail["headers"].to_string().to_lowercase(), "evil");
        assert_lacks(mail["body"].as_str().unwrap(), "https://");
        assert_lacks(mail["body"].as_str().unwrap().to_lowercase(), "\nbcc");
    }
    let hook: Value = serde_json::from_str(&site.web.text("/webhook", 2)).unwrap();
    assert!(hook["admin"].is_null() && hook["user"].as_str().unwrap().starts_with(r"x\x0d\x0abcc"));
}

#[test]
fn mail_is_in_the_configured_language_with_a_place_and_spares_the_channels_that_the_owner_turned_off()
 {
    let host = Host::new("messages.language = \"fr\"");
    let places = format!("geoip.database = {:?}", host.geoip());
    let site = Site::on(host, &places);
    site.tierlock("notify alice --off sms").ok();
    site.lock_for_a_day("alice");
    let mail = site.mail.text(ALICE, 2);
    assert_has(&mail, "URGENT : ");
    assert_has(
        &mail,
        "Votre compte est verrouillé pour 24 heures après trop d'erreurs de mot de passe.",
    );
    assert_has(&mail, "Lieu     Lyon, France");
    site.web.wait_for("/push", 1);
    site.settle("user0");
    assert_eq!(site.web.received("/sms").len(), 0);

    let log = site
        .tierlock(&format!("log --csv --relay-conf {}", site.path("relay.toml").display()))
        .ok();
    assert_has(log, &format!("{ALICE},\"Lyon, France\""));
}

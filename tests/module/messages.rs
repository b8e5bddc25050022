//! What the person at the prompt reads.

use tierlock_tests::*;

#[test]
fn french_messages_keep_their_wording_and_plurals() {
    let host = Host::with_stack(
        &stacks::second_factor(),
        "[messages]\nlanguage = \"fr\"\nshow_remaining = \"always\"",
    );
    let alice = host.login("alice").from(STRANGER);
    assert_eq!(alice.fail(2).message(), "3 tentatives restantes.");
    assert_eq!(alice.fail(2).message(), "1 tentative restante.");
    assert_has(
        alice.wrong().message(),
        "Ce compte est verrouillé pour 15 minutes après trop d'erreurs de mot de passe. Demandez",
    );
    host.wait("5m");
    assert_has(alice.wrong().message(), "reste verrouillé pour 10 minutes");
    host.wait("9m");
    assert_has(alice.wrong().message(), "reste verrouillé pour 1 minute après");
    host.wait("1m");
    assert_has(alice.fail(5).message(), "verrouillé pour 24 heures");

    let wrong_code = |_| host.login("bob").from(ELSEWHERE).answering(&[PASSWORD, "000000"]);
    assert_has((0..5).map(wrong_code).last().unwrap().message(), "erreurs de code 2FA");
}

#[test]
fn the_time_left_is_rounded_up_in_a_unit_that_suits_it() {
    let host = Host::new("account.tiers = [{ failures = 1, lock = \"3d\" }]");
    let alice = host.login("alice").from(STRANGER);
    alice.wrong();
    let pauses = [
        ("1s", "3 days"),
        ("23h 59m 59s", "48 hours"),
        ("45h 59m", "3 hours"),
        ("1m", "2 hours"),
        ("1m", "119 minutes"),
        ("59m", "1 hour"),
        ("59m 1s", "1 minute"),
    ];
    for (pause, left) in pauses {
        host.wait(pause);
        assert_has(alice.wrong().message(), &format!("Try again in {left}."));
    }
}

#[test]
fn show_remaining_decides_who_sees_a_counter() {
    for (setting, office, stranger) in
        [("trusted", true, false), ("always", true, true), ("never", false, false)]
    {
        let host = Host::new(&format!(
            "messages.show_remaining = \"{setting}\"\n[[trusted]]\nnetworks = [\"{HOME}\"]"
        ));
        let is_shown =
            |from| host.login("alice").from(from).wrong().message().contains("remaining");
        assert_eq!((is_shown(HOME), is_shown(STRANGER)), (office, stranger), "{setting}");
    }
}

#[test]
fn every_message_can_be_replaced() {
    let host = Host::new(
        r#"
        account.tiers = [{ failures = 2, lock = "1m" }, { failures = 3, lock = "forever" }]
        source.tiers = [{ failures = 4, lock = "2m" }, { failures = 5, lock = "forever" }]
        [messages]
        show_remaining = "always"
        hint = "Call 555."
        remaining = "{attempts} to go"
        locked = "A {time} {cause} {hint}"
        still_locked = "B {time}"
        locked_forever = "C {hint}"
        source_locked = "D {time}"
        source_still_locked = "E {time}"
        source_locked_forever = "F""#,
    );
    let see = |user, pause| {
        host.wait(pause);
        host.login(user).from(STRANGER).wrong().message().to_owned()
    };
    let steps = [
        ("alice", "0s"),
        ("alice", "0s"),
        ("alice", "0s"),
        ("alice", "1m"),
        ("bob", "0s"),
        ("bob", "0s"),
        ("carol", "2m"),
    ];
    let expected = [
        "1 to go",
        "A 1 minute after too many wrong passwords Call 555.",
        "B 1 minute",
        "C Call 555.",
        "D 2 minutes",
        "E 2 minutes",
        "F",
    ];
    assert_eq!(steps.map(|(user, pause)| see(user, pause)), expected);
}

#[test]
fn silence_is_honoured_except_when_sudo_asks_for_it() {
    let host = Host::new("");
    let alice = host.login("alice").from(STRANGER);
    assert_eq!(alice.clone().flags(SILENT).fail(6).message(), "");
    assert_has(alice.clone().flags(SILENT).service("sudo").wrong().message(), "locked");
    host.set_stack("login", stacks::DEBIAN, "nodelay silent");
    assert_eq!(alice.service("sudo").wrong().message(), "");
}

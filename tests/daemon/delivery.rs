//! At least once, through outages and restarts, and not a flood.

use tierlock_tests::*;

use crate::unlock;

#[test]
fn mail_outlasts_a_server_that_is_down_and_a_relay_that_is_killed() {
    let (host, address) = (Host::new(""), new_loopback());
    host.set_relay_settings(&Site::settings(address, ""));
    let relay = host.start("relay");
    host.login("bob").from(STRANGER).fail(5);
    relay.wait_for("cannot deliver by mail");
    drop(relay);
    host.login("carol").from(ELSEWHERE).fail(5);

    let relay = host.start("relay");
    relay.wait_for("it will be tried again");
    let mail = Server::start("smtp", address, 2525, None);
    wait_for_metric(address, "notifications_total{channel=\"mail\",result=\"sent\"} 4");
    assert_eq!(["bob@", "carol@", ADMIN].map(|to| mail.received(to).len()), [1, 1, 2]);
}

#[test]
fn a_first_start_sends_no_history_and_a_restart_neither_repeats_nor_forgets() {
    let host = Host::new("");
    host.login("carol").from(ELSEWHERE).fail(5);
    let mut site = Site::on(host, "");
    site.login("bob").from(STRANGER).fail(5);
    site.login("user5").from(HOME).fail(4);
    site.settle("user0");
    eventually("an empty queue", || {
        read(site.path("relay/state.json")).contains("\"queue\":[]").then_some(())
    });

    site.without_the_relay(|host| drop(host.login("user5").from(HOME).wrong()));
    assert_eq!(
        site.settle("user1"),
        2,
        "one alert for bob, and one for the five failures across the restart"
    );
    assert_eq!(
        ["carol@", "bob@", "user0@", "user5@"].map(|to| site.mail.received(to).len()),
        [0, 1, 1, 1]
    );
    assert_has(Run::of(&mut site.daemon_command("relay")).error(), "cannot listen");
}

#[test]
fn one_endpoint_that_hangs_or_fails_delays_no_other() {
    let (host, address) =
        (Host::new("account.tiers = [{ failures = 1, lock = \"24h\" }]"), new_loopback());
    host.set_relay_settings(
        &Site::settings(address, "").replace("/sms", "/hang").replace("/webhook", "/flaky"),
    );
    let (mail, web) =
        (Server::start("smtp", address, 2525, None), Server::start("http", address, 8080, None));
    let _relay = host.start("relay");
    host.login("alice").from(STRANGER).wrong();
    mail.wait_for("alice@", 1);
    web.wait_for("/push", 1);
    assert_has(metrics(address), "{channel=\"sms\",result=\"failed\"} 0\n");

    web.wait_for("/flaky", 1);
    wait_for_metric(address, "notifications_total{channel=\"webhook\",result=\"failed\"} 2");
}

#[test]
fn five_hundred_locks_in_a_minute_give_a_few_mails_and_a_count_of_the_rest() {
    let host = Host::new(
        "account.tiers = [{ failures = 1, lock = \"15m\" }]\n[[override]]\nusers = [\"alice\"]\ntiers = [{ failures = 1, lock = \"24h\" }]",
    );
    let crowd: String =
        (0..500).map(|n| format!("u{n}:x:{0}:{0}::/:/bin/sh\n", 10_000 + n)).collect();
    host.write("passwd", read(host.path("passwd")) + &crowd);
    let site = Site::on(host, "");
    let mut session = site.login("").service("marker").start();
    for n in 0..500 {
        session.send(&Order::Set(Item::User, format!("u{n}").into()));
        session.log_in(&["wrong"]);
    }
    wait_for_metric(site.address, "notifications_total{channel=\"mail\",result=\"held_back\"} 490");
    site.login("alice").from(STRANGER).wrong();
    assert_has(site.mail.text("alice@", 1), "URGENT");

    site.wait("1m");
    assert_has(site.mail.text(ADMIN, 1), "Messages that were not sent: 490.");
    assert_eq!(site.mail.received("").len(), 12);
}

#[test]
fn a_damaged_state_file_is_set_aside_and_alerts_go_on() {
    let mut site = Site::new("", "");
    site.without_the_relay(|host| std::fs::write(host.path("relay/state.json"), "{").unwrap());
    assert_eq!(site.settle("user0"), 0);
    assert!(site.path("relay/state.json.damaged").exists());
    site.tierlock("forget user0").ok();
    eventually("it to go", || (!site.path("relay/state.json.damaged").exists()).then_some(()));
}

#[test]
fn nothing_of_the_relays_names_a_forgotten_user_not_even_the_drafts_of_a_power_cut() {
    let mut site = Site::new(unlock::ONE_STRIKE, unlock::SETTINGS);
    unlock::lock_alice(&site, 1);
    site.login("alice").from(STRANGER).wrong();
    site.mail.wait_for("alice@", 2);
    let nowhere = Site::settings(site.address, unlock::SETTINGS).replace(":2525", ":1");
    site.without_the_relay(|host| {
        host.set_relay_settings(&nowhere);
        host.tierlock("reset alice").ok();
        ["alice", "bob"].iter().for_each(|user| drop(host.login(user).from(ELSEWHERE).wrong()));
        for name in ["state", "links"] {
            host.write(&format!("relay/{name}.json.00c0ffee00c0ffee"), "{\"user\":\"alice\0\0");
        }
    });
    eventually("their mail", || read(site.path("relay/state.json")).contains("bob@").then_some(()));
    site.tierlock("forget alice").ok();
    eventually("her name to go", || {
        let files = std::fs::read_dir(site.path("relay")).unwrap();
        let mut texts = files.map(|item| std::fs::read_to_string(item.unwrap().path()));
        texts.all(|text| text.is_ok_and(|text| !text.contains("alice"))).then_some(())
    });
    assert_has(read(site.path("relay/state.json")), "bob@");
}

/// That relay had mailed bob's lock and the attempt during it, and had yet to mail carol's lock.
#[test]
fn the_state_of_release_0_1_0_opens_whole() {
    let host = Host::new(unlock::ONE_STRIKE);
    for (name, place) in [("state.json", "relay"), ("2026-02-03.jsonl", "journal")] {
        std::fs::create_dir_all(host.path(place)).unwrap();
        host.write(&format!("{place}/{name}"), read(format!("tests/fixtures/relay-0.1.0/{name}")));
    }
    let refusal = host.events("LOGIN_REFUSED").remove(0);
    let journal = read(host.path("journal/2026-02-03.jsonl"));
    host.write("journal/2026-02-03.jsonl", format!("{journal}{refusal}\n"));
    let site = Site::on(host, "");
    site.settle("user0");
    assert_eq!(["bob@", "carol@"].map(|to| site.mail.received(to).len()), [0, 1]);
}

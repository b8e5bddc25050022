//! What chat servers, ntfy and mail servers take, and what the relay does when they refuse.

use std::net::Ipv4Addr;

use tierlock_tests::*;

use crate::channels::{script, test_with};
use crate::unlock::ONE_STRIKE;

/// A site whose webhook is at `path`.
fn with_webhook(host: Host, path: &str) -> Site {
    let mut site = Site::on(host, "");
    let settings = Site::settings(site.address, "").replace("/webhook\"", &format!("{path}\""));
    site.without_the_relay(|host| host.set_relay_settings(&settings));
    site
}

fn with_users(policy: &str, names: &[&str]) -> Host {
    let host = Host::new(policy);
    let lines = (5000..).zip(names).map(|(uid, name)| format!("{name}:x:{uid}:{uid}::/:/bin/sh\n"));
    host.write("passwd", read(host.path("passwd")) + &lines.collect::<String>());
    host
}

fn wait_for_count(address: Ipv4Addr, channel: &str, result: &str, count: usize) {
    wait_for_metric(
        address,
        &format!("notifications_total{{channel=\"{channel}\",result=\"{result}\"}} {count}"),
    );
}

#[test]
fn slack_mattermost_and_discord_take_the_body_as_it_is_and_foreign_text_calls_on_nobody() {
    let hostile = format!("``` <!channel> @everyone {}", "&".repeat(200));
    for path in ["/slack", "/mattermost", "/discord"] {
        let site =
            with_webhook(Host::new(&format!("log_unknown_names = true\n{ONE_STRIKE}")), path);
        site.login("alice").from(STRANGER).wrong();
        let body: Value = serde_json::from_str(&site.web.text(path, 1)).unwrap();
        assert_eq!(
            json!([body["event"], body["user"], body["address"]]),
            json!(["ACCOUNT_LOCKED_24H", "alice", STRANGER])
        );
        assert_eq!(body["text"], body["content"]);
        assert_has(
            body["text"].as_str().unwrap(),
            "URGENT: An account is locked for 24 hours.\n```\n",
        );
        assert_has(body["text"].as_str().unwrap(), "Account  alice\n");

        site.login(&hostile).from(&hostile).wrong();
        let body: Value = serde_json::from_str(&site.web.text(path, 2)).unwrap();
        let text = body["text"].as_str().unwrap();
        assert!(!text.contains(['<', '>', '&', '@']) && text.matches('`').count() == 6, "{text}");
        assert_eq!(body["allowed_mentions"], json!({ "parse": [] }));
    }
}

#[test]
fn a_webhook_takes_a_body_and_headers_and_a_password_in_its_url() {
    let (host, address) = (Host::new(""), new_loopback());
    let web = Server::start("http", address, 8080, None);
    let settings = format!(
        r#"[webhook]
        url = "http://me:a%2Fb@{address}:8080/own"
        body = '{{"summary": "{{text}}", "details": {{event}}}}'
        headers = {{ X-Api-Key = "k", content-type = "application/json; charset=utf-8" }}"#
    );
    test_with(&host, &settings).ok();
    let body: Value = serde_json::from_str(&web.text("/own", 1)).unwrap();
    assert_has(body["summary"].as_str().unwrap(), "This channel works.\n```\n");
    assert_eq!(body["details"]["event"], "SUSPICIOUS_ACTIVITY");
    let headers = &web.wait_for("/own", 1)["headers"];
    assert_eq!(
        json!([
            headers["x-api-key"],
            headers["content-type"],
            headers["authorization"],
            headers["x-tierlock-signature"]
        ]),
        json!(["k", "application/json; charset=utf-8", "Basic bWU6YS9i", null])
    );
    assert_has(test_with(&host, &settings.replace("/own", "/slack")).stdout, "400 Bad Request");
}

#[test]
fn retry_after_rests_the_whole_channel_and_then_all_is_sent() {
    let waits =
        [("600", "600"), ("Tue,%2003%20Feb%202026%2014:42:18%20GMT", "600"), ("99999", "3600")];
    for (header, seconds) in waits {
        let site = with_webhook(Host::new(ONE_STRIKE), &format!("/busy/{header}"));
        site.login("bob").wrong();
        site.relay.as_ref().unwrap().wait_for(&format!("webhook rests for {seconds} s"));
        site.login("carol").wrong();
        site.settle("user0");
        assert_eq!(site.web.received("/busy").len(), 0);
    }
    let site = with_webhook(Host::new(ONE_STRIKE), "/busy/1");
    ["bob", "carol"].iter().for_each(|user| drop(site.login(user).wrong()));
    wait_for_count(site.address, "webhook", "sent", 2);
    wait_for_count(site.address, "webhook", "failed", 1);
}

#[test]
fn a_flood_of_locks_gives_a_few_posts_and_a_count_of_the_rest() {
    let host = Host::new(&format!("{ONE_STRIKE}\nsource.tiers = []"));
    let site = with_webhook(host, "/slack");
    let mut session = site.login("").start();
    for n in 0..100 {
        session.send(&Order::Set(Item::User, format!("ghost{n}").into()));
        session.log_in(&["wrong"]);
    }
    wait_for_count(site.address, "webhook", "held_back", 90);
    site.wait("1m");
    assert_has(site.web.text("/slack", 11), "Messages that were not sent: 90.");
    assert_eq!(site.web.received("/slack").len(), 11);
}

#[test]
fn a_permanent_refusal_ends_the_tries_and_a_passing_one_does_not() {
    let names = ["unrouteable", "denied", "greylisted"];
    let site = with_webhook(with_users(ONE_STRIKE, &names), "/deleted");
    names.iter().for_each(|name| drop(site.login(name).wrong()));
    let relay = site.relay.as_ref().unwrap();
    for line in [
        "Unrouteable address; giving up",
        "Access denied; giving up",
        "later; it will be tried again",
        "404 Not Found; giving up",
    ] {
        relay.wait_for(line);
    }
    eventually("one message to be left", || {
        let state: Value = serde_json::from_str(&read(site.path("relay/state.json"))).unwrap();
        let queue = state["queue"].as_array().unwrap();
        (queue.len() == 1 && queue[0]["to"] == "greylisted@example.org").then_some(())
    });

    let host = Host::new(ONE_STRIKE);
    let sendmail = script(&host, "case $* in *bob@*) exit 67;; *) exit 75;; esac");
    host.set_relay_settings(&format!(
        "mail = {{ sendmail = {sendmail}, from = \"a@example.org\", domain = \"example.org\" }}"
    ));
    let relay = host.start("relay");
    ["bob", "carol"].iter().for_each(|name| drop(host.login(name).wrong()));
    relay.wait_for("67; giving up");
    relay.wait_for("75; it will be tried again");
}

#[test]
fn names_from_a_directory_work_on_every_channel_or_the_log_says_why_not() {
    let long = "a.very.long.name.with.many.dots@some.ad.example.org";
    let names = ["carol@ad.example.org", "john.doe", r"AD\dave", long];
    let site =
        Site::on(with_users(ONE_STRIKE, &names), "users.\"john.doe\".phone = \"+15555550111\"");
    names.iter().for_each(|name| drop(site.login(name).wrong()));
    for to in ["carol@ad.example.org", "john.doe@example.org", long] {
        assert_eq!(site.mail.wait_for(to, 1)["to"], to);
    }
    for topic in ["carol_40ad_2eexample_2eorg", "john_2edoe", "AD_5cdave"] {
        site.web.wait_for(&format!("/push/tierlock-{topic}"), 1);
    }
    assert_has(site.web.text("/sms", 1), "+15555550111");
    assert_has(site.web.text("/webhook", 1), "Account  carol@ad.example.org");
    let relay = site.relay.as_ref().unwrap();
    relay.wait_for(r#"AD\dave gets no mail: that needs `email` under [users."AD\\dave"]"#);
    relay.wait_for("carol@ad.example.org gets no sms: that needs `phone`");
    relay.wait_for(&format!("{long} gets no push: that needs `push`"));
}

/// ntfy answers 403 to a token that is missing, or has no right to the topic.
#[test]
fn a_message_that_is_forbidden_goes_out_once_the_settings_are_corrected() {
    let mut site = with_webhook(Host::new(ONE_STRIKE), "/forbidden");
    site.login("bob").wrong();
    site.relay.as_ref().unwrap().wait_for("403 Forbidden; it will be tried again");
    let settings = Site::settings(site.address, "");
    site.without_the_relay(|host| host.set_relay_settings(&settings));
    assert_has(site.web.text("/webhook", 1), "bob");
}

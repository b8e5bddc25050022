//! SIGHUP.

use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use tierlock_tests::*;

fn hang_up(daemon: &Option<Background>, answer: &str) {
    let daemon = daemon.as_ref().unwrap();
    let before = daemon.output().matches(answer).count();
    daemon.signal(Signal::SIGHUP);
    eventually(answer, || (daemon.output().matches(answer).count() > before).then_some(()));
}

#[test]
fn new_settings_that_only_root_may_read_take_effect_and_nothing_is_lost_or_repeated() {
    let site = Site::new("", "");
    site.login("bob").from(STRANGER).fail(5);
    site.login("carol").from(ELSEWHERE).fail(4);
    wait_for_metric(site.address, "attempts_total{outcome=\"failure\"} 9");
    site.mail.wait_for("bob@", 1);

    let (moved, hub) = (new_loopback(), new_loopback());
    let _redis = Redis::start(hub, None);
    let fleet = format!("fleet = {{ url = \"redis://:s3cret@{hub}\", secret = \"x\" }}");
    let settings = Site::settings(site.address, &fleet).replace(ADMIN, "soc@example.org");
    site.set_relay_settings(
        &settings.replace(&format!("{}:9477", site.address), &format!("{moved}:9477")),
    );
    std::fs::set_permissions(site.path("relay.toml"), PermissionsExt::from_mode(0o600)).unwrap();
    site.set_policy("messages.language = \"fr\"");
    hang_up(&site.relay, "has reloaded");

    site.login("carol").from(ELSEWHERE).wrong();
    assert_has(site.mail.text("soc@", 1), "activité suspecte sur le compte carol");
    site.mail.wait_for("carol@", 1);
    assert_eq!(["bob@", ADMIN].map(|to| site.mail.received(to).len()), [1, 1]);
    wait_for_metric(moved, "attempts_total{outcome=\"failure\"} 10");
    wait_for_metric(moved, "fleet_up 1");
    eventually("the old port to close", || {
        std::net::TcpStream::connect((site.address, 9477)).err()
    });
}

#[test]
fn wrong_settings_leave_the_old_ones_in_force() {
    let site = Site::new("", "");
    let check = || Run::of(&mut site.daemon_command("relay --check"));
    check().ok();
    site.set_relay_settings("[mial]");
    assert_has(check().error(), "did you mean `mail`?");
    hang_up(&site.relay, "keeps its old settings: ");
    site.set_relay_settings(&format!("metrics.listen = \"{}:2525\"", site.address));
    hang_up(&site.relay, "keeps its old settings: cannot listen on");
    site.write("relay.toml", "");
    hang_up(&site.relay, "keeps its old settings: a new `state_dir` needs a restart");
    site.set_relay_settings("");
    site.write("tierlock.toml", "oops");
    hang_up(&site.relay, "tierlock.toml, line 1");
    hang_up(&site.broker, "tierlock.toml, line 1");

    site.set_policy("");
    hang_up(&site.broker, "the policy is sound");
    assert_eq!(site.settle("user0"), 0);
    wait_for_metric(site.address, "broker_up 1");
}

//! A fleet that mixes this release with 0.1.0.

use std::process::Command;

use tierlock_tests::*;

use crate::fleet::{Hub, wait_until};

/// The stream is one that release 0.1.0 wrote: a signature and an event on each line.
#[test]
fn the_events_of_release_0_1_0_mean_what_they_meant() {
    let hub = Hub::new();
    let recorded = read("tests/fixtures/relay-0.1.0/stream.txt");
    for (signature, fact) in recorded.lines().filter_map(|line| line.split_once(' ')) {
        hub.run(&["XADD", "tierlock:events", "*", "fact", fact, "signature", signature]);
    }
    let host = Host::new("");
    host.wait("1m");
    let members = [Member::with(
        host,
        hub.address,
        &format!("secret = \"shared\"\nurl = \"redis://:s3cret@{}\"", hub.address),
    )];
    let [new] = &members;
    wait_until(&members, "--source 203.0.113.99", true);
    wait_for_metric(
        new.address,
        &format!("fleet_events_total{{result=\"received\"}} {}", recorded.lines().count()),
    );

    new.login("alice").from(ELSEWHERE).assert_refused();
    new.login("alice").by_uid(1002).assert_open();
    let counters = new.status("alice")["sources"].clone();
    assert_eq!(
        json!([counters[0]["source"], counters[0]["failures"], counters[0]["familiar"]]),
        json!([HOME, 2, true])
    );
    new.login("alice").from(HOME).assert_open();
    assert_eq!(
        ["bob", "user0"].map(|user| (new.is_locked(user), new.failures(user))),
        [(false, 0); 2]
    );
    assert_has(new.login("carol").from(ELSEWHERE).fail(2).message(), "temporarily locked");
}

/// A host that runs the module, the command and the daemon of the earlier release.
struct Earlier {
    _daemons: [Background; 2],
    host: Host,
}

fn earlier(name: &str) -> String {
    project().join("target/earlier/target/release").join(name).display().to_string()
}

impl Earlier {
    fn join(hub: &Hub) -> Earlier {
        let (host, address) = (Host::on("/dev/shm", ""), new_loopback());
        let module = built("libpam_tierlock.so").display().to_string();
        host.write(
            "pam.d/login",
            read(host.path("pam.d/login")).replace(&module, &earlier("libpam_tierlock.so")),
        );
        host.set_relay_settings(&format!(
            "metrics.listen = \"{address}:9477\"\nfleet = {{ host = \"old\", secret = \"shared\", url = \"redis://:s3cret@{}\" }}",
            hub.address
        ));
        let _daemons = ["broker", "relay"].map(|part| {
            ready(
                Earlier::command(&host, "tierlockd", part)
                    .arg("--relay-conf")
                    .arg(host.path("relay.toml")),
            )
        });
        wait_for_metric(address, "fleet_up 1");
        Earlier { _daemons, host }
    }

    fn command(host: &Host, program: &str, args: &str) -> Command {
        let mut command = host.command(earlier(program));
        command.args(args.split(' ')).arg("--conf").arg(host.conf()).env_remove("JOURNAL_STREAM");
        command
    }

    fn tierlock(&self, args: &str) -> Run {
        Run::of(&mut Earlier::command(&self.host, "tierlock", args))
    }

    #[track_caller]
    fn wait_until(&self, subject: &str, is_locked: bool) {
        eventually(&format!("{subject} to be locked on the earlier release: {is_locked}"), || {
            (self.tierlock(&format!("status {subject} --json")).json()["locked"] == is_locked)
                .then_some(())
        });
    }
}

#[test]
#[ignore = "it needs a build of release 0.1.0; use `make test-mixed`"]
fn failures_logins_locks_and_resets_pass_both_ways_between_the_releases() {
    let hub = Hub::new();
    let (old, members) = (Earlier::join(&hub), hub.members(["new"]));
    let everywhere = |subject: &str, is_locked| {
        old.wait_until(subject, is_locked);
        wait_until(&members, subject, is_locked);
    };
    let hosts = [&old.host, &*members[0]];
    for (user, [first, last]) in [("alice", [hosts[0], hosts[1]]), ("bob", [hosts[1], hosts[0]])] {
        first.login(user).from(HOME).assert_open();
        first.login(user).from(format!("{user}.example")).fail(3);
        last.login(user).from(format!("{user}.example")).fail(2);
        everywhere(user, true);
        for host in hosts {
            host.login(user).from(ELSEWHERE).assert_refused();
            host.login(user).from(HOME).assert_open();
        }
        let logged = |host: &Host| {
            host.events("ACCOUNT_LOCKED_TEMP").iter().filter(|it| it["user"] == user).count()
        };
        assert_eq!([first, last].map(logged), [0, 1]);
    }
    old.tierlock("reset alice").ok();
    everywhere("alice", false);
    assert!(hosts[1].login("bob").start().call(&Order::ChangePassword, &["a new one"]).passed());
    everywhere("bob", false);

    (0..10).for_each(|n| drop(hosts[n % 2].login(format!("ghost{n}")).from(STRANGER).wrong()));
    everywhere(&format!("--source {STRANGER}"), true);
    hosts[1].tierlock("reset --all").ok();
    everywhere(&format!("--source {STRANGER}"), false);
}

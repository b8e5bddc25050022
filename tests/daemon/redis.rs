//! A Redis that refuses, one that dies under Sentinel, and what `relay --test` says of each.

use std::net::Ipv4Addr;
use std::process::Command;

use tierlock_tests::*;

use crate::channels::test_with;
use crate::fleet::{settle, wait_until};

/// A Redis with these settings, or with `--sentinel` in `more` a Sentinel.
fn start(host: &Host, address: Ipv4Addr, settings: &str, more: &[&str]) -> Background {
    let file = host.path(&format!("{address}.conf"));
    std::fs::write(
        &file,
        format!("bind {address}\nprotected-mode no\ndir {:?}\n{settings}", host.path("")),
    )
    .unwrap();
    let server = Background::start(Command::new(unpacked("redis-server")).arg(file).args(more));
    server.wait_for(if more.is_empty() { "Ready to accept" } else { "+monitor" });
    server
}

fn calls(redis: &Redis, command: &str) -> u64 {
    let stats = redis.run(&["INFO", "commandstats"]);
    let line = stats.lines().find_map(|line| line.strip_prefix(&format!("cmdstat_{command}:")));
    let counts =
        line.into_iter().flat_map(|line| line.split(',')).filter_map(|it| it.split_once('='));
    counts
        .filter(|(name, _)| ["calls", "rejected_calls"].contains(name))
        .map(|(_, count)| count.parse::<u64>().unwrap())
        .sum()
}

#[test]
fn a_redis_that_is_full_or_a_replica_is_not_read_and_gets_all_once_it_takes_writes_again() {
    let hub = new_loopback();
    let redis = Redis::start(hub, None);
    let members = ["a", "b"].map(|name| Member::join(name, hub, ""));
    let own_address = hub.to_string();
    let refusals = [
        (
            "alice",
            "user0",
            "OOM",
            ["CONFIG", "SET", "maxmemory", "1"].as_slice(),
            ["CONFIG", "SET", "maxmemory", "0"].as_slice(),
        ),
        (
            "bob",
            "user1",
            "read only",
            &["REPLICAOF", &own_address, "1"],
            &["REPLICAOF", "NO", "ONE"],
        ),
    ];
    for (user, other, why, refuse, accept) in refusals {
        redis.run(refuse);
        for (member, user) in members.iter().zip([user, other]) {
            member.login(user).from(format!("{user}.example")).fail(5);
            wait_for_metric(member.address, "fleet_up 0");
        }
        assert_has(Run::of(&mut members[0].daemon_command("relay --test")).stdout, why);
        let (reads, probes) = (calls(&redis, "xread"), calls(&redis, "xtrim"));
        eventually("more tries", || (calls(&redis, "xtrim") >= probes + 2).then_some(()));
        assert_eq!(calls(&redis, "xread"), reads);
        redis.run(accept);
        [user, other].iter().for_each(|user| wait_until(&members, user, true));
    }
}

#[test]
fn under_sentinel_a_fleet_survives_the_loss_of_its_redis() {
    let (files, [first, second, watcher, dead]) = (Host::new(""), [0; 4].map(|_| new_loopback()));
    let common = "save \"\"\nrequirepass a/b\nmasterauth a/b\nrepl-diskless-sync-delay 0\n";
    let master = start(&files, first, common, &[]);
    let replica = start(
        &files,
        second,
        &format!("{common}replicaof {first} 6379\nreplica-announce-ip {second}"),
        &[],
    );
    replica.wait_for("Finished with success");
    let watch = format!(
        "port 26379\nrequirepass other\nsentinel monitor locks {first} 6379 1\nsentinel auth-pass locks a/b
         sentinel down-after-milliseconds locks 2000\nsentinel failover-timeout locks 5000"
    );
    let sentinel = start(&files, watcher, &watch, &["--sentinel"]);
    sentinel.wait_for("+slave");
    let members = ["a", "b"].map(|name| {
        let fleet = format!(
            "host = {name:?}\nsecret = \"x\"\nurl = \"redis://:a%2Fb@locks\"
             sentinels = [\"redis://{dead}\", \"redis://:other@{watcher}\"]"
        );
        Member::with(Host::on("/dev/shm", ""), first, &fleet)
    });
    settle(&members[0], &members, "user0");

    drop(master);
    members[0].login("alice").from(STRANGER).fail(3);
    members[1].login("alice").from(STRANGER).fail(2);
    sentinel.wait_for("+switch-master");
    wait_until(&members, "alice", true);
    members[1].tierlock("reset user0").ok();
    wait_until(&members, "user0", false);
}

#[test]
fn a_sentinel_that_still_names_a_replica_is_passed_over() {
    let (files, [master, replica, stale, fresh]) = (Host::new(""), [0; 4].map(|_| new_loopback()));
    let _servers = [(master, String::new()), (replica, format!("replicaof {master} 6379"))]
        .map(|(address, more)| start(&files, address, &format!("save \"\"\n{more}"), &[]));
    // With this quorum, neither can correct the other.
    let sentinels = [(stale, replica), (fresh, master)].map(|(address, named)| {
        let watch = format!("port 26379\nsentinel monitor locks {named} 6379 3");
        start(&files, address, &watch, &["--sentinel"])
    });
    let mail = Server::start("smtp", master, 2525, None);
    let members = ["a", "b"].map(|name| {
        let fleet = format!(
            "host = {name:?}\nsecret = \"x\"\nurl = \"redis://locks\"
             sentinels = [\"redis://{stale}\", \"redis://{fresh}\"]"
        );
        Member::with(Host::on("/dev/shm", ""), master, &fleet)
    });
    settle(&members[0], &members, "user0");
    mail.wait_for(ADMIN, 1);
    let mut claims = Command::new(unpacked("redis-cli"));
    claims.args(["-h", &master.to_string(), "KEYS", "tierlock:claim:*"]);
    assert_has(Run::of(&mut claims).ok(), "claim");
    assert_lacks(sentinels[0].output(), "+switch-master");
}

#[test]
fn the_test_tries_redis_the_secret_and_the_broker_and_names_a_cluster() {
    let (hub, node, host) = (new_loopback(), new_loopback(), Host::on("/dev/shm", ""));
    let redis = Redis::start(hub, None);
    let members = [Member::join("a", hub, "")];
    settle(&members[0], &members, "user0");
    eventually("its events", || {
        (redis.run(&["XLEN", "tierlock:events"]).trim() == "6").then_some(())
    });
    let test = |url: &str, secret| {
        test_with(&host, &format!("fleet = {{ url = {url:?}, secret = {secret:?} }}"))
    };
    let url = format!("redis://:s3cret@{hub}");

    assert_has(
        test(&url, "shared").stdout,
        "FAILED: Redis works, but the fleet's locks cannot be installed",
    );
    let _broker = host.start("broker");
    assert_eq!(
        test(&url, "shared").ok(),
        "fleet: Redis takes writes, and the stream's events are signed with this secret\n"
    );
    assert_eq!(redis.run(&["XLEN", "tierlock:events"]).trim(), "6");

    let _node = start(&host, node, "cluster-enabled yes", &[]);
    let faults = [
        (test(&url, "other"), "is signed with this `secret`"),
        (test(&url.replace("s3cret", "wrong"), "shared"), "WRONGPASS"),
        (
            test(&format!("redis://{hub}:1"), "shared"),
            "FAILED: Connection refused (os error 111)\n",
        ),
        (test(&format!("redis://{node}"), "shared"), "a node of a Redis Cluster"),
    ];
    for (run, why) in faults {
        assert_eq!(run.code, 1);
        assert_has(run.stdout, why);
    }
}

#[test]
fn a_hosts_own_events_do_not_vouch_for_its_secret_and_a_name_used_twice_is_logged() {
    let hub = new_loopback();
    let _redis = Redis::start(hub, None);
    let members = ["a", "b"].map(|name| Member::join(name, hub, ""));
    let fleet = format!("host = \"c\"\nsecret = \"mistyped\"\nurl = \"redis://:s3cret@{hub}\"");
    let outsider = Member::with(Host::on("/dev/shm", ""), hub, &fleet);
    outsider.login("alice").from(STRANGER).wrong();
    wait_for_metric(outsider.address, "fleet_events_total{result=\"sent\"} 1");
    let test = |member: &Member| Run::of(&mut member.daemon_command("relay --test")).stdout;
    assert_has(test(&outsider), "the secret was not compared");
    settle(&members[0], &members, "user0");
    assert_has(test(&outsider), "fleet: FAILED: none of the other hosts' 6 events is signed");
    assert_has(test(&members[1]), "1 of the other hosts' 7 events are signed with another secret");

    let relay = members[0].relay.as_ref().unwrap();
    assert_lacks(relay.output(), "also named");
    let namesake = Member::join("a", hub, "");
    namesake.login("bob").from(STRANGER).wrong();
    relay.wait_for("another host of the fleet is also named a");
}

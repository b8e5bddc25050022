//! Three hosts and one Redis.

use std::net::Ipv4Addr;

use tierlock_tests::*;

pub struct Hub {
    pub address: Ipv4Addr,
    pub redis: Option<Redis>,
    pub mail: Server,
}

impl Hub {
    pub fn new() -> Hub {
        let address = new_loopback();
        Hub {
            address,
            redis: Some(Redis::start(address, None)),
            mail: Server::start("smtp", address, 2525, None),
        }
    }

    pub fn members<const N: usize>(&self, names: [&str; N]) -> [Member; N] {
        names.map(|name| Member::join(name, self.address, ""))
    }

    pub fn run(&self, args: &[&str]) -> String {
        self.redis.as_ref().unwrap().run(args)
    }
}

#[track_caller]
pub fn wait_until(members: &[Member], subject: &str, is_locked: bool) {
    for member in members {
        eventually(&format!("{subject} to be locked: {is_locked}"), || {
            (member.is_locked(subject) == is_locked).then_some(())
        });
    }
}

/// Once this lock has spread from `from`, so has all that came before it there.
pub fn settle(from: &Member, members: &[Member], marker: &str) {
    from.login(marker).from(format!("{marker}.example")).service("marker").fail(5);
    wait_until(members, marker, true);
}

#[test]
fn three_failures_here_and_two_there_lock_everywhere_alert_once_and_one_reset_frees_all() {
    let hub = Hub::new();
    let members = hub.members(["a", "b", "c"]);
    let [a, b, c] = &members;
    c.write("passwd", read(c.path("passwd")).replace("1001", "4001"));
    a.login("alice").from(HOME).assert_open();
    a.login("alice").from(STRANGER).fail(3);
    b.login("alice").from(STRANGER).fail(2);
    wait_until(&members, "alice", true);
    for member in &members {
        assert_has(
            member.login("alice").from(ELSEWHERE).assert_refused().message(),
            "Try again in 15 minutes",
        );
        member.login("alice").from(HOME).assert_open();
        assert_eq!(member.status("alice")["locks"].as_array().unwrap().len(), 1);
    }
    settle(b, &members, "user0");
    hub.mail.wait_for("user0@", 1);
    let about_alice = |to| {
        hub.mail
            .received(to)
            .iter()
            .filter(|it| it["body"].as_str().unwrap().contains("alice"))
            .count()
    };
    eventually("both mails", || {
        (about_alice("alice@") > 0 && about_alice(ADMIN) > 0).then_some(())
    });

    c.tierlock("reset alice").ok();
    wait_until(&members, "alice", false);
    members.iter().for_each(|member| assert_eq!(member.failures("alice"), 0));
    a.login("alice").from(STRANGER).assert_open();
    assert_eq!([about_alice("alice@"), about_alice(ADMIN)], [1, 1]);
    assert_eq!(
        members
            .iter()
            .map(|it| it
                .events("ACCOUNT_LOCKED_TEMP")
                .iter()
                .filter(|it| it["user"] == "alice")
                .count())
            .sum::<usize>(),
        1
    );
}

#[test]
fn a_spray_and_a_distributed_attack_add_up_across_hosts_and_a_login_forgives_on_all() {
    let hub = Hub::new();
    let members = hub.members(["a", "b", "c"]);
    for (n, name) in (0..).zip(["root", "ghost", "user1", "user2", "user3"].repeat(2)) {
        members[n % 3].login(name).from(STRANGER).wrong();
    }
    wait_until(&members, &format!("--source {STRANGER}"), true);
    members[1].tierlock(&format!("reset --source {STRANGER}")).ok();
    wait_until(&members, &format!("--source {STRANGER}"), false);

    (0..5).for_each(|n| drop(members[n % 3].login("bob").from(format!("198.51.100.{n}")).wrong()));
    wait_until(&members, "bob", true);
    assert_eq!(members[0].status("bob")["locks"][0]["rule"], "distributed");
    members.iter().for_each(|member| drop(member.login("bob").from(ELSEWHERE).assert_refused()));

    members[0].login("carol").from(HOME).fail(4);
    settle(&members[0], &members, "user10");
    members[1].login("carol").from(HOME).assert_open();
    settle(&members[1], &members, "user11");
    assert_eq!(members[0].login("carol").from(HOME).wrong().message(), "");
    settle(&members[2], &members, "user12");
    ["user10@", "user11@", "user12@"].iter().for_each(|marker| drop(hub.mail.wait_for(marker, 1)));
    assert_eq!(
        hub.mail.received("bob@").len(),
        2,
        "one for the attack, and one for the attempts during its lock"
    );

    members[2].tierlock("reset --all").ok();
    wait_until(&members, "bob", false);
}

#[test]
fn roots_locks_administrators_locks_and_local_sources_stay_on_their_host() {
    let hub = Hub::new();
    let members = hub.members(["a", "b"]);
    let [a, b] = &members;
    a.login("root").from(STRANGER).fail(5);
    a.login("Secret-Typed-As-Name").from(ELSEWHERE).fail(5);
    a.login("alice").by_uid(1001).fail(5);
    a.tierlock("lock bob").ok();
    a.tierlock(&format!("lock --source {HOME}")).ok();
    settle(a, &members, "user0");
    for user in ["root", "alice", "bob"] {
        b.login(user).from(HOME).assert_open();
    }
    let stream = hub.run(&["XRANGE", "tierlock:events", "-", "+"]).to_lowercase();
    ["secret-typed", "\"?", "\"root", "console", "local"]
        .iter()
        .for_each(|private| assert_lacks(&stream, private));

    b.tierlock("reset --all").ok();
    wait_until(&members, "user0", false);
    assert!(a.is_locked("bob") && a.is_locked("root") && a.is_locked(&format!("--source {HOME}")));
}

#[test]
fn through_a_redis_restart_each_host_protects_itself_then_catches_up_as_does_a_new_one() {
    let mut hub = Hub::new();
    let mut members = hub.members(["a", "b", "c"]);
    ["carol", "user1"]
        .iter()
        .for_each(|user| drop(members[2].login(user).from(format!("{user}.example")).fail(5)));
    wait_until(&members, "user1", true);

    hub.redis = None;
    members.iter().for_each(|member| wait_for_metric(member.address, "fleet_up 0"));
    let [a, b, c] = &members;
    assert_has(a.login("bob").from(ELSEWHERE).fail(5).message(), "temporarily locked");
    a.login("alice").from(STRANGER).fail(3);
    b.login("alice").from(STRANGER).fail(2);
    b.login("carol").from(STRANGER).assert_refused();
    b.tierlock("reset user1").ok();
    hub.mail.wait_for("bob@", 1);
    assert!(!c.is_locked("bob") && !b.is_locked("alice"));
    members[0].relay = None;

    hub.redis = Some(Redis::start(hub.address, None));
    members[0].start_relay();
    let everyone: Vec<Member> = members.into_iter().chain(hub.members(["new"])).collect();
    ["alice", "bob", "carol"].iter().for_each(|user| wait_until(&everyone, user, true));
    wait_until(&everyone, "user1", false);
    let until = |member: &Member| member.status("alice")["locks"][0]["until"].clone();
    assert!(everyone.iter().all(|member| until(member) == until(&everyone[0])));
}

#[test]
fn what_a_host_reset_before_it_joined_frees_nobody_else_and_is_not_shared() {
    let hub = Hub::new();
    let newcomer = Host::on("/dev/shm", "");
    let [old] = hub.members(["old"]);
    ["alice", "bob"]
        .iter()
        .for_each(|user| drop(old.login(user).from(format!("{user}.example")).fail(5)));
    for (user, reset) in [("carol", "reset --all"), ("user2", "reset user2 bob")] {
        newcomer.login(user).from(format!("{user}.example")).fail(5);
        newcomer.tierlock(reset).ok();
    }
    let fleet =
        format!("host = \"new\"\nsecret = \"shared\"\nurl = \"redis://:s3cret@{}\"", hub.address);
    let mut members = [old, Member::with(newcomer, hub.address, &fleet)];
    for marker in ["user0", "user1"] {
        settle(&members[1], &members, marker);
        ["alice", "bob"].iter().for_each(|user| wait_until(&members, user, true));
        assert_eq!([members[0].failures("carol"), members[0].failures("user2")], [0, 0]);
        assert!(!members[0].is_locked("carol") && !members[0].is_locked("user2"));
        members[1].relay = None;
        members[1].start_relay();
    }
    members[1].tierlock("reset alice").ok();
    wait_until(&members, "alice", false);
}

#[test]
fn forged_events_are_dropped_and_counted_and_old_ones_trimmed() {
    let hub = Hub::new();
    hub.run(&["XADD", "tierlock:events", "1000-0", "fact", "ancient"]);
    let members = hub.members(["a", "b"]);
    let outsider = Member::with(
        Host::on("/dev/shm", ""),
        hub.address,
        &format!("secret = \"guessed\"\nurl = \"redis://:s3cret@{}\"", hub.address),
    );
    outsider.login("alice").from(STRANGER).fail(5);
    wait_for_metric(members[0].address, "fleet_events_total{result=\"forged\"} 7");
    settle(&members[1], &members, "user0");
    assert_eq!(members[0].status("alice")["sources"], json!([]));
    assert_lacks(hub.run(&["XRANGE", "tierlock:events", "-", "+"]), "ancient");
}

#[test]
fn redis_may_be_behind_tls() {
    let (address, hosts) = (new_loopback(), [0; 2].map(|_| Host::on("/dev/shm", "")));
    let certificate = Certificate::new(&hosts[0], address);
    hosts[1].write("certificate.pem", read(&certificate.public));
    let _redis = Redis::start(address, Some(&certificate));
    let mut names = 0..;
    let members = hosts.map(|host| {
        Member::with(
            host,
            address,
            &format!(
                "host = \"{}\"\nsecret = \"x\"\nurl = \"rediss://:s3cret@{address}:6380\"",
                names.next().unwrap()
            ),
        )
    });
    settle(&members[0], &members, "alice");
}

#[test]
fn an_owner_lifts_only_the_shared_lock_and_an_administrator_everything() {
    let hub = Hub::new();
    let members = hub.members(["a", "b"]);
    let [a, b] = &members;
    a.login("alice").from(STRANGER).fail(5);
    wait_until(&members, "alice", true);
    a.login("alice").by_uid(1001).fail(5);
    b.login("alice").at_console().fail(5);
    assert!(b.login("alice").start().call(&Order::ChangePassword, &["a new one"]).passed());
    settle(b, &members, "user0");

    assert_eq!(
        a.status("alice")["locks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["earned_by"][0])
            .collect::<Vec<_>>(),
        ["local"]
    );
    assert_eq!(a.events("ACCOUNT_UNLOCKED_MANUAL")[0]["by"], "fleet");
    assert!(!b.is_locked("alice"));
    b.tierlock("reset alice").ok();
    wait_until(&members, "alice", false);
}

#[test]
fn the_fleets_long_lock_is_announced_beside_a_hosts_own_short_one_under_the_last_good_policy() {
    let hub = Hub::new();
    let policy = "account.tiers = [{ failures = 2, lock = \"1s\" }, { failures = 4, within = \"1h\", lock = \"24h\" }]";
    let members = ["a", "b"].map(|name| Member::join(name, hub.address, policy));
    members[0].login("alice").from(STRANGER).fail(2);
    members[1].login("bob").from(HOME).assert_open();
    members[1].write("tierlock.toml", "oops");
    hub.mail.wait_for("alice@", 1);
    wait_until(&members, "alice", false);

    members[1].login("alice").from(STRANGER).fail(2);
    eventually("the urgent mail", || {
        hub.mail.received("alice@").into_iter().find(|it| it["headers"]["importance"] == "high")
    });
    assert_eq!(members[1].events("ACCOUNT_LOCKED_24H").len(), 1);
}

//! The models of other programs.

use std::process::Command;

use super::*;

fn at(time: &str) -> String {
    format!("Feb  1 {time}")
}

fn checked(log: &str, model: &str) -> u64 {
    score(&simulate(&Host::new(""), log, "--json").json(), model)[1]
}

/// Connections of five bots over some weeks, with every line that sshd writes about them.
fn random_log(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut log, mut time) = (String::new(), 1_770_000_000);
    for pid in 1000..1500 {
        time += random.choice([1, 1, 3, 7, 31, 31, 97, 97, 211, 613, 4001]).unwrap();
        time += if random.u8(..100) == 0 { 200_000 } else { 0 };
        let from = format!("203.0.113.{} port {pid}", random.u8(1..=5).min(random.u8(1..=5)));
        let (is_invented, tries) = (random.bool(), random.choice([0, 1, 1, 1, 3, 6]).unwrap());
        let name = if is_invented { "invalid user admin" } else { "root" };
        let mut lines =
            Vec::from_iter(is_invented.then(|| format!("Invalid user admin from {from}")));
        lines.extend(vec![format!("Failed password for {name} from {from} ssh2"); tries]);
        lines.push(match tries {
            6 => format!("error: maximum authentication attempts exceeded for {name} from {from} ssh2 [preauth]"),
            _ => format!("Connection closed by {from} [preauth]"),
        });
        log.extend(lines.iter().map(|line| format!("{time}.000 web1 sshd[{pid}]: {line}\n")));
    }
    log
}

#[test]
fn the_models_of_fail2ban_agree_with_fail2ban() {
    let (host, root) = (Host::new(""), project().join("target/servers/root"));
    let folder = host.path("fail2ban");
    Run::of(Command::new("cp").arg("-r").arg(root.join("etc/fail2ban")).arg(&folder)).ok();
    let libraries = Run::of(Command::new("find").arg(&root).args(["-name", "*-packages"])).ok();
    let log = random_log(1);
    let found = simulate(&host, &log, "--json").json();

    let real = [("fail2ban", false), ("fail2ban-increment", true)].map(|(model, increment)| {
        let jail =
            format!("[sshd]\nenabled = true\nbackend = polling\nbantime.increment = {increment}");
        host.write("fail2ban/jail.local", jail);
        let mut python = Command::new("/usr/bin/python3");
        python.arg("-B").arg(project().join("tests/command/simulate/jail.py")).arg(&folder);
        python.env("PYTHONPATH", libraries.trim().replace('\n', ":"));
        let python = python.stdin(std::fs::File::open(host.path("auth.log")).unwrap());
        let passed = String::from_utf8(python.output().unwrap().stdout).unwrap();
        let real = passed.matches("Failed password").count() as u64;
        assert_eq!(score(&found, model)[1], real, "{model}");
        real
    });
    assert!(real[1] < real[0] && real[0] < score(&found, "fail2ban")[0], "{real:?}");
}

#[test]
fn fail2ban_bans_at_the_third_invented_name_whether_or_not_the_log_announces_them() {
    let guess = |n, announces: bool| {
        let stamp = at(&format!("10:00:{n:02}"));
        let line = format!("{stamp} web1 sshd[7]: Invalid user ghost{n} from {STRANGER} port 4\n");
        line.repeat(announces.into())
            + &wrong(1, &stamp, &format!("invalid user ghost{n}"), STRANGER)
    };
    for announces in [true, false] {
        assert_eq!(
            checked(&(0..9).map(|n| guess(n, announces)).collect::<String>(), "fail2ban"),
            3
        );
    }
}

#[test]
fn a_login_forgives_nothing_at_fail2ban_and_a_ban_refuses_keys() {
    let log = wrong(4, &at("11:00:00"), "alice", HOME)
        + &right(&at("11:00:10"), "alice", HOME)
        + &wrong(1, &at("11:00:20"), "alice", HOME)
        + &key(&at("11:00:30"), "bob", HOME);
    let found = simulate(&Host::new(""), log, "--json").json();
    assert_eq!(score(&found, "fail2ban"), [0, 0, 2, 1]);
    assert_eq!(row(&found, "fail2ban")["kind"], "model");
}

#[test]
fn sshguard_blocks_at_three_attacks_for_two_minutes_and_then_twice_as_long() {
    let times = ["10:00:00", "10:01:59", "10:02:01", "10:06:00", "10:06:02"];
    let log = times.map(|time| wrong(5, &at(time), "root", STRANGER)).concat();
    assert_eq!(checked(&log, "sshguard"), 9);

    let bye =
        format!("sshd[7]: Disconnected from authenticating user root {STRANGER} port 4 [preauth]");
    let visit =
        wrong(1, &at("10:00:00"), "root", STRANGER) + &at(&format!("10:00:00 web1 {bye}\n"));
    assert_eq!(checked(&visit.repeat(5), "sshguard"), 2);
}

#[test]
fn sshd_refuses_a_source_once_its_failed_connections_add_up_to_fifteen_seconds() {
    let connections = |tries, seconds: u32| {
        let connection = |n| {
            let log = wrong(tries, &at(&format!("10:00:{:02}", n * seconds)), "root", STRANGER);
            log.replace("port 4", &format!("port {n}"))
        };
        (0..10).map(connection).collect::<String>()
    };
    assert_eq!(checked(&connections(1, 0), "PerSourcePenalties"), 4);
    assert_eq!(checked(&connections(3, 1), "PerSourcePenalties"), 12);
    assert_eq!(checked(&connections(1, 5), "PerSourcePenalties"), 10);
}

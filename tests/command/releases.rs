//! Every command line that a release took still works.

use tierlock_tests::*;

fn replay(release: &str) {
    let host = Host::new("");
    host.login("alice").from(STRANGER).fail(5);
    let lines = read(format!("tests/fixtures/command-lines/{release}.txt"));
    for line in lines.lines().filter(|line| !line.starts_with('#')) {
        let (code, args) = line.split_once(' ').unwrap();
        let script = format!("exec {:?} {args} --conf {:?}", built("tierlock"), host.conf());
        let run = Run::of(host.command("sh").args(["-c", &script]));
        assert_eq!(run.code.to_string(), code, "{args}: {}", run.text());
    }
}

#[test]
fn those_of_0_1_0() {
    replay("0.1.0");
}

#[test]
fn those_of_0_2_0() {
    replay("0.2.0");
}

#[test]
fn a_doubtful_length_is_read_as_it_first_was_and_says_so() {
    let host = Host::new("");
    let lengths = [
        ("never", json!(null), "\"never\" is read as forever"),
        ("30M", json!(1800), "\"30M\" is read as 30 minutes"),
    ];
    for (length, seconds, remark) in lengths {
        let run = host.tierlock(&format!("lock bob --json --for {length}"));
        assert_eq!(run.json()["remaining_seconds"], seconds);
        assert_has(run.stderr, remark);
    }
    host.wait("3000s");
    host.login("alice").from(STRANGER).wrong();
    for (since, events) in [("1800", 1), ("3599", 3), ("86399", 3)] {
        let run = host.tierlock(&format!("log --json --since {since}"));
        assert_has(&run.stderr, &format!("read as {since} seconds ago"));
        assert_eq!(run.ok().lines().count(), events);
    }
    assert_eq!(host.tierlock("log --since 3600").stderr, "");
}

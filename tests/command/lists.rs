//! `lock` and `reset` of a list, and a lock that replaces another.

use tierlock_tests::*;

pub fn with_list(host: &Host, args: &str, list: impl AsRef<[u8]>) -> Run {
    host.write("list", list);
    let (program, conf, list) = (built("tierlock"), host.conf(), host.path("list"));
    let script = format!("exec {program:?} {args} --source - --conf {conf:?} <{list:?}");
    Run::of(host.command("sh").args(["-c", &script]))
}

pub fn addresses(count: u32) -> String {
    (0..count).map(|it| format!("198.18.{}.{}\n", it >> 8, it & 255)).collect()
}

fn locked(host: &Host) -> Vec<String> {
    let sources = host.status("--locked")["sources"].as_array().unwrap().clone();
    sources.iter().map(|it| it["source"].as_str().unwrap().into()).collect()
}

#[test]
fn a_list_is_read_as_people_save_it() {
    let saved = "\u{feff}# banned\r\n\r\n 203.0.113.7\t\r\n198.51.100.77/24 ; SBL1\r\n\
                 \"2001:db8::5\",,\r\n::ffff:203.0.113.7#again\r\n;end";
    let utf16 = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for list in [saved.as_bytes().to_vec(), utf16] {
        let host = Host::new("");
        let said = with_list(&host, "lock --for 1d", &list).ok();
        assert_has(said, "Locked 3 sources until 2026-02-04T14:32:18Z");
        assert_eq!(locked(&host), ["198.51.100.0/24", "2001:db8::/64", STRANGER]);
        host.login("alice").from(ELSEWHERE).assert_refused();

        assert_has(with_list(&host, "reset", &list).ok(), "Reset 3 sources: 3 locks lifted");
        host.login("alice").from(ELSEWHERE).assert_open();
        assert_eq!(["SOURCE_LOCKED", "SOURCE_UNLOCKED"].map(|it| host.events(it).len()), [3, 3]);
    }
}

#[test]
fn a_bad_list_names_its_line_and_changes_nothing() {
    let host = Host::new("");
    host.tierlock("lock 198.18.0.0").ok();
    let lists = [
        (addresses(3) + "\n198.18.0.256\n", "line 5: \"198.18.0.256\" is not one address"),
        (addresses(1) + "10.0.0.0 255.0.0.0", "line 2"),
        (addresses(1) + "console\x1b[2J", r"console\x1b[2J"),
        ("# the download failed\n".into(), "holds no address"),
        (addresses(50_001), "50000 addresses and networks at most"),
        (" ".repeat(17 << 20), "16 MiB at most"),
    ];
    for (list, cause) in lists {
        for command in ["lock", "reset"] {
            assert_has(with_list(&host, command, &list).error(), cause);
        }
    }
    assert_has(with_list(&host, "reset alice", addresses(1)).error(), "nothing else beside a list");
    assert_eq!(locked(&host), ["198.18.0.0"]);
}

#[test]
fn a_long_list_is_listed_whole_restored_by_repair_and_reset() {
    let host = Host::new("");
    let list = addresses(2100);
    assert_eq!(with_list(&host, "lock --json", &list).json()["sources"], 2100);
    let mut expected: Vec<_> = list.lines().collect();
    expected.sort();
    assert_eq!(locked(&host), expected);

    host.write("state/data.mdb", "damaged ".repeat(4000));
    assert_eq!(host.tierlock("repair --json").json()["locks_restored"], 2100);
    let reset = host.tierlock("reset --all");
    assert_has(&reset.stderr, "So it is with 2080 more.");
    assert_has(reset.ok(), "2100 locks lifted");
    assert_eq!(locked(&host), [""; 0]);
}

#[test]
fn a_list_says_whose_own_addresses_it_shuts_out() {
    let host = Host::new("");
    host.login("alice").from(HOME).assert_open();
    host.login("bob").from(ELSEWHERE).assert_open();
    let warnings = with_list(&host, "lock", "192.0.0.0/16\n10.0.0.0/8\n203.0.113.7").stderr;
    assert_has(&warnings, "192.0.2.10, where alice logs in");
    assert_has(&warnings, "10.0.0.0/8, which is private");
    assert_eq!(warnings.lines().count(), 2);
}

#[test]
fn a_shorter_lock_says_what_it_replaced() {
    let host = Host::new("");
    assert_eq!(host.tierlock("lock alice --reason dismissed").stderr, "");
    assert_has(
        host.tierlock("lock alice --for 1d").stderr,
        "replaced a longer lock on alice, until it is reset (by carol: dismissed)",
    );
    let replaced = &host.tierlock("lock alice --for 1h --json").json()["replaced"];
    assert_eq!(replaced["until"], "2026-02-04T14:32:18Z");
    assert_eq!(host.tierlock("lock alice --for 2h").stderr, "");
}

#[test]
fn a_list_shortens_no_lock() {
    let host = Host::new("");
    host.tierlock("lock 198.18.0.1").ok();
    let said = with_list(&host, "lock --for 1d", addresses(3)).stderr;
    assert_has(said, "kept a longer lock on 198.18.0.1, until it is reset");
    host.wait("25h");
    assert_eq!(locked(&host), ["198.18.0.1"]);
    host.write("state/data.mdb", "damaged ".repeat(4000));
    host.tierlock("repair").ok();
    assert_eq!(locked(&host), ["198.18.0.1"]);
}

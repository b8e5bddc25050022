//! `import logins` on files that are not wtmp. wtmpdb itself wrote the fixture.

use tierlock_tests::*;

fn fixture() -> Vec<u8> {
    std::fs::read(project().join("tests/fixtures/wtmp.db")).unwrap()
}

fn import(host: &Host, contents: &[u8]) -> Run {
    host.write("records", contents);
    host.tierlock(&format!("import logins {}", host.path("records").display()))
}

#[test]
fn recent_addresses_of_real_users_become_familiar() {
    let host = Host::new("");
    assert_eq!(import(&host, &fixture()).ok(), "Made 2 sources familiar to 1 account.\n");
    host.login("alice").from(STRANGER).fail(5);
    host.login("alice").from(HOME).assert_open();
    host.login("alice").from("2001:db8::5").assert_open();
    host.login("alice").from(ELSEWHERE).assert_refused();
}

#[test]
fn a_file_that_cannot_be_read_is_not_taken_for_an_empty_one() {
    let host = Host::new("");
    assert_has(import(&host, &fixture()[..5000]).error(), "cannot read");
    for other in [&b"\x1f\x8b\x08\0"[..], b"alice pts/0 192.0.2.10 Sun Feb  1 10:00"] {
        assert_has(import(&host, other).error(), "holds no login records");
    }
    assert_has(import(&host, b"").ok(), "Made 0 sources");
}

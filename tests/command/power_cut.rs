//! The journal after a power cut, as ext4 leaves it. `make test-boot` cuts the power for real.

use std::fs;
use std::io::Write;

use tierlock_tests::*;

const TORN: &[u8] = b"{\"time\":\"2026-02-03T14:32:18.000Z\",\"event\":\"LOGIN_FA";

fn cut_short(host: &Host, torn: &[u8], nuls: usize) {
    let mut file = fs::File::options().append(true).open(&host.journal_files()[0]).unwrap();
    file.write_all(&[torn, &vec![0; nuls]].concat()).unwrap();
}

/// [`Host::journal`] is as strict as `jq`.
#[test]
fn the_next_login_clears_nul_bytes_and_a_torn_line_on_the_same_day_or_a_later_one() {
    for pause in ["0s", "2days"] {
        for (torn, nuls) in [(TORN, 0), (TORN, 700), (&b""[..], 1), (TORN, 3 << 20)] {
            let host = Host::new("");
            host.login("alice").from(STRANGER).wrong();
            cut_short(&host, torn, nuls);
            host.wait(pause);
            host.login("bob").from(STRANGER).wrong();
            let users: Vec<_> =
                host.events("LOGIN_FAILED").iter().map(|it| it["user"].clone()).collect();
            assert_eq!(users, ["alice", "bob"], "{pause}, {nuls} NUL bytes");
        }
    }
}

#[test]
fn a_lock_and_its_end_are_synced() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).wrong();
    let syncs = |args: &str| {
        let mut strace = host.command("strace");
        strace.args(["-y", "-e", "trace=fdatasync"]).arg(built("tierlock"));
        let run = Run::of(strace.args(args.split(' ')).arg("--conf").arg(host.conf()));
        run.stderr.matches(".jsonl>").count()
    };
    assert_eq!(["lock bob", "reset bob"].map(syncs), [1, 1]);
}

#[test]
fn repair_clears_a_hole_in_the_middle_and_a_torn_end() {
    let host = Host::new("");
    host.login("alice").from(STRANGER).wrong();
    let whole = fs::read(&host.journal_files()[0]).unwrap();
    cut_short(&host, TORN, 4096);
    cut_short(&host, &[b"ILED\"}\n", &whole[..], TORN].concat(), 0);
    host.tierlock("repair").ok();
    assert_eq!(host.events("LOGIN_FAILED").len(), 2);
}

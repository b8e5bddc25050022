//! What the store, the journal and the relay's state hold after QEMU is killed.

use crate::guest::*;

const POLICY: &str = "account.tiers = [{ failures = 1, lock = \"1h\" }]\nsource.tiers = []\ndelay = { min = 0, max = 0 }";
/// What a write leaves if the cut falls inside it, which a test cannot time.
const DRAFT: &str = "/var/lib/tierlock-relay/state.json.0123456789abcdef";
const USERS: usize = 12;

fn locked_accounts(guest: &Guest) -> usize {
    let is_locked =
        "for n in {1..12}; do tierlock check user$n --from local:1000 >/dev/null || echo $?; done";
    guest.sh(is_locked).ok().lines().filter(|code| *code == "1").count()
}

#[test]
#[ignore = "make test-boot"]
fn every_lock_outlasts_a_power_cut_in_the_store_and_in_the_journal() {
    let guest = Guest::boot("power-cut", "");
    guest.set_policy(POLICY);
    guest.sh("echo '[mail]\nsmtp = \"smtp://127.0.0.1:1\"\nfrom = \"tierlock@guest\"\ndomain = \"guest\"' | install -m 600 /dev/stdin /etc/tierlock/relay.toml").ok();
    guest.sh("systemctl restart tierlock-relay").ok();
    guest.wait_until("journalctl -u tierlock-relay -g 'is ready'");
    guest.sh(&format!("install -o tierlock /dev/null {DRAFT}; sync")).ok();
    let su = format!("{AS_ALICE} su");
    guest.sh(&format!("for n in {{1..{USERS}}}; do ! echo wrong | {su} user$n; done")).ok();
    // Refusals are not synced. Syncing another file puts the journal's new size on disk without them.
    guest
        .sh(&format!(
            "for n in 1 2 3; do ! echo wrong | {su} user$n; done; touch /root/x; sync /root/x"
        ))
        .ok();

    let guest = guest.cut_power();
    assert_eq!(locked_accounts(&guest), USERS);
    let events = guest.wait_until("jq -r .event /var/log/tierlock/*.jsonl");
    assert_eq!(events.matches("ACCOUNT_LOCKED_TEMP").count(), USERS);
    guest.assert_healthy();

    guest.sh("rm /var/lib/tierlock/data.mdb; tierlock repair").ok();
    assert_eq!(locked_accounts(&guest), USERS);
    guest.wait_until(&format!("test ! -e {DRAFT}"));
}

//! pam_faillock's arguments on our lines, as the module and the command see them.

use tierlock_tests::*;

fn tierlock(host: &Host, args: &str) -> Run {
    host.tierlock(&format!("{args} --pam-dir {}", host.path("pam.d").display()))
}

#[test]
fn settings_on_the_preauth_line_alone_hold_for_the_whole_login() {
    let stack = stacks::FAILLOCK_ACCOUNT.replace("preauth", "preauth deny=3 even_deny_root");
    let host = Host::with_stack(&stack, "");
    let root = host.login("root").at_console();
    root.fail(2);
    assert_eq!(tierlock(&host, "check root --from console").code, 0);
    root.wrong();
    root.assert_refused();
    assert_eq!(tierlock(&host, "check root --from console").code, 1);
    assert_eq!(tierlock(&host, "config show --json").json()["account"]["tiers"][0]["failures"], 3);
}

#[test]
fn a_threshold_past_the_limit_is_the_limit_and_not_the_default() {
    let host = Host::new("source.tiers = []");
    host.set_stack("login", stacks::DEBIAN, "nodelay deny=9999");
    host.login("alice").from(STRANGER).fail(12);
    host.login("alice").from(STRANGER).assert_open();
}

#[test]
fn the_command_finds_each_store_that_the_lines_name() {
    let host = Host::new("");
    let dir = |name| format!("nodelay dir={}", host.path(name).display());
    host.set_stack("login", stacks::DEBIAN, &dir("tallies"));
    let [login, ftp] = ["login", "ftp"].map(|it| host.login("alice").from(STRANGER).service(it));
    login.fail(5);
    assert_eq!(tierlock(&host, "status alice --json").json()["locked"], true);
    assert_has(tierlock(&host, "config show").ok(), host.path("tallies").to_str().unwrap());

    host.set_stack("ftp", stacks::DEBIAN, &dir("other"));
    assert_eq!(tierlock(&host, &format!("check alice --from {STRANGER} --service ftp")).code, 0);
    ftp.fail(5);
    assert_has(tierlock(&host, "status").stderr, "this leaves out ftp");
    assert_has(tierlock(&host, "reset alice").ok(), "2 locks lifted");
    [login, ftp].iter().for_each(Login::assert_open);
}

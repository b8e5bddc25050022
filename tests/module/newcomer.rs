//! The commands of the README.

use std::process::Command;

use tierlock_tests::*;

#[test]
fn without_a_terminal_make_try_plays_an_attack() {
    let run = Run::of(&mut Command::new(built("try")));
    assert_eq!(run.stderr, "");
    let shown = run.ok();
    assert!(shown.lines().count() < 50, "{shown}");
    assert_has(&shown, "temporarily locked for 15 minutes");
    assert_has(&shown, "1 lock lifted");
    assert_eq!(
        [shown.matches("Permission denied.").count(), shown.matches("Logged in.").count()],
        [6, 3]
    );
}

#[test]
fn with_destdir_install_only_copies_and_uninstall_removes_it_all() {
    let stage = tempfile::tempdir().unwrap();
    let make = |target: &str| {
        let destdir = format!("DESTDIR={}", stage.path().display());
        Run::of(Command::new("make").current_dir(project()).args([
            target,
            &destdir,
            "PREFIX=/opt/t",
        ]))
        .ok();
        Run::of(Command::new("find").arg(stage.path()).args(["-type", "f", "-printf", "/%P\n"]))
            .ok()
    };
    let files = make("install");
    assert_has(&files, "/opt/t/bin/tierlock\n");
    assert_has(&files, "/security/pam_tierlock.so\n");
    assert_eq!(make("uninstall"), "");
}

//! The module leaves its host as it found it.

use std::process::Command;

use tierlock_tests::*;

#[test]
fn a_panic_in_any_hook_gives_on_errors_code_and_nothing_on_standard_error() {
    for (on_error, stack) in [
        ("allow", stacks::DEBIAN),
        ("allow", stacks::FAILLOCK_AUTHSUCC),
        ("allow", stacks::RHEL),
        ("deny", stacks::DEBIAN),
    ] {
        let mut refusals = 0;
        // Each round breaks the clock one reading later, until a login no longer gets that far.
        for reading in 1.. {
            let host = Host::with_stack(stack, &format!("on_error = \"{on_error}\""));
            let alice = host.login("alice").from(STRANGER).env("RIG_BREAK_CLOCK", reading);
            alice.wrong();
            refusals += u32::from(!alice.right().passed());
            if !host.syslog().contains("internal error, on_error decides") {
                assert!(reading > 5, "panics were provoked in several places");
                break;
            }
        }
        assert_eq!(refusals > 0, on_error == "deny", "{stack}");
    }

    for (on_error, admits) in [("allow", true), ("deny", false)] {
        let host = Host::new(&format!("on_error = \"{on_error}\""));
        let alice = host.login("alice").from(STRANGER).env("RIG_BREAK_CLOCK", 1);
        assert_eq!(alice.by_key().passed(), admits);
        assert!(alice.start().call(&Order::ChangePassword, &["a new one"]).passed());
        assert_eq!(host.syslog().matches("internal error").count(), 2);
    }
}

#[test]
fn ten_thousand_logins_leak_no_memory_descriptor_thread_or_signal_handler() {
    let host = Host::on("/dev/shm", "");
    // Without nss_wrapper, which keeps files of its own open.
    let mut client = host.login("").env("LD_PRELOAD", "").start();
    let mut after = |cycles: u32| {
        for names in [
            ["root", HOME, PASSWORD],
            ["ghost#", "2001:db8:#::1", "wrong"],
            ["root", STRANGER, "wrong"],
        ] {
            client.start_repeating(1, 0..cycles, names);
            client.passed();
        }
        client.send(&Order::Measure);
        match client.report() {
            Some(Report::Measured { heap_bytes, descriptors, threads, caught_signals }) => {
                (heap_bytes, (descriptors, threads, caught_signals))
            }
            other => panic!("{other:?}"),
        }
    };
    let (idle, warm, late) = (after(0), after(200), after(3400));
    assert_eq!(late.1, warm.1);
    // The one descriptor more is libc's syslog socket, where the machine has a syslog.
    assert!(warm.1.0 <= idle.1.0 + 1 && warm.1.2 == idle.1.2);
    assert!(late.0 < warm.0 + 10_000, "less than a byte a login: {} then {}", warm.0, late.0);
}

#[test]
fn a_shell_started_by_su_inherits_none_of_our_descriptors() {
    let Some(machine) = Machine::new() else { return };
    let listed = machine.sh_as(
        "bob",
        "echo wrong | su alice; echo 'correct horse' | su alice -c 'ls /proc/$$/fd; true'",
    );
    assert_eq!(listed.ok(), machine.sh_as("bob", "sh -c 'ls /proc/$$/fd; true'").ok());
}

#[test]
fn the_module_links_only_libc_and_libpam() {
    let module = built("libpam_tierlock.so");
    let dynamic = Run::of(Command::new("readelf").arg("-d").arg(module)).ok();
    let needed = dynamic
        .lines()
        .filter(|line| line.contains("NEEDED"))
        .filter_map(|line| line.split(['[', ']']).nth(1));
    // The loader is part of libc.
    assert_eq!(
        needed.filter(|name| !name.starts_with("ld-")).collect::<Vec<_>>(),
        ["libpam.so.0", "libc.so.6"]
    );
    assert_has(dynamic, "NODELETE");
}

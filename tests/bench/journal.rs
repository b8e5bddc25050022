//! `log` and `report` over a million events, each with its own name and address.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tierlock_tests::{Host, STRANGER};

pub fn read_a_million() {
    let host = Host::on("/tmp", "");
    host.login("alice").from(STRANGER).wrong();
    let path = &host.journal_files()[0];
    let (line, mut file) =
        (fs::read_to_string(path).unwrap(), BufWriter::new(File::create(path).unwrap()));
    for number in 0..1_000_000u32 {
        let address = format!("2001:db8:{:x}:{:x}::", number >> 16, number & 0xffff);
        file.write_all(
            line.replace("alice", &format!("user{number}")).replace(STRANGER, &address).as_bytes(),
        )
        .unwrap();
    }
    drop(file);

    for args in ["log", "log --json", "log --csv", "log --user bob", "report"] {
        println!("{args}: {}", measure(&mut host.tierlock_command(args)));
    }
}

/// The time and the peak memory of a command.
pub fn measure(command: &mut Command) -> String {
    let (start, mut peak) = (Instant::now(), String::new());
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .map_or(peak, |it| it.trim().into());
        std::thread::sleep(Duration::from_millis(5));
    }
    // 1 is an answer, such as a finding of `doctor`.
    assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)));
    format!("{:.1} s, at most {peak} resident", start.elapsed().as_secs_f64())
}

//! `make order`: lists the functions that a correct login runs, for the linker to put together.

use std::fmt::Write;
use std::process::Command;

use tierlock_tests::{HOME, PASSWORD, Run, project, read};

use crate::stand::{CHILD, Module, Stand, USER};

pub const FLAG: &str = "--order";

const HEADER: &str = "/* Written by `make order`. A login in a new process pays for each page of code that it touches,
   so the functions that a correct login runs go side by side. A stale list only costs speed. */";

/// The module must have been built with its symbols.
pub fn write_linker_script() {
    let (stand, login) = (Stand::new(Module::Configured), [USER, HOME, PASSWORD]);
    stand.time(login, true);
    let profile = stand.disk.path("profile");
    let mut valgrind = Command::new("valgrind");
    valgrind
        .args(["--tool=callgrind", "--demangle=no", "--compress-strings=no"])
        .arg(format!("--callgrind-out-file={}", profile.display()));
    Run::of(
        valgrind.arg(std::env::current_exe().unwrap()).arg(CHILD).arg(stand.stacks()).args(login),
    )
    .ok();

    let profile = read(profile);
    // valgrind names no file for code outside `.text`, such as what the last list has moved.
    let is_module = |file: &str| file.ends_with("module.so") || file == "???";
    let of_module =
        profile.split("\nob=").filter(|part| part.lines().next().is_some_and(is_module));
    let names = of_module
        .flat_map(str::lines)
        .filter_map(|line| line.strip_prefix("fn="))
        .filter(|name| !name.starts_with("0x"));
    let patterns: std::collections::BTreeSet<String> = names.map(pattern).collect();
    assert!(patterns.len() > 100, "the module has no symbols");

    let mut script = format!("{HEADER}\nSECTIONS {{ .text.hot : {{ *crtbegin*(.text .text.*) *(\n");
    patterns.iter().for_each(|pattern| writeln!(script, ".text*.{pattern}").unwrap());
    std::fs::write(project().join("src/pam/hot-code.ld"), script + ") } } INSERT BEFORE .init;\n")
        .unwrap();
}

/// Leaves out the hashes, which change from build to build.
fn pattern(symbol: &str) -> String {
    let symbol = symbol.split('\'').next().unwrap();
    if let Some((path, _)) = symbol.rsplit_once("17h").filter(|_| symbol.starts_with("_ZN")) {
        return format!("{path}17h*");
    }
    let mut parts = symbol.split("Cs");
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |so_far, part| {
        format!("{so_far}Cs*{}", part.find('_').map_or("", |end| &part[end..]))
    })
}

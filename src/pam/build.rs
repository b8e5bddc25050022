//! Link options that keep the module cheap to load and safe to leave loaded.

use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // `pam_end` unloads modules, and a long-lived host would pay for loading on every login.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    // With the unwinder linked in, libgcc_s is not needed: loading it costs more than a check.
    println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    if glibc_version().is_some_and(|version| version >= (2, 36)) {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,pack-relative-relocs");
    }
}

fn glibc_version() -> Option<(u32, u32)> {
    let output = Command::new("getconf").arg("GNU_LIBC_VERSION").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let (major, minor) = text.trim().strip_prefix("glibc ")?.split_once('.')?;
    Some((major.parse().ok()?, minor.parse().ok()?))
}

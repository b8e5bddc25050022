//! Knows a console by its device, where its name does not tell.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use nix::sys::stat::{major, minor};

pub const CONSOLE: &str = "/dev/console";
/// A container's manager binds or links a pseudo-terminal over each of these.
const CONSOLES: [&str; 5] = [CONSOLE, "/dev/tty1", "/dev/tty2", "/dev/tty3", "/dev/tty4"];
/// The kernel lists each terminal here that has hardware or a hypervisor behind it.
const TERMINALS: &str = "/sys/class/tty";

pub fn is_console(tty: &str) -> bool {
    let device = fs::metadata(Path::new("/dev").join(tty)).ok();
    let Some(device) = device.filter(|it| it.file_type().is_char_device()) else { return false };
    let is_same = |path| {
        fs::metadata(path).is_ok_and(|it| (it.dev(), it.ino()) == (device.dev(), device.ino()))
    };
    CONSOLES.into_iter().any(is_same) || is_hardware(major(device.rdev()), minor(device.rdev()))
}

fn is_hardware(major: u64, minor: u64) -> bool {
    // The old pseudo-terminals, `/dev/tty` and `/dev/ptmx` are listed too.
    let is_pseudo = matches!(major, 2 | 3 | 5);
    let class = || fs::canonicalize(format!("/sys/dev/char/{major}:{minor}/subsystem"));
    !is_pseudo && class().is_ok_and(|class| class == Path::new(TERMINALS))
}

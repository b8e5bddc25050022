//! Reads one settings file, and says whether root may trust it.

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use nix::fcntl::OFlag;
use tierlock_system::files;

use crate::ConfigError;

const LARGEST_FILE: u64 = 1 << 20;

/// The contents of a settings file, or `None` if there is none.
pub fn read_file(path: &Path) -> Result<Option<Vec<u8>>, ConfigError> {
    let read = || {
        let file = File::options().read(true).custom_flags(OFlag::O_NONBLOCK.bits()).open(path)?;
        let mut contents = Vec::with_capacity(1 << 10);
        file.take(LARGEST_FILE + 1).read_to_end(&mut contents)?;
        if contents.len() as u64 > LARGEST_FILE {
            return Err(io::Error::other("it is larger than 1 MiB"));
        }
        Ok(contents)
    };
    files::if_present(read()).map_err(|error| unreadable(path, &error))
}

/// Whoever can write the file, or replace it or a folder above it, decides who may log in.
pub fn ensure_only_root_writes(path: &Path) -> Result<(), ConfigError> {
    for part in path.ancestors().filter(|part| !part.as_os_str().is_empty()) {
        if is_writable_by_users(&fs::metadata(part).map_err(|error| unreadable(path, &error))?) {
            let part = part.display();
            let fix = format!("run `chown root: {part}; chmod go-w {part}`");
            return Err(ConfigError::new(
                path,
                format!("an ordinary user can write {part}; {fix}"),
            ));
        }
    }
    Ok(())
}

fn is_writable_by_users(metadata: &Metadata) -> bool {
    let is_sticky = metadata.is_dir() && metadata.mode() & 0o1000 != 0;
    let open_bits = if metadata.gid() == 0 { 0o002 } else { 0o022 };
    metadata.uid() != 0 || (metadata.mode() & open_bits != 0 && !is_sticky)
}

pub(crate) fn unreadable(path: &Path, error: &io::Error) -> ConfigError {
    let message = format!("cannot be read: {error}");
    ConfigError {
        is_starvation: tierlock_system::is_starvation(error),
        ..ConfigError::new(path, message)
    }
}

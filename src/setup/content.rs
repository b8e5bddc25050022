//! What stands at a path.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use tierlock_config::read_file;
use tierlock_system::files;

#[derive(Clone, PartialEq)]
pub enum Content {
    Absent,
    File(Vec<u8>),
    Link(PathBuf),
}

impl Content {
    pub fn at(path: &Path) -> Result<Content> {
        Ok(match path.read_link() {
            Ok(target) => Content::Link(target),
            Err(_) => read_file(path)?.map_or(Content::Absent, Content::File),
        })
    }

    /// Empty for anything but a file.
    pub fn into_bytes(self) -> Vec<u8> {
        if let Content::File(bytes) = self { bytes } else { Vec::new() }
    }

    /// A login sees the old contents or the new. A file keeps its mode.
    pub fn put(&self, path: &Path) -> Result<()> {
        let dir = path.parent().unwrap_or(path);
        let put = || match self {
            Content::Absent => {
                files::if_present(fs::remove_file(path))?;
                if dir.ends_with("tierlock.d") || dir.ends_with("custom/tierlock") {
                    // This fails, as it should, until the folder is empty.
                    let _ = fs::remove_dir(dir);
                }
                Ok(())
            }
            Content::File(bytes) => {
                let mode = path.metadata().map_or(0o644, |it| it.permissions().mode() & 0o777);
                files::create_dir(dir, 0o755).and_then(|()| files::replace(path, bytes, mode))
            }
            Content::Link(target) => {
                let draft = files::with_suffix(path, ".tierlock~");
                files::create_dir(dir, 0o755)?;
                files::if_present(fs::remove_file(&draft))?;
                symlink(target, &draft).and_then(|()| fs::rename(&draft, path))
            }
        };
        put().with_context(|| format!("cannot write {}", path.display()))
    }
}

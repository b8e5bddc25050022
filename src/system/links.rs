//! Small values kept as the targets of symbolic links.
//!
//! Making a link is one atomic call that needs no lock and no descriptor, and a caller's
//! `ulimit -f` does not stop it, as it would stop a write to a file.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::{fs, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{During, Result, files};

pub fn write(
    path: &Path,
    value: &impl Serialize,
    make_folder: impl Fn() -> io::Result<()>,
) -> io::Result<()> {
    // COBS leaves out NUL, which a link cannot hold, except as the last byte.
    let mut data = postcard::to_allocvec_cobs(value).map_err(io::Error::other)?;
    data.pop();
    let link = || symlink(OsStr::from_bytes(&data), path);
    let mut linked = link();
    // Another login may remove an empty folder again between these two calls.
    for _ in 0..100 {
        match &linked {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                linked = make_folder().and_then(|()| link());
            }
            _ => break,
        }
    }
    linked
}

/// `None` is for a value that cannot be decoded.
pub fn read<T: DeserializeOwned>(path: &Path) -> io::Result<Option<T>> {
    let mut data = fs::read_link(path)?.into_os_string().into_vec();
    Ok(postcard::from_bytes_cobs(&mut data).ok())
}

/// In order. A folder that is absent has none.
pub fn names(folder: &Path) -> Result<Vec<String>> {
    let items = files::if_present(fs::read_dir(folder)).during("read", folder)?;
    let names =
        items.into_iter().flatten().map(|item| Ok(item?.file_name().to_string_lossy().into()));
    let mut names = names.collect::<io::Result<Vec<String>>>().during("read", folder)?;
    names.sort();
    Ok(names)
}

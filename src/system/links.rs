//! Small values kept as the targets of symbolic links.
//!
//! Making a link is one atomic call that needs no lock and no descriptor, and a caller's
//! `ulimit -f` does not stop it, as it would stop a write to a file.

use std::ffi::OsStr;
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::{fs, io};

use nix::fcntl::readlinkat;
use nix::unistd::symlinkat;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{During, Result, files};

/// A relative `path` is taken from `folder`.
pub fn write(folder: impl AsFd, path: impl AsRef<Path>, value: &impl Serialize) -> io::Result<()> {
    // COBS leaves out NUL, which a link cannot hold, except as the last byte.
    let mut data = postcard::to_allocvec_cobs(value).map_err(io::Error::other)?;
    data.pop();
    Ok(symlinkat(OsStr::from_bytes(&data), folder, path.as_ref())?)
}

/// `None` is for a value that cannot be decoded.
pub fn read<T: DeserializeOwned>(
    folder: impl AsFd,
    path: impl AsRef<Path>,
) -> io::Result<Option<T>> {
    let mut data = readlinkat(folder, path.as_ref())?.into_vec();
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

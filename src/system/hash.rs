//! The host's root-only key, and the hashes made with it.

use std::fs;
use std::hash::Hasher;
use std::io::{self, Read};
use std::path::Path;

use siphasher::sip::SipHasher24;

use crate::{files, random};

pub struct Secret([u8; 16]);

impl Secret {
    /// The key outlives a damaged store. Without a writable disk, one in `run_dir` stands in.
    pub fn load(state_dir: &Path, run_dir: &Path) -> Secret {
        Secret::read_or_create(state_dir, 0o700)
            .or_else(|_| Secret::read_or_create(run_dir, 0o755))
            .unwrap_or_else(|_| Secret::fresh())
    }

    fn fresh() -> Secret {
        Secret((u128::from(random()) << 64 | u128::from(random())).to_le_bytes())
    }

    fn read_or_create(dir: &Path, dir_mode: u32) -> io::Result<Secret> {
        let path = dir.join("key");
        if let Some(secret) = files::if_present(Secret::read(&path))? {
            return Ok(secret);
        }
        files::create_dir(dir, dir_mode)?;
        // A link cannot overwrite, so parallel first logins all end up with the winner's key.
        let linked =
            files::write_whole(&path, &Secret::fresh().0, 0o600, |a, b| fs::hard_link(a, b));
        Secret::read(&path).map_err(|error| linked.err().unwrap_or(error))
    }

    fn read(path: &Path) -> io::Result<Secret> {
        let mut key = [0; 16];
        files::options().read(true).open(path)?.read_exact(&mut key)?;
        Ok(Secret(key))
    }

    /// The first part names the purpose, which keeps one kind of hash from standing for another.
    pub fn hash(&self, parts: &[&[u8]]) -> u64 {
        let mut hasher = SipHasher24::new_with_key(&self.0);
        for part in parts {
            hasher.write(&(part.len() as u64).to_le_bytes());
            hasher.write(part);
        }
        hasher.finish()
    }
}

/// A hash without a key: a checksum, or a stand-in for a secret that never leaves memory.
pub fn fingerprint(parts: &[&[u8]]) -> u64 {
    Secret([0; 16]).hash(parts)
}

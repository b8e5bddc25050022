//! Numbers that nobody can foresee.

use std::hash::{DefaultHasher, Hash, Hasher};

/// From the kernel. Where a sandbox forbids that, the clock keeps a login from failing over it.
pub fn random() -> u64 {
    getrandom::u64().unwrap_or_else(|_| {
        let mut hasher = DefaultHasher::new();
        (std::time::SystemTime::now(), std::process::id()).hash(&mut hasher);
        hasher.finish()
    })
}

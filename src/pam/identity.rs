//! A verifier may take on the user's identity before it prompts, as pam_google_authenticator does.
//! The answer then reaches us in a process that cannot open the store.

use nix::unistd::{Uid, geteuid, seteuid, setfsuid};

/// Root's identity, taken back until this is dropped.
pub struct AsRoot {
    effective: Uid,
    for_files: Uid,
}

impl AsRoot {
    /// Only a process that has set root aside, and not given it up, can take it back.
    pub fn resume() -> AsRoot {
        let (effective, root) = (geteuid(), Uid::from_raw(0));
        let for_files = setfsuid(root);
        if effective != root {
            let _ = seteuid(root);
        }
        AsRoot { effective, for_files }
    }
}

impl Drop for AsRoot {
    fn drop(&mut self) {
        if geteuid() != self.effective {
            let _ = seteuid(self.effective);
        }
        setfsuid(self.for_files);
    }
}

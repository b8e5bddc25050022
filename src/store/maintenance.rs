//! Work on the file as a whole.

use std::path::PathBuf;

use crate::file::Writer;
use crate::store::{ADMIN_PATIENCE, LOGIN_PATIENCE};
use crate::{Fault, Ledger, Reach, Result, Store};

impl Store {
    /// Whether the file can be written now.
    pub fn probe(&self) -> Result<()> {
        let touch = |ledger: &mut Ledger| ledger.put(b"probe", Some(&tierlock_system::random()));
        self.run_locked(Reach::Spilled(0), LOGIN_PATIENCE, &touch)
    }

    /// Copies the records into a new file, where nothing that was deleted lingers. A damaged file
    /// is set aside instead, and its new name returned.
    pub fn rebuild(&self) -> Result<Option<PathBuf>> {
        let writer = Writer::acquire(&self.dir, ADMIN_PATIENCE)?;
        match writer.rebuild() {
            Err(Fault::Damaged(_)) => writer.set_aside().map(Some),
            rebuilt => rebuilt.map(|()| None),
        }
    }
}

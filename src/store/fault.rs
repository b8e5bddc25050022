//! Why the records could not be read or changed.

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    System(#[from] tierlock_system::Fault),
    #[error("another process is holding the store")]
    Busy,
    #[error("the store is damaged ({0})")]
    Damaged(&'static str),
    #[error(
        "the store has format {found}, and this version reads format {known}: upgrade tierlock"
    )]
    NewerFormat { found: u32, known: u32 },
    #[error("cannot write the store: {0}")]
    Lmdb(String),
}

impl Fault {
    /// The process ran into its resource limits, which an ordinary user can set for `su`.
    pub fn is_starvation(&self) -> bool {
        matches!(self, Fault::System(fault) if fault.is_starvation())
    }

    pub fn is_forbidden(&self) -> bool {
        matches!(self, Fault::System(fault) if fault.is_forbidden())
    }

    pub(crate) fn is_full_disk(&self) -> bool {
        matches!(self, Fault::System(fault) if fault.is_full_disk())
    }
}

//! Why the records could not be read or changed.

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug)]
pub enum Fault {
    System(tierlock_system::Fault),
    Busy,
    Damaged(&'static str),
    NewerFormat { found: u32, known: u32 },
    Lmdb(String),
}

impl std::error::Error for Fault {}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Fault::System(fault) => fault.fmt(f),
            Fault::Busy => write!(f, "another process is holding the store"),
            Fault::Damaged(how) => write!(f, "the store is damaged ({how})"),
            Fault::NewerFormat { found, known } => write!(
                f,
                "the store has format {found}, and this version reads format {known}: upgrade tierlock"
            ),
            Fault::Lmdb(error) => write!(f, "cannot write the store: {error}"),
        }
    }
}

impl From<tierlock_system::Fault> for Fault {
    fn from(fault: tierlock_system::Fault) -> Fault {
        Fault::System(fault)
    }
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

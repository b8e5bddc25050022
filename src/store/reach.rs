//! The records that a piece of work is about, and so the part of the spill area that it reads.

use tierlock_policy::{Attempt, Subject};

#[derive(Clone, Copy)]
pub enum Reach<'a> {
    /// Those of one login. It does the upkeep that is due, and the spill area stands in for a file
    /// that cannot be read or written.
    Attempt(&'a Attempt),
    /// Those of one account or source, with the same stand-in.
    Subject(&'a Subject),
    /// Any. A file that cannot be read or written is an error.
    All,
    /// Those of so many groups of the spill area, whichever come first.
    Spilled(usize),
}

//! What a decision did, for the caller to log and to tell the user.

use crate::Lock;

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Turned away by a running lock, and not counted.
    Refused(Lock),
    /// `attempts` is the first tier's count, or `None` for a failure that is only logged.
    Failed {
        attempts: Option<u32>,
    },
    Succeeded {
        forgiven: u32,
    },
    /// A success from a remote source that was not familiar.
    NewSource,
    /// The owner is to be asked to change their password.
    Invited,
    /// The row of failures before this one had gone idle.
    CounterReset,
    /// Only the network's trust kept this failure from locking.
    TrustExtended,
    DistributedAttack,
    Locked(Lock),
    Expired(Lock),
    Lifted(Lock),
}

//! Locking without a poisoned case.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic ends the process, so no lock is ever seen poisoned.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

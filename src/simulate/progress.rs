//! How far a long piece of work has come.

use std::io::{self, Read};

pub trait Progress: Sync {
    /// `None` where nobody knows how much there is.
    fn expect(&self, total: Option<u64>);
    fn advance(&self, amount: u64);
}

/// Tells of the bytes that are read through it.
pub struct Metered<'a, R>(pub R, pub &'a dyn Progress);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|length| self.1.advance(*length as u64))
    }
}

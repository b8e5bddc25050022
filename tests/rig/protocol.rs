//! The JSON lines between a test and `pam-client`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::libpam::Item;

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    Start {
        dir: PathBuf,
        service: String,
        user: Vec<u8>,
    },
    Set(Item, Vec<u8>),
    /// Gives up root. The stack has been loaded by then.
    Become(u32),
    PutEnvironment(String),
    TakeOverTheDelay,
    Authenticate {
        flags: i32,
    },
    Account,
    SetCredentials,
    ChangePassword,
    ChangeExpiredPassword,
    /// `None` cancels the prompt.
    Answer(Option<Vec<u8>>),
    /// The child takes the next orders, up to `Exit`. Then the parent goes on.
    Fork,
    Exit,
    /// Whole logins on new handles, in the stack of the last `Start`. `#` in the name and the
    /// address stands for a counter that begins at `first`.
    Repeat {
        threads: u32,
        times: u32,
        first: u32,
        user: String,
        from: String,
        password: String,
    },
    Measure,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Report {
    Prompt(String),
    Message(String),
    Delay {
        status: i32,
        microseconds: u32,
        is_own_data: bool,
    },
    /// `waited_ms` runs from the last answer, or from the call if nothing was asked.
    Done {
        code: i32,
        waited_ms: u64,
        has_own_callbacks: bool,
    },
    Repeated {
        passed: u32,
    },
    Measured {
        heap_bytes: usize,
        descriptors: usize,
        threads: usize,
        caught_signals: String,
    },
}

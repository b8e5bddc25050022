//! Removes one person's lines.

use std::path::Path;

use tierlock_system::{During, Result};

use crate::blank::blank;
use crate::days;

/// Returns how many lines named the user.
pub fn erase(dir: &Path, user: &str) -> Result<usize> {
    let needle = format!("\"user\":{}", serde_json::Value::from(user));
    let unwanted =
        |line: &[u8]| if String::from_utf8_lossy(line).contains(&needle) { line.len() } else { 0 };
    days(dir)?.iter().map(|day| blank(&day.path, 0, unwanted).during("rewrite", &day.path)).sum()
}

//! The login records of wtmpdb, the SQLite database that takes wtmp's place on newer systems.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, ensure};
use rusqlite::{Connection, OpenFlags};
use tierlock_admin::utmp::Login;
use tierlock_policy::Time;

const SQLITE_MAGIC: &[u8; 16] = b"SQLite format 3\0";
/// Type 3 is a user's login. Times are in microseconds.
const REMOTE_LOGINS: &str = "SELECT User, RemoteHost, Login / 1000 FROM wtmp
     WHERE Type = 3 AND Login > 0 AND RemoteHost <> '' ORDER BY Login";

/// A pipe is none, and must not lose its first bytes to the question.
pub fn is_database(path: &Path) -> Result<bool> {
    let mut start = Vec::new();
    if path.is_file() {
        File::open(path)?.take(SQLITE_MAGIC.len() as u64).read_to_end(&mut start)?;
    }
    Ok(start == SQLITE_MAGIC)
}

pub fn logins(path: &Path) -> Result<Vec<Login>> {
    // SQLite would fill the last page with zeros. No page is smaller than this.
    ensure!(path.metadata()?.len().is_multiple_of(512), "the file is cut short");
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let mut query = database.prepare(REMOTE_LOGINS)?;
    let rows = query.query_map([], |row| {
        Ok(Login {
            user: row.get_ref(0)?.as_bytes()?.to_vec(),
            pid: 0,
            address: String::from_utf8_lossy(row.get_ref(1)?.as_bytes()?).parse().ok(),
            at: Time(row.get::<_, i64>(2)?.unsigned_abs()),
        })
    })?;
    Ok(rows.collect::<Result<_, _>>()?)
}

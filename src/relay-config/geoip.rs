//! Places an address with a database in MaxMind's format.

use std::path::Path;

use anyhow::{Context, Result};
use maxminddb::{Reader, path};
use tierlock_system::text;

pub struct Geoip(Reader<Vec<u8>>);

impl Geoip {
    pub fn open(file: &Path) -> Result<Geoip> {
        let reader = Reader::open_readfile(file);
        reader
            .map(Geoip)
            .with_context(|| format!("cannot read the location database {}", file.display()))
    }

    /// "Lyon, France", or as much of it as is known. An IPv6 prefix is placed by its first address.
    pub fn locate(&self, address: &str) -> Option<String> {
        let found = self.0.lookup(address.split('/').next()?.parse().ok()?).ok()?;
        let name = |of| found.decode_path::<&str>(&path![of, "names", "en"]).ok().flatten();
        let names: Vec<&str> = ["city", "country"].into_iter().filter_map(name).collect();
        (!names.is_empty()).then(|| text::inert(names.join(", ")))
    }
}

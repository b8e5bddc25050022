//! A tiny location database in MaxMind's format.

use std::collections::BTreeMap;
use std::path::PathBuf;

use maxminddb_writer::Database;
use maxminddb_writer::paths::IpAddrWithMask;

use crate::Host;

impl Host {
    /// Places [`crate::STRANGER`] in Lyon, France, and knows only the country of [`crate::HOME`].
    pub fn geoip(&self) -> PathBuf {
        let mut database = Database::default();
        database.metadata.binary_format_major_version = 2;
        database.metadata.database_type = "Test-City".into();
        database.metadata.build_epoch = 1;
        let places: [(&str, &[(&str, &str)]); 2] = [
            ("203.0.113.0/24", &[("city", "Lyon"), ("country", "France")]),
            ("192.0.2.0/24", &[("country", "Canada")]),
        ];
        for (network, names) in places {
            let named =
                |&(kind, name)| (kind, BTreeMap::from([("names", BTreeMap::from([("en", name)]))]));
            let record =
                database.insert_value(names.iter().map(named).collect::<BTreeMap<_, _>>()).unwrap();
            database.insert_node(network.parse::<IpAddrWithMask>().unwrap(), record);
        }
        self.write("city.mmdb", database.write_to(Vec::new()).unwrap());
        self.path("city.mmdb")
    }
}

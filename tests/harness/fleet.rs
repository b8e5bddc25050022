//! Hosts that share one Redis, each with its own store, broker and relay.

use std::net::Ipv4Addr;
use std::ops::Deref;

use crate::{ADMIN, Background, Host, new_loopback, ready, wait_for_metric};

pub struct Member {
    pub relay: Option<Background>,
    _broker: Background,
    pub address: Ipv4Addr,
    host: Host,
}

impl Deref for Member {
    type Target = Host;
    fn deref(&self) -> &Host {
        &self.host
    }
}

impl Member {
    /// Redis and the mail server are at `hub`.
    pub fn join(name: &str, hub: Ipv4Addr, policy: &str) -> Member {
        Member::with(
            Host::on("/dev/shm", policy),
            hub,
            &format!("host = {name:?}\nsecret = \"shared\"\nurl = \"redis://:s3cret@{hub}\""),
        )
    }

    pub fn with(host: Host, hub: Ipv4Addr, fleet: &str) -> Member {
        let address = new_loopback();
        host.set_relay_settings(&format!(
            "mail = {{ smtp = \"smtp://{hub}:2525\", from = \"tierlock@example.org\", admin = {ADMIN:?}, domain = \"example.org\" }}
             metrics.listen = \"{address}:9477\"\n[fleet]\n{fleet}"
        ));
        let mut member = Member { _broker: host.start("broker"), relay: None, address, host };
        member.start_relay();
        member
    }

    pub fn start_relay(&mut self) {
        self.relay = Some(ready(
            self.daemon_command("relay").env("SSL_CERT_FILE", self.path("certificate.pem")),
        ));
        wait_for_metric(self.address, "fleet_up 1");
    }
}

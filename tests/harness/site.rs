//! A host with both daemons, and a mail server and an HTTP endpoint for them.

use std::net::Ipv4Addr;
use std::ops::Deref;

use crate::{Background, Host, STRANGER, Server, new_loopback};

pub const ADMIN: &str = "security@example.org";

pub struct Site {
    pub relay: Option<Background>,
    pub broker: Option<Background>,
    pub mail: Server,
    /// Takes `/sms`, `/push/TOPIC` and `/webhook`.
    pub web: Server,
    pub address: Ipv4Addr,
    pub host: Host,
}

impl Deref for Site {
    type Target = Host;
    fn deref(&self) -> &Host {
        &self.host
    }
}

impl Site {
    pub fn new(policy: &str, more_settings: &str) -> Site {
        Site::on(Host::new(policy), more_settings)
    }

    /// In `more_settings`, `ADDRESS` stands for the site's own.
    pub fn on(host: Host, more_settings: &str) -> Site {
        let address = new_loopback();
        host.set_relay_settings(&Site::settings(address, more_settings));
        let (mail, web) = (
            Server::start("smtp", address, 2525, None),
            Server::start("http", address, 8080, None),
        );
        Site {
            broker: Some(host.start("broker")),
            relay: Some(host.start("relay")),
            mail,
            web,
            address,
            host,
        }
    }

    /// alice has a phone and an address of her own. Everyone else is NAME@example.org.
    pub fn settings(address: Ipv4Addr, more: &str) -> String {
        let settings = format!(
            r#"
            mail = {{ smtp = "smtp://ADDRESS:2525", from = "tierlock@example.org", admin = "{ADMIN}", domain = "example.org" }}
            webhook = {{ url = "http://ADDRESS:8080/webhook", secret = "s3cret" }}
            sms.url = "http://ADDRESS:8080/sms"
            push.url = "http://ADDRESS:8080/push"
            metrics.listen = "ADDRESS:9477"
            users.alice = {{ email = "alice@home.example", phone = "+15555550100" }}
            {more}"#
        );
        settings.replace("ADDRESS", &address.to_string())
    }

    /// Kills the relay, does something, and starts another.
    pub fn without_the_relay(&mut self, meanwhile: impl FnOnce(&Host)) {
        self.relay = None;
        meanwhile(&self.host);
        self.relay = Some(self.host.start("relay"));
    }

    /// Waits until the relay has mailed all that it is going to, by locking one more account.
    /// Its failures make the administrator one more mail, which is not in the count returned.
    pub fn settle(&self, marker: &str) -> usize {
        self.login(marker).service("marker").fail(5);
        self.mail.wait_for(marker, 1);
        self.mail
            .received(ADMIN)
            .iter()
            .filter(|it| !it["body"].as_str().unwrap().contains("marker"))
            .count()
    }

    /// Ten failures within a day, with the first lock served between them.
    pub fn lock_for_a_day(&self, user: &str) {
        self.login(user).from(STRANGER).fail(5);
        self.wait("15m");
        self.login(user).from(STRANGER).fail(5);
    }
}

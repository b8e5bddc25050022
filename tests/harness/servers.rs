//! Real servers for the relay to talk to, and the daemons themselves. All are on loopback.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::{Background, Host, Run, built, eventually, project};

/// Each test takes an address of its own, so ports can be fixed and survive a restart.
pub fn new_loopback() -> Ipv4Addr {
    [127, fastrand::u8(1..), fastrand::u8(..), fastrand::u8(1..255)].into()
}

/// A program from a package that `scripts/deps` has unpacked.
pub fn unpacked(name: &str) -> PathBuf {
    project().join("target/servers/root/usr/bin").join(name)
}

/// A mail server or an HTTP endpoint; see `servers.py`.
pub struct Server(Background);

impl Server {
    pub fn start(
        kind: &str,
        address: Ipv4Addr,
        port: u16,
        certificate: Option<&Certificate>,
    ) -> Server {
        let mut command = Command::new("/usr/bin/python3");
        command.arg(project().join("tests/harness/servers.py")).args([
            kind,
            &address.to_string(),
            &port.to_string(),
        ]);
        let server = Background::start(
            command.args(certificate.iter().flat_map(|it| [&it.public, &it.key])),
        );
        server.wait_for("ready");
        Server(server)
    }

    /// Each has `to` (the recipient, or the path), `headers` and `body`.
    pub fn received(&self, to: &str) -> Vec<Value> {
        let all = self
            .0
            .output()
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect::<Vec<Value>>();
        all.into_iter().filter(|it| it["to"].as_str().unwrap().starts_with(to)).collect()
    }

    /// The body of the `number`th message to `to`, from 1, after its subject if it has one.
    #[track_caller]
    pub fn text(&self, to: &str, number: usize) -> String {
        let message = self.wait_for(to, number);
        let subject = message["headers"]["subject"].as_str().map(|subject| format!("{subject}\n"));
        subject.unwrap_or_default() + message["body"].as_str().unwrap()
    }

    #[track_caller]
    pub fn wait_for(&self, to: &str, number: usize) -> Value {
        eventually(&format!("message {number} to {to}"), || {
            self.received(to).into_iter().nth(number - 1)
        })
    }
}

/// Self-signed. A client trusts it through `SSL_CERT_FILE`.
pub struct Certificate {
    pub public: PathBuf,
    pub key: PathBuf,
}

impl Certificate {
    pub fn new(host: &Host, address: Ipv4Addr) -> Certificate {
        let (public, key) = (host.path("certificate.pem"), host.path("key.pem"));
        let args = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:{address}"
        );
        Run::of(
            Command::new("openssl")
                .args(args.split(' '))
                .arg("-out")
                .arg(&public)
                .arg("-keyout")
                .arg(&key),
        )
        .ok();
        Certificate { public, key }
    }
}

pub struct Redis {
    _server: Background,
    url: String,
}

impl Redis {
    /// On port 6379, keeping nothing on disk. With a certificate, port 6380 has TLS.
    pub fn start(address: Ipv4Addr, certificate: Option<&Certificate>) -> Redis {
        let mut command = Command::new(unpacked("redis-server"));
        command.args(["--bind", &address.to_string(), "--save", "", "--requirepass", "s3cret"]);
        if let Some(Certificate { public, key }) = certificate {
            command
                .args(["--tls-port", "6380", "--tls-auth-clients", "no", "--tls-cert-file"])
                .arg(public)
                .arg("--tls-key-file")
                .arg(key);
        }
        let server = Background::start(&mut command);
        server.wait_for("Ready to accept connections");
        Redis { _server: server, url: format!("redis://default:s3cret@{address}") }
    }

    pub fn run(&self, args: &[&str]) -> String {
        Run::of(Command::new(unpacked("redis-cli")).args(["-u", &self.url]).args(args)).ok()
    }
}

impl Host {
    pub fn set_relay_settings(&self, toml: &str) {
        self.write("relay.toml", format!("state_dir = {:?}\n{toml}", self.path("relay")));
    }

    pub fn daemon_command(&self, args: &str) -> Command {
        let mut command = self.command(built("tierlockd"));
        command
            .args(args.split(' '))
            .arg("--conf")
            .arg(self.conf())
            .arg("--relay-conf")
            .arg(self.path("relay.toml"));
        // Whatever proxy this machine has, the servers are on loopback.
        command.env("NO_PROXY", "*").env("no_proxy", "*").env_remove("JOURNAL_STREAM");
        command
    }

    /// `part` is `broker` or `relay`.
    pub fn start(&self, part: &str) -> Background {
        ready(&mut self.daemon_command(part))
    }
}

#[track_caller]
pub fn ready(daemon: &mut Command) -> Background {
    let daemon = Background::start(daemon);
    daemon.wait_for("is ready");
    daemon
}

/// An HTTP client that goes straight to its address and takes any status for an answer.
pub fn web() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into()
}

/// The text of a relay's `/metrics`, which listens on port 9477.
pub fn metrics(address: Ipv4Addr) -> String {
    web()
        .get(format!("http://{address}:9477/metrics"))
        .call()
        .unwrap()
        .body_mut()
        .read_to_string()
        .unwrap()
}

#[track_caller]
pub fn wait_for_metric(address: Ipv4Addr, line: &str) {
    eventually(line, || metrics(address).contains(&format!("\ntierlock_{line}\n")).then_some(()));
}

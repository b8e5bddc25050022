//! Clients in a network namespace of their own, wired to a [`Machine`] and to nothing else.

use std::process::Command;

use crate::{Machine, Run};

pub const SERVER_4: &str = "198.18.0.1";
const SERVER_6: &str = "2001:db8:ffff::1";
const WIRING: &str = "
    ip netns add clients
    ip link add server type veth peer name client netns clients
    ip address add $SERVER_4/24 dev server
    ip address add $SERVER_6/64 dev server nodad
    ip link set server up
    ip route add default dev server
    ip -6 route add default dev server
    nsenter --net=/run/netns/clients sh -ec '
        ip link set client up
        ip route add default dev client
        ip -6 route add default dev client'
";

pub struct Clients<'a>(&'a Machine);

impl Machine {
    /// Starts sshd too. `addresses` are the clients' own.
    pub fn serve(&self, addresses: &[&str], sshd_settings: &str) -> Clients<'_> {
        Run::of(self.command(WIRING).envs([("SERVER_4", SERVER_4), ("SERVER_6", SERVER_6)])).ok();
        for address in addresses {
            let flags = if address.contains(':') { "nodad" } else { "" };
            let add = format!("ip address add {address} dev client {flags}");
            self.sh(&format!("nsenter --net=/run/netns/clients {add}")).ok();
        }
        self.start_sshd(&format!(
            "ListenAddress {SERVER_4}\nListenAddress {SERVER_6}\n{sshd_settings}"
        ));
        Clients(self)
    }
}

impl Clients<'_> {
    /// One connection, on which `ssh` asks as often as it does by default: three times for each of
    /// `methods`.
    pub fn insist(&self, user: &str, from: &str, password: &str, methods: &str) -> Run {
        let options = format!("-o PreferredAuthentications={methods}");
        Run::of(&mut self.command(user, from, password, &options, "-o ConnectTimeout=2 true"))
    }

    /// One connection of a bot, with another password at each try. It hangs up if it is cut off.
    pub fn guess(&self, user: &str, from: &str, tries: u32) -> Run {
        let options =
            format!("-o PreferredAuthentications=password -o NumberOfPasswordPrompts={tries}");
        let patience = "-o ConnectTimeout=2 -o ServerAliveInterval=4 -o ServerAliveCountMax=1 true";
        Run::of(self.command(user, from, "", &options, patience).env("SSH_ASKPASS", "/root/guess"))
    }

    /// With no password, it uses the key. `args` are ssh's further options.
    pub fn ssh_command(
        &self,
        user: &str,
        from: &str,
        password: Option<&str>,
        args: &str,
    ) -> Command {
        let method = password.map_or("publickey", |_| "password");
        let options = format!("-o PreferredAuthentications={method} -o NumberOfPasswordPrompts=1");
        self.command(user, from, password.unwrap_or_default(), &options, args)
    }

    fn command(&self, user: &str, from: &str, answer: &str, options: &str, args: &str) -> Command {
        let server = if from.contains(':') { SERVER_6 } else { SERVER_4 };
        let mut command = self.0.command(&format!(
            "exec nsenter --net=/run/netns/clients ssh -F none -i /root/key -b {from} -l {user} \
             {options} -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null {server} {args}"
        ));
        command.envs([("SSH_ASKPASS", "/root/askpass"), ("SSH_ASKPASS_REQUIRE", "force")]);
        command.env("ANSWER", answer);
        command
    }

    pub fn ssh(&self, user: &str, from: &str, password: Option<&str>, args: &str) -> Run {
        Run::of(&mut self.ssh_command(user, from, password, &format!("{args} true")))
    }
}

//! Whom a command is about. A bare word is a user, unless it is written like an address.

use std::ffi::{OsStr, OsString};
use std::io::Read;

use anyhow::{Context as _, Result, ensure};
use ipnet::IpNet;
use tierlock_admin::list;
use tierlock_policy::Subject;

use super::context::Context;

pub const LIST_HELP: &str = "`--source -` reads up to 50,000 addresses and networks from standard input, \
    one to a line, with comments after # or ;. If a line is bad, nothing is changed.";

#[derive(clap::Args)]
#[group(skip)]
pub struct Whom {
    /// An account, or an address
    #[arg(value_name = "USER|ADDR")]
    names: Vec<OsString>,
    /// An account, whatever its name looks like
    #[arg(long, short, value_name = "NAME")]
    user: Vec<OsString>,
    /// An address, a network, or a source such as console or host:NAME
    #[arg(long, value_name = "ADDR")]
    source: Vec<String>,
}

impl Whom {
    fn users(&self) -> Vec<&OsStr> {
        let bare = self.names.iter().filter(|name| as_source(name).is_none());
        bare.chain(&self.user).map(OsString::as_os_str).collect()
    }

    fn sources(&self) -> Vec<&str> {
        let bare = self.names.iter().filter_map(|name| as_source(name));
        bare.chain(self.source.iter().map(String::as_str)).collect()
    }

    pub fn subjects(&self, context: &Context) -> Result<Vec<Subject>> {
        let users = self.users().into_iter().map(|it| context.account(it).map(Subject::Account));
        let sources = self.sources().into_iter().map(|it| context.source(it).map(Subject::Source));
        users.chain(sources).collect()
    }

    /// What standard input holds, if the source is `-`.
    pub fn list(&self) -> Result<Option<Vec<u8>>> {
        if !self.source.iter().any(|it| it == "-") {
            return Ok(None);
        }
        ensure!(self.users().len() + self.sources().len() == 1, "name nothing else beside a list");
        let (mut bytes, one_too_many) = (Vec::new(), list::MOST_BYTES as u64 + 1);
        let read = std::io::stdin().take(one_too_many).read_to_end(&mut bytes);
        read.context("cannot read the list").map(|_| Some(bytes))
    }

    /// For a command that takes at most one of each.
    pub fn split(&self) -> Result<(Option<&OsStr>, Option<&str>)> {
        let (users, sources) = (self.users(), self.sources());
        ensure!(users.len() < 2 && sources.len() < 2, "name at most one user and one address");
        Ok((users.first().copied(), sources.first().copied()))
    }
}

/// No account's name holds a colon, which parts the fields of `/etc/passwd`.
fn as_source(name: &OsStr) -> Option<&str> {
    let is_address =
        |text: &str| text.parse::<std::net::IpAddr>().is_ok() || text.parse::<IpNet>().is_ok();
    let is_named =
        |text: &str| ["host:", "local:", "service:"].iter().any(|it| text.starts_with(it));
    let is_account =
        |text: &str| matches!(tierlock_system::users::resolve(text.as_bytes()), Ok(Some(_)));
    name.to_str().filter(|text| is_named(text) || (is_address(text) && !is_account(text)))
}

//! Which events `log` shows.

use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, ensure};
use ipnet::IpNet;
use tierlock_journal::{Event, Kind};
use tierlock_system::text;

use super::Args;
use crate::context::Context;

pub struct Filter {
    /// The account's name; or, if it does not resolve, its hash and the forms logged in clear.
    names: Vec<String>,
    is_user_known: bool,
    network: Option<IpNet>,
    source: Option<String>,
    kinds: Vec<Kind>,
}

impl Filter {
    pub fn new(context: &Context, args: &Args) -> Result<Filter> {
        let (user, source) = args.whom.split()?;
        let (mut names, mut is_user_known) = (Vec::new(), true);
        if let Some(typed) = user {
            let (account, typed) =
                (context.engine.account(typed.as_bytes())?, text::inert(typed.as_bytes()));
            is_user_known = account.uid.is_some();
            names = if is_user_known {
                vec![account.name]
            } else {
                vec![typed.clone(), typed.to_lowercase(), account.name]
            };
        }
        let network = source.and_then(|source| source.parse().ok());
        let source =
            source.filter(|_| network.is_none()).map(|it| context.source(it)).transpose()?;
        Ok(Filter {
            names,
            is_user_known,
            network,
            source: source.map(|it| it.to_string()),
            kinds: args.event.clone(),
        })
    }

    pub fn admits(&mut self, event: &Event) -> bool {
        let is_user = self.names.is_empty()
            || event.user.as_ref().is_some_and(|user| self.names.contains(user));
        self.is_user_known |= is_user;
        let address = || {
            event
                .address
                .as_ref()
                .or(event.source.as_ref())?
                .split('/')
                .next()?
                .parse::<IpAddr>()
                .ok()
        };
        is_user
            && (self.source.is_none() || self.source == event.source)
            && self
                .network
                .is_none_or(|network| address().is_some_and(|address| network.contains(&address)))
            && (self.kinds.is_empty()
                || self.kinds.contains(&event.event)
                || self.kinds.contains(&event.weight().0))
    }

    /// A name that neither resolves nor stands in the journal is taken for a typo.
    pub fn ensure_user_is_known(&self) -> Result<()> {
        ensure!(self.is_user_known, "there is no user named \"{}\"", self.names[0]);
        Ok(())
    }
}

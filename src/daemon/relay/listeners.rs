//! The relay's two listening sockets, which a reload may open, move or close.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::{Context, Result};
use tierlock_relay_config::Settings;

use super::current::Current;
use super::http;
use super::unlock::{Links, Site};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Metrics,
    Unlock,
}

#[derive(Default)]
pub struct Listeners(BTreeMap<(Purpose, SocketAddr), http::Server>);

/// All that the settings ask for, each with its socket unless it is being served already.
pub type Bound = BTreeMap<(Purpose, SocketAddr), Option<TcpListener>>;

impl Listeners {
    /// Changes nothing yet, so that a failure leaves the old ones listening.
    pub fn bind(&self, settings: &Settings) -> Result<Bound> {
        let metrics = settings.metrics.as_ref().map(|it| (Purpose::Metrics, it.listen));
        let unlock = settings.unlock.as_ref().map(|it| (Purpose::Unlock, it.listen));
        let bind = |key @ (_, address)| {
            let socket = (!self.0.contains_key(&key)).then(|| TcpListener::bind(address));
            Ok((key, socket.transpose().with_context(|| format!("cannot listen on {address}"))?))
        };
        metrics.into_iter().chain(unlock).map(bind).collect()
    }

    pub fn serve(&mut self, bound: Bound, current: &Current, links: &Arc<Links>) -> Result<()> {
        self.0.retain(|key, _| bound.contains_key(key));
        for (key @ (purpose, _), socket) in bound {
            let (Some(socket), current) = (socket, current.clone()) else { continue };
            let server = match purpose {
                Purpose::Metrics => http::serve(socket, move |request| {
                    let relay = current.get();
                    relay.metrics.respond(&relay.config, &request)
                }),
                Purpose::Unlock => {
                    let site = Site::new(links.clone());
                    http::serve(socket, move |request| site.respond(&current.get(), &request))
                }
            };
            self.0.insert(key, server?);
        }
        Ok(())
    }
}

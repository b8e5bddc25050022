//! What the journal says of each address: its failures, its knocks, and the resets that end those.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Conduct, Source, Subject, Time};

/// In a flood of addresses, the others are dropped for their locks alone.
const MOST_VISITORS: usize = 200_000;

#[derive(Default)]
pub struct Visitors {
    all: BTreeMap<IpNet, Visitor>,
    /// Those whose drop may have changed.
    pub changed: BTreeSet<IpNet>,
}

#[derive(Default)]
pub struct Visitor {
    pub conduct: Conduct,
    /// The IPv6 address as which an IPv4 one first arrived, as it does behind NAT64.
    pub translated: Option<IpNet>,
}

pub fn source_of(event: &Event) -> Option<IpNet> {
    event.source.as_ref()?.parse::<Source>().ok()?.addresses()
}

impl Visitors {
    pub fn get(&self, source: IpNet) -> Option<&Visitor> {
        self.all.get(&source)
    }

    pub fn note(&mut self, event: &Event) {
        let is_a_lift = matches!(
            event.event,
            Kind::UnlockedManually | Kind::SourceUnlocked | Kind::CounterReset
        );
        if is_a_lift && event.by.is_some() {
            self.forget_knocks(event.subject());
        }
        let Some(source) = source_of(event) else { return };
        self.changed.insert(source);
        let is_a_knock = event.event == Kind::LoginRefused && event.code.is_some();
        // An unprivileged caller may lie, and observe mode has refused nobody.
        if !(is_a_knock || event.event == Kind::LoginFailed)
            || event.caller.is_some()
            || event.observed
            || (self.all.len() >= MOST_VISITORS && !self.all.contains_key(&source))
        {
            return;
        }
        let visitor = self.all.entry(source).or_default();
        match event.user.as_deref().filter(|_| is_a_knock) {
            Some(name) => visitor.conduct.knock(name, event.until, event.time),
            None => visitor.conduct.fail(event.port.map(u64::from), event.time),
        }
        if source.addr().is_ipv4()
            && let Some(Ok(IpAddr::V6(address))) = event.address.as_deref().map(str::parse)
            && visitor.translated.is_none()
        {
            visitor.translated = Some(IpAddr::V6(address).into());
        }
    }

    /// Without a subject, everything was reset.
    fn forget_knocks(&mut self, subject: Option<Subject>) {
        let picked: Box<dyn Iterator<Item = _>> = match &subject {
            None => Box::new(self.all.iter_mut()),
            Some(Subject::Account(account)) => Box::new(
                self.all.iter_mut().filter(|it| it.1.conduct.has_knocked_at(&account.name)),
            ),
            Some(Subject::Source(Source::Address(network))) => {
                Box::new(self.all.range_mut(network..).take_while(|it| network.contains(it.0)))
            }
            Some(Subject::Source(_)) => return,
        };
        for (source, visitor) in picked {
            visitor.conduct.forget_knocks();
            self.changed.insert(*source);
        }
    }

    pub fn prune(&mut self, is_dropped: impl Fn(&IpNet) -> bool, now: Time) {
        self.all.retain(|source, it| !it.conduct.is_stale(now) || is_dropped(source));
    }
}

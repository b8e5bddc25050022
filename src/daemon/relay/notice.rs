//! One message that is due. It is kept until it has been delivered, and worded only then.

use std::fmt;

use serde::{Deserialize, Serialize};
use tierlock_journal::Event;
use tierlock_policy::Time;
use tierlock_relay_config::Settings;
use tierlock_system::{now, random};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Channel {
    Mail,
    Sms,
    Push,
    Webhook,
    Hook,
}

impl Channel {
    pub const ALL: [Channel; 5] =
        [Channel::Mail, Channel::Sms, Channel::Push, Channel::Webhook, Channel::Hook];

    pub fn is_set_up(self, settings: &Settings) -> bool {
        match self {
            Channel::Mail => settings.mail.is_some(),
            Channel::Sms => settings.sms.is_some(),
            Channel::Push => settings.push.is_some(),
            Channel::Webhook => settings.webhook.is_some(),
            Channel::Hook => settings.hook.is_some(),
        }
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Topic {
    // To the owner.
    ShortLock,
    LongLock,
    Attacked,
    AttemptWhileLocked,
    // To the administrator.
    Suspicion,
    /// A suspicion of strangers, under a policy that expects them.
    Bots,
    Attack,
    AttackGoesOn,
    /// `count` says how many messages were held back.
    HeldBack,
    /// The event itself, to a program.
    Event,
    Test,
}

impl Topic {
    pub fn is_urgent(self) -> bool {
        matches!(
            self,
            Topic::LongLock
                | Topic::Attacked
                | Topic::AttemptWhileLocked
                | Topic::Attack
                | Topic::AttackGoesOn
        )
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Notice {
    /// The same on every try, so that a receiver can drop a repeat.
    pub id: String,
    pub made: Time,
    pub channel: Channel,
    /// An address, a phone number or a push topic.
    pub to: String,
    pub topic: Topic,
    pub event: Event,
}

impl Notice {
    pub fn new(channel: Channel, to: &str, topic: Topic, event: &Event) -> Notice {
        Notice {
            id: format!("{:016x}", random()),
            made: now(),
            channel,
            to: to.into(),
            topic,
            event: event.clone(),
        }
    }
}

//! The links that are out. Tokens and codes are kept only as hashes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tierlock_policy::{Circle, Span, Time};
use tierlock_relay_config::Settings;
use tierlock_system::now;

use super::page::Remark;
use crate::mutex::locked;
use crate::relay::current::Relay;
use crate::relay::notice::{Channel, Notice, Topic};
use crate::{log, state};

const LINK_LIFE: Span = Span(2 * Span::HOUR.0);
const CODE_LIFE: Span = Span(10 * Span::MINUTE.0);
const MOST_WRONG_CODES: u32 = 5;
const MOST_SENDS: u32 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Link {
    pub user: String,
    /// With `user`, the one lock that it lifts.
    pub since: Time,
    /// The circle that earned that lock.
    pub circle: Option<Circle>,
    pub phone: String,
    pub sends: u32,
    issued: Time,
    wrong_codes: u32,
    /// The newest code's hash, and when it was sent.
    code: Option<(String, Time)>,
}

pub enum Guess {
    Right,
    Wrong {
        left: u32,
    },
    /// Not six digits, which costs no try.
    Malformed,
    NoCode,
    Spent,
}

pub struct Links {
    path: PathBuf,
    by_hash: Mutex<BTreeMap<String, Link>>,
}

/// A code is hashed with its token, or a million guesses at the file would find it.
fn hash(token: &str, code: &str) -> String {
    format!("{:x}", Sha256::digest(format!("{token} {code}")))
}

fn is_fresh(since: Time, life: Span) -> bool {
    (since..since + life).contains(&now())
}

impl Links {
    pub fn open(settings: &Settings) -> Result<Links> {
        let path = settings.state_dir().join("links.json");
        Ok(Links { by_hash: Mutex::new(state::read(&path)?.unwrap_or_default()), path })
    }

    /// The link for a mail that is about to go out, if its lock and its owner allow one.
    pub fn issue(&self, relay: &Relay, notice: &Notice) -> Option<String> {
        let is_offered = notice.channel == Channel::Mail
            && matches!(notice.topic, Topic::LongLock | Topic::Attacked);
        let (event, base) =
            (&notice.event, &relay.settings.unlock.as_ref().filter(|_| is_offered)?.public_url);
        let link = Link {
            user: event.user.clone()?,
            since: event.until.and(event.since)?,
            circle: event.circle,
            phone: relay.settings.contact(event)?.phone.clone()?,
            issued: now(),
            sends: 0,
            wrong_codes: 0,
            code: None,
        };
        let token = self
            .add(link)
            .inspect_err(|error| log::error(format_args!("cannot issue an unlock link: {error:#}")))
            .ok()?;
        Some(format!("{}/unlock/{token}", base.as_str().trim_end_matches('/')))
    }

    /// It replaces any earlier link for the same lock, from a try that seemed to fail.
    fn add(&self, link: Link) -> Result<String> {
        let mut bytes = [0; 24];
        getrandom::fill(&mut bytes).ok().context("there is no source of randomness")?;
        let token = BASE64_URL_SAFE_NO_PAD.encode(bytes);
        self.change(|links| {
            links.retain(|_, other| (&other.user, other.since) != (&link.user, link.since));
            links.insert(hash(&token, ""), link);
        })?;
        Ok(token)
    }

    pub fn find(&self, token: &str) -> Option<Link> {
        locked(&self.by_hash)
            .get(&hash(token, ""))
            .filter(|link| is_fresh(link.issued, LINK_LIFE))
            .cloned()
    }

    /// A new code, or why there is none.
    pub fn new_code(&self, token: &str) -> Result<Result<String, Remark>> {
        let code = format!(
            "{:06}",
            getrandom::u64().ok().context("there is no source of randomness")? % 1_000_000
        );
        self.change(|links| {
            match links.get_mut(&hash(token, "")).filter(|link| link.sends < MOST_SENDS) {
                None => Err(Remark::NoMoreSends),
                Some(Link { code: Some((_, sent)), .. }) if is_fresh(*sent, Span::MINUTE) => {
                    Err(Remark::TooSoon)
                }
                Some(link) => {
                    (link.sends, link.code) = (link.sends + 1, Some((hash(token, &code), now())));
                    Ok(code)
                }
            }
        })
    }

    /// A code that could not be sent uses up none of the three.
    pub fn refund(&self, token: &str) {
        let _ = self.change(|links| {
            links.get_mut(&hash(token, "")).map(|link| link.sends = link.sends.saturating_sub(1))
        });
    }

    pub fn guess(&self, token: &str, typed: &str) -> Result<Guess> {
        let code: String = typed.chars().filter(|c| !c.is_whitespace() && *c != '-').collect();
        self.change(|links| {
            let Some(link) = links.get_mut(&hash(token, "")) else { return Guess::Spent };
            match &link.code {
                _ if code.len() != 6 || !code.bytes().all(|it| it.is_ascii_digit()) => {
                    Guess::Malformed
                }
                Some((expected, sent)) if is_fresh(*sent, CODE_LIFE) => {
                    let is_right = *expected == hash(token, &code);
                    link.wrong_codes += u32::from(!is_right);
                    match MOST_WRONG_CODES - link.wrong_codes {
                        _ if is_right => Guess::Right,
                        0 => Guess::Spent,
                        left => Guess::Wrong { left },
                    }
                }
                _ => Guess::NoCode,
            }
        })
    }

    /// The lock is gone, which spends the link even if this cannot be saved.
    pub fn spend(&self, token: &str) {
        let _ = self.change(|links| links.remove(&hash(token, "")));
    }

    pub fn oldest_lock(&self) -> Option<Time> {
        locked(&self.by_hash).values().map(|link| link.since).min()
    }

    /// Drops the links of anyone else.
    pub fn keep_only(&self, users: &BTreeSet<Option<String>>) {
        let _ =
            self.change(|links| links.retain(|_, link| users.contains(&Some(link.user.clone()))));
    }

    /// A link names its owner, so it is not kept past its end.
    pub fn drop_expired(&self) {
        if locked(&self.by_hash).values().any(|link| !is_fresh(link.issued, LINK_LIFE)) {
            let _ = self.change(|_| ());
        }
    }

    /// Nothing is answered before it is saved, so a restart gives no try back.
    fn change<T>(&self, change: impl FnOnce(&mut BTreeMap<String, Link>) -> T) -> Result<T> {
        let mut links = locked(&self.by_hash);
        let result = change(&mut links);
        links.retain(|_, link| {
            is_fresh(link.issued, LINK_LIFE) && link.wrong_codes < MOST_WRONG_CODES
        });
        state::write(&self.path, &*links).map(|()| result)
    }
}

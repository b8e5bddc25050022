//! Sends one channel's messages, and decides when each is tried again.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tierlock_policy::Span;
use tierlock_system::now;

use super::Outbox;
use crate::log;
use crate::mutex::locked;
use crate::relay::channels::Retry;
use crate::relay::current::Current;
use crate::relay::notice::{Channel, Notice};
use crate::relay::unlock::Links;

const GIVE_UP_AFTER: Span = Span(3 * Span::DAY.0);
const HOOK_TRIES: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// However long a receiver asks for, so that one wrong header cannot silence a channel for good.
const LONGEST_ASKED_PAUSE: Duration = Duration::from_secs(3600);

/// For each message that has failed: how often, and when it is due.
type Retries = HashMap<String, (u32, Instant)>;

impl Outbox {
    /// One thread per channel, so that an endpoint that hangs delays no other.
    pub fn deliver(&self, current: &Current, links: &Links, channel: Channel) -> ! {
        let mut retries = Retries::new();
        loop {
            let notice = self.next_due(channel, &mut retries);
            let (relay, tries) = (current.get(), retries.get(&notice.id).map_or(1, |it| it.0 + 1));
            let sent = relay.send(&notice, links.issue(&relay, &notice).as_deref());
            relay.metrics.note_delivery(
                channel,
                if sent.is_ok() { "sent" } else { "failed" },
                sent.is_ok() && notice.topic.is_urgent(),
            );
            let Err(failure) = sent else {
                self.remove(&notice);
                continue;
            };
            let complain = |next: &str| {
                log::error(format_args!(
                    "cannot deliver by {channel}: {}; {next}",
                    log::causes(&failure.error)
                ));
            };
            let is_spent = now() - notice.made > GIVE_UP_AFTER
                || (channel == Channel::Hook && tries == HOOK_TRIES);
            if is_spent || failure.retry == Retry::Never {
                complain("giving up");
                self.remove(&notice);
            } else {
                complain("it will be tried again");
                let pause = Duration::from_secs(1 << (tries - 1).min(9)).min(LONGEST_PAUSE);
                retries.insert(notice.id, (tries, Instant::now() + pause));
            }
            if let Retry::ChannelAfter(pause) = failure.retry {
                let pause = pause.clamp(Duration::from_secs(1), LONGEST_ASKED_PAUSE);
                log::info(format_args!("{channel} rests for {:.0} s", pause.as_secs_f64()));
                std::thread::sleep(pause);
            }
        }
    }

    fn remove(&self, notice: &Notice) {
        let mut state = locked(&self.state);
        state.saved.queue.retain(|queued| queued.id != notice.id);
        self.save(&mut state);
    }

    fn next_due(&self, channel: Channel, retries: &mut Retries) -> Notice {
        let mut state = locked(&self.state);
        loop {
            let queue = &state.saved.queue;
            retries.retain(|id, _| queue.iter().any(|notice| notice.id == *id));
            let wait = |notice: &Notice| {
                retries
                    .get(&notice.id)
                    .map_or(Duration::ZERO, |(_, at)| at.saturating_duration_since(Instant::now()))
            };
            // A new message goes before one that has failed already.
            let next = queue
                .iter()
                .filter(|it| it.channel == channel)
                .min_by_key(|it| (wait(it), retries.contains_key(&it.id)));
            let pause = match next {
                Some(notice) if wait(notice).is_zero() => return notice.clone(),
                next => next.map_or(LONGEST_PAUSE, wait),
            };
            state = self
                .arrivals
                .wait_timeout(state, pause)
                .unwrap_or_else(|poisoned| poisoned.into_inner())
                .0;
        }
    }
}

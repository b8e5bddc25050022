//! The gaps that fail2ban leaves in a log.

use std::ops::RangeInclusive;

use tierlock_policy::Span;

use super::attempt::Attempt;

/// From a little under the default `bantime` to a little over an hour.
const BAN: RangeInclusive<Span> = Span(570_000)..=Span(4_200_000);
/// Guesses that earn a ban, with those that slip in before it acts.
const BEFORE_A_BAN: RangeInclusive<u64> = 3..=10;
/// Fewer could be chance.
const LEAST_RETURNS: u64 = 5;

/// Whether guessers keep falling silent after a few tries and coming back a ban later, while hardly
/// any goes on for long. One that nothing stops makes hundreds of guesses in a row.
pub fn shows_bans(attempts: &[Attempt]) -> bool {
    let mut guesses: Vec<_> = attempts.iter().filter(|it| it.is_guess()).collect();
    guesses.sort_unstable_by_key(|it| (it.host, it.address, it.at));
    let (mut returns, mut unstopped) = (0, 0);
    for own in guesses.chunk_by(|one, next| (one.host, one.address) == (next.host, next.address)) {
        let mut bursts = own.chunk_by(|one, next| next.at - one.at < *BAN.start()).peekable();
        while let Some(burst @ [.., last]) = bursts.next() {
            let length: u64 = burst.iter().map(|it| u64::from(it.times)).sum();
            let is_back = bursts.peek().is_some_and(|next| BAN.contains(&(next[0].at - last.at)));
            returns += u64::from(is_back && BEFORE_A_BAN.contains(&length));
            unstopped += u64::from(length > *BEFORE_A_BAN.end());
        }
    }
    returns >= LEAST_RETURNS && unstopped * 10 <= returns
}

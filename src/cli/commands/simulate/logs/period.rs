//! The time that each input covers, which shows when one is a copy of another.

use std::collections::HashMap;

use tierlock_policy::{Span, Time};

use super::Attempt;

/// From one input's first attempt on one host to its last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Period {
    host: u32,
    first: Time,
    last: Time,
    input: String,
}

impl Period {
    pub fn of(input: &str, attempts: &[Attempt]) -> impl Iterator<Item = Period> {
        let mut ends = HashMap::new();
        for &Attempt { host, at, .. } in attempts {
            let (first, last) = ends.entry(host).or_insert((at, at));
            (*first, *last) = (at.min(*first), at.max(*last));
        }
        let period = |(host, (first, last))| Period { host, first, last, input: input.into() };
        ends.into_iter().map(period)
    }

    /// Two inputs that share more time than a rotation explains.
    pub fn overlapping(periods: &mut [Period]) -> Option<[&str; 2]> {
        periods.sort_unstable();
        let shared = |one: &Period, next: &Period| one.last.min(next.last) - next.first;
        let mut pairs = periods.iter().zip(periods.iter().skip(1));
        let (one, next) =
            pairs.find(|(one, next)| one.host == next.host && shared(one, next) > Span::MINUTE)?;
        Some([&one.input, &next.input])
    }
}

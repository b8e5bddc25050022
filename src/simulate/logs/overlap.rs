//! Notices when one input is a copy of another, or of a part of it.

use std::collections::HashSet;

use tierlock_policy::Span;

use super::Survey;
use super::attempt::Attempt;

/// Two inputs that tell of the same attempts. Equal lines may be two attempts, so copies cannot be
/// taken out, and a rotation may part such lines, so one shared second proves nothing.
pub fn find<'a>(inputs: &'a [(String, Survey)], attempts: &[Attempt]) -> Option<[&'a str; 2]> {
    let second = |attempt: &Attempt| attempt.at.0 / Span::SECOND.0;
    let key = |it: &Attempt| (second(it), it.host, it.account, it.address);
    let of = |survey: &Survey| attempts[survey.places.clone()].iter();
    let periods = inputs.iter().filter_map(|(name, survey)| {
        Some((name, survey, of(survey).map(second).min()?, of(survey).map(second).max()?))
    });
    let periods: Vec<_> = periods.collect();
    let mut pairs = (periods.iter().enumerate())
        .flat_map(|(place, one)| periods[place + 1..].iter().map(move |other| (one, other)));
    let (one, other) = pairs.find(|(one, other)| {
        let common = one.2.max(other.2)..=one.3.min(other.3);
        let keys = |survey| of(survey).filter(|it| common.contains(&second(it))).map(key);
        common.start() < common.end() && {
            let known: HashSet<_> = keys(one.1).collect();
            let mut shared = keys(other.1).filter(|key| known.contains(key)).map(|key| key.0);
            shared.next().is_some_and(|first| shared.any(|second| second != first))
        }
    })?;
    Some([one.0, other.0])
}

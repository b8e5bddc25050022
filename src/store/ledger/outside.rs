//! What the command and the daemon ask and note about logins that they do not run themselves.

use std::collections::BTreeSet;

use tierlock_policy::{Attempt, Lock, Scope, Source, Subject, Time};

use super::Ledger;
use crate::Result;

impl Ledger<'_> {
    /// Notes a login that is known from elsewhere, as far as the policy lets it vouch for its source.
    pub fn note_past_login(&mut self, login: &Attempt, scope: Scope, at: Time) -> Result<()> {
        if login.rules.vouches {
            let mut record = self.account(&login.account, scope)?;
            record.befriend(&login.source, at);
            self.put_account(&login.account, scope, &record)?;
        }
        self.note_past_network(login.network.as_ref(), scope, at)
    }

    pub fn note_past_network(
        &mut self,
        network: Option<&Source>,
        scope: Scope,
        at: Time,
    ) -> Result<()> {
        let Some(network) = network else { return Ok(()) };
        self.edit_networks(network, scope, |networks| networks.note(network, at)).map(drop)
    }

    /// The lock that would refuse this login, and else the one that some unprivileged caller would
    /// meet. With `service`, only callers that may run that service are asked.
    pub fn refusal_for_any_caller(
        &mut self,
        attempt: &Attempt,
        by_key: bool,
        service: Option<&str>,
    ) -> Result<Option<(Lock, Scope)>> {
        let mut scopes = BTreeSet::from([Scope::Host]);
        scopes.extend(self.scopes(&Subject::Account(attempt.account.clone()))?);
        scopes.extend(self.scopes(&Subject::Source(attempt.source.clone()))?);
        for scope in scopes.into_iter().filter(|scope| *scope != Scope::Fleet) {
            let services = self.services(scope)?;
            let runs = |name: &str| services.iter().any(|it| it.eq_ignore_ascii_case(name));
            if scope.sees(&attempt.account, &attempt.source)
                && (services.is_empty() || service.is_none_or(runs))
                && let Some(found) = self.case(attempt, scope)?.refusal_with_scope(by_key)
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

//! What the command and the daemon ask and note about logins that they do not run themselves.

use std::collections::BTreeSet;

use tierlock_policy::{Account, Attempt, Lock, Scope, Source, Subject, Time};

use super::Ledger;
use crate::Result;

impl Ledger<'_> {
    /// Makes familiar, and makes neighbours of, the source of a login that is known from elsewhere.
    pub fn note_past_login(
        &mut self,
        account: &Account,
        scope: Scope,
        source: &Source,
        at: Time,
    ) -> Result<()> {
        let mut record = self.account(account, scope)?;
        record.befriend(source, at);
        self.put_account(account, scope, &record)?;
        self.note_past_network(scope, source, at)
    }

    pub fn note_past_network(&mut self, scope: Scope, source: &Source, at: Time) -> Result<()> {
        let Some(network) = source.address().and_then(Source::network_of) else { return Ok(()) };
        self.edit_networks(&network, scope, |networks| networks.note(&network, at)).map(drop)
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

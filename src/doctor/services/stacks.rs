//! What a service runs.

use tierlock_stack::{Entry, Role, Stacks};

/// A service that has no stack of its own gets `other`.
pub fn auth_stack(stacks: &Stacks, service: &str) -> Vec<Entry> {
    stacks.read(service, "auth").or_else(|_| stacks.read("other", "auth")).unwrap_or_default()
}

pub fn runs_the_module(stacks: &Stacks, service: &str) -> bool {
    Entry::lines(&auth_stack(stacks, service)).iter().any(|line| line.role() == Role::Tierlock)
}

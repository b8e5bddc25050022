//! One service's stacks.

use crate::{Entry, Line, PHASES, Role, Stacks, Unreadable};

pub struct Service<'a> {
    pub name: &'a str,
    pub auth: Vec<Entry>,
    pub account: Vec<Entry>,
    pub password: Vec<Entry>,
    pub session: Vec<Entry>,
}

impl<'a> Service<'a> {
    pub fn read(stacks: &Stacks, name: &'a str) -> Result<Service<'a>, Unreadable> {
        let [auth, account, password, session] = PHASES.map(|phase| stacks.read(name, phase));
        Ok(Service { name, auth: auth?, account: account?, password: password?, session: session? })
    }

    pub fn phases(&self) -> [&[Entry]; 4] {
        [&self.auth, &self.account, &self.password, &self.session]
    }

    pub fn lines(&self) -> impl Iterator<Item = &Line> {
        self.phases().into_iter().flat_map(Entry::lines)
    }
}

pub fn first_with(role: Role, entries: &[Entry]) -> Option<&Line> {
    Entry::lines(entries).into_iter().find(|line| line.role() == role)
}

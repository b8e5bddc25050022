//! Which files are services, and which modules each of them has.

use std::collections::BTreeSet;

use super::syntax::{self, Statement};
use super::{Entry, Line, Role, Stacks};

/// People log in through these, so where one exists it is taken to be in use.
const LOGIN_SERVICES: &str = "sshd login remote su su-l sudo sudo-i polkit-1 cockpit gdm-password \
    lightdm sddm xdm kde";

pub fn is_login_service(service: &str) -> bool {
    LOGIN_SERVICES.split_whitespace().any(|known| known == service)
}

impl Stacks {
    /// A file that is there to be included is no service: it need not make sense by itself.
    pub fn services(&self) -> Vec<String> {
        let names = self.names();
        let parts: BTreeSet<String> = names.iter().flat_map(|name| self.parts_of(name)).collect();
        let is_part = |name: &String| {
            name.starts_with("common-") || (parts.contains(name) && !is_login_service(name))
        };
        names.into_iter().filter(|name| !is_part(name)).collect()
    }

    /// The services whose `auth` stack has this module, such as `faillock`.
    pub fn services_with(&self, module: &str) -> Vec<String> {
        let mut services = self.services();
        services.retain(|service| self.has(service, module));
        services
    }

    /// Whether any service authenticates through tierlock.
    pub fn has_tierlock(&self) -> bool {
        self.services().iter().any(|service| self.has(service, "tierlock"))
    }

    fn has(&self, service: &str, module: &str) -> bool {
        let auth = self.read(service, "auth").unwrap_or_default();
        Entry::lines(&auth).iter().any(|line| line.name() == module)
    }

    /// The first verifier of each login service that has no line of ours. Where there is no login
    /// service, every service is taken for one.
    pub fn unprotected(&self) -> Vec<Line> {
        let first_verifier = |service: &String| {
            let auth = self.read(service, "auth").ok()?;
            let lines = Entry::lines(&auth);
            let is_protected = lines.iter().any(|line| line.role() == Role::Tierlock);
            lines.into_iter().find(|line| line.checks_passwords() && !is_protected).cloned()
        };
        self.login_services().iter().filter_map(first_verifier).collect()
    }

    pub fn login_services(&self) -> Vec<String> {
        let mut services = self.services();
        if services.iter().any(|service| is_login_service(service)) {
            services.retain(|service| is_login_service(service));
        }
        services
    }

    /// The other files that this one includes or links to.
    fn parts_of(&self, name: &str) -> Vec<String> {
        let Some(path) = self.find(name) else { return Vec::new() };
        let statements = syntax::statements(&self.contents(&path).unwrap_or_default());
        let first_words = |it: &Statement| it.written_words().take(3).map(String::from).collect();
        let included = statements.iter().map(first_words);
        let included = included.filter_map(|it: Vec<String>| Some(syntax::included(&it)?.into()));
        let linked = path.read_link().ok().and_then(|it| Some(it.file_name()?.to_str()?.into()));
        included.chain(linked).filter(|part: &String| part != name).collect()
    }
}

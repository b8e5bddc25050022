//! Where tierlock is in the stacks, and with which arguments.

use tierlock_config::{Args, Setup};

use super::{Entry, Line, Role, Stacks, is_login_service};

/// The arguments that some services give the module.
pub struct Usage {
    pub services: Vec<String>,
    pub setup: Setup,
}

impl Stacks {
    /// The one that most login services have comes first.
    pub fn usages(&self) -> Vec<Usage> {
        let mut usages = Vec::<Usage>::new();
        for service in self.services() {
            let auth = self.read(&service, "auth").unwrap_or_default();
            let mut lines = Entry::lines(&auth);
            lines.retain(|line| line.role() == Role::Tierlock && !line.has_arg("factor=otp"));
            let setup = Args::parse(lines.iter().flat_map(|line| &line.args)).setup;
            match usages.iter_mut().find(|usage| usage.setup == setup) {
                _ if lines.is_empty() => {}
                Some(usage) => usage.services.push(service),
                None => usages.push(Usage { services: vec![service], setup }),
            }
        }
        usages.sort_by_key(|usage| {
            let logins = usage.services.iter().filter(|service| is_login_service(service)).count();
            std::cmp::Reverse((logins, usage.services.len()))
        });
        usages
    }

    /// Every file could be read, and tierlock is in none.
    pub fn is_without_tierlock(&self) -> bool {
        let is_read = |name: &String| self.find(name).is_some_and(|it| self.contents(&it).is_ok());
        let names = self.names();
        !names.is_empty() && names.iter().all(is_read) && !self.has_tierlock()
    }

    /// Whether this phase of the service is known to run without tierlock, or without its file.
    pub fn lacks_tierlock(&self, service: &str, phase: &str) -> bool {
        // libpam falls back on `other`.
        let names = [service.to_lowercase(), "other".into()].into_iter();
        let mut own = names.filter(|it| self.find(it).is_some()).map(|it| self.read(&it, phase));
        let entries = own.find(|it| !it.as_ref().is_ok_and(Vec::is_empty)).and_then(Result::ok);
        let runs = |line: &&Line| line.role() == Role::Tierlock && line.file.is_some();
        entries.is_some_and(|it| !Entry::lines(&it).iter().any(runs))
    }
}

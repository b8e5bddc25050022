//! The files of `pam.d`, and which of them are services.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use tierlock_config::{ConfigError, read_file};

use super::syntax::{self, Statement};
use super::{Entry, Line, Role};

/// People log in through these, so where one exists it is taken to be in use.
const LOGIN_SERVICES: &str = "sshd login remote su su-l sudo sudo-i polkit-1 cockpit gdm-password \
    lightdm sddm xdm kde";

pub fn is_login_service(service: &str) -> bool {
    LOGIN_SERVICES.split_whitespace().any(|known| known == service)
}

#[derive(Clone, Default)]
pub struct Stacks {
    /// An earlier folder hides a later one's file of the same name.
    pub dirs: Vec<PathBuf>,
    /// Contents that stand in for what is on disk, to try a change before it is made.
    pub drafts: BTreeMap<PathBuf, Vec<u8>>,
}

impl Stacks {
    /// The stacks in `dir`, or else the system's.
    pub fn new(dir: Option<&Path>) -> Stacks {
        let system = || {
            ["/etc/pam.d", "/usr/lib/pam.d", "/usr/etc/pam.d", "/usr/share/pam/pam.d"]
                .map(PathBuf::from)
                .into()
        };
        Stacks { dirs: dir.map_or_else(system, |dir| vec![dir.into()]), drafts: BTreeMap::new() }
    }

    /// The stacks as they are now, whatever then happens on disk.
    pub fn frozen(mut self) -> Stacks {
        for name in self.names() {
            let contents = self.find(&name).and_then(|path| self.contents(&path).ok());
            self.drafts.extend(self.dirs.first().map(|dir| dir.join(name)).zip(contents));
        }
        self
    }

    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let mut paths = self.dirs.iter().map(|dir| dir.join(name));
        paths.find(|path| self.drafts.contains_key(path) || path.is_file())
    }

    pub fn contents(&self, path: &Path) -> Result<Vec<u8>, ConfigError> {
        let target = || self.drafts.get(&path.canonicalize().ok()?);
        match self.drafts.get(path).or_else(target) {
            Some(draft) => Ok(draft.clone()),
            None => Ok(read_file(path)?.unwrap_or_default()),
        }
    }

    /// The name of every file but the copies that editors and package managers leave.
    pub fn names(&self) -> BTreeSet<String> {
        let marks =
            [".dpkg-", ".rpm", ".pac", ".pam-", ".bak", "backup", ".orig", ".old", ".save", "~"];
        let items = self.dirs.iter().flat_map(fs::read_dir).flatten().flatten();
        items
            .filter(|item| item.path().is_file())
            .filter_map(|item| item.file_name().into_string().ok())
            .filter(|name| !name.starts_with('.') && !marks.iter().any(|mark| name.contains(mark)))
            .collect()
    }

    /// A file that is there to be included is no service: it need not make sense by itself.
    pub fn services(&self) -> Vec<String> {
        let names = self.names();
        let parts: BTreeSet<String> = names.iter().flat_map(|name| self.parts_of(name)).collect();
        let is_part = |name: &String| {
            name.starts_with("common-") || (parts.contains(name) && !is_login_service(name))
        };
        names.into_iter().filter(|name| !is_part(name)).collect()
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

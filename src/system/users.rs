//! From the name that was typed to an account, through NSS.

use std::ffi::CString;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use nix::unistd::{Group, User, getgrouplist};
use tierlock_policy::{Account, Membership, Policy};

use crate::{During, Fault, Result, text};

/// Looks up what was typed, then its lower-case form, so that `Bob` and `BOB` share a record.
pub fn resolve(typed: &[u8]) -> Result<Option<User>> {
    let Some(name) = str::from_utf8(typed).ok().filter(|name| is_plausible(name)) else {
        return Ok(None);
    };
    let lower = name.to_lowercase();
    match found(User::from_name(name))? {
        None if lower != name => found(User::from_name(&lower)),
        user => Ok(user),
    }
}

fn is_plausible(name: &str) -> bool {
    (1..=text::LONGEST).contains(&name.len()) && !name.contains(char::is_control)
}

/// NSS back ends report "no such name" with many errors, so only starvation counts as a fault.
fn found<T>(lookup: nix::Result<Option<T>>) -> Result<Option<T>> {
    lookup.or_else(|errno| {
        Some(Fault::Users(errno)).filter(Fault::is_starvation).map_or(Ok(None), Err)
    })
}

pub fn account_of(user: &User) -> Account {
    Account { name: text::inert(&user.name), uid: Some(user.uid.as_raw()) }
}

pub fn lower_case(typed: &[u8]) -> Vec<u8> {
    str::from_utf8(typed)
        .map_or_else(|_| typed.to_ascii_lowercase(), |name| name.to_lowercase().into())
}

/// Asks only what the policy needs: each lookup may be a trip to a directory server.
pub fn membership(user: &User, policy: Policy) -> Result<Membership> {
    let mut groups = Vec::new();
    if policy.groups().next().is_some() {
        let name = CString::new(user.name.as_str()).unwrap_or_default();
        let gids = found(getgrouplist(&name, user.gid).map(Some))?.unwrap_or_default();
        for wanted in policy.groups() {
            if found(Group::from_name(wanted))?.is_some_and(|group| gids.contains(&group.gid)) {
                groups.push(wanted.clone());
            }
        }
    }
    let in_directory = policy.account.local_users_only && !is_in_passwd(&user.name)?;
    let mut aliases = Vec::new();
    let is_alike =
        |it: &&String| **it != user.name && it.to_lowercase() == user.name.to_lowercase();
    for name in policy.users().filter(is_alike) {
        // `Alice` may be an account of its own.
        let is_alias = resolve(name.as_bytes())?.is_none_or(|other| other.name == user.name);
        aliases.extend(is_alias.then(|| name.clone()));
    }
    Ok(Membership { groups, in_directory, aliases })
}

pub fn is_in_passwd(name: &str) -> Result<bool> {
    Ok(second_field("/etc/passwd", name)?.is_some())
}

/// `None` for an account without a local password, and for anyone but root.
pub fn password_hash(name: &str) -> Option<Vec<u8>> {
    let mut hash = second_field("/etc/shadow", name).ok()??;
    // `usermod -L` adds this.
    hash.retain(|byte| *byte != b'!');
    (hash.len() > 1).then_some(hash)
}

fn second_field(file: &str, name: &str) -> Result<Option<Vec<u8>>> {
    let path = Path::new(file);
    for line in BufReader::new(File::open(path).during("open", path)?).split(b'\n') {
        let line = line.during("read", path)?;
        let mut fields = line.split(|byte| *byte == b':');
        if fields.next() == Some(name.as_bytes()) {
            return Ok(fields.next().map(<[u8]>::to_vec));
        }
    }
    Ok(None)
}

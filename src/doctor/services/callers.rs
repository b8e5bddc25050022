//! Services that run PAM without privilege. The broker serves them only if they are in its group.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{Group, Uid, User, getgrouplist};
use tierlock_admin::calls::{self as broker, Call};
use tierlock_config::Config;
use tierlock_engine::broker::unserved_path;
use tierlock_stack::Finding;
use tierlock_stack::Stacks;

use super::settings::{directives, matching, processes, values};
use super::stacks::runs_the_module;

/// People's uids begin here on Debian, Fedora and most others.
const FIRST_PERSON: u32 = 1000;

/// A program whose settings have it check passwords through PAM.
pub struct Caller {
    program: &'static str,
    uid: Uid,
    is_running: bool,
}

pub fn configured(stacks: &Stacks) -> Vec<Caller> {
    nginx(stacks).into_iter().chain(postgresql(stacks)).filter(|it| !it.uid.is_root()).collect()
}

fn nginx(stacks: &Stacks) -> Option<Caller> {
    let settings = directives(Path::new("/etc/nginx/nginx.conf"), &[';', '{', '}']);
    let first = |name| values(&settings, name).filter_map(<[String]>::first);
    let realms =
        Some(first("auth_pam").filter(|realm| *realm != "off").count()).filter(|it| *it > 0)?;
    let mut services: Vec<&str> = first("auth_pam_service_name").map(String::as_str).collect();
    services.extend((services.len() < realms).then_some("nginx"));
    let user = User::from_name(first("user").next().map_or("nobody", String::as_str)).ok()??;
    let is_running = !processes("nginx").is_empty();
    services.iter().any(|service| runs_the_module(stacks, service)).then_some(Caller {
        program: "nginx",
        uid: user.uid,
        is_running,
    })
}

/// Debian keeps `pg_hba.conf` under `/etc`. Elsewhere it is in the folder that the server runs in.
fn postgresql(stacks: &Stacks) -> Vec<Caller> {
    let servers: Vec<_> = ["postgres", "postmaster"].into_iter().flat_map(processes).collect();
    let mut files = matching(Path::new("/etc/postgresql/*/*/pg_hba.conf"));
    files.extend(matching(Path::new("/var/lib/pgsql/**/data/pg_hba.conf")));
    files.extend(servers.iter().map(|server| server.dir.join("cwd/pg_hba.conf")));

    let uses_the_module = |rule: &Vec<String>| {
        let service = rule.iter().skip_while(|word| *word != "pamservice").nth(1);
        rule.iter().skip(3).any(|word| word == "pam")
            && runs_the_module(stacks, service.map_or("postgresql", String::as_str))
    };
    let caller = |file: &Path| {
        let uid = Uid::from_raw(file.metadata().ok()?.uid());
        let caller = Caller { program: "PostgreSQL", uid, is_running: !servers.is_empty() };
        directives(file, &['\n']).iter().any(uses_the_module).then_some(caller)
    };
    files.iter().filter_map(|file| caller(file)).collect()
}

pub fn check(config: &Config, configured: Vec<Caller>) -> Vec<Finding> {
    let mut callers: BTreeMap<u32, Option<Caller>> =
        turned_away(config).map(|uid| (uid, None)).collect();
    callers.extend(configured.into_iter().map(|caller| (caller.uid.as_raw(), Some(caller))));
    let finding = |(uid, caller): (u32, Option<Caller>)| {
        let user = User::from_uid(uid.into()).ok()??;
        match is_member(&user, &config.broker.service_group) {
            true => needs_the_broker(config, &caller?),
            false => Some(unserved(config, &user, caller.as_ref())),
        }
    };
    callers.into_iter().filter_map(finding).collect()
}

/// The broker leaves a file named after each uid that it would not serve.
fn turned_away(config: &Config) -> impl Iterator<Item = u32> {
    let marks = fs::read_dir(unserved_path(config)).into_iter().flatten().flatten();
    marks.filter_map(|mark| mark.file_name().to_str()?.parse().ok())
}

fn is_member(user: &User, group: &str) -> bool {
    let groups = || getgrouplist(&CString::new(user.name.as_str()).ok()?, user.gid).ok();
    let group = Group::from_name(group).ok().flatten();
    group.zip(groups()).is_some_and(|(group, groups)| groups.contains(&group.gid))
}

/// Anyone can get a mark by naming another account, so a person's is no reason to trust them.
fn unserved(config: &Config, user: &User, caller: Option<&Caller>) -> Finding {
    let (name, group) = (&user.name, &config.broker.service_group);
    let program = caller.map_or("a program", |caller| caller.program);
    let problem = format!(
        "{program} checks other people's passwords as the user {name}, who is not in the group \
         {group}, so it counts no failure and obeys no lock"
    );
    let fix = format!("run `usermod -aG {group} {name}`");
    match caller {
        None if user.uid.as_raw() >= FIRST_PERSON => {
            let fix = format!("only if {name} is a service that you trust, {fix}");
            Finding::warning("unserved-caller", problem, fix)
        }
        _ => Finding::fault("unserved-caller", problem, fix)
            .fault_if(caller.is_none_or(|caller| caller.is_running)),
    }
}

fn needs_the_broker(config: &Config, caller: &Caller) -> Option<Finding> {
    let error = broker::call::<()>(config, &Call::Ping).err()?;
    let problem = format!("{error}; without it {} counts no failure", caller.program);
    let fix = "run `systemctl enable --now tierlock-broker`";
    Some(Finding::fault("broker", problem, fix).fault_if(caller.is_running))
}

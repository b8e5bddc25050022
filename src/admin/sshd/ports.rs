//! Finds the ports on which this host takes SSH connections.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{CONFIG, Reader, Setting, split};

/// Some systems keep the file there until an administrator writes one.
const VENDORS_CONFIG: &str = "/usr/etc/ssh/sshd_config";
const SOCKET_UNITS: [&str; 2] = ["ssh.socket", "sshd.socket"];
/// The first that has a file of some name wins.
const UNIT_FOLDERS: [&str; 6] = [
    "/etc/systemd/system",
    "/run/systemd/system",
    "/run/systemd/generator",
    "/usr/local/lib/systemd/system",
    "/usr/lib/systemd/system",
    "/lib/systemd/system",
];

/// What socket units, the command lines of running servers and sshd's settings name. It takes no
/// privilege to find these.
pub fn configured_ports() -> BTreeSet<u16> {
    let mut ports: BTreeSet<u16> = SOCKET_UNITS.into_iter().flat_map(of_socket_unit).collect();
    ports.extend(servers().flat_map(|(_, arguments)| of_server(&arguments)));
    if ports.is_empty() { of_server(&[]) } else { ports }
}

/// Where running servers do listen, whatever their settings say by now. Only root can see that.
/// Loopback is left out, which no stranger reaches.
pub fn listening_ports() -> BTreeSet<u16> {
    let descriptors = servers().flat_map(|(process, _)| fs::read_dir(process.join("fd"))).flatten();
    let open: BTreeSet<PathBuf> =
        descriptors.flatten().flat_map(|it| it.path().read_link()).collect();
    let tables = [procfs::net::tcp(), procfs::net::tcp6()].into_iter().flatten().flatten();
    let sockets = tables.filter(|it| {
        it.state == procfs::net::TcpState::Listen
            && !it.local_address.ip().is_loopback()
            && open.contains(Path::new(&format!("socket:[{}]", it.inode)))
    });
    sockets.map(|it| it.local_address.port()).collect()
}

/// The folder in /proc and the arguments of each sshd that root runs in this network namespace.
fn servers() -> impl Iterator<Item = (PathBuf, Vec<String>)> {
    // Unlike the link in `ns`, this can be seen without privilege.
    let namespace = |process: &Path| process.join("net/dev").metadata().map(|it| it.ino()).ok();
    let own = namespace(Path::new("/proc/self"));
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten().map(|it| it.path());
    processes.filter_map(move |process| {
        fs::read(process.join("comm")).ok().filter(|name| name == b"sshd\n")?;
        // Any user can give a process that name, and a setuid program any arguments.
        let status = fs::read_to_string(process.join("status")).ok()?;
        (status.contains("\nUid:\t0\t") && namespace(&process) == own).then_some(())?;
        let arguments = arguments_in(&fs::read_to_string(process.join("cmdline")).ok()?)?;
        Some((process, arguments))
    })
}

/// A server shows its arguments in its title. The title of a connection's process names a user.
fn arguments_in(title: &str) -> Option<Vec<String>> {
    let line = match title.strip_prefix("sshd: ") {
        Some(title) => title.split_once(" [listener]").filter(|_| !title.contains("[priv]"))?.0,
        None => title,
    };
    let words: Vec<String> = line.split(['\0', ' ']).map(String::from).collect();
    let is_one_connection = words.iter().any(|word| word == "-i" || word == "-R");
    (words.first()?.ends_with("sshd") && !is_one_connection).then(|| words[1..].to_vec())
}

fn of_server(arguments: &[String]) -> BTreeSet<u16> {
    let standard = if Path::new(CONFIG).exists() { CONFIG } else { VENDORS_CONFIG };
    let (mut file, mut given, mut settings) = (standard.to_owned(), BTreeSet::new(), Vec::new());
    let mut words = arguments.iter().peekable();
    while let Some(word) = words.next() {
        // Flags without a value may come first, as in `-Dp22`.
        let flags = word.strip_prefix('-').unwrap_or_default();
        let flags = flags.trim_start_matches(['4', '6', 'D', 'd', 'e', 'q', 'r']);
        let Some((flag, attached)) = flags.split_at_checked(1) else { continue };
        let apart = std::iter::from_fn(|| words.next_if(|word| !word.starts_with('-')));
        let value = apart.fold(attached.to_owned(), |value, word| value + " " + word);
        match flag {
            "f" => file = value.trim().to_owned(),
            "p" => given.extend(port(value.trim())),
            "o" => settings.extend(split(&value).and_then(|(key, words)| {
                Some(Setting { key, value: words.into_iter().next()?, is_conditional: false })
            })),
            _ => {}
        }
    }
    let mut reader = Reader { base: Path::new("/etc/ssh"), settings };
    reader.read(Path::new(&file), false, &[]);
    of_settings(&reader.settings, given)
}

/// A `ListenAddress` may name a port of its own. For the others `-p` holds, or else `Port`.
pub fn of_settings(settings: &[Setting], mut ports: BTreeSet<u16>) -> BTreeSet<u16> {
    let values = |key| settings.iter().filter(move |it| it.key == key).map(|it| it.value.as_str());
    let own_port = |address: &str| {
        let (host, own) = address.rsplit_once(':')?;
        (host.ends_with(']') || !host.contains(':')).then(|| port(own))?
    };
    let listeners: Vec<Option<u16>> = values("listenaddress").map(own_port).collect();
    if ports.is_empty() {
        ports.extend(values("port").filter_map(port));
    }
    ports.extend(ports.is_empty().then_some(22));
    ports.retain(|_| listeners.is_empty() || listeners.contains(&None));
    ports.into_iter().chain(listeners.into_iter().flatten()).collect()
}

/// A number, or the name of a service.
fn port(word: &str) -> Option<u16> {
    let by_name = || {
        fs::read_to_string("/etc/services").ok()?.lines().find_map(|line| {
            let words: Vec<&str> = line.split('#').next()?.split_whitespace().collect();
            words.get(1).filter(|_| words.contains(&word))?.strip_suffix("/tcp")?.parse().ok()
        })
    };
    word.parse().ok().or_else(by_name).filter(|port| *port > 0)
}

fn of_socket_unit(unit: &str) -> Vec<u16> {
    let in_folders = |name: String| UNIT_FOLDERS.map(|folder| Path::new(folder).join(&name));
    let is_enabled =
        in_folders(format!("sockets.target.wants/{unit}")).iter().any(|it| it.is_symlink());
    let Some(main) = in_folders(unit.into()).into_iter().find(|it| is_enabled && it.exists())
    else {
        return Vec::new();
    };
    let drop_ins = in_folders(format!("{unit}.d")).into_iter().rev().flat_map(fs::read_dir);
    let drop_ins: BTreeMap<_, _> =
        drop_ins.flatten().flatten().map(|it| (it.file_name(), it.path())).collect();
    let is_read = |file: &PathBuf| file.extension().is_some_and(|it| it == "conf");
    let mut ports = Vec::new();
    for text in [main].into_iter().chain(drop_ins.into_values().filter(is_read)).flat_map(fs::read)
    {
        for (key, value) in String::from_utf8_lossy(&text).lines().flat_map(|it| it.split_once('='))
        {
            // An IPv6 address may end in `%INTERFACE`.
            let last = value.rsplit(':').next().and_then(|it| it.split('%').next());
            match (key.trim(), value.trim()) {
                ("ListenStream", "") => ports.clear(),
                ("ListenStream", _) => ports.extend(last.and_then(|it| port(it.trim()))),
                _ => {}
            }
        }
    }
    ports
}

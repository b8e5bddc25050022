//! What must hold for any input to each of our own parsers. `make fuzz` searches for inputs that
//! break it, and the test below replays `seeds/`, where those that did are kept.

mod host;
mod state;
mod written;

// Their crates keep these two to themselves.
#[allow(dead_code)]
#[path = "../src/doctor/services/settings.rs"]
mod doctor_settings;
#[path = "../src/daemon/relay/channels/template.rs"]
mod template;

use tempfile::TempDir;
use tierlock_policy::Time;

const NOW: Time = Time(1_770_129_138_000);

pub type Target = fn(&[u8]);

/// Each has a folder of its name in `seeds/`.
pub const TARGETS: [(&str, Target); 16] = [
    ("directives", host::directives),
    ("durations", written::durations),
    ("faillock", host::faillock),
    ("frames", state::frames),
    ("journal", state::journal),
    ("lists", written::lists),
    ("logs", host::logs),
    ("policy", written::policy),
    ("ports", written::ports),
    ("records", state::records),
    ("relay", written::relay),
    ("sshd", host::sshd),
    ("stacks", host::stacks),
    ("store", state::store),
    ("templates", written::templates),
    ("utmp", host::utmp),
];

fn folder_with(name: &str, contents: &[u8]) -> TempDir {
    let dir = tempfile::tempdir_in("/dev/shm").unwrap();
    std::fs::write(dir.path().join(name), contents).unwrap();
    dir
}

/// With no slash and no `..`, a file can include nothing from outside its own folder.
fn confined(input: &[u8]) -> Vec<u8> {
    let after = |(before, byte): (&u8, &u8)| match (before, byte) {
        (_, b'/') | (b'.', b'.' | b'*' | b'?' | b'[') => b'_',
        _ => *byte,
    };
    [b' '].iter().chain(input).zip(input).map(after).collect()
}

#[test]
fn every_seed_and_past_finding_holds() {
    for (name, target) in TARGETS {
        let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(name);
        let seeds = std::fs::read_dir(seeds).unwrap();
        let replayed =
            seeds.map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap())).count();
        assert!(replayed > 0, "{name}");
    }
}

//! The files of other programs.

use std::path::Path;
use std::sync::LazyLock;

use tierlock_admin as admin;
use tierlock_config::{Args, Config, Preset};
use tierlock_policy::Span;
use tierlock_setup::faillock::Settings;
use tierlock_simulate::{Candidate, Log, Progress, Simulation};
use tierlock_stack::{Entry, Scenario, Stacks, Walk, judge};

use crate::{NOW, confined, doctor_settings, folder_with};

struct Unwatched;

impl Progress for Unwatched {
    fn expect(&self, _: Option<u64>) {}
    fn advance(&self, _: u64) {}
}

/// Any log is refused with a harmless line, or gives figures that add up.
pub fn logs(input: &[u8]) {
    static CANDIDATES: LazyLock<Vec<Candidate>> = LazyLock::new(|| {
        Candidate::list(&Config::default(), Path::new(""), &[Preset::Internet], &[]).unwrap()
    });
    let log = match Log::from_reader("log", input, NOW) {
        Ok(log) => log,
        Err(error) => return assert!(!format!("{error:#}").contains(char::is_control)),
    };
    // Each repeat of a line is replayed, so thousands of them would only slow the search.
    if input.windows(9).any(|it| it.ends_with(b" times") && it[..3].iter().all(u8::is_ascii_digit))
    {
        return;
    }
    let found = Simulation::run(&log, &CANDIDATES, Path::new(""), &Unwatched).unwrap();
    assert!(found.lines_understood <= found.lines && found.first <= found.last);
    for it in found.policies.iter().map(|row| &row.score) {
        assert_eq!(it.guesses, found.policies[0].score.guesses);
        assert!(it.real_guesses_checked <= it.guesses_checked.min(it.real_guesses));
        assert!(it.guesses_checked.max(it.guesses_dropped) <= it.guesses);
        assert!(it.logins_refused <= it.logins && (0.0..=1.0).contains(&it.shut_share));
        let mut shown = it.refusals.iter().flat_map(|it| [&it.user, &it.host, &it.source]);
        assert!(!shown.any(|text| text.contains(char::is_control)));
    }
    serde_json::to_vec(&found).unwrap();
}

/// Every stack that parses has an ending, can be judged, and leaves a policy that can be applied.
pub fn stacks(input: &[u8]) {
    let dir = folder_with("sshd", &confined(input));
    let stacks = Stacks::new(Some(dir.path()));
    judge::check(&stacks, true);
    if let Ok(entries) = stacks.read("sshd", "auth") {
        assert!(!Walk::through(&entries, Scenario::default()).endings.is_empty());
        for line in Entry::lines(&entries) {
            Args::parse(&line.args).setup.options.apply(&mut Config::default());
        }
    }
}

/// sshd always has a port, and a comment at the top changes none of its settings.
pub fn sshd(input: &[u8]) {
    let read = |contents: &[u8]| {
        let dir = folder_with("sshd_config", contents);
        let settings = admin::sshd::settings(&dir.path().join("sshd_config"));
        let ports = admin::sshd::ports_of(&settings, [].into());
        assert!(!ports.is_empty() && !ports.contains(&0));
        settings.into_iter().map(|it| (it.key, it.value, it.is_conditional)).collect::<Vec<_>>()
    };
    let input = confined(input);
    assert_eq!(read(&input), read(&[b"# Port 1\n", &input[..]].concat()));
}

/// The settings of nginx, ProFTPD and their kin come apart into whole words.
pub fn directives(input: &[u8]) {
    let dir = folder_with("main.conf", &confined(input));
    for ends in [&['\n'][..], &[';', '{', '}']] {
        let words = doctor_settings::directives(&dir.path().join("main.conf"), ends).concat();
        assert!(words.iter().all(|word| !word.is_empty() && !word.contains(char::is_whitespace)));
    }
}

/// Each login takes a whole record, and can be shown.
pub fn utmp(input: &[u8]) {
    let dir = folder_with("wtmp", input);
    let Ok(logins) = admin::utmp::logins(&dir.path().join("wtmp")) else { return };
    let logins =
        logins.inspect(|it| assert!(!it.user.contains(&0) && it.at.to_string().len() > 19));
    assert!(logins.count() <= input.len() / 384);
}

/// No tally is dated in the future, and no setting makes a tier that locks at once or not at all.
pub fn faillock(input: &[u8]) {
    assert!(
        tierlock_setup::faillock::parse_tally(input, 1000, NOW)
            .iter()
            .all(|failure| failure.at <= NOW)
    );
    let settings = Settings::parse(Path::new("faillock.conf"), input, &mut Vec::new());
    assert!(settings.tier_for(false).is_none_or(|it| it.failures > 0 && it.lock > Span::ZERO));
}

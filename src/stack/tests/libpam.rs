//! Random stacks, well and badly formed, must run the same lines and end the same way on paper as
//! they do in libpam. pam_debug stands in for every module: it returns what its argument says.

use std::fs;
use std::path::Path;
use std::sync::mpsc::{Sender, channel};

use fastrand::Rng;
use tierlock_rig::libpam::{Pam, Person, SUCCESS, mute_syslog};
use tierlock_stack::{Line, Stacks, passes};

const STACKS: u64 = 4000;
const FILES: usize = 4;
const VALUES: [&str; 6] =
    ["success", "ignore", "auth_err", "user_unknown", "authinfo_unavail", "new_authtok_reqd"];

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// One of `usual`, or now and then one of `odd`.
fn mostly<'a>(rng: &mut Rng, usual: &[&'a str], odd: &[&'a str]) -> &'a str {
    let choices = if rng.u8(..20) == 0 { odd } else { usual };
    pick(rng, choices)
}

fn control(rng: &mut Rng) -> String {
    if rng.bool() {
        let usual = ["required", "requisite", "sufficient", "optional"];
        return mostly(rng, &usual, &["Required", "requird", "[optional]", "default=ok", "[]"])
            .into();
    }
    let pair = |rng: &mut Rng| {
        let usual =
            ["success", "success", "default", "default", "ignore", "auth_err", "module_unknown"];
        let value =
            mostly(rng, &usual, &["module_unkown", "Success", "perm_denied", "user_unknown"]);
        let usual = ["ok", "ok", "ignore", "ignore", "done", "bad", "die", "reset", "1", "1", "2"];
        let action = mostly(rng, &usual, &["0", "9", "OK", "okay", "", "-1", "01"]);
        let (equals, gap) =
            (mostly(rng, &["="], &[" = ", ":", "=="]), mostly(rng, &[" "], &["", ",", "\t"]));
        format!("{value}{equals}{action}{gap}")
    };
    let pairs: String = (0..rng.usize(1..4)).map(|_| pair(rng)).collect();
    format!("[{pairs}{}", mostly(rng, &["]"], &["", "]]"]))
}

/// A file includes only those after it: an old libpam crashes on a loop.
fn line(rng: &mut Rng, dir: &Path, file: usize) -> String {
    let usual = ["auth", "auth", "auth", "auth", "account", "-auth"];
    let phase = mostly(rng, &usual, &["AUTH", "auht", "session", "--auth"]);
    let other = dir.join(format!("file{}", rng.usize(file + 1..=FILES))).display().to_string();
    let is_debian = Path::new("/etc/debian_version").exists();
    let words = match rng.u8(..12) {
        0 if file + 1 < FILES => format!("{phase} include {other}"),
        1 | 2 if file + 1 < FILES => format!("{phase} substack {other}"),
        3 if is_debian && file == 0 => format!("@include {other}"),
        // Where this fails inside an `include`, Debian's libpam uses a control that it never set.
        3 if is_debian => format!("@include {}", dir.join("sound").display()),
        _ => {
            let value = if rng.bool() { "success" } else { pick(rng, &VALUES) };
            let module =
                mostly(rng, &["pam_debug.so"], &["pam_absent.so", "#", "\\\n pam_debug.so"]);
            format!("{phase}\t{} {module} auth={value} acct={value}", control(rng))
        }
    };
    words
        + mostly(
            rng,
            &["\n"],
            &[" # why\n", " x\r\n", "\n\r\n", "\n\n# note\n", " \\\n", " \\ # no\n", "\nauth\n"],
        )
}

struct Listener(Sender<String>);

impl Person for Listener {
    fn answer(&mut self, _: &str) -> Option<Vec<u8>> {
        None
    }

    fn hear(&mut self, message: &str) {
        self.0.send(message.into()).unwrap();
    }
}

/// Whether it passed, and what each module that ran returned. `None` if libpam would not start.
type Run = Option<(bool, Vec<String>)>;

fn in_libpam(dir: &Path, phase: &str) -> Run {
    let (sender, heard) = channel();
    let mut pam = Pam::try_start(dir, "file0", "alice", Listener(sender))?;
    let code = if phase == "auth" { pam.authenticate(0) } else { pam.account() };
    Some((code == SUCCESS, heard.try_iter().collect()))
}

fn on_paper(dir: &Path, phase: &str) -> Run {
    let (key, mut ran) = (if phase == "auth" { "auth=" } else { "acct=" }, Vec::new());
    let module = |line: &Line| {
        if line.file.is_none() {
            return "module_unknown";
        }
        let given = line.args.iter().find_map(|arg| arg.strip_prefix(key));
        let value = VALUES.into_iter().find(|value| given == Some(value));
        ran.extend(value.map(|value| format!("{key}{value}")));
        value.unwrap_or("success")
    };
    let passed = passes(&Stacks::new(Some(dir)).read("file0", phase).ok()?, module);
    Some((passed, ran))
}

#[test]
fn the_model_agrees_with_libpam() {
    mute_syslog();
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("other"), "").unwrap();
    let sound =
        "auth optional pam_debug.so auth=success\naccount required pam_debug.so acct=ignore\n";
    fs::write(dir.path().join("sound"), sound).unwrap();
    let (mut passed, mut failed, mut unstarted) = (0, 0, 0);
    for seed in 0..STACKS {
        let (mut rng, mut all) = (Rng::with_seed(seed), String::new());
        for file in 0..FILES {
            let text: String =
                (0..rng.usize(1..6)).map(|_| line(&mut rng, dir.path(), file)).collect();
            fs::write(dir.path().join(format!("file{file}")), &text).unwrap();
            all += &format!("--- file{file}\n{text}");
        }
        for phase in ["auth", "account"] {
            let real = in_libpam(dir.path(), phase);
            assert_eq!(on_paper(dir.path(), phase), real, "{phase}, seed {seed}:\n{all}");
            *match real {
                Some((true, _)) => &mut passed,
                Some((false, _)) => &mut failed,
                None => &mut unstarted,
            } += 1;
        }
    }
    println!("{passed} passed, {failed} failed and {unstarted} did not start");
    assert!(passed > 500 && failed > 500 && unstarted > 10);
}

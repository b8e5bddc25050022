//! One PAM stack under measurement, with its files where a real host has them: the store and the
//! journal on disk, and what belongs under /run in memory.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use nix::sched::{CloneFlags, unshare};
use tierlock_rig::libpam::{Item, Pam};
use tierlock_tests::{PASSWORD, Run, Sandbox, built, project, stacks};

/// The first argument of a process that times one login.
pub const CHILD: &str = "--one-login";
/// Two accounts that every Linux has.
pub const USER: &str = "daemon";
pub const LOCKED_USER: &str = "bin";

#[derive(Clone, Copy, PartialEq)]
pub enum Module {
    None,
    /// With the system's `faillock.conf`. This and the next need [`hide_system_folders`].
    Faillock,
    /// With no policy file.
    Tierlock,
    /// With a policy file that moves its folders.
    Configured,
}

/// Gives this process its own, empty copies of the folders that both modules write by default.
pub fn hide_system_folders() -> Sandbox {
    unshare(CloneFlags::CLONE_NEWNS).expect("this part needs root, for a mount namespace");
    let disk = Sandbox::new(project().join("target").to_str().unwrap());
    let script = "mount --make-rprivate /; mkdir lib log; cp -a /etc/security .; rm -f security/tierlock.toml
                  mount --bind lib /var/lib; mount --bind log /var/log; mount --bind security /etc/security
                  mount -t tmpfs -o mode=755 tmpfs /run; mkdir /run/faillock
                  perl -e 'print qq(daemon:), crypt($ARGV[0], q($y$j9T$tierlockbench123)), qq(:19000::::::\\n)' \"$0\" >shadow
                  mount --bind shadow /etc/shadow";
    Run::of(Command::new("sh").args(["-ec", script, PASSWORD]).current_dir(disk.path(""))).ok();
    disk
}

pub struct Stack {
    pub disk: Sandbox,
    memory: Sandbox,
    module: Module,
}

impl Stack {
    pub fn new(module: Module) -> Stack {
        Stack::on(project().join("target").to_str().unwrap(), module)
    }

    pub fn on(parent: &str, module: Module) -> Stack {
        let (disk, memory) = (Sandbox::new(parent), Sandbox::new("/dev/shm"));
        let (state, journal, run) = (disk.path("state"), disk.path("journal"), memory.path("run"));
        memory.write(
            "tierlock.toml",
            format!("state_dir = {state:?}\nrun_dir = {run:?}\njournal.dir = {journal:?}\n"),
        );
        // Copied as `make install` copies it. The linker's own output is slower to map.
        let installed = disk.path("module.so").display().to_string();
        Run::of(Command::new("install").arg(built("libpam_tierlock.so")).arg(&installed)).ok();

        let lines = stacks::without(stacks::DEBIAN, "password ")
            .replace("pam_unix.so", "pam_unix.so anyone");
        let with = |module: &str| lines.replace("pam_tierlock.so", &format!("{module} nodelay"));
        let lines = match module {
            Module::None => stacks::without(&lines, "tierlock").replace("success=2", "success=1"),
            Module::Faillock => with("pam_faillock.so deny=5"),
            Module::Tierlock => with(&installed),
            Module::Configured => with(&format!("{installed} conf={}", memory.conf().display())),
        };
        memory.set_stack("login", &lines, "");
        load_the_verifier();
        Stack { disk, memory, module }
    }

    /// Puts the real pam_unix in the stand-in's place. [`USER`] has a yescrypt hash.
    pub fn use_pam_unix(&self) {
        let stand_in = format!("{} anyone", built("libpam_verifier.so").display());
        let lines = std::fs::read_to_string(self.stacks().join("login")).unwrap();
        self.memory.write("pam.d/login", lines.replace(&stand_in, "pam_unix.so"));
    }

    pub fn stacks(&self) -> std::path::PathBuf {
        self.memory.path("pam.d")
    }

    pub fn run_dir(&self) -> std::path::PathBuf {
        self.memory.path("run")
    }

    pub fn tierlock(&self, args: &[&str]) -> Command {
        let mut command = Command::new(built("tierlock"));
        if self.module == Module::Configured {
            command.arg("--conf").arg(self.memory.conf());
        }
        command.args(args);
        command
    }

    /// Microseconds from `pam_start` to `pam_end`.
    pub fn time(&self, login: [&str; 3], in_new_process: bool) -> f64 {
        if !in_new_process {
            return time(&self.stacks(), login);
        }
        let mut child = Command::new(std::env::current_exe().unwrap());
        Run::of(child.arg(CHILD).arg(self.stacks()).args(login))
            .ok()
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }

    pub fn clear(&self, user: &str, source: &str) {
        match self.module {
            Module::None => {}
            Module::Faillock => std::fs::write(Path::new("/run/faillock").join(user), "").unwrap(),
            Module::Tierlock | Module::Configured => {
                Run::of(&mut self.tierlock(&["reset", user])).ok();
                Run::of(&mut self.tierlock(&["reset", "--source", source])).ok();
            }
        }
    }

    /// One failure each for invented names at new addresses.
    pub fn flood(&self, numbers: std::ops::Range<u32>) {
        for number in numbers {
            let from = format!("2001:db8:{:x}:{:x}::1", number >> 16, number & 0xffff);
            self.time([&format!("ghost{number}"), &from, "wrong"], false);
        }
    }
}

/// The stand-in verifier is loaded ahead, so that it adds as little as it can to every row.
fn load_the_verifier() {
    let path = std::ffi::CString::new(built("libpam_verifier.so").to_str().unwrap()).unwrap();
    #[allow(unsafe_code)]
    // SAFETY: the path is a C string, and the library has no initialisers of its own.
    let handle = unsafe { nix::libc::dlopen(path.as_ptr(), nix::libc::RTLD_NOW) };
    assert!(!handle.is_null());
}

fn time(stacks: &Path, [user, from, password]: [&str; 3]) -> f64 {
    let start = Instant::now();
    let mut pam = Pam::start(stacks, "login", user, password);
    pam.set(Item::RemoteHost, from);
    let passed = pam.log_in();
    drop(pam);
    let took = start.elapsed();
    assert_eq!(passed, password == PASSWORD, "{user} got the wrong verdict");
    took.as_secs_f64() * 1e6
}

/// Prints the time of one login, and then the resident memory in KiB.
pub fn child(args: &[String]) {
    load_the_verifier();
    let took = time(Path::new(&args[0]), [&args[1], &args[2], &args[3]]);
    let status = std::fs::read_to_string("/proc/self/smaps_rollup").unwrap();
    print!("{took} {}", status.split("Rss:").nth(1).unwrap().split_whitespace().next().unwrap());
}

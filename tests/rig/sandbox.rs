//! A folder that holds a private PAM stack, policy, store and journal.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub const PASSWORD: &str = "correct horse";
pub const DEBIAN_STACK: &str = include_str!("../../conf/pam.d/debian");

/// The repository's root.
pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

/// A file of the release build.
pub fn built(name: &str) -> PathBuf {
    let path = project().join("target/release").join(name);
    assert!(path.exists(), "{} is not built; use `make test`", path.display());
    path
}

pub struct Sandbox(TempDir);

impl Sandbox {
    /// `parent` decides which file system the store is on.
    pub fn new(parent: &str) -> Sandbox {
        let dir = tempfile::Builder::new()
            .prefix("tierlock-")
            .permissions(PermissionsExt::from_mode(0o755))
            .tempdir_in(parent);
        let sandbox = Sandbox(dir.unwrap());
        fs::create_dir(sandbox.path("pam.d")).unwrap();
        sandbox.write("pam.d/other", "auth required pam_deny.so\n");
        sandbox.set_policy("");
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn conf(&self) -> PathBuf {
        self.path("tierlock.toml")
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let draft = self.path("draft");
        fs::write(&draft, contents).unwrap();
        fs::set_permissions(&draft, PermissionsExt::from_mode(0o644)).unwrap();
        fs::rename(draft, self.path(name)).unwrap();
    }

    /// Adds the sandbox's own paths. Keys of `[journal]` must be written as `journal.key`.
    pub fn set_policy(&self, toml: &str) {
        let [state, run, journal] = ["state", "run", "journal"].map(|name| self.path(name));
        self.write(
            "tierlock.toml",
            format!(
                "state_dir = {state:?}\nrun_dir = {run:?}\njournal.dir = {journal:?}\n{toml}\n"
            ),
        );
    }

    /// Points `pam_tierlock.so` at the release build and this policy, with `args` added, and puts
    /// the stand-in verifier in the place of `pam_unix.so`.
    pub fn set_stack(&self, service: &str, stack: &str, args: &str) {
        self.set_stack_of(built, service, stack, args);
    }

    /// As [`Sandbox::set_stack`], with the files of another build.
    pub fn set_stack_of(&self, built: fn(&str) -> PathBuf, service: &str, stack: &str, args: &str) {
        let module = format!(
            "{} conf={} {args}",
            built("libpam_tierlock.so").display(),
            self.conf().display()
        );
        let stack = stack
            .replace("pam_tierlock.so", &module)
            .replace("pam_unix.so", built("libpam_verifier.so").to_str().unwrap());
        self.write(&format!("pam.d/{service}"), stack);
    }
}

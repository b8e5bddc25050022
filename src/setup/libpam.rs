//! Asks the system's own libpam whether it can load a module. A file in a likely folder proves
//! nothing: it may be cut short, built for another machine, or in the folder of a 32-bit libpam.

#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;

use anyhow::{Context as _, Result};
use libloading::Library;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};
use tierlock_stack::{Entry, Finding, Role, Stacks};

/// `struct pam_conv`, with no function: nothing is asked.
type Conversation = [usize; 2];
type Text = *const c_char;
type Start = unsafe extern "C" fn(Text, Text, &Conversation, &mut *mut c_void) -> c_int;
type StartIn = unsafe extern "C" fn(Text, Text, &Conversation, Text, &mut *mut c_void) -> c_int;
type SetCredentials = unsafe extern "C" fn(*mut c_void, c_int) -> c_int;

/// A fault for each name of our module that seems installed, and that libpam would skip.
pub fn check(stacks: &Stacks) -> Result<Vec<Finding>> {
    let mut modules = BTreeSet::new();
    for auth in stacks.services().iter().flat_map(|service| stacks.read(service, "auth")) {
        let mut ours = Entry::lines(&auth);
        ours.retain(|line| line.role() == Role::Tierlock && line.file.is_some());
        modules.extend(ours.into_iter().map(|line| line.module.clone()));
    }
    let mut faults = Vec::new();
    for module in modules {
        faults.extend((!loads(&module)?).then(|| {
            Finding::fault(
                "missing-module",
                format!("libpam cannot load {module}, so no failure is counted and nobody is refused"),
                "install tierlock again, built for this machine; the system log has libpam's reason",
            )
        }));
    }
    Ok(faults)
}

/// Outside a login, the module's `setcred` does nothing, and succeeds.
fn loads(module: &str) -> Result<bool> {
    // SAFETY: libpam runs no code of note as it is loaded.
    let libpam = unsafe { Library::new("libpam.so.0") }.context("cannot load libpam")?;
    // SAFETY: these are the signatures of pam_appl.h.
    let (start, start_in, set_credentials) = unsafe {
        (
            *libpam.get::<Start>(b"pam_start\0")?,
            libpam.get::<StartIn>(b"pam_start_confdir\0").ok().map(|it| *it),
            *libpam.get::<SetCredentials>(b"pam_setcred\0")?,
        )
    };
    // Before 1.4, libpam reads no other folder than the system's. It always looks for `other`.
    let private = tempfile::tempdir()?;
    let (dir, name) = match start_in {
        Some(_) => (private.path(), "other".to_owned()),
        None => (Path::new("/etc/pam.d"), format!(".tierlock-{}", std::process::id())),
    };
    let mut stack = tempfile::Builder::new().prefix(&name).rand_bytes(0).tempfile_in(dir)?;
    writeln!(stack, "auth required {module}")?;
    let (name, dir) = (c_text(Path::new(&name))?, c_text(dir)?);

    is_true_in_a_child(|| {
        let (user, conversation, mut handle): (&CStr, _, _) = (c"root", [0; 2], null_mut());
        let (name, user) = (name.as_ptr(), user.as_ptr());
        // SAFETY: every pointer outlives the calls, and the handle is used only once it is set.
        unsafe {
            let started = match start_in {
                Some(start_in) => start_in(name, user, &conversation, dir.as_ptr(), &mut handle),
                None => start(name, user, &conversation, &mut handle),
            };
            started == 0 && set_credentials(handle, 0) == 0
        }
    })
}

/// A damaged library can kill the process that loads it.
fn is_true_in_a_child(question: impl FnOnce() -> bool) -> Result<bool> {
    // SAFETY: the command has one thread, and the child ends without running any destructor.
    unsafe {
        match fork()? {
            ForkResult::Child => nix::libc::_exit(c_int::from(!question())),
            ForkResult::Parent { child } => {
                Ok(matches!(waitpid(child, None)?, WaitStatus::Exited(_, 0)))
            }
        }
    }
}

fn c_text(path: &Path) -> Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}

//! The functions that libpam calls.

use std::ffi::{CStr, c_char, c_int};
use std::panic::catch_unwind;

use tierlock_config::Args;

use super::intercept::Shared;
use super::libpam::*;
use super::{Handle, Phase};
use crate::request::is_sudo;
use crate::transaction::Flags;

macro_rules! hook {
    ($name:ident, $body:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(pam: Pam, flags: c_int, count: c_int, words: Words) -> c_int {
            // SAFETY: libpam passes `count` C strings.
            let args = || unsafe { parse(count, words) };
            catch_unwind(|| $body(Handle(pam), args(), flags)).unwrap_or(PAM_ABORT)
        }
    };
}

hook!(pam_sm_authenticate, |handle, args, flags| run(handle, Phase::Auth, args, flags));
hook!(pam_sm_acct_mgmt, |handle, args, flags| run(handle, Phase::Account, args, flags));
hook!(pam_sm_chauthtok, |handle, args, flags| run(handle, Phase::Password, args, flags));
hook!(pam_sm_setcred, set_credentials);
hook!(pam_sm_open_session, |_, _, _| PAM_IGNORE);
hook!(pam_sm_close_session, |_, _, _| PAM_IGNORE);

type Words = *const *const c_char;

/// # Safety
/// `words` must hold `count` C strings.
unsafe fn parse(count: c_int, words: Words) -> Args {
    // SAFETY: by the caller's word.
    let word = |index| unsafe { CStr::from_ptr(*words.offset(index as isize)) };
    Args::parse((0..count).map(|index| word(index).to_string_lossy()))
}

fn set_credentials(handle: Handle, args: Args, flags: c_int) -> ResultCode {
    if let Some(shared) = Shared::of(handle).filter(|_| flags & PAM_DELETE_CRED == 0) {
        shared.catch_panic(Phase::Auth, |it| it.set_credentials(handle, &args), |_| ());
    }
    PAM_SUCCESS
}

fn run(handle: Handle, phase: Phase, mut args: Args, flags: c_int) -> ResultCode {
    let Some(shared) = Shared::of(handle) else { return PAM_BUF_ERR };
    // Before the conversation is wrapped, so that the name prompt is not taken for a guess.
    let user = match handle.user() {
        Ok(user) => user,
        Err(_) if phase == Phase::Password => return PAM_IGNORE,
        Err(PAM_CONV_AGAIN) => return PAM_INCOMPLETE,
        Err(code) => return code,
    };
    let flags = Flags {
        // sudo always asks for silence, and its users would never learn why they are refused.
        is_silent: flags & PAM_SILENT != 0 && !is_sudo(handle),
        is_expired: flags & PAM_CHANGE_EXPIRED_AUTHTOK != 0,
    };
    args.is_silent |= flags.is_silent;
    if phase != Phase::Account {
        shared.intercept();
    }
    let code = shared.catch_panic(
        phase,
        |transaction| transaction.run(handle, phase, &args, user, flags),
        |transaction| transaction.code_after_panic(phase, args.position),
    );
    shared.speak();
    code
}

//! The functions that libpam calls.

use std::ffi::CStr;

use pam::constants::PamResultCode::{
    self, PAM_BUF_ERR, PAM_CONV_AGAIN, PAM_IGNORE, PAM_INCOMPLETE, PAM_SUCCESS, PAM_USER_UNKNOWN,
};
use pam::constants::{PAM_SILENT, PamFlag};
use pam::module::{PamHandle, PamHooks};
use tierlock_config::Args;

use super::intercept::Shared;
use super::{Handle, Phase};
use crate::request::is_sudo;
use crate::transaction::Flags;

const DELETE_CRED: PamFlag = 0x4;
const CHANGE_EXPIRED: PamFlag = 0x20;

struct Tierlock;

pam::pam_hooks!(Tierlock);

impl PamHooks for Tierlock {
    fn sm_authenticate(pam: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        run(pam, Phase::Auth, &args, flags)
    }

    fn sm_setcred(pam: &mut PamHandle, words: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        if let Some(shared) = Shared::of(pam).filter(|_| flags & DELETE_CRED == 0) {
            let handle = Handle::new(pam);
            shared.catch_panic(
                Phase::Auth,
                |it| it.set_credentials(handle, &parse(&words)),
                |_| (),
            );
        }
        PAM_SUCCESS
    }

    fn acct_mgmt(pam: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        run(pam, Phase::Account, &args, flags)
    }

    fn sm_chauthtok(pam: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        run(pam, Phase::Password, &args, flags)
    }
}

fn parse(words: &[&CStr]) -> Args {
    Args::parse(words.iter().map(|word| word.to_string_lossy()))
}

fn run(pam: &mut PamHandle, phase: Phase, words: &[&CStr], flags: PamFlag) -> PamResultCode {
    let Some(shared) = Shared::of(pam) else { return PAM_BUF_ERR };
    let handle = Handle::new(pam);
    // Before the conversation is wrapped, so that the name prompt is not taken for a guess.
    let user = match handle.user().map_err(|code| code.try_into().unwrap_or(PAM_USER_UNKNOWN)) {
        Ok(user) => user,
        Err(_) if phase == Phase::Password => return PAM_IGNORE,
        Err(PAM_CONV_AGAIN) => return PAM_INCOMPLETE,
        Err(code) => return code,
    };
    let mut args = parse(words);
    let flags = Flags {
        // sudo always asks for silence, and its users would never learn why they are refused.
        is_silent: flags & PAM_SILENT != 0 && !is_sudo(handle),
        is_expired: flags & CHANGE_EXPIRED != 0,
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

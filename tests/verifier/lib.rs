//! A stand-in for pam_unix that needs no root. Never install it.
//!
//! It accepts the password `correct horse` for every user that NSS knows. Arguments:
//!
//! - `code`: asks for the code `123456` by itself, leaving `PAM_AUTHTOK` alone.
//! - `private`: asks for the password in that way too.
//! - `slow`: takes half a second over a user who exists.
//! - `delay`: asks libpam for a failure delay of two seconds, as pam_unix does.
//! - `anyone`: skips the user lookup.

#![allow(unsafe_code)]

mod preload;

use std::ffi::{CStr, CString, c_char, c_int, c_uint};
use std::ptr;
use std::time::Duration;

use pam::constants::PamResultCode::{self, PAM_AUTH_ERR, PAM_AUTHTOK_ERR, PAM_SUCCESS};
use pam::constants::{PAM_PROMPT_ECHO_OFF, PamFlag};
use pam::conv::Conv;
use pam::items::{ItemType, User};
use pam::module::{PamHandle, PamHooks};

unsafe extern "C" {
    fn pam_get_authtok(
        pam: *mut PamHandle,
        item: c_int,
        token: &mut *const c_char,
        prompt: *const c_char,
    ) -> c_int;
    fn pam_fail_delay(pam: *mut PamHandle, microseconds: c_uint) -> c_int;
    fn pam_modutil_getpwnam(pam: *mut PamHandle, user: *const c_char) -> *const libc::passwd;
}

const UPDATE_AUTHTOK: PamFlag = 0x2000;

struct Verifier;

pam::pam_hooks!(Verifier);

impl PamHooks for Verifier {
    fn sm_authenticate(pam: &mut PamHandle, args: Vec<&CStr>, _: PamFlag) -> PamResultCode {
        let has = |arg: &CStr| args.contains(&arg);
        if has(c"delay") {
            // SAFETY: the handle is live.
            unsafe { pam_fail_delay(pam, 2_000_000) };
        }
        let (answer, expected) = match (has(c"code"), has(c"private")) {
            (true, _) => (ask(pam, "Code: "), "123456"),
            (_, true) => (ask(pam, "Password: "), "correct horse"),
            _ => (shared_password(pam), "correct horse"),
        };
        let Some(answer) = answer else { return PAM_AUTHTOK_ERR };
        let exists = has(c"anyone") || user_exists(pam);
        if exists && has(c"slow") {
            std::thread::sleep(Duration::from_millis(500));
        }
        if exists && answer == expected.as_bytes() { PAM_SUCCESS } else { PAM_AUTH_ERR }
    }

    fn sm_setcred(_: &mut PamHandle, _: Vec<&CStr>, _: PamFlag) -> PamResultCode {
        PAM_SUCCESS
    }

    fn acct_mgmt(_: &mut PamHandle, _: Vec<&CStr>, _: PamFlag) -> PamResultCode {
        PAM_SUCCESS
    }

    /// Any new password will do, except `short`.
    fn sm_chauthtok(pam: &mut PamHandle, _: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        let is_accepted = flags & UPDATE_AUTHTOK == 0
            || ask(pam, "New password: ").is_some_and(|it| it != b"short");
        if is_accepted { PAM_SUCCESS } else { PAM_AUTHTOK_ERR }
    }
}

fn ask(pam: &PamHandle, prompt: &str) -> Option<Vec<u8>> {
    let answer = pam.get_item::<Conv>().ok()??.send(PAM_PROMPT_ECHO_OFF, prompt).ok()??;
    Some(answer.as_bytes().to_vec())
}

fn shared_password(pam: &mut PamHandle) -> Option<Vec<u8>> {
    let mut token = ptr::null();
    // SAFETY: the handle is live, and on success `token` is a C string that libpam owns.
    unsafe {
        (pam_get_authtok(pam, ItemType::AuthTok as c_int, &mut token, ptr::null()) == 0)
            .then(|| CStr::from_ptr(token).to_bytes().to_vec())
    }
}

fn user_exists(pam: &mut PamHandle) -> bool {
    let user = pam
        .get_item::<User>()
        .ok()
        .flatten()
        .map_or_else(CString::default, |user| user.0.to_owned());
    // SAFETY: the handle is live, and `user` is a C string.
    !unsafe { pam_modutil_getpwnam(pam, user.as_ptr()) }.is_null()
}

//! `pam_tierlock_guard.so`, for the line that a stack reaches only if pam_tierlock did not load.
//!
//! A missing module must leave logins working. But whoever runs `su` sets its limits, and can leave
//! room for pam_unix and none for pam_tierlock. This module refuses that case alone. It is smaller
//! than any verifier, so a limit that keeps it from loading leaves nothing to guess against.
#![cfg_attr(panic = "abort", no_std)]
#![allow(unsafe_code)]

use core::ffi::{CStr, c_char, c_int, c_void};
use core::ptr::null_mut;

const PAM_AUTH_ERR: c_int = 7;
const PAM_IGNORE: c_int = 25;
const PAM_ERROR_MSG: c_int = 3;

const REFUSAL: &CStr =
    c"pam_tierlock did not load, and this program runs under a memory limit (ulimit -v or -d).";

#[link(name = "pam")]
#[link(name = "c")]
unsafe extern "C" {
    fn pam_syslog(handle: *const c_void, priority: c_int, format: *const c_char, ...);
    fn pam_prompt(
        handle: *mut c_void,
        style: c_int,
        response: *mut *mut c_char,
        format: *const c_char,
        ...
    ) -> c_int;
}

/// # Safety
/// `handle` must be the live handle that libpam passes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pam_sm_authenticate(
    handle: *mut c_void,
    _flags: c_int,
    _count: c_int,
    _arguments: *const *const c_char,
) -> c_int {
    if !(was_started_setuid() && has_memory_limit()) {
        return PAM_IGNORE;
    }
    // SAFETY: the handle is live, and the format has no conversions.
    unsafe {
        pam_syslog(handle, libc::LOG_ERR, REFUSAL.as_ptr());
        pam_prompt(handle, PAM_ERROR_MSG, null_mut(), REFUSAL.as_ptr());
    }
    PAM_AUTH_ERR
}

#[unsafe(no_mangle)]
pub extern "C" fn pam_sm_setcred(
    _handle: *mut c_void,
    _flags: c_int,
    _count: c_int,
    _arguments: *const *const c_char,
) -> c_int {
    PAM_IGNORE
}

/// By the ids that the program began with, whatever it has made of them since.
fn was_started_setuid() -> bool {
    // SAFETY: getauxval only reads what the kernel gave the process.
    unsafe { libc::getauxval(libc::AT_UID) != libc::getauxval(libc::AT_EUID) }
}

fn has_memory_limit() -> bool {
    let is_limited = |resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is valid for writing. A failed call leaves it at zero, which is a limit.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur != libc::RLIM_INFINITY
    };
    is_limited(libc::RLIMIT_AS) || is_limited(libc::RLIMIT_DATA)
}

#[cfg(panic = "abort")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // SAFETY: abort asks nothing of its caller.
    unsafe { libc::abort() }
}

//! What the module uses of libpam's headers.

use std::ffi::{c_char, c_int, c_void};

pub type ResultCode = c_int;

pub const PAM_SUCCESS: ResultCode = 0;
pub const PAM_BUF_ERR: ResultCode = 5;
pub const PAM_AUTH_ERR: ResultCode = 7;
pub const PAM_CONV_ERR: ResultCode = 19;
pub const PAM_IGNORE: ResultCode = 25;
pub const PAM_ABORT: ResultCode = 26;
pub const PAM_CONV_AGAIN: ResultCode = 30;
pub const PAM_INCOMPLETE: ResultCode = 31;

pub const PAM_DELETE_CRED: c_int = 0x4;
pub const PAM_CHANGE_EXPIRED_AUTHTOK: c_int = 0x20;
pub const PAM_SILENT: c_int = 0x8000;

pub const PAM_CONV: c_int = 5;
pub const PAM_AUTHTOK: c_int = 6;
pub const PAM_FAIL_DELAY: c_int = 10;

pub const PAM_ERROR_MSG: c_int = 3;
pub const PAM_TEXT_INFO: c_int = 4;
pub const PAM_BINARY_PROMPT: c_int = 7;

/// The items that are text.
#[derive(Clone, Copy)]
pub enum Item {
    Service = 1,
    User = 2,
    Tty = 3,
    RemoteHost = 4,
    RemoteUser = 8,
}

pub type Pam = *mut c_void;
type Cleanup = unsafe extern "C" fn(pam: Pam, data: *mut c_void, status: c_int);

#[link(name = "pam")]
unsafe extern "C" {
    pub fn pam_get_item(pam: Pam, item: c_int, value: &mut *const c_void) -> c_int;
    pub fn pam_set_item(pam: Pam, item: c_int, value: *const c_void) -> c_int;
    pub fn pam_get_user(pam: Pam, user: &mut *const c_char, prompt: *const c_char) -> c_int;
    pub fn pam_get_data(pam: Pam, name: *const c_char, data: &mut *const c_void) -> c_int;
    pub fn pam_set_data(pam: Pam, name: *const c_char, data: *mut c_void, end: Cleanup) -> c_int;
    pub fn pam_getenv(pam: Pam, name: *const c_char) -> *const c_char;
    pub fn pam_putenv(pam: Pam, assignment: *const c_char) -> c_int;
}

//! The PAM handle, and its items as bytes.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr;

use super::libpam::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Auth,
    Account,
    Password,
}

/// Live until `pam_end`. Copies are kept only in the module's data, which `pam_end` drops first.
#[derive(Clone, Copy)]
pub struct Handle(pub(super) Pam);

// SAFETY: libpam lets a handle move between threads as long as only one uses it at a time, and we
// use it only inside calls that the application makes on it.
unsafe impl Send for Handle {}

impl Handle {
    pub fn text(self, item: Item) -> Option<Vec<u8>> {
        // SAFETY: each of these items is null or a C string.
        unsafe { with_bytes(self.item(item as c_int).cast(), <[u8]>::to_vec) }
    }

    /// Lends out the password that a verifier left behind, so that no copy is made.
    pub fn with_password<T>(self, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        // SAFETY: PAM_AUTHTOK is null or a C string.
        unsafe { with_bytes(self.item(PAM_AUTHTOK).cast(), read) }
    }

    /// Where pam_unix keeps the result of its last check for `pam_setcred`, if that check passed.
    /// Each check gets a new place.
    pub fn last_pass_of_pam_unix(self) -> Option<usize> {
        let mut data = ptr::null();
        // SAFETY: the handle is live. On an error `data` stays null, and else it points to an int.
        let result = unsafe {
            pam_get_data(self.0, c"unix_setcred_return".as_ptr(), &mut data);
            data.cast::<c_int>().as_ref()
        };
        (result == Some(&0)).then(|| data.addr())
    }

    /// From PAM's environment, which is not the process's.
    pub fn environment(self, name: &CStr) -> Option<Vec<u8>> {
        // SAFETY: the handle is live, and `pam_getenv` returns null or a C string.
        unsafe { with_bytes(pam_getenv(self.0, name.as_ptr()), <[u8]>::to_vec) }
    }

    /// `None` removes the variable.
    pub fn set_environment(self, name: &CStr, value: Option<&str>) {
        let value = value.map(|value| format!("={value}")).unwrap_or_default();
        if let Ok(assignment) = CString::new([name.to_bytes(), value.as_bytes()].concat()) {
            // SAFETY: the handle is live, and libpam copies the string.
            unsafe { pam_putenv(self.0, assignment.as_ptr()) };
        }
    }

    /// Asks for the name if the application has not set it. The error is libpam's code.
    pub(super) fn user(self) -> Result<Vec<u8>, c_int> {
        let mut user = ptr::null();
        // SAFETY: the handle is live, and a null prompt selects the default one.
        match unsafe { pam_get_user(self.0, &mut user, ptr::null()) } {
            // SAFETY: on success `user` is null or a C string.
            0 => Ok(unsafe { with_bytes(user, <[u8]>::to_vec) }.unwrap_or_default()),
            code => Err(code),
        }
    }

    pub(super) fn item(self, item: c_int) -> *const c_void {
        let mut value = ptr::null();
        // SAFETY: the handle is live. On an error `value` stays null.
        unsafe { pam_get_item(self.0, item, &mut value) };
        value
    }

    /// # Safety
    /// `value` must be what libpam expects for `item`.
    pub(super) unsafe fn set_item(self, item: c_int, value: *const c_void) -> bool {
        // SAFETY: the handle is live, and the caller vouches for `value`.
        unsafe { pam_set_item(self.0, item, value) == 0 }
    }
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn with_bytes<T>(text: *const c_char, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
    // SAFETY: it is not null, so by the caller's word it is a C string.
    (!text.is_null()).then(|| read(unsafe { CStr::from_ptr(text) }.to_bytes()))
}

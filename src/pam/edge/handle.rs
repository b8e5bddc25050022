//! The PAM handle, with the calls that pam-bindings lacks or that must accept any bytes.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{self, NonNull};

use pam::items::ItemType;
use pam::module::PamHandle;

unsafe extern "C" {
    fn pam_get_item(handle: *const PamHandle, item: c_int, value: &mut *const c_void) -> c_int;
    fn pam_set_item(handle: *mut PamHandle, item: c_int, value: *const c_void) -> c_int;
    fn pam_get_user(
        handle: *mut PamHandle,
        user: &mut *const c_char,
        prompt: *const c_char,
    ) -> c_int;
    pub(super) fn pam_get_data(
        handle: *const PamHandle,
        name: *const c_char,
        data: &mut *const c_void,
    ) -> c_int;
    fn pam_putenv(handle: *mut PamHandle, assignment: *const c_char) -> c_int;
    fn pam_getenv(handle: *mut PamHandle, name: *const c_char) -> *const c_char;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Auth,
    Account,
    Password,
}

#[derive(Clone, Copy)]
pub enum Item {
    Service,
    User,
    Tty,
    RemoteHost,
    RemoteUser,
}

/// Live until `pam_end`. Copies are kept only in the module's data, which `pam_end` drops first.
#[derive(Clone, Copy)]
pub struct Handle(NonNull<PamHandle>);

// SAFETY: libpam lets a handle move between threads as long as only one uses it at a time, and we
// use it only inside calls that the application makes on it.
unsafe impl Send for Handle {}

impl Handle {
    pub(super) fn new(handle: &mut PamHandle) -> Handle {
        Handle(handle.into())
    }

    pub fn text(self, item: Item) -> Option<Vec<u8>> {
        let item = match item {
            Item::Service => ItemType::Service,
            Item::User => ItemType::User,
            Item::Tty => ItemType::Tty,
            Item::RemoteHost => ItemType::RHost,
            Item::RemoteUser => ItemType::RUser,
        };
        // SAFETY: each of these items is null or a C string.
        unsafe { with_bytes(self.item(item).cast(), <[u8]>::to_vec) }
    }

    /// Lends out the password that a verifier left behind, so that no copy is made.
    pub fn with_password<T>(self, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        // SAFETY: PAM_AUTHTOK is null or a C string.
        unsafe { with_bytes(self.item(ItemType::AuthTok).cast(), read) }
    }

    /// Where pam_unix keeps the result of its last check for `pam_setcred`, if that check passed.
    /// Each check gets a new place.
    pub fn last_pass_of_pam_unix(self) -> Option<usize> {
        let mut data = ptr::null();
        // SAFETY: the handle is live. On an error `data` stays null, and else it points to an int.
        let result = unsafe {
            pam_get_data(self.0.as_ptr(), c"unix_setcred_return".as_ptr(), &mut data);
            data.cast::<c_int>().as_ref()
        };
        (result == Some(&0)).then(|| data.addr())
    }

    /// From PAM's environment, which is not the process's.
    pub fn environment(self, name: &CStr) -> Option<Vec<u8>> {
        // SAFETY: the handle is live, and `pam_getenv` returns null or a C string.
        unsafe { with_bytes(pam_getenv(self.0.as_ptr(), name.as_ptr()), <[u8]>::to_vec) }
    }

    /// `None` removes the variable.
    pub fn set_environment(self, name: &CStr, value: Option<&str>) {
        let value = value.map(|value| format!("={value}")).unwrap_or_default();
        if let Ok(assignment) = CString::new([name.to_bytes(), value.as_bytes()].concat()) {
            // SAFETY: the handle is live, and libpam copies the string.
            unsafe { pam_putenv(self.0.as_ptr(), assignment.as_ptr()) };
        }
    }

    /// Asks for the name if the application has not set it. The error is libpam's code.
    pub(super) fn user(self) -> Result<Vec<u8>, c_int> {
        let mut user = ptr::null();
        // SAFETY: the handle is live, and a null prompt selects the default one.
        match unsafe { pam_get_user(self.0.as_ptr(), &mut user, ptr::null()) } {
            // SAFETY: on success `user` is null or a C string.
            0 => Ok(unsafe { with_bytes(user, <[u8]>::to_vec) }.unwrap_or_default()),
            code => Err(code),
        }
    }

    pub(super) fn item(self, item: ItemType) -> *const c_void {
        let mut value = ptr::null();
        // SAFETY: the handle is live. On an error `value` stays null.
        unsafe { pam_get_item(self.0.as_ptr(), item as c_int, &mut value) };
        value
    }

    /// # Safety
    /// `value` must be what libpam expects for `item`.
    pub(super) unsafe fn set_item(self, item: ItemType, value: *const c_void) -> bool {
        // SAFETY: the handle is live, and the caller vouches for `value`.
        unsafe { pam_set_item(self.0.as_ptr(), item as c_int, value) == 0 }
    }
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn with_bytes<T>(text: *const c_char, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
    // SAFETY: it is not null, so by the caller's word it is a C string.
    (!text.is_null()).then(|| read(unsafe { CStr::from_ptr(text) }.to_bytes()))
}

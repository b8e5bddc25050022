//! The application's side of libpam, with a private stack.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

pub const SUCCESS: i32 = 0;
pub const AUTH_ERR: i32 = 7;
const CONV_ERR: i32 = 19;
const ESTABLISH_CRED: i32 = 2;
pub const CHANGE_EXPIRED: i32 = 0x20;
pub const SILENT: i32 = 0x8000;

#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub enum Item {
    User = 2,
    Tty = 3,
    RemoteHost = 4,
}
const CONV: c_int = 5;
const FAIL_DELAY: c_int = 10;

/// The person at the keyboard.
pub trait Person {
    /// `None` cancels.
    fn answer(&mut self, prompt: &str) -> Option<Vec<u8>>;
    fn hear(&mut self, _message: &str) {}
    /// Called after [`Pam::take_over_the_delay`].
    fn delay(&mut self, _status: i32, _microseconds: u32) {}
}

#[repr(C)]
struct Message(c_int, *const c_char);
#[repr(C)]
struct Response(*mut c_char, c_int);
#[repr(C)]
struct Conversation(
    unsafe extern "C" fn(c_int, *const *const Message, *mut *mut Response, *mut c_void) -> c_int,
    *mut c_void,
);

#[link(name = "pam")]
unsafe extern "C" {
    fn pam_start_confdir(
        service: *const c_char,
        user: *const c_char,
        conversation: &Conversation,
        dir: *const c_char,
        handle: &mut *mut c_void,
    ) -> c_int;
    fn pam_end(handle: *mut c_void, status: c_int) -> c_int;
    fn pam_authenticate(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_acct_mgmt(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_setcred(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_chauthtok(handle: *mut c_void, flags: c_int) -> c_int;
    fn pam_set_item(handle: *mut c_void, item: c_int, value: *const c_void) -> c_int;
    fn pam_get_item(handle: *mut c_void, item: c_int, value: &mut *const c_void) -> c_int;
    fn pam_putenv(handle: *mut c_void, pair: *const c_char) -> c_int;
}

pub struct Pam<P: Person> {
    handle: *mut c_void,
    person: *mut P,
    delay: *const c_void,
    /// Of the last call, for `pam_end`.
    status: c_int,
}

fn c_string(bytes: impl AsRef<[u8]>) -> CString {
    CString::new(bytes.as_ref()).expect("PAM strings hold no NUL")
}

impl<P: Person> Pam<P> {
    pub fn start(dir: &Path, service: &str, user: impl AsRef<[u8]>, person: P) -> Self {
        Self::try_start(dir, service, user, person).expect("libpam reads the stack")
    }

    pub fn try_start(dir: &Path, service: &str, user: impl AsRef<[u8]>, person: P) -> Option<Self> {
        let [dir, service, user] =
            [dir.as_os_str().as_bytes(), service.as_bytes(), user.as_ref()].map(c_string);
        let (person, mut handle) = (Box::into_raw(Box::new(person)), ptr::null_mut());
        let conversation = Conversation(converse::<P>, person.cast());
        // SAFETY: the strings are live, and libpam copies them and the conversation.
        let code = unsafe {
            pam_start_confdir(
                service.as_ptr(),
                user.as_ptr(),
                &conversation,
                dir.as_ptr(),
                &mut handle,
            )
        };
        (code == SUCCESS).then(|| Pam { handle, person, delay: ptr::null(), status: SUCCESS })
    }

    pub fn set(&mut self, item: Item, value: impl AsRef<[u8]>) {
        // SAFETY: the handle is live, and these items are C strings, which libpam copies.
        unsafe { pam_set_item(self.handle, item as c_int, c_string(value).as_ptr().cast()) };
    }

    pub fn put_environment(&mut self, pair: &str) {
        // SAFETY: the handle is live, and libpam copies the string.
        unsafe { pam_putenv(self.handle, c_string(pair).as_ptr()) };
    }

    /// Has [`Person::delay`] called in place of any sleep.
    pub fn take_over_the_delay(&mut self) {
        self.delay = delay::<P> as *const c_void;
        // SAFETY: the handle is live, and the function has the type that this item takes.
        unsafe { pam_set_item(self.handle, FAIL_DELAY, self.delay) };
    }

    /// Whether the conversation's data and the delay function are still the application's.
    pub fn has_its_own_callbacks(&self) -> bool {
        let (mut conversation, mut delay) = (ptr::null(), ptr::null());
        // SAFETY: the handle is live, and its PAM_CONV item is always a conversation.
        unsafe {
            pam_get_item(self.handle, CONV, &mut conversation);
            pam_get_item(self.handle, FAIL_DELAY, &mut delay);
            (*conversation.cast::<Conversation>()).1 == self.person.cast() && delay == self.delay
        }
    }

    pub fn authenticate(&mut self, flags: i32) -> i32 {
        // SAFETY: the handle is live.
        self.status = unsafe { pam_authenticate(self.handle, flags) };
        self.status
    }

    pub fn account(&mut self) -> i32 {
        // SAFETY: the handle is live.
        self.status = unsafe { pam_acct_mgmt(self.handle, 0) };
        self.status
    }

    pub fn change_password(&mut self, flags: i32) -> i32 {
        // SAFETY: the handle is live.
        unsafe { pam_chauthtok(self.handle, flags) }
    }

    pub fn set_credentials(&mut self) -> i32 {
        // SAFETY: the handle is live.
        unsafe { pam_setcred(self.handle, ESTABLISH_CRED) }
    }

    /// Both phases, as a server runs them.
    pub fn log_in(&mut self) -> bool {
        self.authenticate(0) == SUCCESS && self.account() == SUCCESS
    }
}

impl<P: Person> Drop for Pam<P> {
    fn drop(&mut self) {
        // SAFETY: both were made in `start`, and libpam no longer calls back after `pam_end`.
        unsafe {
            pam_end(self.handle, self.status);
            drop(Box::from_raw(self.person));
        }
    }
}

/// A person who gives the same answer to everything.
impl Person for &str {
    fn answer(&mut self, _: &str) -> Option<Vec<u8>> {
        Some(self.as_bytes().to_vec())
    }
}

/// Copies this process's syslog lines to standard error.
pub fn show_syslog() {
    // SAFETY: the name is a static C string.
    unsafe { libc::openlog(c"syslog".as_ptr(), libc::LOG_PERROR, libc::LOG_AUTHPRIV) };
}

pub fn mute_syslog() {
    // SAFETY: it only sets a number. The mask admits nothing but emergencies.
    unsafe { libc::setlogmask(1) };
}

unsafe extern "C" fn converse<P: Person>(
    count: c_int,
    messages: *const *const Message,
    responses: *mut *mut Response,
    person: *mut c_void,
) -> c_int {
    // SAFETY: libpam passes `count` messages and the pointer from `start`, and frees the
    // responses, which is why they come from `calloc` and `strdup`.
    unsafe {
        let (person, mut answers) = (&mut *person.cast::<P>(), Vec::new());
        for message in std::slice::from_raw_parts(messages, count as usize) {
            let text = CStr::from_ptr((**message).1).to_string_lossy();
            if (**message).0 > 2 {
                person.hear(&text);
                answers.push(None);
            } else {
                let Some(answer) = person.answer(&text) else { return CONV_ERR };
                answers.push(Some(c_string(answer)));
            }
        }
        *responses = libc::calloc(answers.len(), size_of::<Response>()).cast();
        for (index, answer) in answers.iter().enumerate() {
            (*(*responses).add(index)).0 =
                answer.as_ref().map_or(ptr::null_mut(), |it| libc::strdup(it.as_ptr()));
        }
    }
    SUCCESS
}

unsafe extern "C" fn delay<P: Person>(status: c_int, microseconds: c_uint, person: *mut c_void) {
    // SAFETY: libpam passes the conversation's data pointer, which came from `start`.
    unsafe { &mut *person.cast::<P>() }.delay(status, microseconds);
}

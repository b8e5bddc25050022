//! The application's conversation function, and the arrays that it trades in.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::{ptr, slice};

use tierlock_system::fingerprint;

use super::Handle;
use super::libpam::*;

#[repr(C)]
pub struct Message {
    style: c_int,
    text: *const c_char,
}

#[repr(C)]
pub struct Response {
    text: *mut c_char,
    unused: c_int,
}

pub type Converse =
    unsafe extern "C" fn(c_int, *const *const Message, *mut *mut Response, *mut c_void) -> c_int;

/// `struct pam_conv`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Conversation {
    pub function: Option<Converse>,
    pub data: *mut c_void,
}

// SAFETY: the pointers are only handed back to the application, inside a call that it made.
unsafe impl Send for Conversation {}

/// One call of a conversation function, with its arguments as libpam specifies them.
pub struct Exchange {
    count: c_int,
    messages: *const *const Message,
    responses: *mut *mut Response,
}

impl Conversation {
    pub fn of(handle: Handle) -> Conversation {
        // SAFETY: PAM_CONV is null or a `struct pam_conv`.
        let current = unsafe { handle.item(PAM_CONV).cast::<Conversation>().as_ref() };
        current.copied().unwrap_or(Conversation { function: None, data: ptr::null_mut() })
    }

    pub fn install(&self, handle: Handle) -> bool {
        // SAFETY: `self` is a `struct pam_conv`, and libpam copies it.
        unsafe { handle.set_item(PAM_CONV, ptr::from_ref(self).cast()) }
    }

    pub fn call(&self, exchange: &Exchange) -> c_int {
        self.function.map_or(PAM_CONV_ERR, |function| {
            // SAFETY: the application gave this function and its data, and an `Exchange` is valid.
            unsafe { function(exchange.count, exchange.messages, exchange.responses, self.data) }
        })
    }

    pub fn tell(&self, text: &str) {
        let Ok(text) = CString::new(text) else { return };
        let message = Message { style: PAM_ERROR_MSG, text: text.as_ptr() };
        let (messages, mut responses) = ([&raw const message], ptr::null_mut());
        let exchange =
            Exchange { count: 1, messages: messages.as_ptr(), responses: &raw mut responses };
        if self.call(&exchange) == 0 {
            // SAFETY: the call succeeded.
            unsafe { exchange.discard_responses() };
        }
    }
}

impl Exchange {
    /// # Safety
    /// These must be the arguments of a conversation call that is under way.
    pub unsafe fn new(
        count: c_int,
        messages: *const *const Message,
        responses: *mut *mut Response,
    ) -> Self {
        Exchange { count, messages, responses }
    }

    /// For each prompt, a fingerprint of its answer, unless that is empty.
    ///
    /// # Safety
    /// `has_responses` may be true only after the call has succeeded.
    pub unsafe fn answered(&self, has_responses: bool) -> Vec<Option<u64>> {
        // SAFETY: `messages` holds `count` pointers. The responses are there by the caller's word.
        let (messages, responses) = unsafe {
            (array(self.messages, self.count), if has_responses { self.responses() } else { &[] })
        };
        let prompts = messages.iter().enumerate().filter_map(|(index, message)| {
            // SAFETY: each pointer is null or points to a message.
            let style = unsafe { message.as_ref() }?.style;
            let text = responses.get(index).map(|it| it.text).filter(|text| !text.is_null());
            let answer = text.and_then(|text| match style {
                PAM_BINARY_PROMPT => Some(0),
                // SAFETY: the response to any other message is a C string.
                _ => Some(unsafe { CStr::from_ptr(text) }.to_bytes())
                    .filter(|bytes| !bytes.is_empty())
                    .map(|bytes| fingerprint(&[bytes])),
            });
            (style != PAM_ERROR_MSG && style != PAM_TEXT_INFO).then_some(answer)
        });
        prompts.collect()
    }

    /// Wipes and frees the responses, which may hold a password.
    ///
    /// # Safety
    /// The call must have succeeded.
    pub unsafe fn discard_responses(&self) {
        // SAFETY: after a success the array and each text in it are null or come from `malloc`,
        // and belong to the caller of the conversation, which is us.
        unsafe {
            for response in self.responses().iter().filter(|response| !response.text.is_null()) {
                libc::explicit_bzero(response.text.cast(), libc::strlen(response.text));
                libc::free(response.text.cast());
            }
            if let Some(responses) = self.responses.as_mut() {
                libc::free(std::mem::replace(responses, ptr::null_mut()).cast());
            }
        }
    }

    /// # Safety
    /// The call must have succeeded.
    unsafe fn responses(&self) -> &[Response] {
        // SAFETY: after a success the array is null or holds `count` responses.
        unsafe { self.responses.as_ref().map_or(&[], |responses| array(*responses, self.count)) }
    }
}

/// # Safety
/// `first` must be null or point to `count` values that outlive `'a`.
unsafe fn array<'a, T>(first: *const T, count: c_int) -> &'a [T] {
    match usize::try_from(count) {
        // SAFETY: by the caller's word.
        Ok(count) if !first.is_null() => unsafe { slice::from_raw_parts(first, count) },
        _ => &[],
    }
}

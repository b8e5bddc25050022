//! Stands in for the application's two callbacks during one libpam call.
//!
//! A module's lines see too little by themselves, so the first of ours takes the place of both.
//!
//! The **conversation** carries every prompt and answer of every module. From there we can tell a
//! cancelled prompt from a wrong password, hold an answer back if a lock has begun or others are
//! ahead, and time the delay from the last answer. We pass each call on, and never keep an answer.
//!
//! The **delay function** is the only code of ours that libpam runs with the stack's final result.
//! In RHEL's stack no line of ours follows a success, and a later module may still fail the login.
//! So this is where failures are forgiven, unreported ones counted, and the constant delay slept.
//! It also gives both callbacks back, and calls the application's own delay function if it had one.

use std::cell::RefCell;
use std::ffi::{c_int, c_uint, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError, Weak};
use std::time::Duration;
use std::{mem, ptr, thread};

use tierlock_journal::Level;

use super::conversation::{Conversation, Exchange, Message, Response};
use super::libpam::*;
use super::{Handle, Phase, Syslog};
use crate::transaction::Transaction;

type Delay = unsafe extern "C" fn(status: c_int, microseconds: c_uint, data: *mut c_void);

/// Two versions of the module in one process must not read each other's data.
const DATA_NAME: &str = concat!("pam_tierlock 3 ", env!("CARGO_PKG_VERSION"), "\0");
/// The flags that an application may add to the status that it gives `pam_end`.
const DATA_FLAGS: c_int = 0x6000_0000;

thread_local! {
    /// The delay function gets no handle, and its data pointer is ours only if no other module
    /// has replaced the conversation. So the pointer is looked up here, and never followed.
    static INTERCEPTING: RefCell<Vec<Weak<Shared>>> = const { RefCell::new(Vec::new()) };
}

/// The module's data on one handle.
pub struct Shared(Mutex<State>);

struct State {
    handle: Handle,
    transaction: Transaction,
    /// Present while we stand in for them.
    callbacks: Option<Callbacks>,
}

#[derive(Clone, Copy)]
struct Callbacks {
    conversation: Conversation,
    delay: Option<Delay>,
}

impl Shared {
    pub fn of(handle: Handle) -> Option<Arc<Shared>> {
        let (name, mut data) = (DATA_NAME.as_ptr().cast(), ptr::null());
        // SAFETY: the handle is live, and the name ends with NUL.
        if unsafe { pam_get_data(handle.0, name, &mut data) } == 0 {
            // SAFETY: only the lines below store data under this name, and always of this type.
            return unsafe { data.cast::<Arc<Shared>>().as_ref() }.cloned();
        }
        let transaction = Transaction::default();
        let shared = Arc::new(Shared(Mutex::new(State { handle, transaction, callbacks: None })));
        let data = Box::into_raw(Box::new(shared.clone()));
        // SAFETY: as above. `end` takes the box back, and we are never unloaded.
        (unsafe { pam_set_data(handle.0, name, data.cast(), end) } == 0).then_some(shared)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs our own code. A panic is logged, and `recover` gives the result in its place.
    pub fn catch_panic<T>(
        &self,
        phase: Phase,
        work: impl FnOnce(&mut Transaction) -> T,
        recover: impl FnOnce(&mut Transaction) -> T,
    ) -> T {
        // The hook belongs to our own copy of the standard library, not to the host's.
        static SILENCE: Once = Once::new();
        SILENCE.call_once(|| panic::set_hook(Box::new(|_| ())));

        let mut state = self.state();
        panic::catch_unwind(AssertUnwindSafe(|| work(&mut state.transaction))).unwrap_or_else(
            |payload| {
                let cause = payload.downcast_ref::<String>().map(String::as_str);
                let cause = cause.or(payload.downcast_ref::<&str>().copied()).unwrap_or("panic");
                let line = format!("internal error, on_error decides: {cause}");
                Syslog::new(state.handle, phase).write(Level::Critical, &line);
                recover(&mut state.transaction)
            },
        )
    }

    /// Shows the message that is due, if any. Nothing is held while the application has control.
    pub fn speak(&self) {
        let mut state = self.state();
        let Some(message) = state.transaction.take_message() else { return };
        let conversation =
            state.callbacks.map_or_else(|| Conversation::of(state.handle), |it| it.conversation);
        drop(state);
        conversation.tell(&message);
    }

    pub fn intercept(self: &Arc<Self>) {
        let mut state = self.state();
        let handle = state.handle;
        if state.callbacks.is_none() {
            // SAFETY: PAM_FAIL_DELAY is null or a function of this type.
            let delay = unsafe {
                mem::transmute::<*const c_void, Option<Delay>>(handle.item(PAM_FAIL_DELAY))
            };
            state.callbacks = Some(Callbacks { conversation: Conversation::of(handle), delay });
            set_delay(handle, Some(finish));
            Conversation { function: Some(converse), data: Arc::as_ptr(self).cast_mut().cast() }
                .install(handle);
        }
        let _ = INTERCEPTING.try_with(|all| {
            let mut all = all.borrow_mut();
            all.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(self));
            all.push(Arc::downgrade(self));
        });
    }

    /// Left in place, our conversation would hand our data pointer to the application.
    fn restore(&self) -> Option<Callbacks> {
        let mut state = self.state();
        let callbacks = state.callbacks.take()?;
        set_delay(state.handle, callbacks.delay);
        callbacks.conversation.install(state.handle);
        Some(callbacks)
    }
}

fn set_delay(handle: Handle, delay: Option<Delay>) {
    // SAFETY: PAM_FAIL_DELAY takes null or a function of this type, and we are never unloaded.
    unsafe { handle.set_item(PAM_FAIL_DELAY, delay.map_or(ptr::null(), |it| it as *const c_void)) };
}

/// Passes prompts on, and keeps the answers from the verifier if a lock has begun meanwhile.
unsafe extern "C" fn converse(
    count: c_int,
    messages: *const *const Message,
    responses: *mut *mut Response,
    data: *mut c_void,
) -> c_int {
    // SAFETY: `intercept` installed this function with this pointer, whose owner is the handle's
    // data and so lives as long as the handle. The other arguments are those of this very call.
    let (shared, exchange) =
        unsafe { (&*data.cast::<Shared>(), Exchange::new(count, messages, responses)) };
    let (handle, callbacks) = {
        let state = shared.state();
        (state.handle, state.callbacks)
    };
    // SAFETY: no response is read.
    if !unsafe { exchange.answered(false) }.is_empty() {
        shared.catch_panic(Phase::Auth, Transaction::show_prompts, |_| ());
    }
    // A module that kept a copy of our conversation may call it after we have stepped aside.
    let status =
        callbacks.map_or_else(|| Conversation::of(handle), |it| it.conversation).call(&exchange);
    // SAFETY: responses are read only after a success.
    let answered = unsafe { exchange.answered(status == 0) };
    if answered.is_empty() {
        return status;
    }
    let may_verify = shared.catch_panic(
        Phase::Auth,
        |it| it.take_answers(&answered),
        |it| !it.refuses_after_panic(),
    );
    shared.speak();
    if may_verify || status != 0 {
        return status;
    }
    // SAFETY: the call succeeded.
    unsafe { exchange.discard_responses() };
    PAM_CONV_ERR
}

/// libpam calls this last, on success as on failure.
unsafe extern "C" fn finish(status: c_int, microseconds: c_uint, data: *mut c_void) {
    let ours = INTERCEPTING.try_with(|all| {
        let mut all = all.borrow_mut();
        let by_pointer = all.iter().position(|it| it.as_ptr().cast() == data.cast_const());
        let index = by_pointer.or(all.len().checked_sub(1))?;
        all.remove(index).upgrade()
    });
    let Ok(Some(shared)) = ours else { return };
    let Some(application) = shared.restore() else { return };
    let (handle, asked) = (shared.state().handle, Duration::from_micros(microseconds.into()));
    let delay =
        shared.catch_panic(Phase::Auth, |it| it.finish(handle, status == 0, asked), |_| None);
    shared.speak();
    let microseconds =
        delay.map_or(microseconds, |delay| delay.as_micros().try_into().unwrap_or(c_uint::MAX));
    match application.delay {
        // SAFETY: the application gave this function, and the data pointer that it expects.
        Some(delay) => unsafe { delay(status, microseconds, application.conversation.data) },
        None if status != 0 || delay.is_some() => {
            thread::sleep(Duration::from_micros(microseconds.into()))
        }
        None => {}
    }
}

/// libpam calls this in `pam_end`, with the application's last status.
unsafe extern "C" fn end(_: Pam, data: *mut c_void, status: c_int) {
    // SAFETY: `Shared::of` made this box, and libpam calls this once.
    let shared = unsafe { Box::from_raw(data.cast::<Arc<Shared>>()) };
    shared.catch_panic(Phase::Auth, |it| it.settle(status & !DATA_FLAGS == 0), |_| ());
}

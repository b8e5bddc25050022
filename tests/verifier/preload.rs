//! With this library in `LD_PRELOAD`, a test can lie to the release build from outside.

use std::ffi::{CStr, c_int};

fn setting(name: &CStr) -> Option<u32> {
    // SAFETY: `getenv` returns null or a C string, and the test client never changes it meanwhile.
    unsafe {
        libc::getenv(name.as_ptr())
            .as_ref()
            .and_then(|it| CStr::from_ptr(it).to_str().ok()?.parse().ok())
    }
}

/// `RIG_CALLER` is the real uid, as under `su`. This needs no root.
#[unsafe(no_mangle)]
extern "C" fn getuid() -> libc::uid_t {
    // SAFETY: the system call takes no arguments and cannot fail.
    setting(c"RIG_CALLER")
        .unwrap_or_else(|| unsafe { libc::syscall(libc::SYS_getuid) } as libc::uid_t)
}

/// From its `RIG_BREAK_CLOCK`th reading on, the wall clock fails, which makes Rust panic.
#[unsafe(no_mangle)]
extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> c_int {
    use std::sync::OnceLock;
    use std::sync::atomic::{AtomicU32, Ordering};

    static READINGS: AtomicU32 = AtomicU32::new(0);
    static NEXT: OnceLock<extern "C" fn(libc::clockid_t, *mut libc::timespec) -> c_int> =
        OnceLock::new();

    let is_broken = |first| READINGS.fetch_add(1, Ordering::Relaxed) + 1 >= first;
    if clock == libc::CLOCK_REALTIME && setting(c"RIG_BREAK_CLOCK").is_some_and(is_broken) {
        return -1;
    }
    // SAFETY: the next definition is libfaketime's or libc's, and has this type.
    let find = || unsafe {
        std::mem::transmute::<*mut libc::c_void, _>(libc::dlsym(
            libc::RTLD_NEXT,
            c"clock_gettime".as_ptr(),
        ))
    };
    NEXT.get_or_init(find)(clock, time)
}

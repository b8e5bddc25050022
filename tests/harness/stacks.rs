//! The PAM stacks that the module must work in.

pub use tierlock_rig::sandbox::DEBIAN_STACK as DEBIAN;

/// RHEL's own, with the module's name swapped.
pub const RHEL: &str = "
auth     required   pam_tierlock.so preauth silent
auth     sufficient pam_unix.so nullok
auth     required   pam_tierlock.so authfail
auth     required   pam_deny.so
account  required   pam_tierlock.so
account  required   pam_unix.so
";

pub const RHEL_SAMPLE: &str = include_str!("../../conf/pam.d/rhel");

/// The first arrangement of pam_faillock(8), with its optional `preauth` line.
pub const FAILLOCK_AUTHSUCC: &str = "
auth    requisite               pam_tierlock.so preauth
auth    [success=1 default=bad] pam_unix.so
auth    [default=die]           pam_tierlock.so authfail
auth    sufficient              pam_tierlock.so authsucc
auth    required                pam_deny.so
account required                pam_unix.so
";

/// The second arrangement of pam_faillock(8).
pub const FAILLOCK_ACCOUNT: &str = "
auth    required      pam_tierlock.so preauth
auth    sufficient    pam_unix.so
auth    [default=die] pam_tierlock.so authfail
auth    required      pam_deny.so
account required      pam_tierlock.so
account required      pam_unix.so
";

pub const ALL: [&str; 5] = [DEBIAN, FAILLOCK_AUTHSUCC, FAILLOCK_ACCOUNT, RHEL, RHEL_SAMPLE];

/// The shipped second-factor stack after the Debian one, with the stand-in verifier for pam_oath.
pub fn second_factor() -> String {
    crate::read("conf/pam.d/second-factor")
        .replace("@include common-auth", DEBIAN)
        .replace("pam_oath.so", "pam_unix.so code")
}

pub fn without(stack: &str, part: &str) -> String {
    stack.lines().filter(|line| !line.contains(part)).map(|line| format!("{line}\n")).collect()
}

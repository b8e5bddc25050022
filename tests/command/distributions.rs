//! Stacks in the manner of each distribution, written for these tests. `== NAME` begins a file.

/// Each file's name and text.
pub fn files(stacks: &str) -> impl Iterator<Item = (&str, &str)> {
    stacks.split("== ").skip(1).filter_map(|file| file.split_once('\n'))
}

/// Without pam_faillock's lines, where no jump counts them.
pub fn plain(stacks: &str) -> String {
    tierlock_tests::stacks::without(stacks, "pam_faillock")
}

/// With sssd and `with-faillock`.
pub const RHEL: &str = "
== system-auth
auth     required   pam_env.so
auth     required   pam_faillock.so preauth silent nodelay
auth     [default=1 ignore=ignore success=ok] pam_usertype.so isregular
auth     [default=1 ignore=ignore success=ok] pam_localuser.so
auth     sufficient pam_unix.so nullok nodelay
auth     [default=1 ignore=ignore success=ok] pam_usertype.so isregular
auth     sufficient pam_sss.so forward_pass
auth     required   pam_faillock.so authfail nodelay
auth     required   pam_deny.so
account  required   pam_faillock.so
account  required   pam_unix.so
account  sufficient pam_localuser.so
account  [default=bad success=ok user_unknown=ignore] pam_sss.so
account  required   pam_permit.so
password sufficient pam_unix.so shadow
password [success=1 default=ignore] pam_localuser.so
password sufficient pam_sss.so use_authtok
password required   pam_deny.so
session  required   pam_permit.so
== postlogin
session  optional   pam_umask.so silent
== sshd
auth     required   pam_sepermit.so
auth     substack   system-auth
auth     include    postlogin
account  required   pam_nologin.so
account  include    system-auth
== su
auth     required   pam_env.so
auth     sufficient pam_rootok.so
auth     substack   system-auth
auth     include    postlogin
account  sufficient pam_succeed_if.so uid = 0 use_uid quiet
account  include    system-auth
session  include    system-auth
== passwd
password substack   system-auth
";

pub const ARCH: &str = "
== system-auth
auth      required                    pam_faillock.so preauth nodelay
# A comment, à la française
-auth     [success=2 default=ignore]  pam_systemd_home.so
auth      [success=1 default=bad]     pam_unix.so try_first_pass nullok nodelay
auth      [default=die]               pam_faillock.so authfail nodelay
auth      optional                    pam_permit.so
auth      required                    pam_env.so
auth      required                    pam_faillock.so authsucc nodelay
-account  [success=1 default=ignore]  pam_systemd_home.so
account   required                    pam_unix.so
account   optional                    pam_permit.so
-password [success=1 default=ignore]  pam_systemd_home.so
password  required                    pam_unix.so try_first_pass nullok shadow
password  optional                    pam_permit.so
session   optional                    pam_permit.so
== system-login
auth      required   pam_shells.so
auth      requisite  pam_nologin.so
auth      include    system-auth
account   include    system-auth
== sshd
auth      include    system-login
account   include    system-login
== su
auth      sufficient pam_rootok.so
auth      required   pam_unix.so nodelay
account   required   pam_unix.so
session   required   pam_permit.so
== passwd
password  include    system-auth
";

/// `common-auth` is a link to `common-auth-pc` on a real host.
pub const SUSE: &str = "
== common-auth
auth     required   pam_env.so
-auth    optional   pam_gnome_keyring.so
auth     required   pam_unix.so try_first_pass nodelay
== common-account
account  required   pam_unix.so try_first_pass
== sshd
auth     requisite  pam_nologin.so
auth     include    common-auth
account  include    common-account
== su
auth     sufficient pam_rootok.so
auth     include    common-auth
account  sufficient pam_rootok.so
account  include    common-account
session  required   pam_permit.so
";

/// Debian's, hardened by hand as the STIG has it.
pub const STIG: &str = "
== common-auth
auth    required   pam_faillock.so preauth deny=3 even_deny_root nodelay
auth    [success=1 default=ignore] \\
                   pam_unix.so nodelay # the verifier
auth    [default=die] pam_faillock.so authfail nodelay
auth    sufficient pam_faillock.so authsucc nodelay
auth    requisite  pam_deny.so
auth    required   pam_permit.so
== common-account
account [success=1 new_authtok_reqd=done default=ignore] pam_unix.so
account requisite  pam_deny.so
account required   pam_permit.so
== sshd
@include common-auth
@include common-account
== su
auth    sufficient pam_rootok.so
@include common-auth
@include common-account
session required   pam_permit.so
";

/// What sssd and gdm3 add to Debian's stacks.
pub const DEBIAN_DESKTOP: &str = "
== sssd-shadowutils
auth    [success=done ignore=ignore default=die] pam_unix.so nullok try_first_pass
auth    required   pam_deny.so
== gdm-smartcard-sssd-exclusive
auth    [success=ok user_unknown=ignore default=bad] pam_succeed_if.so user != root
auth    required   pam_sss.so allow_missing_name require_cert_auth
== gdm-smartcard-sssd-or-password
auth    [success=ok user_unknown=ignore default=bad] pam_succeed_if.so user != root
auth    [success=2 default=ignore] pam_sss.so allow_missing_name try_cert_auth
auth    substack   common-auth
auth    requisite  pam_nologin.so
auth    optional   pam_gnome_keyring.so
== gdm-autologin
auth    optional   pam_gdm.so
auth    required   pam_permit.so
== gdm-fingerprint
auth    required   pam_fprintd.so
";

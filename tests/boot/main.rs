//! The package on a booted Debian 13. A boot is slow, so each test takes one guest through several
//! steps. Run them with `make test-boot`.

mod firewall;
mod guest;
mod logins;
mod power_cut;
mod relay;
mod selinux;
mod units;

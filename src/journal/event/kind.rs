//! The names of events, and how serious each is.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Level {
    Info,
    Warning,
    High,
    Critical,
}

macro_rules! kinds {
    ($($kind:ident = $name:literal, $level:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum Kind {
            $(#[serde(rename = $name)] $kind,)*
        }

        impl Kind {
            pub const ALL: &[Kind] = &[$(Kind::$kind),*];

            pub fn name(self) -> &'static str {
                match self { $(Kind::$kind => $name,)* }
            }

            pub fn level(self) -> Level {
                match self { $(Kind::$kind => Level::$level,)* }
            }
        }
    };
}

// The journal's `.summary` files hold positions in this list, so add new kinds at the end.
kinds! {
    LoginSuccess = "LOGIN_SUCCESS", Info;
    LoginFailed = "LOGIN_FAILED", Warning;
    LoginRefused = "LOGIN_REFUSED", Warning;
    SuccessAfterFailures = "LOGIN_SUCCESS_AFTER_FAILURES", Info;
    NewSource = "LOGIN_FROM_NEW_IP", Info;
    CounterReset = "ATTEMPT_COUNTER_RESET", Info;
    TrustExtended = "TRUSTED_IP_EXTENDED_ATTEMPTS", Info;
    LockedTemporarily = "ACCOUNT_LOCKED_TEMP", Warning;
    LockedForADay = "ACCOUNT_LOCKED_24H", High;
    LockedPermanently = "ACCOUNT_LOCKED_PERMANENT", High;
    LockedManually = "ACCOUNT_LOCKED_MANUAL", Warning;
    SecondFactorLock = "2FA_LOCK_TRIGGERED", High;
    SourceLocked = "SOURCE_LOCKED", Warning;
    DistributedAttack = "POSSIBLE_CREDENTIAL_STUFFING_ATTACK", Critical;
    UnlockedByTime = "ACCOUNT_UNLOCKED_AUTO", Info;
    UnlockedManually = "ACCOUNT_UNLOCKED_MANUAL", Info;
    SourceUnlocked = "SOURCE_UNLOCKED", Info;
    SuspiciousActivity = "SUSPICIOUS_ACTIVITY", High;
    SessionsRevoked = "SESSIONS_REVOKED", High;
    DataErased = "PERSONAL_DATA_ERASED", Info;
    Summary = "EVENTS_SUMMARISED", Warning;
    WouldBeRefused = "LOGIN_WOULD_BE_REFUSED", Warning;
    NeighboursNoted = "NEIGHBOURS_NOTED", Info;
    SourceDropped = "SOURCE_DROPPED", Warning;
    LocksEvicted = "LOCKS_EVICTED", High;
}

impl Kind {
    /// Every attempt has exactly one line of these kinds.
    pub fn is_attempt(self) -> bool {
        self.is_success() || matches!(self, Kind::LoginFailed | Kind::LoginRefused)
    }

    pub fn is_success(self) -> bool {
        matches!(self, Kind::LoginSuccess | Kind::SuccessAfterFailures)
    }

    /// Every lock has exactly one line of these kinds.
    pub fn starts_a_lock(self) -> bool {
        self.locks_an_account() || self == Kind::SourceLocked
    }

    pub fn locks_an_account(self) -> bool {
        use Kind::{LockedForADay, LockedManually, LockedPermanently, LockedTemporarily};
        matches!(self, LockedTemporarily | LockedForADay | LockedPermanently | LockedManually)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

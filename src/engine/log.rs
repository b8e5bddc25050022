//! Sends events to the journal, syslog and the audit system, and faults to syslog.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use tierlock_config::{Config, Journal};
use tierlock_journal::{self as journal, CommonFields, Event, Kind, Level, audit};
use tierlock_policy::Effect;
use tierlock_store::{Notice, Spill};
use tierlock_system::{now, text};

type Syslog = Box<dyn Fn(Level, &str) + Send + Sync>;

pub struct Log {
    journal: Journal,
    is_observing: bool,
    spill: Spill,
    syslog: Syslog,
    /// Each fault once, and whether it has been logged yet.
    faults: Mutex<Vec<(String, bool)>>,
}

impl Log {
    pub(crate) fn new(
        config: &Config,
        spill: Spill,
        syslog: impl Fn(Level, &str) + Send + Sync + 'static,
    ) -> Log {
        Log {
            journal: config.journal.clone(),
            is_observing: !config.is_enforcing(),
            spill,
            syslog: Box::new(syslog),
            faults: Mutex::default(),
        }
    }

    /// No lock may be held.
    pub fn publish(&self, events: &[Event]) {
        // One sync serves them all.
        let synced = events.iter().rposition(journal::must_outlast_a_power_cut);
        for (index, event) in events.iter().enumerate() {
            let event = Event { observed: self.is_observing, ..event.clone() };
            if let Err(fault) = journal::append(&self.journal, &event, synced == Some(index)) {
                self.note_fault(fault);
                self.keep_for_the_journal(&event);
            }
            if event.event != Kind::LoginSuccess {
                (self.syslog)(event.level, &event.syslog_line());
            }
            audit::report(&event);
        }
        self.flush_faults();
    }

    /// Under `ulimit -f` or on a full disk, what matters most waits in the spill area.
    fn keep_for_the_journal(&self, event: &Event) {
        let is_routine =
            event.event.is_success() || matches!(event.event, Kind::LoginRefused | Kind::NewSource);
        if let Ok(line) = journal::line_of(event)
            && !is_routine
            && (event.uid.is_some() || event.by.is_some())
        {
            let _ = self.spill.keep_line(line, event.time);
        }
    }

    pub(crate) fn take_notice(&self, notice: Notice) {
        match notice {
            Notice::Fault(fault) => self.note_fault(fault),
            Notice::Ended(subject, scope, locks) => {
                let effects: Vec<Effect> = locks.into_iter().map(Effect::Expired).collect();
                self.publish(&CommonFields::about(&subject, scope).events(&effects, now(), |_| ()));
            }
            Notice::Evicted(locks) => {
                self.publish(&[Event {
                    count: Some(locks),
                    ..Event::new(Kind::LocksEvicted, now())
                }]);
            }
            Notice::Unlogged(line) => journal::append_line(&self.journal, &line, now())
                .unwrap_or_else(|fault| self.note_fault(fault)),
        }
    }

    /// For syslog alone. No lock may be held.
    pub(crate) fn note(&self, level: Level, line: &str) {
        (self.syslog)(level, line);
    }

    /// It is logged later, because the store's lock may be held now.
    pub fn note_fault(&self, fault: impl Display) {
        let line = text::inert_up_to(fault.to_string().as_bytes(), 900);
        let mut faults = self.faults.lock().unwrap_or_else(PoisonError::into_inner);
        if faults.iter().all(|(known, _)| *known != line) {
            faults.push((line, false));
        }
    }

    pub(crate) fn flush_faults(&self) {
        for (line, is_logged) in
            self.faults.lock().unwrap_or_else(PoisonError::into_inner).iter_mut()
        {
            if !std::mem::replace(is_logged, true) {
                (self.syslog)(Level::Critical, line);
            }
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.flush_faults();
    }
}

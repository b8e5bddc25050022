//! Something that is wrong, and how to mend it.

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Fault,
    Warning,
}

#[derive(Serialize)]
pub struct Finding {
    pub severity: Severity,
    /// A stable name, for scripts.
    pub id: &'static str,
    pub problem: String,
    pub fix: String,
    /// The PAM services that it affects.
    pub services: Vec<String>,
}

impl Finding {
    pub fn fault(id: &'static str, problem: impl Into<String>, fix: impl Into<String>) -> Finding {
        Finding {
            severity: Severity::Fault,
            id,
            problem: problem.into(),
            fix: fix.into(),
            services: Vec::new(),
        }
    }

    pub fn warning(
        id: &'static str,
        problem: impl Into<String>,
        fix: impl Into<String>,
    ) -> Finding {
        Finding { severity: Severity::Warning, ..Finding::fault(id, problem, fix) }
    }

    pub fn is_fault(&self) -> bool {
        self.severity == Severity::Fault
    }

    pub fn fault_if(self, is_fault: bool) -> Finding {
        Finding { severity: if is_fault { Severity::Fault } else { Severity::Warning }, ..self }
    }
}

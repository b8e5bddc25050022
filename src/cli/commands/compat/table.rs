//! The tables of faillock and pam_tally2.

use tierlock_admin::faillock::Row;

use crate::output::words::local;

pub fn table(user: &str, rows: &[Row]) -> String {
    let line = |row: &Row| {
        format!(
            "\n{:19} {:5} {:52.52} {}",
            local(row.time, "%F %T"),
            row.r#type,
            row.source,
            if row.valid { "V" } else { "I" }
        )
    };
    format!(
        "{user}:\n{:19} {:5} {:48} Valid{}",
        "When",
        "Type",
        "Source",
        rows.iter().map(line).collect::<String>()
    )
}

pub fn legacy_table(user: &str, rows: &[Row], with_header: bool) -> String {
    let header =
        if with_header { "Login           Failures    Latest failure         From\n" } else { "" };
    let latest =
        rows.last().map(|row| format!(" {:>25}    {}", local(row.time, "%F %T"), row.source));
    format!("{header}{user:15.15} {:5}{}", rows.len(), latest.unwrap_or_default())
}

//! Text and tables that fit the terminal, with times and numbers as people read them.

use comfy_table::ContentArrangement;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use tierlock_policy::Time;

use crate::output::plain_table;

/// For pipes, and the longest line of prose.
const USUAL_WIDTH: u16 = 80;

pub fn width() -> u16 {
    console::Term::stdout().size_checked().map_or(USUAL_WIDTH, |(_, columns)| columns)
}

/// Breaks lines only at spaces, so that a path or a command can be copied whole.
pub fn paragraph(text: impl AsRef<str>) -> String {
    let options = textwrap::Options::new(width().min(USUAL_WIDTH).into())
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .break_words(false);
    textwrap::fill(text.as_ref(), options)
}

/// A cell that does not fit goes on in the next line.
pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut table = plain_table(header, rows);
    // The last column's padding is trimmed.
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(width() + 2).trim_fmt()
}

/// In the system's time zone. `format` is strftime's.
pub fn local(time: Time, format: &str) -> String {
    let time = Timestamp::try_from(time.to_system()).unwrap_or(Timestamp::MAX);
    time.to_zoned(TimeZone::system()).strftime(format).to_string()
}

/// "1,234,567".
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

//! Tables, colour and JSON. Colour is stripped for pipes and under `NO_COLOR`.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

use anstyle::{AnsiColor, Style};
use comfy_table::{Table, presets};
use serde::Serialize;
use tierlock_system::text;
pub use tierlock_system::text::count;

use crate::layout;

pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const HEADING: Style = Style::new().bold();

pub fn paint(style: Style, text: impl Display) -> String {
    format!("{style}{text}{style:#}")
}

pub type Stdout = BufWriter<anstream::AutoStream<io::StdoutLock<'static>>>;

pub fn stdout() -> Stdout {
    BufWriter::new(anstream::stdout().lock())
}

/// On a terminal, long lines are broken between words.
pub fn print(text: impl Display) -> io::Result<()> {
    match io::stdout().is_terminal() {
        true => print_verbatim(layout::fit(&text.to_string())),
        false => print_verbatim(text),
    }
}

/// For what a program may read, or a person copy into a file.
pub fn print_verbatim(text: impl Display) -> io::Result<()> {
    let mut out = stdout();
    writeln!(out, "{text}").and_then(|()| out.flush())
}

pub fn print_json(value: &impl Serialize) -> io::Result<()> {
    print_verbatim(serde_json::to_string_pretty(value)?)
}

/// One line of text that may quote a file.
pub fn inert(line: &str) -> String {
    let parts = line.split('\t').map(|part| text::inert_up_to(part.as_bytes(), 2000));
    parts.collect::<Vec<_>>().join("\t")
}

/// One sentence on standard error.
pub fn warn(text: impl Display) {
    let line = format!("tierlock: {}", text::inert_up_to(text.to_string().as_bytes(), 2000));
    let line = if io::stderr().is_terminal() { layout::fit(&line) } else { line };
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    plain_table(header, rows).trim_fmt()
}

/// With no rules, and two spaces between the columns.
pub fn plain_table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Table {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header.map(|title| paint(HEADING, title)));
    table.add_rows(rows).column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table
}

/// "23h 59m 07s". `None` is a lock with no end.
pub fn time_left(seconds: Option<u64>) -> String {
    match seconds {
        None => "until reset".into(),
        Some(seconds @ ..3600) => format!("{}m {:02}s", seconds / 60, seconds % 60),
        Some(seconds) => {
            format!("{}h {:02}m {:02}s", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
    }
}

//! Tables, colour and JSON. Colour is stripped for pipes and under `NO_COLOR`.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, IsTerminal, Write};

use anstyle::{AnsiColor, Style};
use comfy_table::{Table, presets};
use serde::Serialize;
use textwrap::core::display_width;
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

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// What a person should know beside the answer. A script gets it on standard error. `lines` are
/// the first of `total`.
pub fn remarks(json: bool, lines: impl Iterator<Item = String>, total: usize) -> io::Result<()> {
    let mut lines = Vec::from_iter(lines);
    lines.extend(
        (total > lines.len()).then(|| format!("So it is with {} more.", total - lines.len())),
    );
    match !json && io::stdout().is_terminal() {
        true => lines.iter().try_for_each(print),
        false => {
            lines.iter().for_each(warn);
            Ok(())
        }
    }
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

/// Looks like [`table`], which takes kilobytes for a row. This takes little more than its text.
pub struct LongTable<const N: usize> {
    widths: [usize; N],
    /// The header and the rows that lead, and the other rows. Inert text holds no tab.
    parts: [String; 2],
    is_empty: bool,
}

impl<const N: usize> LongTable<N> {
    pub fn new(header: [&str; N]) -> Self {
        let mut table = LongTable { widths: [0; N], parts: Default::default(), is_empty: true };
        table.add(true, header.map(|title| paint(HEADING, title)));
        LongTable { is_empty: true, ..table }
    }

    pub fn add(&mut self, leads: bool, row: [String; N]) {
        self.widths
            .iter_mut()
            .zip(&row)
            .for_each(|(most, it)| *most = display_width(it).max(*most));
        self.parts[usize::from(!leads)] += &(row.join("\t") + "\n");
        self.is_empty = false;
    }

    pub fn is_empty(&self) -> bool {
        self.is_empty
    }
}

impl<const N: usize> Display for LongTable<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, row) in self.parts.iter().flat_map(|part| part.lines()).enumerate() {
            let cells = row.split('\t').zip(self.widths);
            let line: String = cells
                .map(|(it, width)| it.to_owned() + &" ".repeat(width + 2 - display_width(it)))
                .collect();
            write!(f, "{}{}", if index == 0 { "" } else { "\n" }, line.trim_end())?;
        }
        Ok(())
    }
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

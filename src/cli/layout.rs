//! Breaks the lines that are too long for the terminal, and redraws it for `--watch`.

use std::io::{self, IsTerminal, Write};

use comfy_table::{ColumnConstraint, ContentArrangement, Row, Table, Width, presets};
use textwrap::core::display_width;
use textwrap::{Options, WordSeparator, WordSplitter};

use crate::output::{self, HEADING, paint};
use crate::screen::width;

/// Stands in for the spaces at which a line must not break. Inert text never holds one.
const GLUE: &str = "\u{a0}";
/// Text needs this much room to go on beside a label, and not under it.
const NARROWEST_COLUMN: usize = 20;

pub fn height() -> usize {
    console::Term::stdout().size().0.into()
}

/// For clap, to which 0 means that no line is broken.
pub fn help_width() -> usize {
    if io::stdout().is_terminal() { width().into() } else { 0 }
}

/// Leaves the lines that fit alone. A longer one goes on under its own indentation.
pub fn fit(text: &str) -> String {
    let width = width().into();
    let fit = |line: &str| {
        let rest = line.trim_start_matches(' ');
        match display_width(line) > width {
            true => hanging(&line[..line.len() - rest.len()], rest),
            false => line.into(),
        }
    };
    text.split('\n').map(fit).collect::<Vec<_>>().join("\n")
}

/// `text` in a column of its own after `label`. A `command` stays whole, to be copied.
pub fn hanging(label: &str, text: &str) -> String {
    let (width, taken) = (usize::from(width()), display_width(label));
    let longest_word = text.split(' ').map(display_width).max().unwrap_or(0);
    let is_beside = taken + longest_word.max(NARROWEST_COLUMN) <= width;
    let indent = " ".repeat(if is_beside { taken } else { 2 });
    let parts = text.split('`').enumerate().map(|(index, part)| {
        let is_command = index % 2 == 1 && index < text.matches('`').count();
        if is_command { part.replace(' ', GLUE) } else { part.into() }
    });
    let options = Options::new(width)
        .initial_indent(if is_beside { label } else { &indent })
        .subsequent_indent(&indent)
        .word_separator(WordSeparator::AsciiSpace)
        .word_splitter(WordSplitter::NoHyphenation)
        .break_words(false);
    let text = textwrap::fill(&parts.collect::<Vec<_>>().join("`"), options).replace(GLUE, " ");
    match label.trim_end() {
        label if is_beside || label.is_empty() => text,
        label => format!("{}\n{text}", fit(label)),
    }
}

/// A table whose last column takes the room that the others leave, and is cut there if `is_cut`.
pub fn listing(header: Vec<&str>, rows: impl Iterator<Item = Vec<String>>, is_cut: bool) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header.iter().map(|it| paint(HEADING, it)));
    for mut row in rows.map(Row::from) {
        row.max_height(if is_cut { 1 } else { usize::MAX });
        table.add_row(row);
    }
    for column in table.column_iter_mut() {
        let is_last = column.index + 1 == header.len();
        column.set_padding((0, if is_last { 0 } else { 2 }));
        match column.index {
            0 => column.set_constraint(ColumnConstraint::UpperBoundary(Width::Percentage(35))),
            _ if is_last => column,
            _ => column.set_constraint(ColumnConstraint::ContentWidth),
        };
    }
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(width()).trim_fmt()
}

/// Draws over the last picture, and leaves out what would scroll its top away.
pub fn redraw(text: &str) -> io::Result<()> {
    let text = fit(text);
    let lines: Vec<_> = text.lines().take(height().saturating_sub(1)).collect();
    // Past the colour filter, which would strip it under NO_COLOR.
    io::stdout().write_all(b"\x1b[H\x1b[J")?;
    output::print(lines.join("\n"))
}

//! The terminal's size, and lines broken to fit it.

use std::io::{self, IsTerminal};

use textwrap::core::display_width;
use textwrap::{Options, WordSeparator, WordSplitter};

/// For pipes, and the longest line of prose.
const USUAL_WIDTH: u16 = 80;
/// Stands in for the spaces at which a line must not break. Inert text never holds one.
const GLUE: &str = "\u{a0}";
/// Text needs this much room to go on beside a label, and not under it.
const NARROWEST_COLUMN: usize = 20;

pub fn width() -> u16 {
    console::Term::stdout().size_checked().map_or(USUAL_WIDTH, |(_, columns)| columns)
}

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

/// Breaks lines only at spaces, so that a path or a command can be copied whole.
pub fn paragraph(text: impl AsRef<str>) -> String {
    let options = textwrap::Options::new(width().min(USUAL_WIDTH).into())
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .break_words(false);
    textwrap::fill(text.as_ref(), options)
}

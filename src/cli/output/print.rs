//! Standard output and standard error. Colour is stripped for pipes and under `NO_COLOR`.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

use serde::Serialize;
use tierlock_system::text;

use super::screen;

pub type Stdout = BufWriter<anstream::AutoStream<io::StdoutLock<'static>>>;

pub fn stdout() -> Stdout {
    BufWriter::new(anstream::stdout().lock())
}

/// On a terminal, long lines are broken between words.
pub fn print(text: impl Display) -> io::Result<()> {
    match io::stdout().is_terminal() {
        true => print_verbatim(screen::fit(&text.to_string())),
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
    let line = if io::stderr().is_terminal() { screen::fit(&line) } else { line };
    let _ = writeln!(io::stderr(), "{line}");
}

/// Draws over the last picture, and leaves out what would scroll its top away.
pub fn redraw(text: &str) -> io::Result<()> {
    let text = screen::fit(text);
    let lines: Vec<_> = text.lines().take(screen::height().saturating_sub(1)).collect();
    // Past the colour filter, which would strip it under NO_COLOR.
    io::stdout().write_all(b"\x1b[H\x1b[J")?;
    print(lines.join("\n"))
}

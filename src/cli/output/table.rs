//! Tables, with no rules and two spaces between the columns.

use std::fmt::{self, Display};

use comfy_table::{ColumnConstraint, ContentArrangement, Row, Width, presets};
use textwrap::core::display_width;

use super::screen::width;
use super::style::{HEADING, paint};

/// As wide as its cells are. comfy-table takes kilobytes for a row, and a pipe may get 400,000.
pub struct Table<const N: usize> {
    widths: [usize; N],
    /// The header and the rows that lead, and the other rows. Inert text holds no tab.
    parts: [String; 2],
}

impl<const N: usize> Table<N> {
    pub fn new(header: [&str; N]) -> Self {
        let mut table = Table { widths: [0; N], parts: Default::default() };
        table.add(true, header.map(|title| paint(HEADING, title)));
        table
    }

    pub fn add(&mut self, leads: bool, row: [String; N]) {
        for (most, cell) in self.widths.iter_mut().zip(&row) {
            *most = display_width(cell).max(*most);
        }
        self.parts[usize::from(!leads)] += &(row.join("\t") + "\n");
    }

    pub fn is_empty(&self) -> bool {
        self.lines().nth(1).is_none()
    }

    fn lines(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().flat_map(|part| part.lines())
    }
}

impl<const N: usize> Display for Table<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, row) in self.lines().enumerate() {
            let cells = row.split('\t').zip(self.widths);
            let line: String = cells
                .map(|(it, width)| it.to_owned() + &" ".repeat(width + 2 - display_width(it)))
                .collect();
            write!(f, "{}{}", if index == 0 { "" } else { "\n" }, line.trim_end())?;
        }
        Ok(())
    }
}

pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut table = Table::new(header);
    rows.into_iter().for_each(|row| table.add(true, row));
    table.to_string()
}

/// For a terminal. A cell that does not fit goes on in the next line.
pub fn fitted_table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    fitted(&header, rows.into_iter().map(Row::from)).trim_fmt()
}

/// For a terminal. The last column takes the room that the others leave, and is cut if `is_cut`.
pub fn listing(header: Vec<&str>, rows: impl Iterator<Item = Vec<String>>, is_cut: bool) -> String {
    let mut table = fitted(&header, rows.map(Row::from));
    table.row_iter_mut().filter(|_| is_cut).for_each(|row| _ = row.max_height(1));
    let first = ColumnConstraint::UpperBoundary(Width::Percentage(35));
    let middle = std::iter::repeat_n(ColumnConstraint::ContentWidth, header.len() - 2);
    table.set_constraints([first].into_iter().chain(middle)).trim_fmt()
}

fn fitted(header: &[&str], rows: impl Iterator<Item = Row>) -> comfy_table::Table {
    let mut table = comfy_table::Table::new();
    table.load_preset(presets::NOTHING).set_header(header.iter().map(|it| paint(HEADING, it)));
    for column in table.add_rows(rows).column_iter_mut() {
        column.set_padding((0, if column.index + 1 == header.len() { 0 } else { 2 }));
    }
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(width());
    table
}

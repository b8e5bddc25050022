//! Attempts over time, as a bar per period.

use anstyle::AnsiColor;
use tierlock_history::report::{Attempts, Period, Timeline};

use crate::output::{BAD, GOOD, HEADING, paint, screen};

/// The time, the total and the axis.
const LABEL_WIDTH: usize = 27;

/// For a pipe.
pub fn draw_whole(chart: &Timeline, names: [&str; 3]) -> String {
    let rows = chart.timeline.iter().map(|period| bar(chart, period, 50));
    under_legend(chart, "UTC", names, rows)
}

/// For a terminal. One line stands for several periods without an attempt.
pub fn draw_fitted(chart: &Timeline, names: [&str; 3]) -> String {
    // Each of a bar's parts is rounded up.
    let width = usize::from(screen::width()).saturating_sub(LABEL_WIDTH + 3).clamp(10, 50);
    let is_empty = |period: &Period| period.attempts.total() == 0;
    let runs = chart.timeline.chunk_by(|one, next| is_empty(one) && is_empty(next));
    let rows = runs.map(|run| match run {
        [period] => bar(chart, period, width as u64),
        _ => format!("{:>25} ┆", "none"),
    });
    under_legend(chart, "Local time", names, rows)
}

fn under_legend(
    chart: &Timeline,
    zone: &str,
    names: [&str; 3],
    rows: impl Iterator<Item = String>,
) -> String {
    let title = format!("{:LABEL_WIDTH$}", format!("{zone}, per {}", chart.period));
    let legend = shades([1; 3]).into_iter().zip(names).map(|(it, name)| format!("{it} {name}"));
    let heading = paint(HEADING, title) + &legend.collect::<Vec<_>>().join("  ");
    rows.fold(heading, |text, row| text + "\n" + &row)
}

fn bar(chart: &Timeline, period: &Period, width: u64) -> String {
    let longest = chart.timeline.iter().map(|it| it.attempts.total()).max().unwrap_or(0).max(1);
    let Attempts { succeeded, failed, refused } = period.attempts;
    let cells = [succeeded, failed, refused]
        .map(|part| part.saturating_mul(width).div_ceil(longest) as usize);
    let start = period.start.to_second()[..16].replace('T', " ");
    format!("{start} {:>8} │{}", period.attempts.total(), shades(cells).concat())
}

/// Each outcome has its own shade, so the chart reads without colour too.
fn shades([succeeded, failed, refused]: [usize; 3]) -> [String; 3] {
    [
        paint(GOOD, "░".repeat(succeeded)),
        paint(AnsiColor::Yellow.on_default(), "▒".repeat(failed)),
        paint(BAD, "█".repeat(refused)),
    ]
}

//! Real SSH traffic, replayed through `simulate` and through libpam.
//!
//! `TRACES` names a folder of `.tsv` files with one attempt a line: seconds from the start, what it
//! was (`right`, `wrong`, `unknown` or `key`), the name and the address.

mod firewall;
mod module;

use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use tierlock_policy::Time;
use tierlock_tests::{Host, Value};

const PRESETS: [&str; 3] = ["default", "internet", "public-server"];
const COUNTS: [&str; 6] = [
    "guesses",
    "guesses_dropped",
    "real_guesses",
    "real_guesses_checked",
    "logins",
    "logins_refused",
];

struct Line<'a> {
    at: Time,
    what: &'a str,
    name: &'a str,
    address: &'a str,
}

/// [`COUNTS`], and the share of the time that the most guessed account is shut.
#[derive(Clone, Copy, PartialEq)]
struct Figures([u64; 6], f64);

impl Line<'_> {
    fn is_login(&self) -> bool {
        matches!(self.what, "right" | "key")
    }

    fn stamp(&self) -> String {
        self.at.to_second()
    }

    /// A trace does not tell connections apart, so each attempt has one of its own.
    fn as_logged(&self, number: usize) -> String {
        let Line { name, address, .. } = self;
        let words = match self.what {
            "right" => "Accepted password for",
            "key" => "Accepted publickey for",
            "wrong" => "Failed password for",
            _ => "Failed password for invalid user",
        };
        format!("{} web1 sshd[{number}]: {words} {name} from {address} port 4 ssh2\n", self.stamp())
    }
}

pub fn replay() {
    let Some(folder) = std::env::var_os("TRACES") else {
        return println!("Set TRACES to a folder of traces to run this part.");
    };
    let files = fs::read_dir(folder).unwrap().map(|item| item.unwrap().path());
    let mut files: Vec<_> =
        files.filter(|it| it.extension().is_some_and(|it| it == "tsv")).collect();
    files.sort();
    let mut rows: Vec<(String, Vec<Figures>)> = Vec::new();
    heading("Trace, policy");
    for file in &files {
        for (place, (name, figures)) in replay_one(&fs::read_to_string(file).unwrap()).enumerate() {
            print_row(&format!("{}, {name}", file.file_stem().unwrap().display()), &[figures]);
            rows.extend((place == rows.len()).then(|| (name, Vec::new())));
            rows[place].1.push(figures);
        }
    }
    println!();
    heading("All traces");
    rows.iter().for_each(|(name, figures)| print_row(name, figures));
    let (simulated, real) = (&rows[..PRESETS.len()], &rows[rows.len() - PRESETS.len()..]);
    let pairs = simulated.iter().zip(real).flat_map(|(one, other)| one.1.iter().zip(&other.1));
    let equal = pairs.filter(|(one, other)| one.0 == other.0 && (one.1 - other.1).abs() < 1e-9);
    let all = files.len() * PRESETS.len();
    println!(
        "\nThe module and simulate agree in every figure in {} of {all} replays.",
        equal.count()
    );
}

/// The rows of `simulate`, and then those of the module.
fn replay_one(trace: &str) -> impl Iterator<Item = (String, Figures)> {
    let lines: Vec<Line> = trace.lines().map(parse).collect();
    let host = Host::new("");
    let log: String = lines.iter().enumerate().map(|(number, it)| it.as_logged(number)).collect();
    host.write("auth.log", log);
    let found =
        host.tierlock(&format!("simulate --json {}", host.path("auth.log").display())).json();

    let row = |row: &Value| {
        let counts = COUNTS.map(|field| row[field].as_u64().unwrap());
        (
            row["name"].as_str().unwrap().to_owned(),
            Figures(counts, row["shut_share"].as_f64().unwrap()),
        )
    };
    let simulated = found["policies"].as_array().unwrap().iter().filter(|it| it["kind"] != "host");
    let real =
        PRESETS.map(|it| (format!("{it}, through libpam"), module::figures(&lines, it, &found)));
    simulated.map(row).collect::<Vec<_>>().into_iter().chain(real)
}

fn parse(line: &str) -> Line<'_> {
    let [seconds, what, name, address] = line.split('\t').collect::<Vec<_>>()[..] else {
        panic!("{line:?} is not four fields")
    };
    let at = UNIX_EPOCH + Duration::from_secs(1_770_000_000 + seconds.parse::<u64>().unwrap());
    Line { at: at.into(), what, name, address }
}

fn heading(first: &str) {
    println!("| {first} | Real guesses checked | Logins refused | Shut | Guesses dropped |");
    println!("|---|--:|--:|--:|--:|");
}

/// The share that is shut is the mean over the traces.
fn print_row(name: &str, all: &[Figures]) {
    let [guesses, dropped, real, checked, logins, refused]: [u64; 6] =
        std::array::from_fn(|field| all.iter().map(|it| it.0[field]).sum());
    let shut = 100.0 * all.iter().map(|it| it.1).sum::<f64>() / all.len() as f64;
    let dropped = 100.0 * dropped as f64 / guesses as f64;
    println!(
        "| {name} | {checked} of {real} | {refused} of {logins} | {shut:.1}% | {dropped:.1}% of {guesses} |"
    );
}

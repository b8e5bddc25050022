//! `make bench`. It prints figures and judges none; `docs/performance.md` explains them.

mod attack;
mod daemon;
mod delay;
mod firewall;
mod journal;
mod load;
mod logins;
mod reading;
mod simulate;
mod spill;
mod stack;
mod traces;

const PARTS: [(&str, fn()); 14] = [
    ("logins", logins::compare),
    ("spill", spill::cost_of_a_login),
    ("traces", traces::replay),
    ("footprint", logins::footprint),
    ("throughput", load::throughput),
    ("latency", load::latency),
    ("delay", delay::spread),
    ("journal", journal::read_a_million),
    ("reading", reading::large_stores),
    ("simulate", simulate::replay_a_million),
    ("attack", attack::compare),
    ("firewall", firewall::among_many_locks),
    ("alerts", daemon::alerts),
    ("fleet", daemon::fleet),
];

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    if args.first().is_some_and(|arg| arg == stack::CHILD) {
        return stack::child(&args[1..]);
    }
    let names = PARTS.map(|(name, _)| name);
    assert!(args.iter().all(|arg| names.contains(&arg.as_str())), "the parts are {names:?}");
    for (name, run) in PARTS {
        if args.is_empty() || args.iter().any(|arg| arg == name) {
            println!("\n## {name}\n");
            run();
        }
    }
}

fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) * percent / 100]
}

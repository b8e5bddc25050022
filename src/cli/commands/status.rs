//! `tierlock status`

use std::ffi::OsString;
use std::io::IsTerminal;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Serialize;
use tierlock_engine::policy::{Cause, Circle, Factor};
use tierlock_engine::status::{AccountStatus, LockStatus, SourceStatus};
use tierlock_support::broker::{self, Call};

use crate::context::Context;
use crate::output::{self, BAD, GOOD, count, paint, table, time_left};

#[derive(clap::Args)]
pub struct Args {
    /// Show one account in full
    user: Option<OsString>,
    /// Show one source; with USER, only that source's counters
    #[arg(long, value_name = "ADDR")]
    source: Option<String>,
    /// List only what is locked
    #[arg(long)]
    locked: bool,
    /// Redraw every second
    #[arg(long)]
    watch: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Status {
    Account(AccountStatus),
    Source(SourceStatus),
    All { accounts: Vec<AccountStatus>, sources: Vec<SourceStatus> },
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    loop {
        let status = read(context, args)?;
        match (context.json, args.watch) {
            (true, true) => output::print(serde_json::to_string(&status)?)?,
            (true, false) => output::print_json(&status)?,
            (false, _) => {
                let text = render(&status, args.locked) + observe_notice(context);
                if args.watch && std::io::stdout().is_terminal() {
                    // Past the colour filter, which would strip it under NO_COLOR.
                    std::io::Write::write_all(&mut std::io::stdout(), b"\x1b[H\x1b[2J")?;
                }
                output::print(text)?;
            }
        }
        if !args.watch {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(Duration::from_secs(1));
    }
}

fn read(context: &Context, args: &Args) -> Result<Status> {
    let engine = &context.engine;
    let source = args.source.as_deref().map(|source| context.source(source)).transpose()?;
    if !engine.config.is_in_reach() {
        ensure!(source.is_none(), "only root may see a source; run this with sudo");
        let user = context.own_name_or(args.user.as_deref())?;
        return Ok(Status::Account(broker::call(&engine.config, &Call::Status { user })?));
    }
    if let Some(user) = &args.user {
        let account = context.account(user)?;
        let mut status = engine.inspect(|ledger| engine.account_status(ledger, &account))?;
        if let Some(source) = source {
            let origin = tierlock_engine::status::origin_of(&source, &account, "");
            let counted = engine
                .config
                .policy()
                .attempt(account, &Default::default(), &origin)
                .counted_source();
            status.sources.retain(|it| {
                [&source, &counted].iter().any(|wanted| it.source == wanted.to_string())
            });
        }
        return Ok(Status::Account(status));
    }
    Ok(engine.inspect(|ledger| {
        if let Some(source) = &source {
            return engine.source_status(ledger, source).map(Status::Source);
        }
        let (mut accounts, mut sources) = (Vec::new(), Vec::new());
        for account in ledger.accounts()? {
            let status = engine.account_status(ledger, &account)?;
            accounts.extend(
                (status.locked || !(args.locked || status.sources.is_empty())).then_some(status),
            );
        }
        for source in ledger.sources()? {
            let status = engine.source_status(ledger, &source)?;
            sources.extend(
                (status.locked || !(args.locked || status.failures == 0)).then_some(status),
            );
        }
        accounts.sort_by_key(|status| !status.locked);
        sources.sort_by_key(|status| !status.locked);
        Ok(Status::All { accounts, sources })
    })?)
}

pub fn observe_notice(context: &Context) -> &'static str {
    match context.engine.config.is_enforcing() {
        true => "",
        false => "\n\nThe policy is in observe mode: locks are logged, and nobody is refused.",
    }
}

fn render(status: &Status, only_locked: bool) -> String {
    let sections = match status {
        Status::Account(account) => render_account(account),
        Status::Source(source) => render_source(source),
        Status::All { accounts, sources } => vec![
            overview("USER", accounts.iter().map(|it| (&it.user, &it.locks, failures_of(it)))),
            overview("SOURCE", sources.iter().map(|it| (&it.source, &it.locks, it.failures))),
        ],
    };
    let sections: Vec<String> = sections.into_iter().flatten().collect();
    match sections.is_empty() {
        true if only_locked => "Nothing is locked.".into(),
        true => "Nothing is locked, and no failures are counted.".into(),
        false => sections.join("\n\n"),
    }
}

fn failures_of(account: &AccountStatus) -> usize {
    // The fleet's counters include this host's.
    let sum = |is_fleet| {
        let counters = account.sources.iter().filter(|it| (it.scope == "fleet") == is_fleet);
        counters.map(|it| it.failures.max(it.failures_24h) as usize).sum::<usize>()
    };
    sum(true).max(sum(false))
}

fn render_account(account: &AccountStatus) -> Vec<Option<String>> {
    let counters = account.sources.iter().map(|it| {
        [
            scoped(&it.source, &it.scope),
            it.factor.to_string(),
            it.failures.to_string(),
            it.failures_24h.to_string(),
            it.last_failure.clone(),
            match it.circle {
                Circle::Familiar => "familiar",
                Circle::LocalUsers => "local user",
                Circle::Neighbours => "neighbour",
                Circle::Strangers => "stranger",
            }
            .into(),
        ]
    });
    let header = ["SOURCE", "FACTOR", "FAILURES", "IN 24H", "LAST FAILURE", "STANDING"];
    let circles = account.open_circles.iter().filter(|_| account.locked);
    let circles = circles.map(|circle| circle.to_string().replace('-', " "));
    let open: Vec<String> = account.open_from.iter().cloned().chain(circles).collect();
    let open = match (account.locked, open.join(", ")) {
        (true, open) if open.is_empty() => "No source is open.".into(),
        (true, open) => format!("Still open from: {}", paint(GOOD, open)),
        (false, open) => format!("Familiar: {open}"),
    };
    vec![
        Some(format!("{} is {}", account.user, state(account.locked))),
        lock_table(&account.locks),
        (!account.sources.is_empty()).then(|| table(header, counters)),
        Some(open),
    ]
}

fn render_source(source: &SourceStatus) -> Vec<Option<String>> {
    let failures = count(source.failures, "failure");
    let accounts =
        source.accounts.iter().map(|(user, failures)| [user.clone(), failures.to_string()]);
    vec![
        Some(format!("{} is {}, with {failures}", source.source, state(source.locked))),
        lock_table(&source.locks),
        (!source.accounts.is_empty()).then(|| table(["USER", "FAILURES"], accounts)),
    ]
}

fn lock_table(locks: &[LockStatus]) -> Option<String> {
    let rows = locks.iter().map(|lock| {
        [
            paint(BAD, lock.code),
            cause(lock),
            lock.since.clone(),
            lock.until.clone().unwrap_or_else(|| "-".into()),
            time_left(lock.remaining_seconds),
        ]
    });
    (!locks.is_empty()).then(|| table(["LOCK", "WHY", "SINCE", "UNTIL", "LEFT"], rows))
}

fn overview<'a>(
    title: &str,
    entries: impl ExactSizeIterator<Item = (&'a String, &'a Vec<LockStatus>, usize)>,
) -> Option<String> {
    let is_empty = entries.len() == 0;
    let rows = entries.map(|(name, locks, failures)| {
        let [why, since, left] = locks.first().map_or_else(Default::default, |lock| {
            [cause(lock), lock.since.clone(), time_left(lock.remaining_seconds)]
        });
        [name.clone(), state(!locks.is_empty()), failures.to_string(), left, since, why]
    });
    (!is_empty).then(|| table([title, "STATE", "FAILURES", "LEFT", "SINCE", "WHY"], rows))
}

fn state(is_locked: bool) -> String {
    if is_locked { paint(BAD, "locked") } else { paint(GOOD, "open") }
}

/// Why there is a lock, in a few words.
pub fn cause(lock: &LockStatus) -> String {
    let what = match lock.factor {
        _ if lock.cause == Cause::FailedLogins => "failed logins",
        Some(Factor::Otp) => "wrong codes",
        _ => "wrong passwords",
    };
    let cause = match (&lock.by, &lock.reason, lock.earned_by.as_slice()) {
        (Some(by), Some(reason), _) => format!("by {by}: {reason}"),
        (Some(by), None, _) => format!("by {by}"),
        (.., []) => format!("{}: {what}", lock.rule),
        (.., [source]) => format!("{}: {what} from {source}", lock.rule),
        (.., sources) => format!("{}: {what} from {} sources", lock.rule, sources.len()),
    };
    let cause = lock.network.iter().fold(cause, |cause, it| format!("on {it} {cause}"));
    match lock.services.as_slice() {
        [] => scoped(&cause, &lock.scope),
        services => format!("{cause} (only for {}, {})", services.join(", "), lock.scope),
    }
}

fn scoped(text: &str, scope: &str) -> String {
    if scope == "host" { text.into() } else { format!("{text} ({scope})") }
}

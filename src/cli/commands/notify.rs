//! `tierlock notify`

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use tierlock_admin::calls::{self as broker, Call, OWNER_CHANNELS};

use crate::flags::Context;
use crate::output::{self, table};

#[derive(clap::Args)]
pub struct Args {
    /// For root: another user
    user: Option<OsString>,
    /// Turn channels on
    #[arg(long, value_name = "CHANNEL", value_delimiter = ',', value_parser = OWNER_CHANNELS)]
    on: Vec<String>,
    /// Turn channels off
    #[arg(long, value_name = "CHANNEL", value_delimiter = ',', value_parser = OWNER_CHANNELS)]
    off: Vec<String>,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    let user = context.own_name_or(args.user.as_deref())?;
    let call = match args.on.is_empty() && args.off.is_empty() {
        true => Call::Muted { user },
        false => Call::Choose { user, on: args.on.clone(), off: args.off.clone() },
    };
    let muted: Vec<String> = broker::call(&context.engine.config, &call)?;
    let channels = OWNER_CHANNELS.map(|channel| (channel, !muted.iter().any(|it| it == channel)));
    let row = |(channel, is_on): (&str, bool)| {
        [channel, if is_on { "on" } else { "off" }].map(String::from)
    };
    match context.json {
        true => output::print_json(&BTreeMap::from(channels))?,
        false => output::print(table(["CHANNEL", "STATE"], channels.map(row)))?,
    }
    Ok(ExitCode::SUCCESS)
}

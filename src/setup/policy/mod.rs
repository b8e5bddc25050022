//! The policy file: what `setup` writes there, and what it leaves alone.

mod text;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tierlock_config::{Config, DEFAULT_PATH, Document, Preset, Setup};
use tierlock_stack::Stacks;

use crate::content::Content;
use crate::faillock::{CONVERTED, Faillock};
use crate::plan::Plan;
use crate::record::Record;
use text::{code, sets, with_preset, without};

pub const OBSERVE_DROP_IN: &str = "/etc/security/tierlock.d/zz-observe.toml";
const OBSERVE: [&str; 2] = [
    "# Written by `tierlock setup enable --observe`. `tierlock setup enable` removes it.\n",
    "mode = \"observe\"\n",
];

/// Any other key that someone has put in the drop-in stays.
pub(crate) fn set_observing(plan: &mut Plan, is_observing: bool) -> Result<()> {
    let old = tierlock_system::text::decode(&plan.read(OBSERVE_DROP_IN.as_ref())?.into_bytes());
    let others = old.split_inclusive('\n').filter(|it| *it != OBSERVE[0] && !sets("mode", it));
    let new: String = OBSERVE.into_iter().filter(|_| is_observing).chain(others).collect();
    let is_blank = new.lines().all(|line| code(line).is_empty());
    plan.write(OBSERVE_DROP_IN, if is_blank { Content::Absent } else { Content::File(new.into()) })
}

/// Whether the administrator's own policy refuses nobody. pam_faillock must then stay.
pub(crate) fn is_observing() -> Result<bool> {
    let mut document = Document::read(Path::new(DEFAULT_PATH), DEFAULT_PATH)?;
    document.leave_out(Path::new(OBSERVE_DROP_IN));
    Ok(!Config::of(&document)?.is_enforcing())
}

/// The policy file, or the drop-in that overrides its `mode`.
pub fn file_with_mode(conf: &Path) -> PathBuf {
    let document = Document::read(conf, DEFAULT_PATH).unwrap_or_default();
    document.file_of("mode").unwrap_or(conf).into()
}

/// Whether the policy file is the one that was converted from pam_faillock's settings.
pub fn is_converted(conf: &Path) -> bool {
    Document::read(conf, DEFAULT_PATH).is_ok_and(|it| it.text_of(conf).contains(CONVERTED))
}

/// The policy that logins will have once the plan is made, with the arguments of their lines.
pub(crate) fn planned(plan: &Plan) -> Result<Config> {
    let main = Path::new(DEFAULT_PATH);
    let mut drop_ins = BTreeSet::from_iter(tierlock_config::drop_ins(main)?);
    drop_ins.insert(OBSERVE_DROP_IN.into());
    let mut document = Document::default();
    for path in [main.into()].iter().chain(&drop_ins) {
        document.append(Document::new(path, &plan.stacks.contents(path)?));
    }
    let setup = arguments(&plan.stacks);
    let mut config = match setup.conf() {
        conf if conf == main => Config::of(&document)?,
        conf => Config::load(&conf).config,
    };
    setup.options.apply(&mut config);
    Ok(config)
}

/// Those of most login services' lines.
pub(crate) fn arguments(stacks: &Stacks) -> Setup {
    stacks.usages().into_iter().next().map(|usage| usage.setup).unwrap_or_default()
}

/// Names the preset, and takes out the rules that were converted from pam_faillock's. Every line
/// that a person wrote stays.
pub(crate) fn choose(plan: &mut Plan, record: &Record, preset: Preset) -> Result<()> {
    let main = Path::new(DEFAULT_PATH);
    let document = Document::read(main, DEFAULT_PATH)?;
    if document.text_of(main).contains(CONVERTED) {
        let converted = converted_text(record)?;
        rewrite(plan, main, |text| without(text, &converted))?;
    }
    if document.file_of("preset").is_none() || Config::of(&document)?.preset != preset {
        let setting = format!("preset = {}", toml::Value::try_from(preset)?);
        let file = document.file_of("preset").unwrap_or(main);
        rewrite(plan, file, |text| with_preset(text, &setting))?;
    }
    ensure!(
        planned(plan)?.preset == preset,
        "the PAM lines name another policy file with `conf=`; set `preset` there"
    );
    Ok(())
}

/// What the move wrote, or else what it would have written.
fn converted_text(record: &Record) -> Result<String> {
    let written = record.after(Path::new(DEFAULT_PATH))?.into_bytes();
    match String::from_utf8(written) {
        Ok(text) if text.starts_with(CONVERTED) => Ok(text),
        _ => Ok(Faillock::on(&record.old_stacks()?, None)?.policy()),
    }
}

fn rewrite(plan: &mut Plan, path: &Path, change: impl FnOnce(&str) -> String) -> Result<()> {
    let path = path.canonicalize().unwrap_or(path.into());
    let text = String::from_utf8(plan.read(&path)?.into_bytes()).ok();
    let text = text.filter(|it| !it.contains('\0')).with_context(|| {
        format!("{} is not UTF-8, so set `preset` in it yourself", path.display())
    })?;
    plan.write(&path, Content::File(change(text.trim_start_matches('\u{feff}')).into()))
}

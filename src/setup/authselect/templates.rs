//! The files of our profile. Each is a copy of the base profile's, and either may be edited later.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_stack::Stacks;

use super::selection::{self, FAILLOCK, Selection};
use crate::content::Content;
use crate::edit::{Side, StackFile};
use crate::lines::Duty;
use crate::plan::PROFILE_DIR;
use crate::record::Record;

pub struct Template {
    /// The base's file as it is today.
    base: Vec<u8>,
    /// That, with our lines.
    pub pristine: Vec<u8>,
    /// That, with the edits that were made to our copy.
    pub ours: Vec<u8>,
    /// That, without our lines.
    pub plain: Vec<u8>,
    /// The base cannot stand in for our copy.
    pub is_edited: bool,
    /// The base has changed where our copy has, so `ours` lacks the base's change.
    pub is_in_conflict: bool,
}

pub type Templates = BTreeMap<OsString, Template>;

/// Where the text is kept that a file of our profile had before anyone edited it.
pub fn pristine_path(name: &OsStr) -> PathBuf {
    Record::dir().join("authselect").join(name)
}

pub fn read(record: &Record, current: &Selection, stacks: &Stacks) -> Result<Templates> {
    let dir = record.authselect_profile.as_deref().and_then(selection::dir_of);
    let bases = dir.map(|dir| selection::read(&dir)).transpose()?.unwrap_or_default();
    let copies = selection::read(Path::new(PROFILE_DIR))?;
    let has_feature = current.has(FAILLOCK) || record.had_faillock_feature;
    let derive = |text| derive(text, stacks, has_feature, record.has_replaced_faillock);

    let mut templates = Templates::new();
    for name in bases.keys().chain(copies.keys()).collect::<BTreeSet<_>>() {
        let path = Path::new(PROFILE_DIR).join(name);
        // Release 0.2.0 kept no such text apart, and made links of the files that it did not change.
        let ancestor = match Content::at(&pristine_path(name))? {
            Content::File(text) => text,
            _ => record.after(&path)?.into_bytes(),
        };
        let is_own = |copy: &&Vec<u8>| {
            !bases.contains_key(name) || (**copy != ancestor && !path.is_symlink())
        };
        let edited = copies.get(name).filter(is_own);
        let base = bases.get(name).cloned().unwrap_or_default();
        let pristine = if base.is_empty() { ancestor.clone() } else { derive(base.clone()) };
        let merged = edited.map(|copy| merge(&ancestor, copy, &pristine));
        let mut template = Template {
            is_edited: edited.is_some(),
            is_in_conflict: matches!(merged, Some(Err(_))),
            ours: merged.map_or(pristine.clone(), |(Ok(text) | Err(text))| derive(text)),
            plain: base.clone(),
            base,
            pristine,
        };
        if template.is_edited {
            template.plain = template.take_out_of(template.ours.clone(), stacks);
        }
        templates.insert(name.clone(), template);
    }
    Ok(templates)
}

/// Where both have changed in one place, `copy` stays. That is an error until someone has given it
/// the lines that `new` gained, and taken out those that it lost.
fn merge(ancestor: &[u8], copy: &[u8], new: &[u8]) -> Result<Vec<u8>, Vec<u8>> {
    diffy::merge_bytes(ancestor, copy, new).or_else(|_| {
        let [old, own, new] = [ancestor, copy, new]
            .map(|text| BTreeSet::from_iter(text.split(|byte| *byte == b'\n')));
        let mut changed = old.symmetric_difference(&new);
        let has_caught_up = changed.all(|line| own.contains(line) == new.contains(line));
        if has_caught_up { Ok(copy.into()) } else { Err(copy.into()) }
    })
}

impl Template {
    /// `text` without our lines, and with those of pam_faillock that ours replaced.
    pub fn take_out_of(&self, text: Vec<u8>, stacks: &Stacks) -> Vec<u8> {
        let [mut file, before, after] =
            [text, self.base.clone(), self.pristine.clone()].map(|it| StackFile::new(it, stacks));
        file.take_out(&before, &after);
        file.contents
    }
}

/// No jump crosses a line that comes and goes with `with-faillock`, so ours is safe beside it.
fn derive(template: Vec<u8>, stacks: &Stacks, has_feature: bool, replaces: bool) -> Vec<u8> {
    let condition = format!("{{include if \"{FAILLOCK}\"}}");
    let mut file = StackFile::new(template, stacks);
    for duty in Duty::ALL {
        match file.find("faillock", duty) {
            Some(theirs) if theirs.statement.text.trim_end().ends_with(&condition) => {
                let is_new = file.find("tierlock", duty).is_none();
                let lines = if is_new { duty.lines_for(&theirs, has_feature) } else { Vec::new() };
                file.insert_unseen(&theirs, Side::Before, &lines);
            }
            Some(_) if replaces => file.replace_faillock_as(duty),
            _ => {}
        }
        if duty.anchor(&file.lines(duty.phase()).iter().collect::<Vec<_>>()).is_some() {
            file.add(duty);
        }
    }
    file.contents
}

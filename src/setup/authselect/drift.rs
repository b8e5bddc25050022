//! How our profile has fallen behind the one that it is derived from.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tierlock_stack::Stacks;

use super::selection::{PROFILE, Selection};
use super::templates;
use crate::content::Content;
use crate::plan::PROFILE_DIR;
use crate::record::Record;

#[derive(Default)]
pub struct Drift {
    pub base: String,
    /// Files in which the base has changed.
    pub stale: Vec<PathBuf>,
    /// Files in which both have changed, in the same place.
    pub in_conflict: Vec<PathBuf>,
    /// Files through which an edit would change the base.
    pub links: Vec<PathBuf>,
}

/// `None` unless our profile is selected.
pub fn drift(stacks: &Stacks) -> Result<Option<Drift>> {
    let record = Record::load()?;
    let Some(base) = record.authselect_profile.clone() else { return Ok(None) };
    let Some(current) = Selection::current().filter(|it| it.profile == PROFILE) else {
        return Ok(None);
    };
    let mut drift = Drift { base, ..Drift::default() };
    for (name, template) in templates::read(&record, &current, stacks)? {
        let path = Path::new(PROFILE_DIR).join(&name);
        match Content::at(&path)? {
            _ if template.is_in_conflict => drift.in_conflict.push(path),
            Content::Link(_) => drift.links.push(path),
            _ if name == "README" || name == "REQUIREMENTS" => {}
            now if now != Content::File(template.ours) => drift.stale.push(path),
            _ => {}
        }
    }
    Ok(Some(drift))
}

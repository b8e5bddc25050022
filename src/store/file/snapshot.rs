//! Lookups and scans in one committed version of the store.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use tierlock_system::{During, files};

use super::pages::{Page, Pages, Stamp, ensure};
use super::{FORMAT, FORMAT_KEY, data_path, unseal, verify};
use crate::{Fault, Result};

pub(crate) type Visitor<'a> = &'a mut dyn FnMut(&[u8], Vec<u8>) -> Result<ControlFlow<()>>;

/// Takes no lock, so a stopped process cannot hide a lock from others. In return a writer may
/// reuse the pages: what was read counts only if [`Snapshot::is_current`] holds afterwards.
#[derive(Default)]
pub(crate) struct Snapshot {
    pages: Option<Pages>,
    /// Where the store would be, if there is none yet.
    absent: Option<PathBuf>,
    /// The few keys of one decision share most of their pages.
    recent: RefCell<Vec<(usize, u16, Rc<Page>)>>,
}

impl Snapshot {
    const RECENT_PAGES: usize = 16;

    pub fn open(state_dir: &Path) -> Result<Snapshot> {
        let path = data_path(state_dir);
        Ok(
            match files::if_present(files::options().read(true).open(&path))
                .during("open", &path)?
            {
                Some(file) => {
                    Snapshot { pages: Some(Pages::new(file, path)?), ..Snapshot::default() }
                }
                None => Snapshot { absent: Some(path), ..Snapshot::default() },
            },
        )
    }

    pub fn exists(&self) -> bool {
        self.pages.is_some()
    }

    pub fn is_current(&self) -> bool {
        self.pages.as_ref().is_none_or(Pages::is_current)
            && self.absent.as_ref().is_none_or(|path| !path.exists())
    }

    pub fn stamp(&self) -> Option<Stamp> {
        self.pages.as_ref().map(|pages| pages.stamp)
    }

    /// Whether the store is still at the version that `stamp` was taken from.
    pub fn is_still(state_dir: &Path, stamp: &Stamp) -> bool {
        let path = data_path(state_dir);
        files::options().read(true).open(&path).is_ok_and(|file| stamp.is_in(&file, &path))
    }

    /// Counts commits.
    pub fn version(&self) -> usize {
        self.pages.as_ref().map_or(0, |pages| pages.meta.version)
    }

    pub fn used_bytes(&self) -> u64 {
        let used = |pages: &Pages| pages.meta.main.pages.saturating_mul(pages.meta.page_size);
        self.pages.as_ref().map_or(0, used) as u64
    }

    /// A format that this version does not know is an error.
    pub fn format(&self) -> Result<u32> {
        match self.get(FORMAT_KEY)?.map(|sealed| unseal(FORMAT_KEY, &sealed)).transpose()? {
            Some(newer) if newer > FORMAT => {
                Err(Fault::NewerFormat { found: newer, known: FORMAT })
            }
            Some(format @ 1..) => Ok(format),
            _ => ensure(!self.exists(), "no format version").map(|()| FORMAT),
        }
    }

    /// LMDB may leave free pages at the end unwritten, so this is a hint of damage and no proof.
    pub fn looks_cut_short(&self) -> Result<bool> {
        self.pages.as_ref().map_or(Ok(false), Pages::is_shorter_than_claimed)
    }

    pub fn verify(&self) -> Result<()> {
        self.format()?;
        self.pages.as_ref().map_or(Ok(()), verify::all_pages)
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(pages) = self.filled_pages() else { return Ok(None) };
        let mut number = pages.meta.main.root;
        for depth in (2..=pages.meta.main.depth).rev() {
            let branch = self.page(pages, number, depth)?;
            number = branch.node(branch.child_for(key)?)?.number;
        }
        let leaf = self.page(pages, number, 1)?;
        let index = leaf.partition(0, |other| other < key)?;
        let node = (index < leaf.len()).then(|| leaf.node(index)).transpose()?;
        node.filter(|node| node.key == key).map(|node| pages.value(&node)).transpose()
    }

    /// Visits the records in key order, starting at `from`.
    pub fn scan(&self, from: &[u8], visit: Visitor) -> Result<()> {
        let Some(pages) = self.filled_pages() else { return Ok(()) };
        let mut last = Vec::new();
        // Keys must rise, which also bounds a walk through pages that point at each other.
        let mut in_order = |key: &[u8], value| {
            ensure(key > last.as_slice(), "keys out of order")?;
            key.clone_into(&mut last);
            visit(key, value)
        };
        self.walk(pages, pages.meta.main.root, pages.meta.main.depth, from, &mut in_order).map(drop)
    }

    fn filled_pages(&self) -> Option<&Pages> {
        self.pages.as_ref().filter(|pages| pages.meta.main.depth > 0)
    }

    fn page(&self, pages: &Pages, number: usize, depth: u16) -> Result<Rc<Page>> {
        let mut recent = self.recent.borrow_mut();
        if let Some((.., page)) = recent.iter().find(|known| (known.0, known.1) == (number, depth))
        {
            return Ok(page.clone());
        }
        let page = Rc::new(pages.page(number, depth)?);
        recent.truncate(Self::RECENT_PAGES - 1);
        recent.insert(0, (number, depth, page.clone()));
        Ok(page)
    }

    fn walk(
        &self,
        pages: &Pages,
        number: usize,
        depth: u16,
        from: &[u8],
        visit: Visitor,
    ) -> Result<ControlFlow<()>> {
        let page = self.page(pages, number, depth)?;
        let first =
            if depth == 1 { page.partition(0, |key| key < from)? } else { page.child_for(from)? };
        for index in first..page.len() {
            let node = page.node(index)?;
            let flow = match depth {
                1 => visit(node.key, pages.value(&node)?)?,
                _ => self.walk(
                    pages,
                    node.number,
                    depth - 1,
                    if index == first { from } else { &[] },
                    visit,
                )?,
            };
            if flow.is_break() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

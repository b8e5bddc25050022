//! Checks every page, to tell a store that crashed its writer from a writer that was just killed.

use super::pages::{Pages, Tree, Value, WORD, ensure, word_at};
use super::{CAPACITY, checked};
use crate::{Fault, Result};

pub(super) fn all_pages(pages: &Pages) -> Result<()> {
    let meta = pages.meta;
    ensure(meta.last_page < CAPACITY as usize / meta.page_size, "impossible length")?;
    let mut walk =
        Walk { pages, is_claimed: vec![false; meta.last_page + 1], last_key: None, entries: 0 };
    walk.claim(0, 2)?;
    walk.tree(meta.main, Holds::Records)?;
    walk.tree(meta.free, Holds::FreePages)
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Records,
    FreePages,
}

struct Walk<'a> {
    pages: &'a Pages,
    is_claimed: Vec<bool>,
    last_key: Option<Vec<u8>>,
    entries: usize,
}

impl Walk<'_> {
    /// Each page has one owner: a tree, a big value or the free list.
    fn claim(&mut self, first: usize, count: usize) -> Result<()> {
        let claimed = self.is_claimed.get_mut(first..first.saturating_add(count));
        let claimed = claimed.ok_or(Fault::Damaged("page out of bounds"))?;
        ensure(!claimed.contains(&true), "page used twice").map(|()| claimed.fill(true))
    }

    fn tree(&mut self, tree: Tree, holds: Holds) -> Result<()> {
        (self.last_key, self.entries) = (None, 0);
        match tree.depth {
            0 => ensure(tree.root == usize::MAX, "empty tree with a root")?,
            depth => self.page(tree.root, depth, &[], holds)?,
        }
        ensure(self.entries == tree.entries, "wrong number of records")
    }

    /// No key in this page may sort before `lowest`.
    fn page(&mut self, number: usize, depth: u16, lowest: &[u8], holds: Holds) -> Result<()> {
        self.claim(number, 1)?;
        let page = self.pages.page(number, depth)?;
        page.ensure_packed(depth == 1)?;
        ensure(depth == 1 || page.len() > 1 || holds == Holds::FreePages, "lone child")?;
        for index in 0..page.len() {
            let node = page.node(index)?;
            if depth > 1 && index == 0 {
                self.page(node.number, depth - 1, lowest, holds)?;
                continue;
            }
            let key = sortable(node.key, holds)?;
            let is_in_order = key.as_slice() >= lowest && Some(&key) > self.last_key.as_ref();
            ensure(is_in_order, "keys out of order")?;
            if depth > 1 {
                self.page(node.number, depth - 1, &key, holds)?;
                continue;
            }
            if let Value::Overflow { first_page, length } = node.value()? {
                self.claim(first_page, self.pages.overflow_span(first_page, length)?)?;
            }
            let value = self.pages.value(&node)?;
            match holds {
                Holds::Records => checked(&key, &value).map(drop)?,
                Holds::FreePages => self.free_list(&value)?,
            }
            (self.last_key, self.entries) = (Some(key), self.entries + 1);
        }
        Ok(())
    }

    /// A count, then that many page numbers.
    fn free_list(&mut self, list: &[u8]) -> Result<()> {
        let count = word_at(list, 0)?;
        ensure(count < list.len() / WORD, "free list outgrows its record")?;
        (1..=count).try_for_each(|index| self.claim(word_at(list, index * WORD)?, 1))
    }
}

/// The free list is keyed by native integers, and the records by bytes.
fn sortable(key: &[u8], holds: Holds) -> Result<Vec<u8>> {
    match holds {
        Holds::Records => Ok(key.to_vec()),
        Holds::FreePages => {
            ensure(key.len() == WORD, "impossible free list")?;
            Ok(word_at(key, 0)?.to_be_bytes().to_vec())
        }
    }
}

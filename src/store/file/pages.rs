//! LMDB's file layout (data version 1), read with bounds checks in place of a memory map.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use tierlock_system::During;

use super::CAPACITY;
use crate::{Fault, Result};

pub(super) const WORD: usize = size_of::<usize>();
const PAGE_HEADER: usize = WORD + 8;
const NODE_HEADER: usize = 8;
const TREE_SIZE: usize = 8 + 5 * WORD;
const TREES_AT: usize = PAGE_HEADER + 8 + 2 * WORD;
const META_SIZE: usize = TREES_AT + 2 * TREE_SIZE + 2 * WORD;

const MAGIC: u32 = 0xBEEF_C0DE;
const BRANCH: u16 = 0x01;
const LEAF: u16 = 0x02;
const OVERFLOW: u16 = 0x04;
const META: u16 = 0x08;
const BIG_VALUE: u16 = 0x01;
const FIXED_MAP: u16 = 0x01;
const INTEGER_KEYS: u16 = 0x08;
const DUPLICATES: u16 = 0x04;

pub(super) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Fault::Damaged(otherwise)) }
}

fn slice(bytes: &[u8], at: usize, length: usize) -> Result<&[u8]> {
    bytes
        .get(at..)
        .and_then(|rest| rest.get(..length))
        .ok_or(Fault::Damaged("offset out of bounds"))
}

fn array<const N: usize>(bytes: &[u8], at: usize) -> Result<[u8; N]> {
    slice(bytes, at, N)?.try_into().map_err(|_| Fault::Damaged("offset out of bounds"))
}

fn u16_at(bytes: &[u8], at: usize) -> Result<u16> {
    array(bytes, at).map(u16::from_ne_bytes)
}

fn u32_at(bytes: &[u8], at: usize) -> Result<u32> {
    array(bytes, at).map(u32::from_ne_bytes)
}

pub(super) fn word_at(bytes: &[u8], at: usize) -> Result<usize> {
    array(bytes, at).map(usize::from_ne_bytes)
}

/// One of the two meta pages: the roots of a committed version.
#[derive(Clone, Copy)]
pub(super) struct Meta {
    pub page_size: usize,
    pub free: Tree,
    pub main: Tree,
    pub last_page: usize,
    pub version: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Tree {
    flags: u16,
    /// Zero for an empty tree.
    pub depth: u16,
    pub pages: usize,
    pub entries: usize,
    pub root: usize,
}

impl Meta {
    fn parse(bytes: &[u8]) -> Result<Meta> {
        let is_lmdb = u16_at(bytes, WORD + 2)? == META
            && u32_at(bytes, PAGE_HEADER)? == MAGIC
            && u32_at(bytes, PAGE_HEADER + 4)? == 1;
        ensure(is_lmdb, "not an LMDB file")?;
        let meta = Meta {
            page_size: u32_at(bytes, TREES_AT)? as usize,
            free: Tree::parse(slice(bytes, TREES_AT, TREE_SIZE)?)?,
            main: Tree::parse(slice(bytes, TREES_AT + TREE_SIZE, TREE_SIZE)?)?,
            last_page: word_at(bytes, META_SIZE - 2 * WORD)?,
            version: word_at(bytes, META_SIZE - WORD)?,
        };
        let is_sized = meta.page_size.is_power_of_two() && (512..=32_768).contains(&meta.page_size);
        let is_plain = meta.main.flags == 0
            && meta.free.flags & (FIXED_MAP | DUPLICATES | INTEGER_KEYS) == INTEGER_KEYS;
        ensure(is_sized && is_plain, "impossible header").map(|()| meta)
    }
}

impl Tree {
    fn parse(bytes: &[u8]) -> Result<Tree> {
        let word = |index| word_at(bytes, 8 + index * WORD);
        Ok(Tree {
            flags: u16_at(bytes, 4)?,
            depth: u16_at(bytes, 6)?,
            pages: word(0)?.saturating_add(word(1)?).saturating_add(word(2)?),
            entries: word(3)?,
            root: word(4)?,
        })
    }
}

/// A branch or a leaf.
pub(super) struct Page(Vec<u8>);

pub(super) struct Node<'a> {
    pub key: &'a [u8],
    /// The child's page number in a branch; the value's length in a leaf.
    pub number: usize,
    flags: u16,
    rest: &'a [u8],
}

pub(super) enum Value<'a> {
    Inline(&'a [u8]),
    Overflow { first_page: usize, length: usize },
}

impl Page {
    pub fn len(&self) -> usize {
        let pointers_end = u16_at(&self.0, WORD + 4).unwrap_or(0);
        usize::from(pointers_end).saturating_sub(PAGE_HEADER) / 2
    }

    /// Nodes fill the page from its end down to here.
    fn nodes_start(&self) -> Result<usize> {
        u16_at(&self.0, WORD + 6).map(usize::from)
    }

    pub fn node(&self, index: usize) -> Result<Node<'_>> {
        let at = usize::from(u16_at(&self.0, PAGE_HEADER + 2 * index)?);
        ensure(at >= self.nodes_start()?, "node in free space")?;
        let key = slice(&self.0, at + NODE_HEADER, u16_at(&self.0, at + 6)?.into())?;
        Ok(Node {
            key,
            number: u32_at(&self.0, at)? as usize,
            flags: u16_at(&self.0, at + 4)?,
            rest: self.0.get(at + NODE_HEADER + key.len()..).unwrap_or_default(),
        })
    }

    /// How many nodes from `first` on have keys that `is_before` accepts, plus `first`.
    pub fn partition(&self, first: usize, is_before: impl Fn(&[u8]) -> bool) -> Result<usize> {
        let (mut low, mut high) = (first, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.node(middle)?.key) { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    /// The branch node whose subtree would hold `key`. The first node's own key is not used.
    pub fn child_for(&self, key: &[u8]) -> Result<usize> {
        Ok(self.partition(1, |separator| separator <= key)? - 1)
    }

    /// LMDB moves nodes by their sizes, so they must tile the end of the page exactly.
    pub fn ensure_packed(&self, is_leaf: bool) -> Result<()> {
        let mut extents = Vec::new();
        for index in 0..self.len() {
            let node = self.node(index)?;
            let value = match is_leaf.then(|| node.value()).transpose()? {
                Some(Value::Inline(value)) => value.len(),
                Some(Value::Overflow { .. }) => WORD,
                None => ensure(node.flags == 0, "impossible child").map(|()| 0)?,
            };
            let end = self.0.len() - node.rest.len() + value;
            extents.push((end - value - node.key.len() - NODE_HEADER, end.next_multiple_of(2)));
        }
        let follow = |end, &(start, next)| (start == end).then_some(next);
        extents.sort();
        let end = extents.iter().try_fold(self.nodes_start()?, follow);
        ensure(end == Some(self.0.len()), "nodes overlap")
    }
}

impl<'a> Node<'a> {
    pub fn value(&self) -> Result<Value<'a>> {
        match self.flags {
            0 => slice(self.rest, 0, self.number).map(Value::Inline),
            BIG_VALUE => {
                Ok(Value::Overflow { first_page: word_at(self.rest, 0)?, length: self.number })
            }
            _ => Err(Fault::Damaged("impossible node")),
        }
    }
}

/// The older meta page. The next commit overwrites it, so one read shows whether there was any.
#[derive(Clone, Copy)]
pub struct Stamp {
    offset: usize,
    bytes: [u8; META_SIZE],
}

impl Stamp {
    fn read(file: &File, path: &Path, offset: usize) -> Result<Stamp> {
        let mut bytes = [0; META_SIZE];
        read_at(file, path, &mut bytes, offset).map(|()| Stamp { offset, bytes })
    }

    pub(super) fn is_in(&self, file: &File, path: &Path) -> bool {
        Stamp::read(file, path, self.offset).is_ok_and(|now| now.bytes == self.bytes)
    }
}

/// The open file, at the version that was newest when it was opened.
pub(super) struct Pages {
    file: File,
    path: PathBuf,
    pub meta: Meta,
    pub stamp: Stamp,
}

impl Pages {
    pub fn new(file: File, path: PathBuf) -> Result<Pages> {
        let first = Stamp::read(&file, &path, 0)?;
        let first_meta = Meta::parse(&first.bytes)?;
        let second = Stamp::read(&file, &path, first_meta.page_size)?;
        let second_meta = Meta::parse(&second.bytes)?;
        ensure(first_meta.page_size == second_meta.page_size, "headers disagree")?;
        // LMDB writes odd versions to the second page. A new file holds version 0 in both.
        let (meta, stamp) = match second_meta.version > first_meta.version {
            true => (second_meta, first),
            false => (first_meta, second),
        };
        ensure(meta.version % 2 == usize::from(stamp.offset == 0), "headers out of turn")?;
        Ok(Pages { file, path, meta, stamp })
    }

    /// Whether nothing has been committed since the file was opened.
    pub fn is_current(&self) -> bool {
        self.stamp.is_in(&self.file, &self.path)
    }

    pub fn is_shorter_than_claimed(&self) -> Result<bool> {
        let length = self.file.metadata().during("read", &self.path)?.len();
        Ok(length / self.meta.page_size as u64 <= self.meta.last_page as u64)
    }

    /// The page `depth` levels above the values, so a leaf at depth 1.
    pub fn page(&self, number: usize, depth: u16) -> Result<Page> {
        ensure(depth <= 16, "impossible depth")?;
        let kind = if depth == 1 { LEAF } else { BRANCH };
        let page = Page(self.read(number, kind, self.meta.page_size)?);
        let pointers_end = usize::from(u16_at(&page.0, WORD + 4)?);
        let is_sound =
            page.len() > 0 && pointers_end % 2 == 0 && pointers_end <= page.nodes_start()?;
        ensure(is_sound, "impossible page").map(|()| page)
    }

    pub fn value(&self, node: &Node) -> Result<Vec<u8>> {
        match node.value()? {
            Value::Inline(value) => Ok(value.to_vec()),
            Value::Overflow { first_page, length } => {
                let mut pages =
                    self.read(first_page, OVERFLOW, length.saturating_add(PAGE_HEADER))?;
                Ok(pages.split_off(PAGE_HEADER))
            }
        }
    }

    /// How many pages the big value at `first_page` takes.
    pub fn overflow_span(&self, first_page: usize, length: usize) -> Result<usize> {
        let span = u32_at(&self.read(first_page, OVERFLOW, PAGE_HEADER)?, WORD + 4)? as usize;
        let fits = span >= length.saturating_add(PAGE_HEADER).div_ceil(self.meta.page_size);
        ensure(fits, "value outgrows its pages").map(|()| span)
    }

    fn read(&self, number: usize, kind: u16, length: usize) -> Result<Vec<u8>> {
        let end = number.saturating_add(length.div_ceil(self.meta.page_size));
        let is_possible = self.meta.last_page < CAPACITY as usize / self.meta.page_size;
        ensure(is_possible && end <= self.meta.last_page + 1, "page out of bounds")?;
        let mut bytes = vec![0; length];
        read_at(&self.file, &self.path, &mut bytes, number * self.meta.page_size)?;
        ensure(word_at(&bytes, 0)? == number && u16_at(&bytes, WORD + 2)? == kind, "wrong page")?;
        Ok(bytes)
    }
}

fn read_at(file: &File, path: &Path, into: &mut [u8], offset: usize) -> Result<()> {
    match file.read_exact_at(into, offset as u64) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(Fault::Damaged("cut short")),
        other => Ok(other.during("read", path)?),
    }
}

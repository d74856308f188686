//! One node's links, in any order, at twelve bytes each.
//!
//! A short row is scanned for a link, and a long one has a hash index. So adding, finding and
//! removing take bounded time whatever a hub's degree.

use std::hash::BuildHasher;

use bytemuck::{Pod, Zeroable};
use hashbrown::{DefaultHashBuilder, HashTable};

use super::Node;
use super::prefetch::{prefetch, prefetch_slice};

/// The degree from which a row has an index: lower scans less, and takes about 8 bytes for more links.
const INDEXED_DEGREE: usize = if cfg!(test) { 8 } else { 256 };

/// One direction of an edge.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub node: Node,
    /// c(i,j): common neighbours, plus 2.
    pub common: u32,
}

/// Words of a row for each link: two for the [`Link`], and one for half of its edge's timestamp.
const WORDS: usize = 3;

/// The positions of a row's links, hashed by the neighbour that stands there.
#[derive(Default)]
struct Index {
    positions: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Index {
    fn insert(&mut self, links: &[Link], position: usize) {
        let hash = |&position: &u32| self.hasher.hash_one(links[position as usize].node);
        self.positions.insert_unique(hash(&(position as u32)), position as u32, hash);
    }

    fn remove(&mut self, links: &[Link], position: usize) {
        let hash = self.hasher.hash_one(links[position].node);
        if let Ok(entry) = self.positions.find_entry(hash, |&other| other as usize == position) {
            entry.remove();
        }
    }
}

/// Sized and aligned to half a cache line, since rows are visited at random.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct Row {
    /// The links, and after their spare room the timestamps' halves, which a walk does not read.
    words: Box<[u32]>,
    index: Option<Box<Index>>,
    len: u32,
    /// Whether a change is waiting to be taken.
    pub is_dirty: bool,
}

/// Rows are most of the process's memory, so they do not double. They grow in the steps that
/// allocators round to anyway, four to each doubling.
fn capacity_for(links: usize) -> usize {
    const SIZE: usize = WORDS * size_of::<u32>();
    let bytes = links * SIZE;
    bytes.next_multiple_of((bytes.next_power_of_two() / 8).max(48)) / SIZE
}

impl Row {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn links(&self) -> &[Link] {
        bytemuck::cast_slice(&self.words[..2 * self.len()])
    }

    pub fn links_mut(&mut self) -> &mut [Link] {
        bytemuck::cast_slice_mut(&mut self.words[..2 * self.len as usize])
    }

    pub fn timestamp_halves(&self) -> &[u32] {
        &self.words[2 * self.capacity()..][..self.len()]
    }

    pub fn timestamp_halves_mut(&mut self) -> &mut [u32] {
        let start = 2 * self.capacity();
        &mut self.words[start..][..self.len as usize]
    }

    pub fn is_indexed(&self) -> bool {
        self.index.is_some()
    }

    #[inline]
    pub fn position(&self, node: Node) -> Option<usize> {
        let links = self.links();
        if let Some(index) = &self.index {
            let is_at = |&position: &u32| links[position as usize].node == node;
            return index.positions.find(index.hasher.hash_one(node), is_at).map(|&found| found as usize);
        }
        // A whole block is tested with no branch, by vector instructions.
        let holds = |block: &&[Link; 8]| block.iter().fold(false, |holds, link| holds | (link.node == node));
        let start = 8 * links.as_chunks().0.iter().take_while(|block| !holds(block)).count();
        Some(start + links[start..].iter().position(|link| link.node == node)?)
    }

    pub fn push(&mut self, link: Link, timestamp_half: u32) {
        let position = self.len();
        if position == self.capacity() {
            self.reallocate(capacity_for(position + 1));
        }
        self.len += 1;
        self.set(position, link, timestamp_half);
        if self.is_indexed() {
            self.edit_index(Index::insert, position);
        } else if self.len() >= INDEXED_DEGREE {
            self.build_index();
        }
    }

    /// Fills the gap with the last link, and gives memory back once half of it is idle.
    pub fn swap_remove(&mut self, position: usize) {
        let last = self.len() - 1;
        self.edit_index(Index::remove, position);
        if position < last {
            self.edit_index(Index::remove, last);
            self.set(position, self.links()[last], self.timestamp_halves()[last]);
            self.edit_index(Index::insert, position);
        }
        self.len -= 1;
        if last == 0 || self.capacity() > 2 * last + 2 {
            self.reallocate(capacity_for(last));
            self.index = None;
            if last >= INDEXED_DEGREE {
                self.build_index();
            }
        }
    }

    /// Orders the links stably by their neighbours' keys.
    pub fn sort(&mut self, key: impl Fn(Node) -> u8) {
        if self.links().is_sorted_by_key(|link| key(link.node)) {
            return;
        }
        let places = self.links().iter().zip(0_u32..);
        let mut order: Vec<_> =
            places.map(|(link, was)| u64::from(key(link.node)) << 32 | u64::from(was)).collect();
        order.sort_unstable();
        let before = Self { words: self.words.clone(), len: self.len, ..Self::default() };
        let old_positions = || order.iter().map(|&entry| entry as u32 as usize).enumerate();
        for (position, was) in old_positions() {
            self.set(position, before.links()[was], before.timestamp_halves()[was]);
        }
        if let Some(index) = &mut self.index {
            let mut moved_to = vec![0; order.len()];
            old_positions().for_each(|(position, was)| moved_to[was] = position as u32);
            index.positions.iter_mut().for_each(|position| *position = moved_to[*position as usize]);
        }
    }

    /// Starts to load the link at `position`, or where it would go.
    #[inline(always)]
    pub fn prefetch_link(&self, position: usize) {
        prefetch(self.words.as_ptr().wrapping_add(2 * position));
    }

    /// Starts to load what [`Row::position`] scans.
    #[inline(always)]
    pub fn prefetch_search(&self) {
        if !self.is_indexed() {
            prefetch_slice(self.links());
        }
    }

    /// Starts to load what [`Row::push`] writes.
    #[inline(always)]
    pub fn prefetch_end(&self) {
        self.index.iter().for_each(|index| prefetch::<Index>(&**index));
        self.prefetch_link(self.len());
        prefetch(self.words.as_ptr().wrapping_add(2 * self.capacity() + self.len()));
    }

    fn capacity(&self) -> usize {
        self.words.len() / WORDS
    }

    fn set(&mut self, position: usize, link: Link, timestamp_half: u32) {
        self.links_mut()[position] = link;
        self.timestamp_halves_mut()[position] = timestamp_half;
    }

    fn edit_index(&mut self, edit: impl Fn(&mut Index, &[Link], usize), position: usize) {
        if let Some(index) = &mut self.index {
            edit(index, bytemuck::cast_slice(&self.words[..2 * self.len as usize]), position);
        }
    }

    fn build_index(&mut self) {
        let mut index =
            Box::new(Index { positions: HashTable::with_capacity(self.len()), ..Index::default() });
        (0..self.len()).for_each(|position| index.insert(self.links(), position));
        self.index = Some(index);
    }

    fn reallocate(&mut self, capacity: usize) {
        let mut words = Vec::with_capacity(WORDS * capacity);
        words.extend_from_slice(bytemuck::cast_slice(self.links()));
        words.resize(2 * capacity, 0);
        words.extend_from_slice(self.timestamp_halves());
        words.resize(WORDS * capacity, 0);
        self.words = words.into();
    }
}

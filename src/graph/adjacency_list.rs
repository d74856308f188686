//! One node's links, in any order, at twelve bytes each, or sixteen once any has a weight.
//!
//! A short row is scanned for a link, and a long one has a hash index. So adding, finding and
//! removing take bounded time whatever a hub's degree.

use std::hash::BuildHasher;

use bytemuck::{Pod, Zeroable};
use hashbrown::{DefaultHashBuilder, HashTable};

use super::Node;
use super::prefetch::{prefetch, prefetch_slice};

/// One direction of an edge.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Edge {
    pub node: Node,
    /// c, which the limit on edges keeps below 2³⁰, and the two bits of the ties that the edge lacks.
    word: u32,
}

const LACKS_TIE_OUT: u32 = 1 << 31;
const LACKS_TIE_IN: u32 = 1 << 30;
const COMMON: u32 = LACKS_TIE_IN - 1;

impl Edge {
    pub(super) fn new(node: Node, common: u32, [is_outgoing, is_incoming]: [bool; 2]) -> Self {
        let lacks = |bit, has_tie| if has_tie { 0 } else { bit };
        Self {
            node,
            word: common | lacks(LACKS_TIE_OUT, is_outgoing) | lacks(LACKS_TIE_IN, is_incoming),
        }
    }

    /// c(i,j): common neighbours, plus 2.
    #[inline(always)]
    pub fn common(self) -> u32 {
        self.word & COMMON
    }

    /// Whether the row's owner has a tie to this neighbour in the predicted layer.
    #[inline(always)]
    pub fn is_outgoing(self) -> bool {
        self.word & LACKS_TIE_OUT == 0
    }

    /// The same from the neighbour to the owner.
    #[inline(always)]
    pub fn is_incoming(self) -> bool {
        self.word & LACKS_TIE_IN == 0
    }

    #[inline(always)]
    pub(super) fn set_common(&mut self, common: u32) {
        self.word = self.word & !COMMON | common;
    }
}

/// All that a row holds at one position.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub link: Edge,
    pub time_half: u32,
    pub weight: f32,
}

/// The positions of a row's links, hashed by the neighbour that stands there.
#[derive(Default)]
struct Index {
    positions: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Index {
    fn insert(&mut self, links: &[Edge], position: usize) {
        let hash = |&position: &u32| self.hasher.hash_one(links[position as usize].node);
        self.positions
            .insert_unique(hash(&(position as u32)), position as u32, hash);
    }

    fn remove(&mut self, links: &[Edge], position: usize) {
        let hash = self.hasher.hash_one(links[position].node);
        if let Ok(entry) = self
            .positions
            .find_entry(hash, |&other| other as usize == position)
        {
            entry.remove();
        }
    }
}

/// Sized and aligned to half a cache line, since rows are visited at random.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct AdjacencyList {
    /// The links; then the halves of their times, which a walk does not read; then any weights. Each part has
    /// its spare room.
    words: Box<[u32]>,
    index: Option<Box<Index>>,
    len: u32,
    is_weighted: bool,
}

/// Rows are most of the process's memory, so they do not double. They grow in the steps that
/// allocators round to anyway, four to each doubling.
fn capacity_for(links: usize, is_weighted: bool) -> usize {
    let bytes = links * words_per_link(is_weighted) * size_of::<u32>();
    links_in(
        bytes.next_multiple_of((bytes.next_power_of_two() / 8).max(48)) / size_of::<u32>(),
        is_weighted,
    )
}

fn words_per_link(is_weighted: bool) -> usize {
    3 + usize::from(is_weighted)
}

/// A division by a constant is several times as fast.
#[inline(always)]
fn links_in(words: usize, is_weighted: bool) -> usize {
    if is_weighted { words / 4 } else { words / 3 }
}

impl AdjacencyList {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn links(&self) -> &[Edge] {
        bytemuck::cast_slice(&self.words[..2 * self.len()])
    }

    pub fn links_mut(&mut self) -> &mut [Edge] {
        bytemuck::cast_slice_mut(&mut self.words[..2 * self.len as usize])
    }

    /// w for each link, or nothing if all weigh 1.
    #[inline(always)]
    pub fn weights(&self) -> &[f32] {
        if self.is_weighted {
            bytemuck::cast_slice(&self.words[3 * self.capacity()..][..self.len()])
        } else {
            &[]
        }
    }

    #[inline(always)]
    pub fn weight(&self, position: usize) -> f32 {
        self.weights().get(position).copied().unwrap_or(1.0)
    }

    #[inline]
    pub fn get(&self, position: usize) -> Entry {
        let time_half = self.words[2 * self.capacity() + position];
        Entry {
            link: self.links()[position],
            time_half,
            weight: self.weight(position),
        }
    }

    /// The entry must be for the neighbour that the index expects there.
    #[inline(always)]
    pub fn set(
        &mut self,
        position: usize,
        Entry {
            link,
            time_half,
            weight,
        }: Entry,
    ) {
        if weight != 1.0 && !self.is_weighted {
            self.reallocate(self.len(), true);
        }
        let capacity = self.capacity();
        self.links_mut()[position] = link;
        self.words[2 * capacity + position] = time_half;
        if self.is_weighted {
            self.words[3 * capacity + position] = weight.to_bits();
        }
    }

    pub fn is_indexed(&self) -> bool {
        self.index.is_some()
    }

    #[inline]
    pub fn position(&self, node: Node) -> Option<usize> {
        let links = self.links();
        if let Some(index) = &self.index {
            let is_at = |&position: &u32| links[position as usize].node == node;
            return index
                .positions
                .find(index.hasher.hash_one(node), is_at)
                .map(|&found| found as usize);
        }
        // A whole block is tested with no branch, by vector instructions.
        let holds = |block: &&[Edge; 8]| {
            block
                .iter()
                .fold(false, |holds, link| holds | (link.node == node))
        };
        let start = 8 * links
            .as_chunks()
            .0
            .iter()
            .take_while(|block| !holds(block))
            .count();
        Some(start + links[start..].iter().position(|link| link.node == node)?)
    }

    #[inline]
    pub fn push(&mut self, entry: Entry, indexed_degree: usize) {
        let position = self.len();
        if position == self.capacity() {
            self.reallocate(position + 1, self.is_weighted);
        }
        self.len += 1;
        self.set(position, entry);
        if self.is_indexed() {
            self.edit_index(Index::insert, position);
        } else if self.len() >= indexed_degree {
            self.build_index();
        }
    }

    /// Fills the gap with the last link, and gives memory back once half of it is idle.
    pub fn swap_remove(&mut self, position: usize, indexed_degree: usize) {
        let last = self.len() - 1;
        self.edit_index(Index::remove, position);
        if position < last {
            self.edit_index(Index::remove, last);
            self.set(position, self.get(last));
            self.edit_index(Index::insert, position);
        }
        self.len -= 1;
        if last == 0 || self.capacity() > 2 * last + 2 {
            self.reallocate(last, self.is_weighted);
            self.index = None;
            if last >= indexed_degree {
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
        let mut order: Vec<_> = places
            .map(|(link, was)| u64::from(key(link.node)) << 32 | u64::from(was))
            .collect();
        order.sort_unstable();
        let before = Self {
            words: self.words.clone(),
            index: None,
            ..*self
        };
        let old_positions = || order.iter().map(|&entry| entry as u32 as usize).enumerate();
        for (position, was) in old_positions() {
            self.set(position, before.get(was));
        }
        if let Some(index) = &mut self.index {
            let mut moved_to = vec![0; order.len()];
            old_positions().for_each(|(position, was)| moved_to[was] = position as u32);
            index
                .positions
                .iter_mut()
                .for_each(|position| *position = moved_to[*position as usize]);
        }
    }

    /// Starts to load the link at `position`, or where it would go.
    #[inline(always)]
    pub fn prefetch_link(&self, position: usize) {
        prefetch(self.words.as_ptr().wrapping_add(2 * position));
    }

    /// Starts to load what [`AdjacencyList::position`] scans.
    #[inline(always)]
    pub fn prefetch_search(&self) {
        if !self.is_indexed() {
            prefetch_slice(self.links());
        }
    }

    /// Loads the part of the index where `node` is, or would go.
    #[inline(always)]
    pub fn prefetch_index(&self, node: Node) {
        if let Some(index) = &self.index {
            std::hint::black_box(index.positions.iter_hash(index.hasher.hash_one(node)));
        }
    }

    /// Starts to load what [`AdjacencyList::push`] writes.
    #[inline(always)]
    pub fn prefetch_end(&self) {
        self.index
            .iter()
            .for_each(|index| prefetch::<Index>(&**index));
        self.prefetch_link(self.len());
        prefetch(
            self.words
                .as_ptr()
                .wrapping_add(2 * self.capacity() + self.len()),
        );
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        links_in(self.words.len(), self.is_weighted)
    }

    fn edit_index(&mut self, edit: impl Fn(&mut Index, &[Edge], usize), position: usize) {
        if let Some(index) = &mut self.index {
            edit(
                index,
                bytemuck::cast_slice(&self.words[..2 * self.len as usize]),
                position,
            );
        }
    }

    fn build_index(&mut self) {
        let mut index = Box::new(Index {
            positions: HashTable::with_capacity(self.len()),
            ..Index::default()
        });
        (0..self.len()).for_each(|position| index.insert(self.links(), position));
        self.index = Some(index);
    }

    fn reallocate(&mut self, links: usize, is_weighted: bool) {
        let capacity = capacity_for(links, is_weighted);
        let mut words = Vec::with_capacity(words_per_link(is_weighted) * capacity);
        words.extend_from_slice(bytemuck::cast_slice(self.links()));
        words.resize(2 * capacity, 0);
        words.extend_from_slice(&self.words[2 * self.capacity()..][..self.len()]);
        words.resize(3 * capacity, 0);
        words.extend_from_slice(bytemuck::cast_slice(self.weights()));
        words.resize(words_per_link(is_weighted) * capacity, 1.0_f32.to_bits());
        (self.words, self.is_weighted) = (words.into(), is_weighted);
    }
}

//! A node's edges, in any order. Each takes twelve bytes, or sixteen once any has had a weight other than 1.
//!
//! A short list is scanned for a neighbour, and a long one has a hash index. Adding, finding and removing an edge
//! therefore take bounded time, whatever a hub's degree.
//!
//! The small accessors are always inlined, because walks and updates call them for every node that they visit.

use super::neighbour_index::NeighbourIndex;
use super::prefetch::{prefetch, prefetch_slice};
use super::{Edge, Node};

/// How many 32-bit words an [`Edge`] takes.
const EDGE_WORDS: usize = 2;
/// How many words an entry takes in a list without weights: the edge, and its time half.
const UNWEIGHTED_ENTRY_WORDS: usize = EDGE_WORDS + 1;
/// How many words an entry takes in a list with weights.
const WEIGHTED_ENTRY_WORDS: usize = UNWEIGHTED_ENTRY_WORDS + 1;

/// All that an adjacency list holds at one position.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub edge: Edge,
    /// Half of the 64 bits that say when the pair was last seen. The neighbour's list holds the other half.
    pub time_half: u32,
    /// The weight w of the pair.
    pub weight: f32,
}

/// A neighbour, and its position in the adjacency list that it was read from.
#[derive(Clone, Copy, Default)]
pub(super) struct PlacedNeighbour {
    pub node: Node,
    pub position: u32,
}

/// The edges of one node.
///
/// Lists are visited at random, so this header is sized and aligned to half a cache line, and never lies across two.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct AdjacencyList {
    /// Up to three arrays in one allocation, each with room for [`capacity`](Self::capacity) entries: the edges, the
    /// time halves, and the weights if there are any. A walk reads no times, so they are kept apart from the edges.
    words: Box<[u32]>,
    /// The hash index, which only a long list has.
    index: Option<Box<NeighbourIndex>>,
    len: u32,
    /// Whether `words` holds weights. If it does not, every edge weighs 1.
    is_weighted: bool,
}

impl AdjacencyList {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn edges(&self) -> &[Edge] {
        edges_in(&self.words, self.len)
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        bytemuck::cast_slice_mut(&mut self.words[..EDGE_WORDS * self.len as usize])
    }

    /// The weight w of each edge, in the list's order. The slice is empty if the list stores no weights.
    #[inline(always)]
    pub fn weights(&self) -> &[f32] {
        if self.is_weighted {
            bytemuck::cast_slice(&self.words[self.weights_start()..][..self.len()])
        } else {
            &[]
        }
    }

    /// The weight w of the edge at `position`, which is 1 if the list stores no weights.
    #[inline(always)]
    pub fn weight(&self, position: usize) -> f32 {
        self.weights().get(position).copied().unwrap_or(1.0)
    }

    /// Gathers the entry at `position` from the list's parallel arrays of edges, times and weights. A list holds 32
    /// bits of each pair's time, and the neighbour's list holds the other half.
    #[inline]
    pub fn get(&self, position: usize) -> Entry {
        let time_half = self.words[self.times_start() + position];
        Entry {
            edge: self.edges()[position],
            time_half,
            weight: self.weight(position),
        }
    }

    /// Overwrites the entry at `position`. The first weight other than 1 makes the list store weights from then on.
    ///
    /// The hash index is not updated, so a caller that puts another neighbour there must update it.
    ///
    /// The edges, their halves of a timestamp and their weights are parallel arrays within `words`.
    #[inline(always)]
    pub fn set(&mut self, position: usize, entry: Entry) {
        if entry.weight != 1.0 && !self.is_weighted {
            let is_weighted = true;
            self.reallocate(self.len(), is_weighted);
        }
        let times_start = self.times_start();
        let weights_start = self.weights_start();
        self.edges_mut()[position] = entry.edge;
        self.words[times_start + position] = entry.time_half;
        if self.is_weighted {
            self.words[weights_start + position] = entry.weight.to_bits();
        }
    }

    pub fn is_indexed(&self) -> bool {
        self.index.is_some()
    }

    /// The position of the edge to `neighbour`, if there is one. It is found by the hash index, or else by a scan.
    #[inline]
    pub fn position(&self, neighbour: Node) -> Option<usize> {
        let edges = self.edges();
        match &self.index {
            Some(index) => index.find(edges, neighbour),
            None => scan_for(edges, neighbour),
        }
    }

    /// Appends the entry of a new neighbour. The list gets a hash index once it has `indexed_degree` entries.
    #[inline]
    pub fn push(&mut self, entry: Entry, indexed_degree: usize) {
        let position = self.len();
        if position == self.capacity() {
            self.reallocate(position + 1, self.is_weighted);
        }
        self.len += 1;
        self.set(position, entry);
        if self.is_indexed() {
            self.add_to_index(position);
        } else if self.len() >= indexed_degree {
            self.build_index();
        }
    }

    /// Removes the entry at `position`, and fills the gap with the last entry.
    ///
    /// The list shrinks once more than half of its room is idle. It then keeps a hash index only if it still has
    /// `indexed_degree` entries.
    pub fn swap_remove(&mut self, position: usize, indexed_degree: usize) {
        let last = self.len() - 1;
        self.remove_from_index(position);
        if position < last {
            self.remove_from_index(last);
            self.set(position, self.get(last));
            self.add_to_index(position);
        }
        self.len -= 1;

        let remaining = self.len();
        let is_mostly_idle = self.capacity() > 2 * remaining + 2;
        if remaining == 0 || is_mostly_idle {
            self.reallocate(remaining, self.is_weighted);
            self.index = None;
            if remaining >= indexed_degree {
                self.build_index();
            }
        }
    }

    /// Sorts the entries by their neighbours' keys, from the lowest up. Entries with equal keys keep their order.
    pub fn sort(&mut self, key: impl Fn(Node) -> u8) {
        if self.edges().is_sorted_by_key(|edge| key(edge.node)) {
            return;
        }
        // Each number has a key in its high half and a position in its low half. Plain integers sort fast, and the
        // position keeps equal keys in their order.
        let mut order = Vec::with_capacity(self.len());
        for (position, edge) in self.edges().iter().enumerate() {
            order.push((u64::from(key(edge.node)) << 32) | position as u64);
        }
        order.sort_unstable();
        let old_position_of = |packed: u64| packed as u32 as usize;

        let unsorted = Self {
            words: self.words.clone(),
            index: None,
            ..*self
        };
        for (position, &packed) in order.iter().enumerate() {
            self.set(position, unsorted.get(old_position_of(packed)));
        }

        // The hash index from neighbour to position must follow the move.
        if let Some(index) = &mut self.index {
            let mut new_positions = vec![0; order.len()];
            for (position, &packed) in order.iter().enumerate() {
                new_positions[old_position_of(packed)] = position as u32;
            }
            index.renumber(&new_positions);
        }
    }

    /// Starts to load the edge at `position`, or the place where such an edge would go.
    #[inline(always)]
    pub fn prefetch_edge(&self, position: usize) {
        prefetch(self.words.as_ptr().wrapping_add(EDGE_WORDS * position));
    }

    /// Starts to load the edges that [`AdjacencyList::position`] scans. A list with a hash index is not scanned.
    #[inline(always)]
    pub fn prefetch_for_scan(&self) {
        if !self.is_indexed() {
            prefetch_slice(self.edges());
        }
    }

    /// Loads the part of the hash index where `neighbour` is, or would go, if the list has an index.
    #[inline(always)]
    pub fn prefetch_index(&self, neighbour: Node) {
        if let Some(index) = &self.index {
            index.prefetch(neighbour);
        }
    }

    /// Prefetches what [`AdjacencyList::push`] writes: the header of the hash index, and the next place in the arrays
    /// of edges and of times.
    #[inline(always)]
    pub fn prefetch_for_push(&self) {
        if let Some(index) = self.index.as_deref() {
            prefetch::<NeighbourIndex>(index);
        }
        self.prefetch_edge(self.len());
        let next_time_half = self.times_start() + self.len();
        prefetch(self.words.as_ptr().wrapping_add(next_time_half));
    }

    /// How many entries the list has room for.
    #[inline(always)]
    fn capacity(&self) -> usize {
        entries_that_fit(self.words.len(), self.is_weighted)
    }

    /// The offset in `words` at which the time halves begin.
    #[inline(always)]
    fn times_start(&self) -> usize {
        EDGE_WORDS * self.capacity()
    }

    /// The offset in `words` at which the weights begin, if there are any.
    #[inline(always)]
    fn weights_start(&self) -> usize {
        UNWEIGHTED_ENTRY_WORDS * self.capacity()
    }

    /// Adds the neighbour at `position` to the hash index, if the list has one.
    #[inline]
    fn add_to_index(&mut self, position: usize) {
        if let Some(index) = &mut self.index {
            index.insert(edges_in(&self.words, self.len), position);
        }
    }

    /// Removes the neighbour at `position` from the hash index, if the list has one.
    #[inline]
    fn remove_from_index(&mut self, position: usize) {
        if let Some(index) = &mut self.index {
            index.remove(edges_in(&self.words, self.len), position);
        }
    }

    fn build_index(&mut self) {
        self.index = Some(Box::new(NeighbourIndex::new(self.edges())));
    }

    /// Moves the list to a new allocation with room for at least `entries` entries. Each entry keeps its position.
    ///
    /// `is_weighted` says whether the new allocation stores weights. Edges that had no stored weight get a weight of 1.
    fn reallocate(&mut self, entries: usize, is_weighted: bool) {
        let capacity = capacity_for(entries, is_weighted);
        let total_words = words_per_entry(is_weighted) * capacity;
        let mut words = Vec::with_capacity(total_words);

        // The allocation holds up to three parallel arrays: the edges, 32 bits of each edge's time, and the weights.
        // Each is copied, and then padded to the new capacity.
        words.extend_from_slice(bytemuck::cast_slice(self.edges()));
        words.resize(EDGE_WORDS * capacity, 0);

        let time_halves = &self.words[self.times_start()..][..self.len()];
        words.extend_from_slice(time_halves);
        words.resize(UNWEIGHTED_ENTRY_WORDS * capacity, 0);

        words.extend_from_slice(bytemuck::cast_slice(self.weights()));
        words.resize(total_words, 1.0_f32.to_bits());

        self.words = words.into();
        self.is_weighted = is_weighted;
    }
}

/// Reads the start of a list's `words` as `len` edges. Unlike a method, this leaves the list's index free to change.
#[inline(always)]
fn edges_in(words: &[u32], len: u32) -> &[Edge] {
    bytemuck::cast_slice(&words[..EDGE_WORDS * len as usize])
}

/// Finds the position of `neighbour` in `edges` by a linear scan.
///
/// The scan skips whole blocks of edges that lack the neighbour, and then goes on edge by edge.
#[inline]
fn scan_for(edges: &[Edge], neighbour: Node) -> Option<usize> {
    /// How many edges are tested at once. Together they are as long as a cache line.
    const BLOCK_LEN: usize = 8;

    let (blocks, _) = edges.as_chunks::<BLOCK_LEN>();
    let mut start = 0;
    for block in blocks {
        // With no early exit there is no branch, so the compiler tests the whole block with vector instructions.
        let mut is_in_block = false;
        for edge in block {
            is_in_block |= edge.node == neighbour;
        }
        if is_in_block {
            break;
        }
        start += BLOCK_LEN;
    }
    let offset = edges[start..]
        .iter()
        .position(|edge| edge.node == neighbour)?;
    Some(start + offset)
}

/// The capacity to allocate for a list that must hold `entries` entries.
///
/// Adjacency lists are most of the process's memory, so they do not double. They grow in the steps that allocators
/// round to anyway, four to each doubling.
fn capacity_for(entries: usize, is_weighted: bool) -> usize {
    /// The smallest step in bytes. It holds exactly four entries without weights, or three with them.
    const SMALLEST_STEP: usize = 48;

    let needed_bytes = entries * words_per_entry(is_weighted) * size_of::<u32>();
    // An eighth of the next power of two is a quarter of the way there from the previous one.
    let step = (needed_bytes.next_power_of_two() / 8).max(SMALLEST_STEP);
    let rounded_bytes = needed_bytes.next_multiple_of(step);
    entries_that_fit(rounded_bytes / size_of::<u32>(), is_weighted)
}

fn words_per_entry(is_weighted: bool) -> usize {
    UNWEIGHTED_ENTRY_WORDS + usize::from(is_weighted)
}

/// How many entries fit in so many 32-bit words.
///
/// Each branch divides by a constant, which is several times as fast as dividing by [`words_per_entry`].
#[inline(always)]
fn entries_that_fit(words: usize, is_weighted: bool) -> usize {
    if is_weighted {
        words / WEIGHTED_ENTRY_WORDS
    } else {
        words / UNWEIGHTED_ENTRY_WORDS
    }
}

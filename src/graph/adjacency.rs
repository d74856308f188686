//! Rows of links in any order, with each link tied to its other direction.
//!
//! A link is found by scanning the shorter of its two rows, and links between two hubs by a hash
//! table. So adding, finding and removing take bounded time whatever a hub's degree.

use hashbrown::HashMap;

use super::row::{LinkData, Row};
use super::{Node, PerNode};

/// The degree from which a row is never scanned for one link: lower scans less, and hashes more links.
const HUB_DEGREE: usize = if cfg!(test) { 8 } else { 512 };

/// Where one direction of an edge is stored.
#[derive(Clone, Copy, Debug)]
pub(super) struct HalfEdge {
    pub node: Node,
    pub position: usize,
}

#[derive(Default)]
pub(super) struct Adjacency {
    pub rows: PerNode<Row>,
    /// For two linked hubs, lower first: the link's position in the lower one's row.
    hub_links: HashMap<(Node, Node), u32>,
}

impl Adjacency {
    pub fn data(&self, half: HalfEdge) -> &LinkData {
        &self.rows[half.node].link_data()[half.position]
    }

    pub fn data_mut(&mut self, half: HalfEdge) -> &mut LinkData {
        self.rows[half.node].data_mut(half.position)
    }

    pub fn reverse(&self, half: HalfEdge) -> HalfEdge {
        let node = self.rows[half.node].links()[half.position].node;
        HalfEdge { node, position: self.data(half).reverse as usize }
    }

    /// The half-edge to `to` in the row of `from`.
    pub fn find(&self, from: Node, to: Node) -> Option<HalfEdge> {
        let (from_row, to_row) = (&self.rows[from], &self.rows[to]);
        let found = if from_row.is_hub && to_row.is_hub {
            let position = *self.hub_links.get(&(from.min(to), from.max(to)))? as usize;
            HalfEdge { node: from.min(to), position }
        } else if from_row.len() <= to_row.len() {
            HalfEdge { node: from, position: from_row.position(to)? }
        } else {
            HalfEdge { node: to, position: to_row.position(from)? }
        };
        Some(if found.node == from { found } else { self.reverse(found) })
    }

    /// Adds both directions of an edge that is not there yet.
    pub fn insert(&mut self, from: Node, to: Node, common: u32) -> HalfEdge {
        let half = HalfEdge { node: from, position: self.rows[from].len() };
        let reverse = self.rows[to].len();
        self.rows[from].push(to, LinkData { common, reverse: reverse as u32, timestamp_half: 0 });
        self.rows[to].push(from, LinkData { common, reverse: half.position as u32, timestamp_half: 0 });
        self.index_if_between_hubs(half);
        self.update_hub_status(from);
        self.update_hub_status(to);
        half
    }

    /// Removes both directions of an edge.
    pub fn remove(&mut self, half: HalfEdge) {
        let reverse = self.reverse(half);
        if self.rows[half.node].is_hub && self.rows[reverse.node].is_hub {
            self.hub_links.remove(&(half.node.min(reverse.node), half.node.max(reverse.node)));
        }
        for side in [half, reverse] {
            self.rows[side.node].swap_remove(side.position);
            if side.position < self.rows[side.node].len() {
                self.update_reverse(side);
            }
        }
        self.update_hub_status(half.node);
        self.update_hub_status(reverse.node);
    }

    /// Orders a row stably by its neighbours' keys.
    pub fn sort<K: Ord>(&mut self, node: Node, key: impl Fn(Node) -> K) {
        let row = &mut self.rows[node];
        if row.links().is_sorted_by_key(|link| key(link.node)) {
            return;
        }
        let mut entries: Vec<_> = (0..row.len())
            .map(|was| (key(row.links()[was].node), was, row.links()[was], row.link_data()[was]))
            .collect();
        entries.sort_by(|left, right| left.0.cmp(&right.0));
        for (position, (_, was, link, data)) in entries.into_iter().enumerate() {
            if position != was {
                self.rows[node].set(position, link, data);
                self.update_reverse(HalfEdge { node, position });
            }
        }
    }

    fn update_reverse(&mut self, half: HalfEdge) {
        self.data_mut(self.reverse(half)).reverse = half.position as u32;
        self.index_if_between_hubs(half);
    }

    fn index_if_between_hubs(&mut self, half: HalfEdge) {
        if !self.rows[half.node].is_hub {
            return;
        }
        let reverse = self.reverse(half);
        if self.rows[reverse.node].is_hub {
            let (low, high) = if half.node < reverse.node { (half, reverse) } else { (reverse, half) };
            self.hub_links.insert((low.node, high.node), low.position as u32);
        }
    }

    /// A hub stays one down to half the threshold, so that no edge can flip it back and forth.
    fn update_hub_status(&mut self, node: Node) {
        let row = &mut self.rows[node];
        if !row.is_hub && row.len() >= HUB_DEGREE {
            row.is_hub = true;
            for position in 0..row.len() {
                self.index_if_between_hubs(HalfEdge { node, position });
            }
        } else if row.is_hub && row.len() < HUB_DEGREE / 2 {
            row.is_hub = false;
            for link in row.links() {
                self.hub_links.remove(&(node.min(link.node), node.max(link.node)));
            }
        }
    }
}

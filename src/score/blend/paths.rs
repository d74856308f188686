//! The nodes that one search has reached, and what the paths to each add up to.

use crate::graph::{Node, PerNode};

/// Walks are scaled as in equation 10: times the degree of the node that they start from.
#[derive(Clone, Copy, Default)]
pub struct Paths {
    pub node: Node,
    /// It is no candidate, or has been chosen already.
    pub is_excluded: bool,
    /// Its rank among the recent nodes, from 1.
    pub recency: Option<std::num::NonZeroU8>,
    pub common: f32,
    /// The plain walk. Its two steps are resource allocation.
    pub two_steps: f32,
    pub three_steps: f32,
    /// MIRW's two steps from the source, and back to it.
    pub mirw_out: f32,
    pub mirw_back: f32,
    /// Two steps, weighted by the freshness of the first link, of the second, and of both.
    pub fresh_first: f32,
    pub fresh_second: f32,
    pub fresh_both: f32,
    /// Two steps whose links were used at nearly the same time.
    pub coincident: f32,
    /// Three steps over fresh links.
    pub fresh_three: f32,
    /// For a neighbour of the source: 1/k, and MIRW's step to the source.
    pub share: f32,
    pub step_back: f32,
    /// What the plain walk's third step takes along each of its links.
    pub onward: f32,
    /// For a neighbour of the source: whether the source has a tie to it, and it one to the source.
    pub has_ties: [bool; 2],
    /// For such a neighbour too: its link's strength, and its rank among the source's partners and pairs, from 1.
    pub strength: f32,
    pub partner: u8,
    pub pair: u8,
    /// The plain walk's two steps, by the direction of the first tie and of the second: out or in.
    pub directed: [[f32; 2]; 2],
    /// `fresh_both`, by who began the last event on the first link and on the second.
    pub fresh_directed: [[f32; 2]; 2],
    /// Two steps and three, weighted by their links' strengths.
    pub strong_two: f32,
    pub strong_three: f32,
    /// How often others went on to it from the source's latest partners.
    pub sequel: f32,
    /// A long walk with restart: what has passed through it, and what has yet to.
    pub diffusion: f32,
    pub residual: f32,
    /// The mean degree of its neighbours.
    pub neighbour_degree: f32,
}

#[derive(Default)]
pub struct PathTable {
    /// The first entry stands for every node that is not reached.
    reached: Vec<Paths>,
    /// Positions in `reached`.
    indices: PerNode<u32>,
    keys: Vec<u64>,
}

impl PathTable {
    pub fn clear(&mut self, slots: usize) {
        self.reached
            .drain(..)
            .for_each(|paths| self.indices[paths.node] = 0);
        self.reached.push(Paths::default());
        self.indices.grow_to(slots);
    }

    /// All zero for a node that is not reached.
    #[inline]
    pub fn get(&self, node: Node) -> &Paths {
        &self.reached[self.indices[node] as usize]
    }

    #[inline]
    pub fn at(&mut self, node: Node) -> &mut Paths {
        if self.indices[node] == 0 {
            self.indices[node] = self.reached.len() as u32;
            self.reached.push(Paths {
                node,
                ..Paths::default()
            });
        }
        &mut self.reached[self.indices[node] as usize]
    }

    pub fn reached(&self) -> usize {
        self.reached.len() - 1
    }

    pub fn all_mut(&mut self) -> &mut [Paths] {
        &mut self.reached[1..]
    }

    /// Appends the `count` best nodes with a score above 0, best first. Ties go by slot.
    pub fn best(&mut self, count: usize, score: impl Fn(&Paths) -> f32, out: &mut Vec<Node>) {
        let keys = &mut self.keys;
        keys.clear();
        keys.resize(self.reached.len(), 0);
        let mut kept = 0;
        for paths in &self.reached[1..] {
            let score = score(paths);
            keys[kept] = !(u64::from(score.to_bits()) << 32 | u64::from(paths.node.0));
            kept += usize::from(score > 0.0);
        }
        if kept > count {
            keys[..kept].select_nth_unstable(count);
        }
        keys.truncate(kept.min(count));
        keys.sort_unstable();
        out.extend(keys.iter().map(|key| Node(!key as u32)));
    }
}

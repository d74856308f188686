//! Nodes with the same links give every node the same score, so one walk serves them all.
//! That is what makes a hub's million leaves affordable.

use hashbrown::HashMap;

use crate::graph::{Graph, Node};
use crate::score::{Exactness, Scored};

/// Nodes with more neighbours seldom have a twin, so looking for one costs more than it saves.
const MAX_DEGREE: usize = 4;
/// A list that is cheaper than this, in [`Graph::two_step_volume`], is not worth remembering.
const MIN_VOLUME: usize = 24;
/// Entries that one thread remembers, over all lists: more repeats fewer walks, at 8 bytes each.
const CAPACITY: usize = 1 << 17;

/// A node's neighbours in order, each with the bits of its link's w, which is negated for a candidate.
type NeighbourSet = [(Node, u32); MAX_DEGREE];

/// What a remembered list holds for: the rows' version, the list's length, and the exactness.
type Validity = (u64, usize, Exactness);

#[derive(Default)]
pub struct Twins {
    validity: Option<Validity>,
    lists: HashMap<NeighbourSet, Vec<Scored>>,
}

impl Twins {
    /// What `source` has in common with its twins, if it is likely enough to have any.
    pub fn key(graph: &Graph, source: Node) -> Option<NeighbourSet> {
        let eligibility = graph.eligibility(source);
        if graph.degree(source) > MAX_DEGREE
            || !eligibility.depends_only_on_edges()
            || graph.two_step_volume(source) < MIN_VOLUME
        {
            return None;
        }
        let (mut key, links) = (NeighbourSet::default(), graph.adjacency_list(source).iter());
        for ((slot, &link), (node, weight)) in key
            .iter_mut()
            .zip(links)
            .zip(graph.weighted_neighbours(source))
        {
            *slot = (
                node,
                if eligibility.is_excluded_by(link) {
                    weight
                } else {
                    -weight
                }
                .to_bits(),
            );
        }
        key.sort_unstable();
        Some(key)
    }

    pub fn list(
        &mut self,
        key: NeighbourSet,
        validity: Validity,
        compute: impl FnOnce() -> Vec<Scored>,
    ) -> &[Scored] {
        if self.validity.replace(validity) != Some(validity)
            || self.lists.len() * validity.1 > CAPACITY
        {
            self.lists.clear();
        }
        self.lists.entry(key).or_insert_with(compute)
    }
}

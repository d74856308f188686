//! Shares one walk among **twins**, which are nodes with the same edges.
//!
//! Twins give every node the same score. That is what makes a hub's million leaves affordable.

use hashbrown::HashMap;

use crate::graph::{Eligibility, FilterKey, FilterVersion, Graph, Node};
use crate::score::{Exactness, Scored};
use crate::tuning::WalkTuning;

/// Nodes with more neighbours than this seldom have a twin, so looking for one costs more than it saves.
const MAX_DEGREE: usize = 4;

/// An edge of a node, as far as it matters to the node's suggestions.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyEdge {
    neighbour: Node,
    /// The bits of the edge's weight w, which is negated if the neighbour is still a candidate.
    signed_weight_bits: u32,
}

/// What twins have in common.
#[derive(PartialEq, Eq, Hash)]
pub struct TwinKey {
    /// Their edges, padded with default values and sorted.
    edges: [KeyEdge; MAX_DEGREE],
    filter_key: FilterKey,
}

/// The conditions under which remembered suggestions were computed, and under which they may be used again.
#[derive(PartialEq, Eq)]
pub struct Validity {
    /// The version of the walk's transition probabilities.
    pub version: u64,
    /// How many suggestions were asked for.
    pub k: usize,
    pub exactness: Exactness,
    pub filter_version: FilterVersion,
}

/// The suggestions that one thread remembers for twins.
#[derive(Default)]
pub struct Twins {
    validity: Option<Validity>,
    suggestions: HashMap<TwinKey, Vec<Scored>>,
}

impl Twins {
    /// Returns the cache key under which `source` shares its suggestions with its twins, the nodes with the same edges.
    /// The key is the sorted list of its neighbours and edge weights, with those of its attributes that rules read.
    ///
    /// Returns `None` if the source has too many edges to be likely to have a twin, has blocked or dismissed candidates
    /// of its own, or has a walk that is too cheap to be worth remembering.
    pub fn key(
        graph: &Graph,
        source: Node,
        eligibility: Eligibility,
        tuning: &WalkTuning,
    ) -> Option<TwinKey> {
        if graph.degree(source) > MAX_DEGREE
            || !eligibility.excludes_only_by_edges()
            || graph.two_step_volume(source) < tuning.least_twin_cost
        {
            return None;
        }
        let mut key_edges = [KeyEdge::default(); MAX_DEGREE];
        let edges = graph
            .adjacency_list(source)
            .iter()
            .zip(graph.weighted_neighbours(source));
        for (key_edge, (&edge, (neighbour, weight))) in key_edges.iter_mut().zip(edges) {
            // Twins must also agree on which neighbours can still be suggested, so the sign records that.
            let signed_weight = if eligibility.is_excluded_by(edge) {
                weight
            } else {
                -weight
            };
            *key_edge = KeyEdge {
                neighbour,
                signed_weight_bits: signed_weight.to_bits(),
            };
        }
        key_edges.sort_unstable();
        Some(TwinKey {
            edges: key_edges,
            filter_key: eligibility.filter_key(),
        })
    }

    /// Returns the cached suggestions of the nodes whose edges are `key`, after calling `compute` if there are none.
    ///
    /// The cache is emptied first if it is full, or if `validity` (the versions of the walk and the filter, and the
    /// request's `k` and exactness) differs from that of the last call.
    pub fn get_or_compute(
        &mut self,
        key: TwinKey,
        validity: Validity,
        tuning: &WalkTuning,
        compute: impl FnOnce() -> Vec<Scored>,
    ) -> &[Scored] {
        let is_full = self.suggestions.len() * validity.k > tuning.remembered_twin_entries;
        if self.validity.as_ref() != Some(&validity) || is_full {
            self.suggestions.clear();
        }
        self.validity = Some(validity);
        self.suggestions.entry(key).or_insert_with(compute)
    }
}

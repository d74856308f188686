//! The state of a [search](super::search) for the best `k` candidates, and the operations that its stages share.

use super::crossing::EdgeReader;
use super::filter::Filter;
use super::gather::is_costly_hub;
use super::hub_number::HubNumber;
use super::lanes::Lanes;
use super::largest::kth_largest;
use super::norms::rounding_error;
use super::pruning::Pruning;
use super::{Walk, WalkScratch};
use crate::graph::{Eligibility, Graph, Node};
use crate::score::Exactness;

/// A hub that sends in the last step.
#[derive(Clone, Copy)]
pub struct HubSender {
    pub hub: HubNumber,
    /// The hubs with a lower number than this have received from this sender. The rest of its row was skipped.
    pub number_limit: usize,
    /// For each lane, how much of the hub's own walk the source's walk contains.
    pub shares: Lanes,
    pub bound: f32,
}

/// A node to which the last step has been taken along every edge that the hub table does not have.
#[derive(Clone, Copy)]
pub struct Gathered {
    pub node: Node,
    /// The node's score, which lacks only what skipped entries of the table and the shortcuts' residual stand for.
    pub score: f64,
}

/// A node that the skipped part of the walk could lift into the top k.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub node: Node,
    pub partial_score: f32,
    /// The most that the node's score can be.
    pub upper_bound: f32,
}

/// The buffers of a [`Search`].
#[derive(Default)]
pub struct SearchScratch {
    pub hub_senders: Vec<HubSender>,
    pub shortlist: Vec<Candidate>,
    pub gathered: Vec<Gathered>,
    /// The buffer for [`kth_largest`].
    pub largest: Vec<f32>,
}

/// A search for the best `k` candidates of a source. All scores in it are times 2E.
pub struct Search<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    pub scratch: &'a mut WalkScratch,
    pub k: usize,
    pub eligibility: Eligibility<'a>,
    pub filter: Filter<'a>,
    pub is_approximate: bool,
    pub pruning: Pruning,
    /// A score that at least `k` candidates are known to have.
    pub floor: f32,
    /// The most that skipped entries of the table add to a hub's score.
    pub table_shortfall: f32,
}

impl<'a> Search<'a> {
    /// Prepares a pruned search for the best `k` candidates. `exactness` decides how much of the walk it may skip.
    ///
    /// The `floor`, a score that `k` candidates are known to reach, starts at 0, as does `table_shortfall`, the most
    /// that a score can lack from skipped entries of the hub table.
    pub fn new(
        walk: &'a Walk,
        graph: &'a Graph,
        scratch: &'a mut WalkScratch,
        k: usize,
        exactness: Exactness,
        eligibility: Eligibility<'a>,
    ) -> Self {
        let is_approximate = exactness == Exactness::Approximate;
        let pruning = if is_approximate {
            Pruning::APPROXIMATE
        } else if eligibility.has_conditions() {
            Pruning::EXACT_BESIDE_LOOSE_HUBS
        } else {
            Pruning::EXACT
        };
        Self {
            walk,
            graph,
            scratch,
            k,
            eligibility,
            filter: Filter::new(eligibility),
            is_approximate,
            pruning,
            floor: 0.0,
            table_shortfall: 0.0,
        }
    }

    /// Takes the walk's last step to `targets` without pruning, and appends them with their scores to `gathered`.
    ///
    /// The step leaves out the edges between two hubs, which a precomputed table has added to the scores already.
    pub fn gather(&mut self, targets: &[Node]) {
        let reader = self.reader();
        let sums = self
            .scratch
            .gather
            .sums(reader, &mut self.scratch.frontier, targets);
        for (&node, sum) in targets.iter().zip(sums) {
            let factors = self.walk.transitions.factors[node];
            // A cached adjacency list can still name a node that has lost all its edges.
            if factors.degree > 0.0 {
                let score = f64::from(self.score_before_edges(node)) + factors.score(sum);
                self.scratch.search.gathered.push(Gathered { node, score });
            }
        }
    }

    /// A node's score so far: what the walk's earlier steps and the precomputed table of walks between hubs have
    /// brought it, without any edge that the last step crosses. An unreached node or a non-hub reads an unused entry 0.
    #[inline(always)]
    pub fn score_before_edges(&self, node: Node) -> f32 {
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &*self.scratch;
        frontier.scores[frontier.visited.index(node)]
            + shortcuts.hub_scores[usize::from(self.walk.hub(node))]
    }

    /// Whether `node` is a hub whose adjacency list is too long to be worth reading for it alone. An approximate search
    /// makes do with such a hub's partial score.
    pub fn is_costly_hub(&self, node: Node) -> bool {
        is_costly_hub(self.walk, &self.scratch.frontier, node)
    }

    /// Raises the floor, a score that `k` candidates are known to reach and by which the search prunes.
    ///
    /// The new floor is the `k`th best among the nearly complete scores in `gathered` and the lower bounds in
    /// `partial_scores`. Those must belong to other nodes, so that no node counts twice.
    pub fn raise_floor(&mut self, partial_scores: impl Iterator<Item = f32>) {
        let SearchScratch {
            gathered, largest, ..
        } = &mut self.scratch.search;
        let scores = gathered
            .iter()
            .map(|entry| entry.score as f32)
            .chain(partial_scores);
        self.floor = kth_largest(scores, self.k, self.floor, largest);
    }

    /// Raises the floor to the `k`th best score among the gathered nodes.
    pub fn raise_floor_by_gathered(&mut self) {
        self.raise_floor(std::iter::empty());
    }

    /// The score below which a node can be dropped. That is the floor less a margin for rounding, and always above 0.
    pub fn cutoff(&self) -> f32 {
        let margin = 2.0 * rounding_error(self.scratch.search.hub_senders.len());
        (self.floor * (1.0 - margin)).max(f32::MIN_POSITIVE)
    }

    pub fn reader(&self) -> EdgeReader<'a> {
        EdgeReader::allowing_stale(self.walk, self.graph)
    }
}

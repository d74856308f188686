//! Finds the best `k` candidates, taking the last step of the walk only as far as needed.
//!
//! A node's **partial score** lacks only what skipped edges and shortcuts would add. So the `k`th best partial score is
//! a **floor**: no node with a lower score can be suggested. To **gather** a node is to take the last step to it in
//! full. After the earlier steps, the search goes as follows.
//!
//! 1. Step from hubs to hubs, by the table.
//! 2. Gather the nodes that lead so far, which raises the floor.
//! 3. Take the rest of the step, skipping what can add no more than a share of the floor.
//! 4. Gather each node that the skipped part could lift into the top k. That is the job of [`super::shortlist`].

use super::crossing::EdgeReader;
use super::frontier::{Recipients, SOURCE};
use super::gather::is_costly_hub;
use super::hubs::HubNumber;
use super::lanes::Lanes;
use super::largest::kth_largest;
use super::norms::{bucket_of, rounding_error};
use super::pruning::Pruning;
use super::shortcuts::{Limits, ScaledRow};
use super::shortlist::Candidate;
use super::{Walk, WalkScratch, score_scale};
use crate::graph::{Graph, Node, prefetch_slice};
use crate::score::{Exactness, Scored, TopK};

/// How many entries of each lane of a row are prefetched.
const PREFETCHED_ENTRIES: usize = 32;

/// A hub that sends in the last step.
#[derive(Clone, Copy)]
pub struct HubSender {
    pub hub: HubNumber,
    /// The hubs with a lower number than this have received from this sender. The rest of its row was skipped.
    pub number_limit: usize,
    /// For each lane, how much of the hub's own walk the source's walk contains.
    pub shares: Lanes,
    bound: f32,
}

/// A node to which the last step has been taken along every edge that the hub table does not have.
#[derive(Clone, Copy)]
pub struct Gathered {
    pub node: Node,
    /// The node's score, which lacks only what skipped entries of the table and the shortcuts' residual stand for.
    pub score: f64,
}

/// The buffers of a [`Search`].
#[derive(Default)]
pub struct SearchScratch {
    pub hub_senders: Vec<HubSender>,
    pub shortlist: Vec<Candidate>,
    pub gathered: Vec<Gathered>,
    /// The buffer for [`kth_largest`].
    largest: Vec<f32>,
}

/// A search for the best `k` candidates of a source. All scores in it are times 2E.
pub struct Search<'a> {
    pub walk: &'a Walk,
    pub graph: &'a Graph,
    pub scratch: &'a mut WalkScratch,
    pub k: usize,
    pub is_approximate: bool,
    pub pruning: Pruning,
    /// A score that at least `k` candidates are known to have.
    floor: f32,
    /// The most that skipped entries of the table add to a hub's score.
    pub table_shortfall: f32,
}

impl<'a> Search<'a> {
    pub fn new(
        walk: &'a Walk,
        graph: &'a Graph,
        scratch: &'a mut WalkScratch,
        k: usize,
        exactness: Exactness,
    ) -> Self {
        let is_approximate = exactness == Exactness::Approximate;
        let pruning = if is_approximate {
            Pruning::APPROXIMATE
        } else {
            Pruning::EXACT
        };
        Self {
            walk,
            graph,
            scratch,
            k,
            is_approximate,
            pruning,
            floor: 0.0,
            table_shortfall: 0.0,
        }
    }

    /// Returns the best `k` nodes for `source`, best first, leaving out those that `non_candidates` gives.
    ///
    /// `previous` is the source's earlier suggestions. Most are likely to stay, so scoring them first gives a high
    /// floor.
    pub fn run<I: Iterator<Item = Node>>(
        mut self,
        source: Node,
        previous: &[Node],
        non_candidates: impl Fn() -> I,
    ) -> Vec<Scored> {
        let walk = self.walk;
        let reader = self.reader();
        let frontier = &mut self.scratch.frontier;
        let shortcuts = &mut self.scratch.shortcuts;

        frontier.start(reader, source, Lanes::ONE);
        let limits = Limits {
            k: self.k,
            residual_share: self.pruning.residual_share,
            crossed_hub_edges: self.pruning.crossed_hub_edges,
        };
        shortcuts.choose(walk, self.graph, frontier, limits, non_candidates());
        for _ in 2..walk.steps {
            frontier.step(reader);
        }
        if !walk.is_superposed {
            frontier.scores.fill(0.0);
        }
        frontier.exclude(walk, non_candidates());
        if frontier.volume <= walk.tuning.least_pruned_edges && shortcuts.taken.is_empty() {
            return self.finish_without_pruning();
        }

        self.set_hubs_apart();
        self.step_between_hubs();
        self.gather_leaders(previous);
        let shortfall = self.step_along_edges();
        self.gather_shortlist(shortfall);
        self.into_suggestions()
    }

    /// Takes the last step along every edge, and returns the best `k` nodes. This is for a step too short to prune.
    fn finish_without_pruning(self) -> Vec<Scored> {
        let reader = self.reader();
        let scale = score_scale(self.graph);
        let mut best = TopK::new(self.graph, self.k);
        let frontier = &mut self.scratch.frontier;
        frontier.whole_last_step(reader);
        frontier.drain(|node, factors, earlier_steps, last_step| {
            // A cached adjacency list can still name a node that has lost all its edges.
            let score = if factors.degree > 0.0 {
                ((f64::from(earlier_steps) + last_step) * scale) as f32
            } else {
                0.0
            };
            best.offer(node, score);
        });
        best.into_entries()
    }

    /// Moves the scores of the frontier's hubs into `shortcuts.hub_scores`, and lists the hubs that send in the last
    /// step.
    ///
    /// From here on, a hub's entry of `hub_scores` holds all of its partial score but the last step from non-hubs.
    fn set_hubs_apart(&mut self) {
        let WalkScratch {
            frontier,
            shortcuts,
            search,
            ..
        } = &mut *self.scratch;
        search.hub_senders.clear();
        search.gathered.clear();
        if self.walk.hubs.is_empty() {
            return;
        }
        let reached = frontier
            .factors
            .iter()
            .zip(&frontier.senders)
            .zip(&mut frontier.scores);
        for ((factors, sender), score) in reached.skip(SOURCE) {
            if !factors.is_hub() {
                continue;
            }
            let hub = factors.rank.hub;
            shortcuts.hub_scores[usize::from(hub)] += std::mem::take(score);
            if sender.sends() {
                search.hub_senders.push(HubSender {
                    hub,
                    number_limit: 0,
                    shares: sender.mass / factors.departure(),
                    bound: sender.bound,
                });
            }
        }
    }

    /// Takes the last step along the edges between two hubs, by adding up the senders' rows of the table.
    ///
    /// Each row is read only as far as its entries can matter, so that no hub's score lacks more than
    /// `table_shortfall`.
    fn step_between_hubs(&mut self) {
        if self.scratch.search.hub_senders.is_empty() {
            return;
        }
        self.raise_floor_by_partial_scores();
        self.table_shortfall =
            self.pruning.table_share * (self.floor - self.reserved_for_residual()).max(0.0);

        let hubs = &self.walk.hubs;
        let WalkScratch {
            shortcuts, search, ..
        } = &mut *self.scratch;
        for sender in &mut search.hub_senders {
            let lowest_bucket = bucket_of(self.table_shortfall / sender.bound);
            sender.number_limit = hubs.number_limit_from(lowest_bucket);
            // The rows lie far apart, so all start to load before the first is added.
            for values in &hubs.row(sender.hub).one_step.by_lane {
                let prefetched = values
                    .len()
                    .min(sender.number_limit)
                    .min(PREFETCHED_ENTRIES);
                prefetch_slice(&values[..prefetched]);
            }
        }
        let rows = search
            .hub_senders
            .iter()
            .filter(|sender| sender.number_limit > 0)
            .map(|sender| ScaledRow {
                entries: &hubs.row(sender.hub).one_step,
                shares: sender.shares,
                number_limit: sender.number_limit,
            });
        shortcuts.add_rows(self.walk, self.graph, rows);
    }

    /// Raises the floor to the `k`th best partial score, before any edge of the last step is crossed.
    fn raise_floor_by_partial_scores(&mut self) {
        let WalkScratch {
            frontier,
            shortcuts,
            search,
            ..
        } = &mut *self.scratch;
        let scores = shortcuts.hub_scores.iter().chain(&frontier.scores).copied();
        let at_least = self.floor * (1.0 - rounding_error(0));
        self.floor = kth_largest(scores, self.k, at_least, &mut search.largest);
    }

    /// Gathers the nodes that are most likely to be suggested, and raises the floor by their scores.
    ///
    /// These **leaders** are the `previous` suggestions that are still candidates. If those are too few, or some are
    /// costly to gather, the nodes with the best partial scores join them.
    fn gather_leaders(&mut self, previous: &[Node]) {
        // A node that is no longer a candidate has a partial score of −∞.
        let mut leaders: Vec<_> = previous
            .iter()
            .copied()
            .filter(|&node| self.score_before_edges(node) >= 0.0)
            .collect();
        if leaders.len() < self.k || leaders.iter().any(|&node| self.is_costly(node)) {
            self.raise_floor_by_partial_scores();
            leaders.extend(self.nodes_reaching_floor().take(2 * self.k));
        }
        leaders.sort_unstable();
        leaders.dedup();

        // Costly hubs are gathered later, so that they can share one pass over the frontier. Their partial scores count
        // now.
        let costly_hubs: Vec<_> = leaders
            .extract_if(.., |node| self.is_costly(*node))
            .collect();
        let costly_scores: Vec<_> = costly_hubs
            .iter()
            .map(|&node| self.scratch.shortcuts.hub_scores[usize::from(self.walk.hub(node))])
            .collect();
        self.gather(&leaders);
        // Excluding the gathered nodes keeps them off the shortlist, where they would count twice.
        self.scratch
            .frontier
            .exclude(self.walk, leaders.into_iter());
        self.raise_floor(costly_scores.into_iter());
    }

    /// The nodes whose partial scores are above 0 and at least the floor, with the hubs first.
    fn nodes_reaching_floor(&self) -> impl Iterator<Item = Node> {
        let least = self.floor.max(f32::MIN_POSITIVE);
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &*self.scratch;
        let hubs = shortcuts
            .hub_scores
            .iter()
            .enumerate()
            .filter(move |&(_, &score)| score >= least)
            .filter_map(|(hub, _)| self.walk.hubs.node(hub));
        let others = frontier
            .scores
            .iter()
            .zip(frontier.visited.nodes())
            .filter(move |&(&score, _)| score >= least)
            .map(|(_, &node)| node);
        hubs.chain(others)
    }

    /// Takes the last step along the edges that can add more than a share of the floor.
    ///
    /// Returns how much a partial score is assumed to lack afterwards, apart from the shortcuts' residual.
    fn step_along_edges(&mut self) -> f32 {
        let reader = self.reader();
        let threshold =
            self.pruning.edge_share * (self.cutoff() - self.reserved_for_residual()).max(0.0);
        self.scratch
            .frontier
            .pruned_last_step(reader, threshold, Recipients::AllNodes);
        threshold.max(self.table_shortfall) * self.pruning.assumed_share
    }

    /// Takes the last step to `targets` along every edge that the hub table does not have, and adds them to `gathered`.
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

    /// A node's partial score from the earlier steps and the hub table, without any edge that the last step crosses.
    #[inline(always)]
    fn score_before_edges(&self, node: Node) -> f32 {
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
    pub fn is_costly(&self, node: Node) -> bool {
        is_costly_hub(self.walk, &self.scratch.frontier, node)
    }

    /// Raises the floor to the `k`th best among the gathered nodes' scores and `partial_scores`, which must belong to
    /// nodes that have not been gathered.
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

    /// The part of the floor that the shortcuts' residual uses up, so that skipped edges may not. An approximate search
    /// reserves nothing.
    fn reserved_for_residual(&self) -> f32 {
        if self.is_approximate {
            0.0
        } else {
            self.scratch.shortcuts.residual
        }
    }

    fn reader(&self) -> EdgeReader<'a> {
        EdgeReader::allowing_stale(self.walk, self.graph)
    }
}

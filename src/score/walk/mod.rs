//! The random-walk scorers: `mirw` and its variants, `srw` and `lrw`.
//!
//! # The formula
//!
//! A walker at node i steps to its neighbour j with probability P(i,j), which depends on the [`Weighting`]. Two nodes
//! score high if short walks between them are likely in both directions. With k for the degree and E for the number of
//! edges, equation 10 of the paper is
//!
//! ```text
//! score(i,j) = Σ for l = 1..steps  [ k(i)·Pˡ(i,j) + k(j)·Pˡ(j,i) ] / 2E
//! ```
//!
//! The score of a candidate j is that, times j's [in-share](Graph::in_share), which is 1 on an undirected graph. `lrw`
//! counts only l = `steps`. Most code here works with scores times 2E, and divides at the end. `docs/model.md` defines
//! the counts N, c and S, and says where the weights depart from the paper.
//!
//! # Two directions in one walk
//!
//! The formula seems to need a walk from the source, and one from every candidate. But a path from j to the source is a
//! path from the source to j in reverse. So a single traversal from the source gives both terms for every j, by
//! carrying two numbers along each edge. Each of the two directions is a **lane** (see [`lanes`]).
//!
//! No probability is stored. P is kept in factors, so that a new edge changes few of them:
//!
//! ```text
//! P(i,j) = strength(i,j) · attraction(j) / Z(i)
//! ```
//!
//! The **strength** is the factor that belongs to the edge, and Z makes the steps from i add up to 1. What a node sends
//! out in a step is its **mass**. Crossing an edge multiplies the forward lane of the mass by the strength of the step
//! along the edge, and the backward lane by the strength of the step back. The receiving node adds up what arrives, and
//! its [`factors`] turn that sum into a part of its score, and into its mass for the next step.
//!
//! # Finding the best k without reading every edge
//!
//! Three steps reach most of a social graph, and the last step crosses by far the most edges. A [`search`] skips most
//! of those, in three ways.
//!
//! 1. **Bounds.** A node's **norm** measures how much score it can receive, and a sender's **bound** measures how much
//!    it sends. Skipping every edge with bound · norm < τ leaves no score short by more than τ. A norm is rounded to a
//!    one-byte **bucket** on a logarithmic scale. Adjacency lists are sorted by falling bucket, so the edges that
//!    matter are a prefix.
//! 2. **Hubs.** The nodes with the highest norms are **hubs**. A table holds what one and two steps from each hub bring
//!    to every other hub, so a step between hubs adds up **rows** of that table, and crosses no edge.
//! 3. **Shortcuts.** A hub next to the source can be a **shortcut**: its row stands in for both remaining steps. A row
//!    lists only the few non-hubs that receive most. For all others it has an upper bound, which is the **residual**.
//!
//! The search then scores in full each node that the skipped edges and the residual could lift into the top k. So
//! pruning changes no result, as long as the buckets, the order and the table are up to date.
//!
//! # Following the graph
//!
//! Keeping all of that exact after every event would cost far too much. Only Z follows every change, and the rest
//! catches up at three levels.
//!
//! | term | meaning | needed for |
//! | --- | --- | --- |
//! | **commit** | A node's factors catch up with its counts. | exact scores |
//! | **renew** | A node that has drifted by a few percent is committed, and gets a new bucket, a sorted adjacency list and, if it is a hub, a new row. | good approximate searches |
//! | **settle** | Every node is renewed, in passes over the whole graph. | exact pruned searches |
//!
//! # Modules
//!
//! | modules | job |
//! | --- | --- |
//! | [`scorer`] | Chooses how to answer each request. Start reading here. |
//! | [`lanes`], [`weighting`], [`factors`], [`transitions`] | Define the transition probabilities. |
//! | [`frontier`], [`visited`], [`crossing`], [`strength_cache`] | Take one step. |
//! | [`unpruned`] | Walks along every edge, to give all scores. |
//! | [`norms`], [`hubs`], [`hub_number`], [`hub_row`], [`tabulate`], [`residuals`] | Hold the bounds and the hub table. |
//! | [`search`], [`search_state`], [`shortlist`], [`pruning`], [`shortcuts`], [`gather`], [`largest`], [`filter`], [`twins`] | Find the best k. |
//! | [`paths`], [`bypass`] | Score given targets, and find the neighbours that lead to them. |
//! | [`few_targets`], [`meeting`] | Score all the nodes that pass a narrow filter. |
//! | [`visitor`] | Walks from a temporary node, for a query with seeds. |
//! | [`maintenance`], [`job`], [`drift`], [`renewal`], [`settling`], [`passes`] | Commit, renew and settle. |

mod bypass;
mod crossing;
mod drift;
mod factors;
mod few_targets;
mod filter;
mod frontier;
mod gather;
mod hub_number;
mod hub_row;
mod hubs;
mod job;
mod lanes;
mod largest;
mod maintenance;
mod meeting;
mod norms;
mod passes;
mod paths;
mod pruning;
mod renewal;
mod residuals;
mod scorer;
mod search;
mod search_state;
mod settling;
mod shortcuts;
mod shortlist;
mod strength_cache;
mod tabulate;
#[cfg(test)]
mod tests;
mod transitions;
mod twins;
mod unpruned;
mod visited;
mod visitor;
mod weighting;

use std::sync::atomic::{AtomicU64, Ordering};

use frontier::Frontier;
use gather::Gather;
use hub_number::{HubNumber, NOT_A_HUB};
use hubs::Hubs;
use job::Maintenance;
use meeting::MeetingScratch;
use norms::Norms;
use paths::PathScratch;
use scorer::LastTrace;
use search_state::SearchScratch;
use shortcuts::{Shortcuts, is_worthwhile};
use strength_cache::StrengthCache;
use transitions::Transitions;
use twins::Twins;
use unpruned::DenseSums;
use visitor::VisitorScratch;
pub use weighting::Weighting;

use super::{Exactness, Model, Parameters, Purpose, ScorerRef, Update, UpdateOutcome, WorkerPool};
use crate::graph::{Graph, Node, Visitor};
use crate::tuning::WalkTuning;

/// A random-walk scorer, with everything that it derives from the graph.
pub struct Walk {
    transitions: Transitions,
    norms: Norms,
    hubs: Hubs,
    cache: StrengthCache,
    maintenance: Maintenance,
    /// A number that changes whenever any transition probability may have changed, so that remembered results can be
    /// checked against it.
    version: u64,
    steps: usize,
    /// Whether walks of every length up to `steps` count, or only the longest.
    is_superposed: bool,
    /// Walks do not pass through nodes of a higher degree. The cap is `f32::MAX` if there is none.
    hub_cap: f32,
    /// Whether the store keeps the adjacency lists in this walk's order, which every way of skipping edges needs.
    /// They have only one order, so a second walk on the same graph reads every edge within its reach.
    has_ordered_lists: bool,
    tuning: WalkTuning,
}

/// The working memory that one thread uses for walks.
#[derive(Default)]
pub struct WalkScratch {
    frontier: Frontier,
    shortcuts: Shortcuts,
    gather: Gather,
    search: SearchScratch,
    paths: PathScratch,
    meeting: MeetingScratch,
    dense_sums: DenseSums,
    twins: Twins,
    visitor: VisitorScratch,
    last_trace: Option<LastTrace>,
}

impl Walk {
    /// Returns a random-walk scorer for an empty graph. Its scores add up, or "superpose", the walks of every length
    /// from 1 to `parameters.steps`. Its tables start empty, and are filled by its first update.
    pub fn superposed(weighting: Weighting, parameters: Parameters) -> Self {
        let tuning = parameters.tuning.walk;
        Self {
            transitions: Transitions::new(weighting),
            norms: Norms::new(tuning.least_norm_in_share),
            hubs: Hubs::new(tuning),
            cache: StrengthCache::new(tuning.cached_graph_edges),
            maintenance: Maintenance::default(),
            version: 0,
            steps: parameters.steps,
            is_superposed: true,
            hub_cap: parameters.hub_cap.map_or(f32::MAX, |cap| cap as f32),
            has_ordered_lists: parameters.may_order_lists,
            tuning,
        }
    }

    /// Returns the local random walk, `lrw`, which counts only the walks of exactly `parameters.steps` steps.
    pub fn last_step_only(parameters: Parameters) -> Self {
        Self {
            is_superposed: false,
            ..Self::superposed(Weighting::Uniform, parameters)
        }
    }

    /// Whether every bucket, adjacency list and row of the hub table is right for the present graph.
    fn is_settled(&self) -> bool {
        self.maintenance.settling.is_done()
    }

    /// Returns a node's number in the hub table, or [`NOT_A_HUB`].
    #[inline(always)]
    fn hub(&self, node: Node) -> HubNumber {
        self.transitions.factors[node].rank.hub
    }

    #[inline(always)]
    fn is_hub(&self, node: Node) -> bool {
        self.hub(node) != NOT_A_HUB
    }

    /// Whether every step has a positive weight, which is not so under the paper's formula as printed.
    fn has_positive_weights(&self) -> bool {
        self.transitions.weighting != Weighting::Literal
    }

    /// Whether a search may skip the edges that a bound rules out.
    fn may_prune(&self) -> bool {
        self.has_positive_weights() && self.has_ordered_lists
    }

    /// Whether this is the default walk, of up to three steps through any node, which [`paths`] can trace.
    fn is_traceable(&self) -> bool {
        self.has_positive_weights()
            && self.steps == 3
            && self.is_superposed
            && self.hub_cap == f32::MAX
    }

    /// Whether this walk keeps a table of the walks among [`hubs`].
    fn has_hub_table(&self) -> bool {
        self.is_traceable() && self.may_prune()
    }

    /// Whether looking up `lookups` nodes in an adjacency list of `degree` edges is cheaper than scanning the list.
    #[inline(always)]
    fn prefers_lookups(&self, degree: usize, lookups: usize) -> bool {
        degree > (self.tuning.lookup_cost * lookups).max(self.tuning.filter_batch)
    }

    /// Gives the walk a version that no walk has had before, since several walks can share one scratch space.
    fn advance_version(&mut self) {
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.version = LAST.fetch_add(1, Ordering::Relaxed) + 1;
    }

    /// Estimates the edges that the last step reads if it cannot be pruned. With no table of walks between hubs, a third
    /// step is taken whole, and crosses a good part of the graph.
    fn cost_of_whole_last_step(&self, graph: &Graph) -> usize {
        if self.has_hub_table() || self.steps < 3 {
            0
        } else {
            graph.edges() / 8
        }
    }

    /// Estimates what a search pays, in edges read, for its second step from `node`, a neighbour of its source.
    ///
    /// That is the node's degree, unless the node is a hub whose precomputed row of scores for the other hubs is likely
    /// to be used in place of its edges. That is likely if the row's hubs and outliers can fill a top-k list.
    fn second_step_cost(&self, node: Node) -> usize {
        let factors = self.transitions.factors[node];
        if is_worthwhile(self, node)
            && let Some(residuals) = &self.hubs.row(factors.rank.hub).residuals
            && (residuals.are_small || residuals.outliers.len() >= self.tuning.judged_rank)
        {
            // A row has an entry for each hub, and a vector instruction adds up eight of them.
            return self.hubs.number_limit() / 8 + residuals.outliers.len();
        }
        factors.degree as usize
    }
}

/// Returns 1/2E, which turns the values that a walk works with into scores.
fn score_scale(graph: &Graph) -> f64 {
    0.5 / graph.edges() as f64
}

impl Model for Walk {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(self)
    }

    fn update(&mut self, update: Update) -> UpdateOutcome<'_> {
        self.maintain(update)
    }

    fn approximates(&self) -> bool {
        true
    }

    fn prepare_ahead(&self, graph: &Graph, workers: &mut WorkerPool) {
        self.tabulate_ahead(graph, workers);
    }

    /// Calls `visit` with each neighbour of `node`, and the probability that a walker at that neighbour steps to
    /// `node`.
    ///
    /// That is about the share of the neighbour's scores that comes through `node`. The engine uses it to pass a
    /// changed node's staleness on to its neighbours' suggestions.
    fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        let attraction = self.transitions.factors[node].attraction;
        self.transitions
            .for_each_edge(graph, node, |neighbour, strengths| {
                let factors = self.transitions.factors[neighbour];
                let share = if self.has_positive_weights() {
                    // This is P(neighbour, node): the step's weight, over that of all steps from the neighbour.
                    strengths.backward * attraction * factors.inverse_sum
                } else {
                    // The printed formula's steps are not shares: they have either sign, and any size.
                    1.0 / factors.degree
                };
                visit(neighbour, share);
            });
    }

    /// Estimates how many edges are read to compute the suggestions for `source`, so that the engine can set costly
    /// requests apart from cheap ones.
    fn cost(&self, graph: &Graph, source: Node, exactness: Exactness) -> usize {
        // A pruned search needs sorted adjacency lists. An exact one also needs bounds that are fully up to date
        // ("settled"). Its cost is mostly that of the second step, since it skips most of the last.
        let may_search =
            self.has_ordered_lists && (exactness == Exactness::Approximate || self.is_settled());
        if may_search {
            return graph
                .neighbours(source)
                .map(|neighbour| self.second_step_cost(neighbour))
                .sum();
        }
        graph.two_step_volume(source) + self.cost_of_whole_last_step(graph)
    }

    fn visitor_cost(&self, graph: &Graph, visitor: &Visitor) -> usize {
        visitor.two_step_volume(graph) + self.cost_of_whole_last_step(graph)
    }
}

//! The random-walk scorers (equation 10 of the paper):
//!
//! ```text
//! score(i,j) = Σ for l = 1..steps  [ k(i)·Pˡ(i,j) + k(j)·Pˡ(j,i) ] / 2E
//! ```
//!
//! One traversal from i gives both terms for every j. The score is that times j's [in-share](Graph::in_share).
//!
//! | modules | job |
//! | --- | --- |
//! | [`weighting`], [`transitions`], [`strength_cache`], [`crossing`] | P |
//! | [`norms`], [`hubs`], [`tabulate`] | what lets a walk skip links |
//! | [`maintenance`], [`settling`], [`passes`] | keep all of those current |
//! | [`frontier`], [`visited`], [`sum`], [`shortcuts`] | the steps, and the hubs that they go round |
//! | [`unpruned`] | the last step along every link |
//! | [`search`], [`gather`], [`twins`] | the last step as far as the best ends need |
//! | [`paths`] | given ends, and the neighbours that lead to them |

mod crossing;
mod frontier;
mod gather;
mod hubs;
mod largest;
mod maintenance;
mod norms;
mod passes;
mod paths;
mod search;
mod settling;
mod shortcuts;
mod strength_cache;
mod sum;
mod tabulate;
#[cfg(test)]
mod tests;
mod transitions;
mod twins;
mod unpruned;
mod visited;
mod weighting;

use std::sync::atomic::{AtomicU64, Ordering};

use frontier::Frontier;
use gather::Gather;
use hubs::{HubNumber, Hubs};
use maintenance::Maintenance;
use norms::Norms;
use paths::{PathScratch, Traced, trace};
use strength_cache::StrengthCache;

use search::{Search, SearchScratch};
use shortcuts::{Shortcuts, is_worthwhile};
use transitions::Transitions;
use twins::Twins;
use unpruned::Dense;
pub use weighting::Weighting;

use super::{
    Exactness, Model, Parameters, Purpose, Request, Scored, Scorer, ScorerRef, Scratch, TopK,
    Update, UpdateOutcome, VIA, WorkerPool, rarest_common_neighbours,
};
use crate::graph::{Graph, Node};
use crate::tuning::WalkTuning;

/// A rescored list starts from this many more candidates, as far as they come within this share of its last
/// score. More of either misses fewer, and reads more hubs' rows.
const SPARE_CANDIDATES: usize = 4;
const SPARE_SHARE: f32 = 0.85;
/// Except at three steps, each target's contributions take a walk. Once those of a list have crossed this
/// much two-step volume, shared neighbours stand in, so that no query takes long.
const WALK_BUDGET: usize = 4_000_000;

pub struct Walk {
    transitions: Transitions,
    norms: Norms,
    hubs: Hubs,
    cache: StrengthCache,
    maintenance: Maintenance,
    /// Changes with any weight, and is never the same for two sets of rows.
    version: u64,
    steps: usize,
    /// Whether walks of every length up to `steps` count, or only the longest.
    is_superposed: bool,
    hub_cap: f32,
    /// Whether the store keeps the adjacency lists in this walk's order, which every way of skipping edges needs.
    /// They have only one order, so a second walk on the same graph reads every edge within its reach.
    has_ordered_lists: bool,
    tuning: WalkTuning,
}

#[derive(Default)]
pub struct WalkScratch {
    frontier: Frontier,
    shortcuts: Shortcuts,
    gather: Gather,
    search: SearchScratch,
    paths: PathScratch,
    dense: Dense,
    twins: Twins,
    /// The version and the source of the last rescored list, whose reasons are often wanted next.
    traced: (Option<(u64, Node)>, Vec<Traced>),
}

impl Walk {
    pub fn superposed(weighting: Weighting, with: Parameters) -> Self {
        Self {
            transitions: Transitions::new(weighting),
            norms: Norms::default(),
            hubs: Hubs::new(with.tuning.walk),
            cache: StrengthCache::new(with.tuning.walk.cached_graph_edges),
            maintenance: Maintenance::default(),
            version: 0,
            steps: with.steps,
            is_superposed: true,
            hub_cap: with.hub_cap.map_or(f32::MAX, |cap| cap as f32),
            has_ordered_lists: with.may_order_lists,
            tuning: with.tuning.walk,
        }
    }

    /// The local random walk, `lrw`.
    pub fn last_step_only(with: Parameters) -> Self {
        Self {
            is_superposed: false,
            ..Self::superposed(Weighting::Uniform, with)
        }
    }

    fn is_settled(&self) -> bool {
        self.maintenance.settling.is_done()
    }

    #[inline(always)]
    fn hub(&self, node: Node) -> HubNumber {
        self.transitions.factors[node].rank.hub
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
    fn shares_hubs(&self) -> bool {
        self.is_traceable() && self.may_prune()
    }

    fn advance_version(&mut self) {
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.version = LAST.fetch_add(1, Ordering::Relaxed) + 1;
    }

    /// Finds the best candidates. The nodes that fail the eligibility filter can be too many to rule out beforehand,
    /// so the search goes deeper until it has found enough others.
    fn search(&self, graph: &Graph, request: Request, scratch: &mut WalkScratch) -> Vec<Scored> {
        /// More spares more second searches, and slows every first one.
        const SPARE: usize = 4;
        /// Past this, a whole walk costs less than keeping so many in order.
        const DEEPEST: usize = 2048;
        let eligibility = graph.eligibility(request.source);
        let mut k = request.k + eligibility.hidden_count().min(SPARE);
        loop {
            let mut found = self.search_unfiltered(graph, Request { k, ..request }, scratch);
            let is_all = found.len() < k;
            found.retain(|entry| eligibility.passes_filter(entry.node));
            if is_all || found.len() >= request.k {
                found.truncate(request.k);
                return found;
            }
            k *= 4;
            if k > DEEPEST {
                return self.unpruned_top(graph, request, scratch);
            }
        }
    }

    fn unpruned_top(
        &self,
        graph: &Graph,
        Request { source, k, .. }: Request,
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        let (mut best, scale) = (TopK::new(graph, k), scale(graph));
        self.for_each_score(graph, source, scratch, |node, score| {
            best.offer_candidate(source, node, (score * scale) as f32);
        });
        best.into_entries()
    }

    fn search_unfiltered(
        &self,
        graph: &Graph,
        request: Request,
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        let Request {
            source,
            k,
            exactness,
            previous,
        } = request;
        let Some(key) = Twins::key(graph, source) else {
            return Search::new(self, graph, scratch, k, exactness)
                .run(source, previous, || graph.eligibility(source).exclusions());
        };
        // The source stays in the shared list, since it is a candidate for its twins.
        let mut twins = std::mem::take(&mut scratch.twins);
        let shared = twins.list(key, (self.version, k + 1, exactness), || {
            Search::new(self, graph, scratch, k + 1, exactness).run(source, previous, || {
                graph.eligibility(source).excluded_neighbours()
            })
        });
        let list = shared
            .iter()
            .filter(|entry| entry.node != source)
            .take(k)
            .copied()
            .collect();
        scratch.twins = twins;
        list
    }

    /// Searches by bounds and hub rows that may have drifted, and scores what that finds on the present
    /// graph.
    fn rescored(&self, graph: &Graph, request: Request, scratch: &mut WalkScratch) -> Vec<Scored> {
        let found = self.search(
            graph,
            Request {
                k: request.k + SPARE_CANDIDATES,
                ..request
            },
            scratch,
        );
        let least = found
            .get(request.k - 1)
            .map_or(0.0, |last| SPARE_SHARE * last.score);
        let targets: Vec<_> = found
            .iter()
            .filter(|entry| entry.score >= least)
            .map(|entry| entry.node)
            .collect();
        let (traced, mut best) = (
            trace(self, graph, request.source, &targets, scratch),
            TopK::new(graph, request.k),
        );
        traced.iter().for_each(|it| best.offer(it.target, it.score));
        scratch.traced = (Some((self.version, request.source)), traced);
        best.into_entries()
    }
}

/// 1/2E
fn scale(graph: &Graph) -> f64 {
    0.5 / graph.edges() as f64
}

impl Scorer for Walk {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let scale = scale(graph);
        self.for_each_score(graph, source, &mut scratch.walk, |node, score| {
            out.push(Scored {
                node,
                score: (score * scale) as f32,
            });
        });
    }

    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let exactness = request.exactness;
        if self.may_prune() && (exactness == Exactness::Approximate || self.is_settled()) {
            return self.search(graph, request, &mut scratch.walk);
        }
        if exactness == Exactness::Rescored
            && self.shares_hubs()
            && graph.edges() > self.tuning.small_graph_edges
        {
            return self.rescored(graph, request, &mut scratch.walk);
        }
        self.unpruned_top(graph, request, &mut scratch.walk)
    }

    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        if self.is_traceable() {
            return trace(self, graph, source, &[target], &mut scratch.walk)[0].score;
        }
        let parts = self.arrivals(graph, source, target, &mut scratch.walk.frontier);
        (parts.iter().fold(0.0, |sum, (_, part)| sum + part) * scale(graph)) as f32
            * graph.in_share(target)
    }

    fn via(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        scratch: &mut Scratch,
    ) -> Vec<Vec<Scored>> {
        let scratch = &mut scratch.walk;
        if self.is_traceable() {
            let (key, traced) = &scratch.traced;
            let known = |&target| {
                traced
                    .iter()
                    .find(|it| it.target == target)
                    .map(|it| it.via.clone())
            };
            let known =
                (*key == Some((self.version, source))).then(|| targets.iter().map(known).collect());
            let unknown = |scratch| {
                trace(self, graph, source, targets, scratch)
                    .into_iter()
                    .map(|it| it.via)
            };
            return known
                .flatten()
                .unwrap_or_else(|| unknown(scratch).collect());
        }
        let mut spent = 0;
        let via = |&target: &Node| {
            spent += if spent < WALK_BUDGET {
                graph.two_step_volume(target)
            } else {
                0
            };
            if spent >= WALK_BUDGET {
                return rarest_common_neighbours(graph, source, target, VIA).rarest;
            }
            // Equation 10 is symmetric, so the first steps from the source are the last from the target.
            let (parts, mut best) = (
                self.arrivals(graph, target, source, &mut scratch.frontier),
                TopK::new(graph, VIA),
            );
            parts.into_iter().for_each(|(node, part)| {
                best.offer(node, (part * scale(graph)) as f32 * graph.in_share(target))
            });
            best.into_entries()
        };
        targets.iter().map(via).collect()
    }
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

    fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        let own = self.transitions.factors[node];
        self.transitions
            .for_each_edge(graph, node, |other, [_, back]| {
                let factors = self.transitions.factors[other];
                // The printed formula's steps are no shares: they have either sign, and any size.
                visit(
                    other,
                    if self.has_positive_weights() {
                        back * own.attraction * factors.inverse_sum
                    } else {
                        1.0 / factors.degree
                    },
                );
            });
    }

    fn cost(&self, graph: &Graph, source: Node, exactness: Exactness) -> usize {
        if !self.has_ordered_lists || exactness != Exactness::Approximate && !self.is_settled() {
            // With no table to search by, the last step is taken whole.
            return graph.two_step_volume(source)
                + if self.shares_hubs() || self.steps < 3 {
                    0
                } else {
                    graph.edges() / 8
                };
        }
        let links = |node| {
            let factors = self.transitions.factors[node];
            let is_spared = is_worthwhile(self, node)
                && self
                    .hubs
                    .row(factors.rank.hub)
                    .residuals
                    .is_some_and(|it| it.are_small);
            if is_spared {
                self.hubs.numbers() / 8
            } else {
                factors.degree as usize
            }
        };
        graph.neighbours(source).map(links).sum()
    }
}

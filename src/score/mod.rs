//! Ways to score the candidates of a source node. [`kinds`] names them all, and [`model`] holds one.

mod baselines;
mod blend;
mod kinds;
mod model;
mod node_sums;
mod saved_entry;
mod simd;
mod top_k;
mod walk;
mod workers;

pub use blend::{Blend, NodeHistory, OldBlend, OldHistory, SavedBlend, Signal};
use hashbrown::HashMap;
pub use kinds::Kind;
pub use model::{Model, ScorerRef};
pub use saved_entry::SavedEntry;
pub use top_k::TopK;
pub use workers::WorkerPool;

use crate::graph::{Graph, Node};

/// How many neighbours [`Scorer::via`] names.
pub const VIA: usize = 3;

/// A candidate and its score.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scored {
    pub node: Node,
    pub score: f32,
}

/// What a scorer is built from.
#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub steps: usize,
    /// Walks do not pass through nodes of a higher degree.
    pub hub_cap: Option<usize>,
    pub seed: u64,
}

/// How far a scorer must have caught up with the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// Enough for approximate lists: a node with many links may be a few percent behind its counts.
    Approximate,
    /// Right for the present graph, but for an N up to 1% old. Costs what has changed.
    Current,
    /// As after a fresh start on this graph. Costs a few passes over all edges.
    Settled,
}

/// Whether a list may trade exactness for speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exactness {
    /// May miss a candidate, and its scores may be a few percent off. Needs [`Freshness::Approximate`].
    Approximate,
    /// Has exact scores, but until the scorer has settled it may, rarely, miss a candidate. Needs
    /// [`Freshness::Current`] as well.
    Rescored,
    Exact,
}

/// What a list is for. Only `blend` tells the two apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To be used at once.
    Query,
    /// To be published, and to stand for a while.
    Publish,
}

/// One list to compute.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub source: Node,
    pub k: usize,
    pub exactness: Exactness,
    /// The source's last published list, as a hint. Some of it may no longer be candidates, or linked.
    pub previous: &'a [Node],
}

impl Request<'_> {
    pub fn exact(source: Node, k: usize) -> Self {
        Self {
            source,
            k,
            exactness: Exactness::Exact,
            previous: &[],
        }
    }
}

/// Tells long work to pause. Work always makes some progress before it asks.
pub type Stop<'a> = &'a dyn Fn() -> bool;

/// A [`Stop`] that lets work run to its end.
pub const NEVER: Stop<'static> = &|| false;

/// One thread's working memory, kept between sources so that a list allocates nothing.
#[derive(Default)]
pub struct Scratch {
    walk: walk::WalkScratch,
    baselines: baselines::BaselineScratch,
    blend: blend::BlendScratch,
}

/// A way to score pairs. A formula needs only [`Scorer::score_all`]. Every source must have an edge.
pub trait Scorer: Send + Sync {
    /// Appends every node that `source` gives a score other than 0, once each and in any order.
    /// Non-candidates may be among them.
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>);

    /// The same for a source that has no link, of which a formula can say nothing.
    fn score_all_for_isolated(&self, _: &Graph, _: &mut Scratch, _: &mut Vec<Scored>) {}

    /// The `k` best candidates with a score above 0, best first.
    fn top(
        &self,
        graph: &Graph,
        Request { source, k, .. }: Request,
        scratch: &mut Scratch,
    ) -> Vec<Scored> {
        let mut all = Vec::new();
        self.score_all(graph, source, scratch, &mut all);
        TopK::among(graph, source, k, &all)
    }

    /// The score of one pair, linked or not.
    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        let mut all = Vec::new();
        self.score_all(graph, source, scratch, &mut all);
        all.iter()
            .find(|entry| entry.node == target)
            .map_or(0.0, |entry| entry.score)
    }

    /// The scores of several pairs of one source. `None` stands for a node that has no link.
    fn score_pairs(
        &self,
        graph: &Graph,
        source: Option<Node>,
        targets: &[Option<Node>],
        scratch: &mut Scratch,
    ) -> Vec<f32> {
        let mut all = Vec::new();
        match (source, targets) {
            (Some(source), &[Some(target)]) => {
                return vec![self.score(graph, source, target, scratch)];
            }
            (Some(source), _) => self.score_all(graph, source, scratch, &mut all),
            (None, _) => self.score_all_for_isolated(graph, scratch, &mut all),
        }
        let mut scores: HashMap<_, _> = targets.iter().map(|&target| (target, 0.0)).collect();
        all.iter().for_each(|entry| {
            _ = scores
                .entry(Some(entry.node))
                .and_modify(|it| *it = entry.score)
        });
        targets.iter().map(|target| scores[target]).collect()
    }

    /// For each target, the [`VIA`] neighbours of `source` that contribute most to its score, best first.
    fn via(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        _: &mut Scratch,
    ) -> Vec<Vec<Scored>> {
        targets
            .iter()
            .map(|&target| rarest_common_neighbours(graph, source, target, VIA).1)
            .collect()
    }
}

/// A scorer that keeps tables derived from the graph, and answers only while they are up to date.
pub trait Incremental: Scorer {
    /// Catches up with the graph. Returns false if it was stopped first; a later call carries on.
    fn prepare(
        &mut self,
        graph: &mut Graph,
        freshness: Freshness,
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> bool;

    /// Does work for the next [`Incremental::prepare`] that only reads, so that queries can go on meanwhile.
    /// The graph must not have changed since the last.
    fn prepare_ahead(&self, _: &Graph, _: &mut WorkerPool) {}

    /// Calls `visit` with each neighbour of `node`, and roughly the share of its scores that comes
    /// through `node`. One node's shares must not add up to more than 1, or staleness never dies down.
    fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        equal_shares(graph, node, visit);
    }

    /// About how many links the first two steps of a list cross.
    fn cost(&self, graph: &Graph, source: Node, _: Exactness) -> usize {
        graph.two_step_volume(source)
    }
}

/// How many neighbours two nodes share, and the `count` of them with the fewest edges that may be named to `source`.
pub fn rarest_common_neighbours(
    graph: &Graph,
    source: Node,
    target: Node,
    count: usize,
) -> (usize, Vec<Scored>) {
    let mut best = TopK::new(graph, count);
    let offer = |&node: &Node| best.offer_by_rarity(source, node);
    (
        graph
            .common_neighbours(source, target)
            .inspect(offer)
            .count(),
        best.into_entries(),
    )
}

fn equal_shares(graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
    graph
        .neighbours(node)
        .for_each(|other| visit(other, 1.0 / graph.degree(other) as f32));
}

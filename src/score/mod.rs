//! Ways to score the candidates of a source node.
//!
//! [`kinds`] names every scorer. A [`Scorer`] computes scores, and its [`Model`] keeps up with the graph. Neither can
//! change the graph.
//!
//! Three settings say how much work a caller wants:
//!
//! | type | chosen for | question |
//! | --- | --- | --- |
//! | [`Freshness`] | an update of a model | How far must the model catch up with the graph? |
//! | [`Exactness`] | one node's suggestions | May the search take chances? Each value names the freshness that it needs. |
//! | [`Purpose`] | a scorer | Will the suggestions be used at once, or stand for a while? |

mod baselines;
mod blend;
mod follower;
mod kinds;
mod model;
mod node_sums;
mod section;
mod simd;
mod top_k;
mod walk;
mod workers;

/// The learners' state as it stands in checkpoint formats that have no sections.
pub mod older_formats {
    pub use super::baselines::{IdleNode, section_of_idle_nodes};
    pub use super::blend::{
        BatchEntry, NodeHistory, OldBlend, OldHistory, SavedState, section_from_unnamed_weights,
    };
}

pub use follower::Follower;
use hashbrown::HashMap;
pub use kinds::Kind;
pub use model::{AnyModel, Learner, Model, ScorerRef, Update, UpdateOutcome};
pub use section::{Blob, Damage, Section, decode_whole};
use serde::Serialize;
pub use top_k::TopK;
pub use workers::WorkerPool;

use crate::graph::{Graph, Node};
use crate::tuning::Tuning;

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
    /// Whether this scorer may have the store put the adjacency lists in order. Only one scorer on a graph may.
    pub may_order_lists: bool,
    pub tuning: Tuning,
}

/// What one group of features adds to a candidate's logit.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct Signal {
    name: &'static str,
    weight: f32,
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

impl Freshness {
    pub const COUNT: usize = 3;
    /// What a query needs of a model, in the order in which it is best reached.
    pub const FOR_QUERIES: [Self; 2] = [Self::Approximate, Self::Current];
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
/// A [`Stop`] that makes work pause at its first chance.
pub const ALWAYS: Stop<'static> = &|| true;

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
            .map(|&target| rarest_common_neighbours(graph, source, target, VIA).rarest)
            .collect()
    }

    /// For each target, what has driven its score. Only a learned model can say, and a formula gives no signals.
    fn signals(
        &self,
        _: &Graph,
        _source: Node,
        targets: &[Scored],
        _: &mut Scratch,
    ) -> Vec<Vec<Signal>> {
        vec![Vec::new(); targets.len()]
    }

    /// For a scorer that ranks only some candidates, the ones that it ranked when it last used `scratch`.
    fn last_candidates<'a>(&self, _scratch: &'a Scratch) -> Option<&'a [Node]> {
        None
    }
}

/// The neighbours that two nodes share.
pub struct CommonNeighbours {
    pub count: usize,
    /// A few of them, with the fewest edges first.
    pub rarest: Vec<Scored>,
}

/// Counts the neighbours that two nodes share, and finds up to `limit` of them that may be named to `source`.
pub fn rarest_common_neighbours(
    graph: &Graph,
    source: Node,
    target: Node,
    limit: usize,
) -> CommonNeighbours {
    let mut rarest = TopK::new(graph, limit);
    let mut count = 0;
    for node in graph.common_neighbours(source, target) {
        rarest.offer_by_rarity(source, node);
        count += 1;
    }
    CommonNeighbours {
        count,
        rarest: rarest.into_entries(),
    }
}

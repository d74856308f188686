//! Ways to score the candidates of a source node.
//!
//! [`kinds`] names every scorer. A [`Scorer`] computes scores, and its [`Model`] keeps up with the graph. Neither can
//! change the graph.
//!
//! Three settings say how much work a caller wants:
//!
//! | type | chosen for | what it decides |
//! | --- | --- | --- |
//! | [`Freshness`] | an update of a model | How far must the model catch up with the graph? |
//! | [`Exactness`] | one node's suggestions | May the search take chances? Each value names the freshness that it needs. |
//! | [`Purpose`] | a scorer | Will the suggestions be used at once, or stand for a while? |

mod baselines;
mod blend;
mod grounds;
mod kinds;
mod model;
mod model_with_queue;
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

use std::cell::Cell;

#[cfg_attr(not(feature = "python"), allow(unused_imports))]
pub use blend::feature_names;
pub use grounds::{Cause, Grounds, Recipient, Signal};
use hashbrown::HashMap;
pub use kinds::Kind;
pub use model::{AnyModel, Learner, Model, ScorerRef, Update, UpdateOutcome};
pub use model_with_queue::ModelWithQueue;
pub use section::{Blob, Damage, Section, decode_whole};
pub use top_k::TopK;
pub use workers::WorkerPool;

use crate::graph::{Condition, Eligibility, Graph, Node, NodeSet, Visitor};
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
    /// How many steps a walk takes.
    pub steps: usize,
    /// Walks do not pass through nodes of a higher degree.
    pub hub_cap: Option<usize>,
    pub seed: u64,
    /// From 0 to 1, how much `blend` holds back the nodes that everyone would get.
    pub novelty: f32,
    /// Whether this scorer may have the store put the adjacency lists in order. Only one scorer on a graph may.
    pub may_order_lists: bool,
    pub tuning: Tuning,
}

/// How far a scorer must have caught up with the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// The scorer can give approximate suggestions. A node with many edges may be a few percent behind its counts.
    Approximate,
    /// The scorer is right for the present graph, except that N, the number of nodes, may be off by up to 1%.
    ///
    /// The cost of getting here is in proportion to what has changed.
    Current,
    /// The scorer is as it would be after a fresh start on this graph. Getting here takes a few passes over all edges.
    Settled,
}

impl Freshness {
    pub const COUNT: usize = 3;
}

/// Whether the search for a node's suggestions may trade exactness for speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exactness {
    /// The search may miss a candidate, and its scores may be a few percent off.
    Approximate,
    /// The scores are exact, but until the scorer has settled the search may, rarely, miss a candidate.
    Rescored,
    /// The search finds the best candidates, with their exact scores.
    Exact,
}

impl Exactness {
    /// What a search of this exactness needs of a model, in the order in which it is best reached.
    pub fn needed_freshness(self) -> &'static [Freshness] {
        match self {
            Self::Approximate => &[Freshness::Approximate],
            Self::Rescored => &[Freshness::Approximate, Freshness::Current],
            Self::Exact => &[Freshness::Current],
        }
    }
}

/// What suggestions will be used for. Only `blend` tells the two purposes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The suggestions will be used at once.
    Query,
    /// The suggestions will be published, and will stand for a while.
    Publish,
}

/// A request for the best `k` suggestions for one node.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub source: Node,
    pub k: usize,
    pub exactness: Exactness,
    /// The source's last published suggestions, as a hint. Some may have stopped being candidates, or lost their edges.
    pub previous: &'a [Node],
    /// One more rule, for this request only.
    pub condition: Option<&'a Condition>,
    /// Replaces the scorer's own [novelty](Parameters::novelty), for this request only.
    pub novelty: Option<f32>,
}

impl<'a> Request<'a> {
    /// A request for exact suggestions, without a hint.
    pub fn exact(source: Node, k: usize) -> Self {
        Self {
            source,
            k,
            exactness: Exactness::Exact,
            previous: &[],
            condition: None,
            novelty: None,
        }
    }

    /// Who may be among the suggestions.
    #[inline]
    pub fn eligibility(&self, graph: &'a Graph) -> Eligibility<'a> {
        graph
            .eligibility(self.source)
            .with_condition(self.condition)
    }
}

/// A request for the best `k` suggestions for a [`Visitor`].
#[derive(Clone, Copy)]
pub struct VisitorRequest<'a> {
    pub visitor: &'a Visitor,
    pub k: usize,
    /// Who may be among the suggestions. No seed is.
    pub eligibility: Eligibility<'a>,
    /// Replaces the scorer's own [novelty](Parameters::novelty), for this request only.
    pub novelty: Option<f32>,
}

/// Tells long work to pause. Work always makes some progress before it asks.
pub type Stop<'a> = &'a dyn Fn() -> bool;

/// A [`Stop`] that lets work run to its end.
pub const NEVER: Stop<'static> = &|| false;
/// A [`Stop`] that makes work pause at its first chance.
pub const ALWAYS: Stop<'static> = &|| true;

/// A [`Stop`] that lets work pass its first `strides` chances to pause.
pub fn after_strides(strides: usize) -> impl Fn() -> bool {
    let taken = Cell::new(0);
    move || taken.replace(taken.get() + 1) >= strides
}

/// A thread's working memory, kept between sources so that a search allocates nothing.
#[derive(Default)]
pub struct Scratch {
    walk: walk::WalkScratch,
    baselines: baselines::BaselineScratch,
    blend: blend::BlendScratch,
    /// The neighbours of a source whose suggestions are being explained. The set is empty between uses.
    pub neighbours: NodeSet,
    /// The nodes that the same source follows, which are a part of `neighbours`. The set is empty between uses.
    pub followed: NodeSet,
}

/// A way to score pairs. A formula needs only [`Scorer::score_all`] and [`Scorer::score_all_for_visitor`]. Every source
/// must have an edge.
pub trait Scorer: Send + Sync {
    /// Appends every node that `source` gives a score other than 0, once each and in any order.
    /// Non-candidates may be among them.
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>);

    /// Appends every node that a source without edges gives a score other than 0. A formula gives such a source none.
    fn score_all_for_isolated(&self, _: &Graph, _: &mut Scratch, _: &mut Vec<Scored>) {}

    /// The `k` best candidates with a score above 0, best first.
    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        let mut all = Vec::new();
        self.score_all(graph, request.source, scratch, &mut all);
        TopK::among(graph, request.eligibility(graph), request.k, &all)
    }

    /// Appends every node that `visitor` gives a score other than 0, as [`Scorer::score_all`] would if the graph had
    /// that visitor. The scores of its seeds may be wrong.
    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    );

    /// The `k` best candidates for a visitor that have a score above 0, best first.
    fn top_for_visitor(
        &self,
        graph: &Graph,
        request: VisitorRequest,
        scratch: &mut Scratch,
    ) -> Vec<Scored> {
        let mut all = Vec::new();
        self.score_all_for_visitor(graph, request.visitor, scratch, &mut all);
        TopK::among(graph, request.eligibility, request.k, &all)
    }

    /// The score of one pair, whether or not its nodes are adjacent.
    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        let mut all = Vec::new();
        self.score_all(graph, source, scratch, &mut all);
        match all.iter().find(|entry| entry.node == target) {
            Some(entry) => entry.score,
            None => 0.0,
        }
    }

    /// The score that `source` gives each of `targets`, in their order. `None` stands for a node that has no edge.
    fn score_pairs(
        &self,
        graph: &Graph,
        source: Option<Node>,
        targets: &[Option<Node>],
        scratch: &mut Scratch,
    ) -> Vec<f32> {
        // A scorer may have a faster way to score a single pair.
        if let Some(source) = source
            && let &[Some(target)] = targets
        {
            return vec![self.score(graph, source, target, scratch)];
        }

        let mut all = Vec::new();
        match source {
            Some(source) => self.score_all(graph, source, scratch, &mut all),
            None => self.score_all_for_isolated(graph, scratch, &mut all),
        }
        let mut scores: HashMap<_, _> = targets.iter().map(|&target| (target, 0.0)).collect();
        for entry in &all {
            if let Some(score) = scores.get_mut(&Some(entry.node)) {
                *score = entry.score;
            }
        }
        targets.iter().map(|target| scores[target]).collect()
    }

    /// For each target, the [`VIA`] neighbours of `source` that contribute most to its score, best first. They are
    /// shown as the reasons for a suggestion, and may be as far off as `exactness` allows its score to be.
    ///
    /// By default this is `None`, and the common neighbours of lowest degree are shown.
    fn via(
        &self,
        _: &Graph,
        _source: Node,
        _targets: &[Node],
        _: Exactness,
        _: &mut Scratch,
    ) -> Option<Vec<Vec<Scored>>> {
        None
    }

    /// For each target, why it has its score. Only a learned model can say, so by default this is `None`.
    ///
    /// The scorer's last use of `scratch` must have been to score for this recipient, since that search is reused.
    fn grounds(
        &self,
        _: &Graph,
        _: Recipient,
        _targets: &[Node],
        _: &mut Scratch,
    ) -> Option<Vec<Grounds>> {
        None
    }

    /// For each target, the values of the [features](feature_names) by which a learned model judges it. `None` stands
    /// for a node that has no edge. A formula has no features, so by default each target gets none.
    fn features(
        &self,
        _: &Graph,
        _source: Option<Node>,
        targets: &[Option<Node>],
        _: &mut Scratch,
    ) -> Vec<Vec<f32>> {
        vec![Vec::new(); targets.len()]
    }

    /// For a scorer that ranks only some candidates, the ones that it ranked when it last used `scratch`.
    fn last_candidates<'a>(&self, _scratch: &'a Scratch) -> Option<&'a [Node]> {
        None
    }
}

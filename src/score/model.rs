//! A scorer together with whatever state it needs, as the engine holds it.

use std::ops::Deref;

use super::baselines::Recent;
use super::blend::{Blend, Ranker};
use super::{Exactness, Freshness, Incremental, Purpose, Scorer, Stop, WorkerPool, equal_shares};
use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};

pub enum Model {
    /// A function of the graph alone.
    Formula(Box<dyn Scorer>),
    Incremental(Box<dyn Incremental>),
    /// This and the next depend on the order of events too.
    Recent(Recent),
    Blend(Box<Blend>),
}

/// A model's scorer for one [`Purpose`].
pub enum ScorerRef<'a> {
    Plain(&'a dyn Scorer),
    Blend(Ranker<'a>),
}

impl<'a> Deref for ScorerRef<'a> {
    type Target = dyn Scorer + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(scorer) => *scorer,
            Self::Blend(ranker) => ranker,
        }
    }
}

impl Model {
    /// Needs a finished [`Model::prepare`] since the graph last changed.
    pub fn scorer(&self, purpose: Purpose) -> ScorerRef<'_> {
        match self {
            Self::Formula(scorer) => ScorerRef::Plain(&**scorer),
            Self::Incremental(scorer) => ScorerRef::Plain(&**scorer),
            Self::Recent(recent) => ScorerRef::Plain(recent),
            Self::Blend(blend) => ScorerRef::Blend(Ranker { blend, purpose }),
        }
    }

    /// See [`Incremental::prepare`].
    pub fn prepare(
        &mut self,
        graph: &mut Graph,
        freshness: Freshness,
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> bool {
        match self {
            Self::Incremental(scorer) => scorer.prepare(graph, freshness, workers, stop),
            Self::Blend(blend) => {
                blend.follow_graph(graph);
                true
            }
            Self::Formula(_) | Self::Recent(_) => true,
        }
    }

    /// See [`Incremental::for_each_dependent`].
    pub fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        match self {
            Self::Incremental(scorer) => scorer.for_each_dependent(graph, node, visit),
            _ => equal_shares(graph, node, visit),
        }
    }

    /// See [`Incremental::prepare_ahead`].
    pub fn prepare_ahead(&self, graph: &Graph, workers: &mut WorkerPool) {
        if let Self::Incremental(scorer) = self {
            scorer.prepare_ahead(graph, workers);
        }
    }

    /// See [`Incremental::cost`].
    pub fn cost(&self, graph: &Graph, source: Node, exactness: Exactness) -> usize {
        match self {
            Self::Incremental(scorer) => scorer.cost(graph, source, exactness),
            _ => graph.two_step_volume(source),
        }
    }

    /// Whether an approximate list can differ from the exact one although the graph has not changed.
    pub fn approximates(&self) -> bool {
        matches!(self, Self::Incremental(_))
    }

    /// Whether the order of events, and a repeated `add`, can change scores.
    pub fn follows_activity(&self) -> bool {
        matches!(self, Self::Recent(_) | Self::Blend(_))
    }

    /// Sees each `add` event, repeats included, just before the graph does.
    pub fn observe(&mut self, graph: &mut Graph, tie: TypedEdge, time: Option<Time>) {
        match self {
            Self::Recent(recent) => recent.observe(tie.endpoints),
            Self::Blend(blend) => blend.observe(graph, tie, time.map(|time| time.0)),
            Self::Formula(_) | Self::Incremental(_) => {}
        }
    }

    /// Sees the graph just after each change to its edges.
    ///
    /// What a learner remembers must not depend on when it was last prepared, so it cannot wait until then.
    #[inline]
    pub fn follow_graph(&mut self, graph: &mut Graph) {
        if let Self::Blend(blend) = self {
            blend.follow_graph(graph);
        }
    }

    /// Sees a timed `add` from a linked node to itself.
    pub fn observe_self_loop(&mut self, graph: &Graph, node: Node, time: Time) {
        if let Self::Blend(blend) = self {
            blend.observe_self_loop(graph, node, time.0);
        }
    }

    /// Whether it reads c and S as events arrive, so that a load cannot count them at its end.
    pub fn needs_triangles(&self) -> bool {
        matches!(self, Self::Blend(blend) if blend.needs_triangles())
    }

    /// Starts to load what observing an event of `node` will read.
    pub fn prefetch(&self, node: Node) {
        if let Self::Blend(blend) = self {
            blend.prefetch(node);
        }
    }

    /// Calls `visit` with each node whose list any event outdates, and by how much.
    pub fn for_each_outdated(&self, mut visit: impl FnMut(Node, f32)) {
        if let Self::Blend(blend) = self {
            blend
                .outdated_lists()
                .for_each(|(node, staleness)| visit(node, staleness));
        }
    }

    /// Drops what is known of a node that has left. Its slot may later be given to another.
    pub fn remove_node(&mut self, node: Node) {
        match self {
            Self::Recent(recent) => recent.remove_node(node),
            Self::Blend(blend) => blend.remove_node(node),
            Self::Formula(_) | Self::Incremental(_) => {}
        }
    }
}

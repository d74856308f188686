//! What a scorer must do to run in the engine. A model only ever reads the graph.
//!
//! | a model whose scores follow from | implements | and its state is |
//! | --- | --- | --- |
//! | the graph, by a formula | [`Scorer`], inside a [`Formula`] | none |
//! | tables that it derives from the graph | [`Model`] | rebuilt at each start |
//! | the order of events too | [`Learner`] | saved in a [`Section`] of each checkpoint |

use std::ops::{Deref, DerefMut};

use super::section::{Blob, Damage, Section, SectionFormat};
use super::{Exactness, Freshness, Purpose, Scorer, Stop, WorkerPool};
use crate::event::Time;
use crate::graph::{Graph, ListOrder, Node, PendingChanges, TypedEdge, Visitor};

/// A scorer, together with whatever it derives from the graph.
pub trait Model: Send + Sync {
    /// The scorer for one purpose. It is right only if [`Model::update`] has finished since the graph last changed.
    fn scorer(&self, purpose: Purpose) -> ScorerRef<'_>;

    /// Catches up with the graph's changes. A call that does not finish is carried on by the next.
    fn update(&mut self, _: Update) -> UpdateOutcome<'_> {
        UpdateOutcome::Done
    }

    /// Does the part of the next update that changes nothing, so that queries can go on meanwhile.
    ///
    /// The graph must not have changed since the last update.
    fn prepare_ahead(&self, _: &Graph, _: &mut WorkerPool) {}

    /// Whether approximate suggestions can differ from exact ones although the graph has not changed.
    fn approximates(&self) -> bool {
        false
    }

    /// Calls `visit` with each neighbour of `node`, and with roughly the share of that neighbour's scores which comes
    /// through `node`.
    ///
    /// The shares that one neighbour gets from all nodes must not add up to more than 1, or staleness would never die
    /// down.
    fn for_each_dependent(&self, graph: &Graph, node: Node, visit: &mut dyn FnMut(Node, f32)) {
        for neighbour in graph.neighbours(node) {
            visit(neighbour, 1.0 / graph.degree(neighbour) as f32);
        }
    }

    /// About how many edges are read by the first two steps of computing the suggestions for `source`.
    fn cost(&self, graph: &Graph, source: Node, _: Exactness) -> usize {
        graph.two_step_volume(source)
    }

    /// About how many edges are read to compute the suggestions for `visitor`, on the same scale as [`Model::cost`].
    fn visitor_cost(&self, graph: &Graph, visitor: &Visitor) -> usize {
        visitor.two_step_volume(graph)
    }
}

/// What a model is given to catch up with.
pub struct Update<'a> {
    pub graph: &'a Graph,
    /// The changes that this model has yet to follow.
    pub changes: &'a mut PendingChanges,
    pub freshness: Freshness,
    pub workers: &'a mut WorkerPool,
    pub stop: Stop<'a>,
}

/// How far an update has come.
pub enum UpdateOutcome<'a> {
    Done,
    /// The caller has asked for a pause.
    Paused,
    /// The caller must put adjacency lists in this order, and then call again before the graph changes.
    ///
    /// Only a model that was built with [`may_order_lists`](super::Parameters::may_order_lists) may ask for this.
    NeedsOrder(ListOrder<'a>),
}

/// A model whose scores depend on the order of events, so that it must see each event as it happens.
///
/// The state of a learner outlives a start with another scorer. Such a learner is only **kept**: it sees no new events,
/// but it is told what to forget, and it is saved again.
pub trait Learner: Model {
    /// Sees each `add` event, repeats included, while the graph is still as it was before that event.
    ///
    /// The learner may train on all threads of `workers`, but what it learns must not depend on their number.
    fn before_add(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        time: Option<Time>,
        workers: &mut WorkerPool,
    );

    /// Sees the graph after each event, and after each expiry.
    ///
    /// What a learner remembers must not depend on when it was last updated, so this cannot wait for the next update.
    fn after_event(&mut self, _: &Graph, _: &mut PendingChanges) {}

    /// Whether the learner wants to be told of [self-loops](Learner::note_self_loop).
    fn counts_self_loops(&self) -> bool {
        false
    }

    /// Sees an `add` from a node to itself, if the event has a time and the node has an edge.
    fn note_self_loop(&mut self, _: &Graph, _: Node, _: Time) {}

    /// Drops all that is known of a node that has left. Its slot may later be given to another node.
    fn remove_node(&mut self, node: Node);

    /// Tells a kept learner that two nodes are no longer adjacent. A running one learns that from the changes.
    fn drop_pair(&mut self, _: [Node; 2]) {}

    /// Tells a learner, whether it runs or is kept, that an edge between two nodes may have been removed.
    fn after_edges_changed(&mut self, _: &Graph, _: [Node; 2]) {}

    /// Stops training. What the learner remembers of events goes on changing.
    fn freeze(&mut self) {}

    /// Whether the learner will read counts of triangles at the next `add`, which is at `time`. A load leaves them
    /// uncounted until then, or until its end.
    fn needs_triangles(&self, _time: Option<Time>) -> bool {
        false
    }

    /// Starts to load the memory that an event of this node will read.
    fn prefetch(&self, _: Node) {}

    /// Calls `visit` with each node whose suggestions go stale at any event, and with how stale one event makes them.
    fn for_each_outdated(&self, _visit: &mut dyn FnMut(Node, f32)) {}

    /// The name and version of the checkpoint section that holds this learner's state.
    fn section_format(&self) -> SectionFormat;

    /// Saves the state that belongs to no one node, or that other nodes' events can change.
    fn save(&self) -> Section;

    /// Saves the state of one node. A checkpoint asks for it before that node's next event, while other events go on.
    fn save_node(&self, _: Node) -> Option<Blob> {
        None
    }

    /// Takes back what [`Learner::save`] gave, into a new learner, for a graph with `slots` slots.
    fn restore(&mut self, section: &Section, slots: usize) -> Result<(), Damage>;

    /// Takes back what [`Learner::save_node`] gave, after the section.
    fn restore_node(&mut self, _: Node, _: &Blob) -> Result<(), Damage> {
        Err("a node has state for a scorer that keeps none")
    }
}

/// The model of a scorer that needs nothing but the graph.
pub struct Formula<S>(pub S);

impl<S: Scorer> Model for Formula<S> {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(&self.0)
    }
}

/// A model of either sort.
pub enum AnyModel {
    Derived(Box<dyn Model>),
    Learned(Box<dyn Learner>),
}

impl AnyModel {
    #[inline]
    pub fn learner(&self) -> Option<&dyn Learner> {
        match self {
            Self::Derived(_) => None,
            Self::Learned(learner) => Some(&**learner),
        }
    }

    #[inline]
    pub fn learner_mut(&mut self) -> Option<&mut (dyn Learner + 'static)> {
        match self {
            Self::Derived(_) => None,
            Self::Learned(learner) => Some(&mut **learner),
        }
    }
}

impl Deref for AnyModel {
    type Target = dyn Model;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Derived(model) => &**model,
            Self::Learned(learner) => &**learner,
        }
    }
}

impl DerefMut for AnyModel {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Derived(model) => &mut **model,
            Self::Learned(learner) => &mut **learner,
        }
    }
}

/// A model's scorer for one [`Purpose`].
pub enum ScorerRef<'a> {
    /// The model scores alike for every purpose.
    Borrowed(&'a dyn Scorer),
    Owned(Box<dyn Scorer + 'a>),
}

impl<'a> Deref for ScorerRef<'a> {
    type Target = dyn Scorer + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(scorer) => *scorer,
            Self::Owned(scorer) => &**scorer,
        }
    }
}

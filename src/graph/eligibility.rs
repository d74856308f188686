//! The one place that decides who may be suggested to whom, and who may be named in a reason.
//!
//! A node is a **candidate** for a source if it has an edge, and gets past two kinds of condition:
//!
//! | condition | what it rules out | how a scorer applies it |
//! | --- | --- | --- |
//! | the source's [exclusions](Eligibility::exclusions) | the source, the nodes that it has an edge to, its blocks and its dismissals | There are few, so a scorer can mark them all before it searches. |
//! | the [filter](Eligibility::passes_filter) | hidden nodes, and the wrong side of a bipartite graph | There can be very many, so a scorer tests each node that it finds. |
//!
//! [`Eligibility::allows`] tests both for one node. A new condition belongs to one of the two kinds, and then holds
//! for every scorer.

use super::{Edge, Graph, GraphView, Node};

/// Who may be suggested to one source.
#[derive(Clone, Copy)]
pub struct Eligibility<'a> {
    view: GraphView<'a>,
    /// `None` stands for a source that the graph does not know, and which therefore has no exclusions.
    source: Option<Node>,
}

impl Graph {
    /// Who may be suggested to `source`.
    #[inline]
    pub fn eligibility(&self, source: Node) -> Eligibility<'_> {
        Eligibility::new(self.view(), Some(source))
    }
}

impl<'a> Eligibility<'a> {
    #[inline]
    pub fn new(view: GraphView<'a>, source: Option<Node>) -> Self {
        Self { view, source }
    }

    /// Whether `target` is a candidate.
    #[inline]
    pub fn allows(self, target: Node) -> bool {
        self.view.degree(target) > 0 && self.passes_filter(target) && !self.excludes(target)
    }

    /// Whether `target` meets the conditions that rule out too many nodes to list.
    #[inline]
    pub fn passes_filter(self, target: Node) -> bool {
        let graph = self.graph();
        graph.is_on_offered_side(target) && !graph.withheld.is_hidden(target)
    }

    /// Whether any node at all can fail the filter.
    pub fn has_filter(self) -> bool {
        self.graph().kind.is_bipartite() || self.hidden_count() > 0
    }

    /// How many nodes fail the filter although they are on the side that suggestions are drawn from.
    pub fn hidden_count(self) -> usize {
        self.graph().withheld.hidden().len()
    }

    /// The nodes that may not be suggested to this source in particular: itself, the nodes that it already has an edge
    /// to (unless repeats are allowed), its blocks and its dismissals.
    ///
    /// A node may come more than once. A source that the graph does not know has none.
    pub fn exclusions(self) -> impl Iterator<Item = Node> + use<'a> {
        let graph = self.graph();
        self.source.into_iter().flat_map(move |source| {
            self.excluded_neighbours_of(source)
                .chain([source])
                .chain(graph.blocks.of(source))
                .chain(graph.withheld.dismissed_by(source))
        })
    }

    /// The exclusions, and every offered node that fails the filter. This is for counting all candidates.
    pub fn all_ruled_out(self) -> impl Iterator<Item = Node> + use<'a> {
        self.exclusions().chain(self.graph().withheld.hidden())
    }

    /// The part of the exclusions that follows from the source's edges.
    pub fn excluded_neighbours(self) -> impl Iterator<Item = Node> + use<'a> {
        self.source
            .into_iter()
            .flat_map(move |source| self.excluded_neighbours_of(source))
    }

    /// Whether an edge in the source's adjacency list rules out the neighbour that it leads to.
    #[inline]
    pub fn is_excluded_by(self, edge: Edge) -> bool {
        edge.is_outgoing() && !self.graph().kind.has_repeats
    }

    /// Whether the source has no blocks and has dismissed nobody. Another such source with the same edges then has the
    /// same candidates, apart from the two sources themselves, so the two can share one computation.
    pub fn depends_only_on_edges(self) -> bool {
        let Some(source) = self.source else {
            return true;
        };
        let graph = self.graph();
        !graph.blocks.involve(source) && graph.withheld.dismissed_by(source).next().is_none()
    }

    /// Whether a block, a `hide` or a `dismiss` keeps `target` from the source, whatever their edges are.
    pub fn withholds(self, target: Node) -> bool {
        self.graph().withheld.is_hidden(target) || self.is_blocked_or_dismissed(target)
    }

    /// Whether the reasons that are shown to the source may name `node`.
    pub fn may_name(self, node: Node) -> bool {
        !self.graph().withheld.is_hidden(node) && !self.is_blocked_with(node)
    }

    /// Whether `target` may not be suggested to this source in particular: it is the source, is blocked or dismissed,
    /// or is ruled out by an edge that the source already has to it. An unknown source excludes nobody.
    #[inline]
    fn excludes(self, target: Node) -> bool {
        let Some(source) = self.source else {
            return false;
        };
        if target == source || self.is_blocked_or_dismissed(target) {
            return true;
        }
        let edge = self.view.edge_between(source, target);
        edge.is_some_and(|edge| self.is_excluded_by(edge))
    }

    #[inline]
    fn is_blocked_or_dismissed(self, target: Node) -> bool {
        let Some(source) = self.source else {
            return false;
        };
        self.is_blocked_with(target) || self.graph().withheld.is_dismissed([source, target])
    }

    #[inline]
    fn is_blocked_with(self, node: Node) -> bool {
        self.source
            .is_some_and(|source| self.graph().blocks.contains(source, node))
    }

    fn excluded_neighbours_of(self, source: Node) -> impl Iterator<Item = Node> + use<'a> {
        let edges = self.view.edges_without_counts(source).iter();
        edges
            .filter(move |&&edge| self.is_excluded_by(edge))
            .map(|edge| edge.node)
    }

    #[inline]
    fn graph(self) -> &'a Graph {
        self.view.whole()
    }
}

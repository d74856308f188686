//! The one place that decides who may be suggested to whom, and who may be named in a reason.
//!
//! A node is a **candidate** for a source if it has an edge, and gets past two kinds of condition:
//!
//! | condition | what it rules out | how a scorer applies it |
//! | --- | --- | --- |
//! | the source's [exclusions](Eligibility::exclusions) | the source, the nodes that it has an edge to, its blocks, its dismissals and a query's seeds | There are few, so a scorer can mark them all before it searches. |
//! | the [filter](Eligibility::passes_filter) | hidden nodes, the wrong side of a bipartite graph, and the nodes that fail a rule or a query's condition | There can be very many, so a scorer tests each node that it finds, or has them [narrowed down](Eligibility::narrowed). |
//!
//! [`Eligibility::allows`] tests both for one node. A new condition belongs to one of the two kinds, and then holds
//! for every scorer.

use super::attributes::Code;
use super::condition::PairValues;
use super::narrowing::Superset;
use super::{Condition, Edge, Graph, GraphView, Node};
use crate::rule::Expression;

/// Who may be suggested to one source.
#[derive(Clone, Copy)]
pub struct Eligibility<'a> {
    view: GraphView<'a>,
    /// `None` stands for a source that the graph does not know, which has no attributes, blocks or edges.
    source: Option<Node>,
    rules: &'a [Condition],
    /// A condition that holds for one query only.
    query_condition: Option<&'a Condition>,
    /// The seeds of a query, in the order of their slots.
    seeds: &'a [Node],
    /// Whether the source is among its own exclusions, which it normally is.
    excludes_source: bool,
}

/// All that decides which nodes pass the filter on one graph, apart from the source's attributes.
#[derive(Clone, PartialEq, Eq)]
pub struct FilterVersion {
    /// A number that rises whenever a node is hidden or shown again, or an attribute changes.
    changes: u64,
    query_condition: Option<Expression>,
}

/// The source's attributes, as far as the filter reads them. Within one [`FilterVersion`], the same nodes pass the
/// filter for all sources with equal keys.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FilterKey(Vec<Code>);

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
        Self {
            view,
            source,
            rules: view.whole().rules.conditions(),
            query_condition: None,
            seeds: &[],
            excludes_source: true,
        }
    }

    /// Adds a condition that holds for one query only.
    #[inline]
    pub fn with_condition(self, query_condition: Option<&'a Condition>) -> Self {
        Self {
            query_condition,
            ..self
        }
    }

    /// Also excludes the seeds of a query, which must be in the order of their slots.
    pub fn without_seeds(self, seeds: &'a [Node]) -> Self {
        Self { seeds, ..self }
    }

    /// Lets the source itself be a candidate, for a result that other sources will share.
    pub fn allowing_source(self) -> Self {
        Self {
            excludes_source: false,
            ..self
        }
    }

    /// Leaves the graph's rules out, for work that must not depend on them.
    pub fn ignoring_rules(self) -> Self {
        Self { rules: &[], ..self }
    }

    /// The node whose attributes, blocks and dismissals count, if the graph has one.
    pub fn source(self) -> Option<Node> {
        self.source
    }

    /// Whether `target` is a candidate.
    #[inline]
    pub fn allows(self, target: Node) -> bool {
        self.view.degree(target) > 0 && self.passes_filter(target) && !self.excludes(target)
    }

    /// Whether `target` may fill up a short list. It needs an incoming edge or an attribute, where a candidate needs
    /// any edge.
    pub fn allows_as_fallback(self, target: Node) -> bool {
        let is_known = self.view.in_degree(target) > 0 || self.graph().attributes.has_any(target);
        is_known && self.passes_filter(target) && !self.excludes(target)
    }

    /// Whether `target` meets the conditions that rule out too many nodes to list.
    #[inline]
    pub fn passes_filter(self, target: Node) -> bool {
        let graph = self.graph();
        graph.is_on_offered_side(target)
            && !graph.withheld.is_hidden(target)
            && self.all_hold(self.conditions(), Some(target))
    }

    /// Whether every rule of the graph holds for `target`.
    #[inline]
    pub fn passes_rules(self, target: Node) -> bool {
        self.all_hold(self.rules.iter(), Some(target))
    }

    /// Whether every rule of the graph holds for a target that the graph does not know, and which has no attributes.
    pub fn rules_allow_unknown_target(self) -> bool {
        self.all_hold(self.rules.iter(), None)
    }

    /// Whether a node on the side that suggestions are drawn from can fail the filter.
    #[inline]
    pub fn filters_offered_nodes(self) -> bool {
        self.has_conditions() || self.graph().withheld.hidden().len() > 0
    }

    /// Whether a rule or a query's condition applies.
    #[inline]
    pub fn has_conditions(self) -> bool {
        !self.rules.is_empty() || self.query_condition.is_some()
    }

    /// A short list that holds every node that passes the filter, with or without edges, in the order of their slots.
    /// Some nodes on it may fail, so each must still be tested before it is suggested.
    ///
    /// Returns `None` unless the attributes' indexes can narrow the nodes down to at most `limit`.
    pub fn narrowed(self, limit: usize) -> Option<Vec<Node>> {
        /// How many nodes are tested to tell whether most pass.
        const SAMPLE_SIZE: usize = 8;

        let narrow = |condition, limit| self.values(condition, None).narrow(limit);
        let mut nodes = Superset::smallest(self.conditions(), limit, narrow)?.into_nodes();
        // Testing all nodes costs about half as much as scoring them, and so pays only if most of them fail.
        let sample = nodes.iter().step_by(1 + nodes.len() / SAMPLE_SIZE);
        let passing = sample.clone().filter(|&&node| self.passes_filter(node));
        if 2 * passing.count() < sample.len() {
            nodes.retain(|&node| self.passes_filter(node));
        }
        Some(nodes)
    }

    pub fn filter_version(self) -> FilterVersion {
        let graph = self.graph();
        let query_condition = self.query_condition.map(Condition::expression);
        FilterVersion {
            changes: graph.attributes.version() + graph.withheld.hidden_version(),
            query_condition: query_condition.cloned(),
        }
    }

    pub fn filter_key(self) -> FilterKey {
        let mut codes = Vec::new();
        if let Some(source) = self.source {
            for condition in self.conditions() {
                condition.source_codes(&self.graph().attributes, source, &mut codes);
            }
        }
        FilterKey(codes)
    }

    /// The nodes that may not be suggested to this source in particular: itself, the nodes that it already has an edge
    /// to (unless repeats are allowed), its blocks, its dismissals and the query's seeds.
    ///
    /// A node may come more than once.
    pub fn exclusions(self) -> impl Iterator<Item = Node> + use<'a> {
        let graph = self.graph();
        let of_source = self.source.into_iter().flat_map(move |source| {
            self.excluded_neighbours_of(source)
                .chain(self.excludes_source.then_some(source))
                .chain(graph.blocks.of(source))
                .chain(graph.withheld.dismissed_by(source))
        });
        of_source.chain(self.seeds.iter().copied())
    }

    /// The exclusions, and every offered node that fails the filter. This is for counting all candidates.
    ///
    /// If a rule or a query's condition applies, this tests every node.
    pub fn all_ruled_out(self) -> impl Iterator<Item = Node> + use<'a> {
        let graph = self.graph();
        let tested_slots = if self.has_conditions() {
            graph.slots()
        } else {
            0
        };
        let failing = (0..tested_slots).map(Node::at).filter(move |&node| {
            graph.is_offered(node) && !self.all_hold(self.conditions(), Some(node))
        });
        self.exclusions()
            .chain(graph.withheld.hidden())
            .chain(failing)
    }

    /// Whether an edge in the source's adjacency list rules out the neighbour that it leads to.
    #[inline]
    pub fn is_excluded_by(self, edge: Edge) -> bool {
        edge.is_outgoing() && !self.graph().kind.has_repeats
    }

    /// Whether the source has no blocks and has dismissed nobody. Another such source with the same edges then has the
    /// same exclusions, apart from the two sources themselves.
    pub fn excludes_only_by_edges(self) -> bool {
        let Some(source) = self.source else {
            return true;
        };
        let graph = self.graph();
        !graph.blocks.involve(source) && graph.withheld.dismissed_by(source).next().is_none()
    }

    /// Whether a block, a `hide`, a `dismiss` or a rule keeps `target` from the source, whatever their edges are.
    pub fn withholds(self, target: Node) -> bool {
        self.graph().withheld.is_hidden(target)
            || self.is_blocked_or_dismissed(target)
            || !self.passes_rules(target)
    }

    /// Whether the reasons that are shown to the source may name `node`. A query's own condition has no say in that.
    pub fn may_name(self, node: Node) -> bool {
        !self.graph().withheld.is_hidden(node)
            && !self.is_blocked_with(node)
            && self.passes_rules(node)
    }

    /// The graph's rules, and then the query's condition.
    #[inline]
    fn conditions(self) -> impl Iterator<Item = &'a Condition> {
        self.rules.iter().chain(self.query_condition)
    }

    #[inline]
    fn all_hold(
        self,
        mut conditions: impl Iterator<Item = &'a Condition>,
        target: Option<Node>,
    ) -> bool {
        conditions.all(|condition| self.values(condition, target).hold())
    }

    #[inline]
    fn values(self, condition: &'a Condition, target: Option<Node>) -> PairValues<'a> {
        PairValues {
            condition,
            attributes: &self.graph().attributes,
            source: self.source,
            target,
        }
    }

    /// Whether `target` is among the [exclusions](Eligibility::exclusions).
    #[inline]
    fn excludes(self, target: Node) -> bool {
        if self.seeds.binary_search(&target).is_ok() {
            return true;
        }
        let Some(source) = self.source else {
            return false;
        };
        if (target == source && self.excludes_source) || self.is_blocked_or_dismissed(target) {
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

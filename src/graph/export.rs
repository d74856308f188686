//! Turns the graph's contents back into events, in an order in which they rebuild it.
//!
//! Listing is separate from making events. A [`Fact`] is small and holds no ids, so a whole graph's facts can be sorted
//! in memory, and each becomes an event only when it is written.

use std::iter::{RepeatN, repeat_n};

use super::{Graph, Node, TypedEdge, UNTIMED};
use crate::event::{Detail, Event, Id, Op, Time, Weight};
use crate::kind::Side;

/// One thing that the graph holds. A fact is valid only until the graph next changes.
#[derive(Clone, Copy)]
pub enum Fact {
    /// All the attributes of one node.
    Attributes(Node),
    Edge(TypedEdge),
    /// The sender of a block, and the node that it has blocked.
    Block([Node; 2]),
    Hiding(Node),
    /// The source of a dismissal, and its target.
    Dismissal([Node; 2]),
    /// The impression at this position among those that `source` was shown.
    Impression {
        source: Node,
        position: usize,
    },
}

/// The parts of an export, in the order in which they are written.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Attributes,
    /// An event without a time is dated by the events before it, so what has no time must come before all that has one.
    UntimedEdges,
    UntimedImpressions,
    /// Edges come oldest first, as a window and a scorer that learns expect them.
    EdgesAt(i64),
    Blocks,
    Hidings,
    /// An `add` can lift a dismissal and ends an impression, so both come after the edges.
    Dismissals,
    Impressions,
}

impl Graph {
    /// Lists all that the graph holds, in an order that rebuilds it. The order does not depend on the nodes' slots.
    pub fn facts(&self) -> Vec<Fact> {
        let mut nodes = Vec::from_iter(self.named_nodes());
        nodes.sort_unstable_by_key(|&node| self.sort_key(node));
        let mut facts = Vec::with_capacity(self.typed_edges());
        for node in nodes {
            // A fact about two nodes is listed for both, and is kept only for its source.
            let is_own = |&fact: &Fact| self.endpoints_of_fact(fact)[0] == node;
            facts.extend(self.facts_about(node).into_iter().filter(is_own));
        }
        // The sort is stable, so the facts of one stage stay in the order of their ids.
        facts.sort_by_key(|&fact| self.stage_of(fact));
        facts
    }

    /// Lists the facts in which `node` takes part, as a source or as a target, in the order of [`Graph::facts`].
    pub fn facts_about(&self, node: Node) -> Vec<Fact> {
        let mut facts = Vec::new();
        if self.attributes.has_any(node) {
            facts.push(Fact::Attributes(node));
        }
        for neighbour in self.neighbours(node) {
            let edges = self.typed_edges_between(node, neighbour);
            facts.extend(edges.into_iter().map(|edge| self.edge_fact(edge)));
        }
        facts.extend(self.blocks.involving(node).map(Fact::Block));
        if self.withheld.is_hidden(node) {
            facts.push(Fact::Hiding(node));
        }
        facts.extend(self.withheld.dismissals(node).map(Fact::Dismissal));
        for [source, target] in self.impressions.involving(node) {
            if let Some(position) = self.impressions.position_of([source, target]) {
                facts.push(Fact::Impression { source, position });
            }
        }
        facts.sort_by_cached_key(|&fact| self.place_of(fact));
        facts
    }

    /// Makes the events that rebuild a fact. That is one event, or for an impression one for each time it was shown.
    pub fn events_of(&self, fact: Fact) -> RepeatN<Event> {
        let event = match fact {
            Fact::Attributes(node) => self.attributes_event(node),
            Fact::Edge(edge) => self.add_event(edge),
            Fact::Block(pair) => self.event_about_pair(Op::Block, pair),
            Fact::Hiding(node) => self.event_about_node(Op::Hide, node),
            Fact::Dismissal(pair) => self.event_about_pair(Op::Dismiss, pair),
            Fact::Impression { source, position } => {
                let impression = self.impressions.at(source, position);
                let mut event = self.event_about_pair(Op::Shown, [source, impression.target]);
                event.time = impression.last_shown;
                return repeat_n(event.scorer(impression.scorer), impression.count.into());
            }
        };
        repeat_n(event, 1)
    }

    /// Makes the `add` event of an edge. It has a weight and a layer only if this kind of graph has those.
    pub fn add_event(&self, edge: TypedEdge) -> Event {
        let mut event = self.event_about_pair(Op::Add, edge.endpoints);
        if edge.seen != UNTIMED {
            event.time = Some(Time(edge.seen));
        }
        if self.kind.is_weighted {
            event.weight = Some(Weight::new(edge.weight.into()));
        }
        if self.kind.layering.is_some() {
            event = event.layer(&self.layers[edge.layer].name);
        }
        event
    }

    fn attributes_event(&self, node: Node) -> Event {
        let attributes = self.attributes.of(node).into_iter();
        let changes = attributes.map(|(name, value)| (name.clone(), Some(value)));
        self.event_about_node(Op::Set, node)
            .with_detail(Detail::Attributes(changes.collect()))
    }

    fn event_about_pair(&self, op: Op, pair: [Node; 2]) -> Event {
        let [source, target] = pair.map(|node| self.names.name(node).clone());
        Event::new(op, source, target)
    }

    /// Makes an event about one node, which names the node as its target if it is an item of a bipartite graph.
    fn event_about_node(&self, op: Op, node: Node) -> Event {
        let id = self.names.name(node).clone();
        match self.names.side(node) {
            Side::Source => Event::new(op, id, ""),
            Side::Target => Event::new(op, "", id),
        }
    }

    /// Makes the fact of an edge. An undirected edge gets its lesser id first, since slots differ between replicas.
    fn edge_fact(&self, mut edge: TypedEdge) -> Fact {
        if !self.kind.is_directed() {
            edge.endpoints.sort_by_key(|&node| self.names.name(node));
        }
        Fact::Edge(edge)
    }

    /// The source and the target of a fact. A fact about one node has that node as both.
    fn endpoints_of_fact(&self, fact: Fact) -> [Node; 2] {
        match fact {
            Fact::Attributes(node) | Fact::Hiding(node) => [node; 2],
            Fact::Edge(edge) => edge.endpoints,
            Fact::Block(pair) | Fact::Dismissal(pair) => pair,
            Fact::Impression { source, position } => {
                [source, self.impressions.at(source, position).target]
            }
        }
    }

    fn stage_of(&self, fact: Fact) -> Stage {
        match fact {
            Fact::Attributes(_) => Stage::Attributes,
            Fact::Edge(edge) if edge.seen == UNTIMED => Stage::UntimedEdges,
            Fact::Edge(edge) => Stage::EdgesAt(edge.seen),
            Fact::Block(_) => Stage::Blocks,
            Fact::Hiding(_) => Stage::Hidings,
            Fact::Dismissal(_) => Stage::Dismissals,
            Fact::Impression { source, position } => {
                match self.impressions.at(source, position).last_shown {
                    Some(_) => Stage::Impressions,
                    None => Stage::UntimedImpressions,
                }
            }
        }
    }

    fn place_of(&self, fact: Fact) -> Place<'_> {
        let [source, target] = self.endpoints_of_fact(fact);
        let mut place = Place {
            stage: self.stage_of(fact),
            source: self.sort_key(source),
            position: 0,
            target: self.sort_key(target),
            layer: "",
        };
        match fact {
            Fact::Edge(edge) => place.layer = &self.layers[edge.layer].name,
            Fact::Impression { position, .. } => place.position = position,
            _ => {}
        }
        place
    }

    fn sort_key(&self, node: Node) -> NodeKey<'_> {
        NodeKey {
            side: self.names.side(node),
            id: self.names.name(node),
        }
    }
}

/// Where a fact stands in an export. Places sort by their fields, in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Place<'a> {
    stage: Stage,
    source: NodeKey<'a>,
    /// A source's impressions keep their order, which decides which of them is dropped first. Other facts have 0.
    position: usize,
    target: NodeKey<'a>,
    layer: &'a str,
}

/// What identifies a node on every replica.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NodeKey<'a> {
    side: Side,
    id: &'a Id,
}

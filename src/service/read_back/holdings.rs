//! All that the graph holds about one node, a page at a time.
//!
//! Each list is in the order of the other node's id, because slots and the order of adjacency lists differ between
//! replicas. A page takes one pass over the node's lists, and only its own entries are sorted and read in full.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::{NodeSide, Page};
use crate::engine::{Effort, Reader, Unanswered};
use crate::event::{AttributeValue, Id, Time, Weight};
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::Side;
use crate::score::WorkerPool;
use crate::service::queries::Answerable;

/// A node with more neighbours, blocks, dismissals and impressions than this takes a heavy query to read.
const MAX_LIGHT_ENTRIES: usize = 50_000;

/// A request for one page of what is held about a node.
#[derive(Clone)]
pub struct HoldingsQuery {
    pub id: Id,
    pub side: Side,
    pub page: Page,
}

/// All that is held about a node. `offset` and `limit` apply to each of the four lists.
#[derive(Serialize, ToSchema)]
pub struct Holdings {
    #[schema(value_type = String)]
    node: Id,
    /// Only a bipartite graph has sides.
    #[serde(skip_serializing_if = "Option::is_none")]
    side: Option<NodeSide>,
    /// How many nodes this node has an edge with, in any direction and layer.
    degree: usize,
    /// Whether the node is suggested to nobody.
    hidden: bool,
    #[schema(value_type = Object)]
    attributes: BTreeMap<Id, AttributeValue>,
    edges: Vec<HeldEdge>,
    /// In each block, the source has blocked the target.
    blocks: Vec<HeldPair>,
    /// In each dismissal, the source has dismissed the target.
    dismissals: Vec<HeldPair>,
    /// In each impression, the source was shown the target.
    impressions: Vec<HeldImpression>,
    totals: Totals,
    /// The `offset` of the next page. It is left out once every list has ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_offset: Option<usize>,
}

/// The length of each list, over all pages.
#[derive(Serialize, ToSchema)]
struct Totals {
    edges: usize,
    blocks: usize,
    dismissals: usize,
    impressions: usize,
}

/// The node that was asked about is the source of what is `outgoing`, and the target of what is `incoming`. An
/// undirected edge runs `both` ways.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Direction {
    Outgoing,
    Incoming,
    Both,
}

#[derive(Serialize, ToSchema)]
struct HeldPair {
    #[schema(value_type = String)]
    source: Id,
    #[schema(value_type = String)]
    target: Id,
    direction: Direction,
}

#[derive(Serialize, ToSchema)]
struct HeldEdge {
    #[serde(flatten)]
    pair: HeldPair,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    layer: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f32>,
    /// When the edge was last seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    time: Option<Time>,
}

#[derive(Serialize, ToSchema)]
struct HeldImpression {
    #[serde(flatten)]
    pair: HeldPair,
    /// How many impressions had not faded when the target was last shown.
    count: u8,
    /// When the target was last shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    time: Option<Time>,
    /// The scorer that a conversion would count for.
    scorer: &'static str,
}

impl Answerable for HoldingsQuery {
    type Answer = Holdings;

    fn answer(
        &self,
        reader: &Reader,
        effort: Effort,
        _: &mut WorkerPool,
    ) -> Result<Holdings, Unanswered> {
        reader.read_graph(effort, |graph| {
            let Some(node) = graph.find(self.side, &self.id) else {
                return Err(Unanswered::Unknown(self.describe_unknown(graph)));
            };
            let lister = Lister {
                graph,
                node,
                page: self.page,
            };
            if effort < Effort::Heavy && lister.is_heavy() {
                return Err(Unanswered::Needs(Effort::Heavy));
            }
            Ok(lister.holdings())
        })
    }
}

impl HoldingsQuery {
    /// Says that the node is unknown. In a bipartite graph, the message points to a node of that id on the other side.
    fn describe_unknown(&self, graph: &Graph) -> String {
        let id = &self.id;
        if !graph.kind().is_bipartite() {
            return format!("nothing is held about the node {id:?}");
        }
        let has = |side| graph.find(side, id).is_some();
        match self.side {
            Side::Source if has(Side::Target) => {
                format!("nothing is held about the source {id:?}; add side=target for the item")
            }
            Side::Source => format!("nothing is held about the source {id:?}"),
            Side::Target => format!("nothing is held about the target {id:?}"),
        }
    }
}

/// A block, a dismissal or an impression in the list of one of its nodes. These sort by the other node's id, and the
/// outgoing one of a pair comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PairEntry<'a> {
    other_id: &'a str,
    direction: Direction,
    endpoints: [Node; 2],
}

/// An edge that has not been read yet. These sort by the neighbour's id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EdgeEntry<'a> {
    neighbour_id: &'a str,
    neighbour: Node,
    /// The edge's position in [`Lister::edges_with`] that neighbour.
    position: u32,
}

/// One page of a list, and the length of the whole list.
struct Listed<T> {
    page: Vec<T>,
    total: usize,
}

/// Lists one page of what a locked graph holds about `node`.
struct Lister<'a> {
    graph: &'a Graph,
    node: Node,
    page: Page,
}

impl Lister<'_> {
    /// Whether the node has over [`MAX_LIGHT_ENTRIES`] entries. Counting stops there.
    fn is_heavy(&self) -> bool {
        let Some(room) = MAX_LIGHT_ENTRIES.checked_sub(self.graph.degree(self.node)) else {
            return true;
        };
        let blocks = self.graph.blocks.involving(self.node);
        let dismissals = self.graph.withheld.dismissals(self.node);
        let impressions = self.graph.impressions.involving(self.node);
        let mut pairs = blocks.chain(dismissals).chain(impressions);
        pairs.nth(room).is_some()
    }

    fn holdings(&self) -> Holdings {
        let graph = self.graph;
        let node = self.node;
        let edges = self.edges();
        let blocks = self.pairs(graph.blocks.involving(node), |pair| {
            Some(self.held_pair(pair))
        });
        let dismissals = self.pairs(graph.withheld.dismissals(node), |pair| {
            Some(self.held_pair(pair))
        });
        let impressions = self.pairs(graph.impressions.involving(node), |pair| {
            self.held_impression(pair)
        });

        let end = self.page.end();
        let lengths = [
            edges.total,
            blocks.total,
            dismissals.total,
            impressions.total,
        ];
        let has_more = lengths.iter().any(|&length| length > end);
        let attributes = graph.attributes.of(node).into_iter();
        Holdings {
            node: graph.names.name(node).clone(),
            side: NodeSide::of(graph, node),
            degree: graph.degree(node),
            hidden: graph.withheld.is_hidden(node),
            attributes: attributes
                .map(|(name, value)| (name.clone(), value))
                .collect(),
            totals: Totals {
                edges: edges.total,
                blocks: blocks.total,
                dismissals: dismissals.total,
                impressions: impressions.total,
            },
            edges: edges.page,
            blocks: blocks.page,
            dismissals: dismissals.page,
            impressions: impressions.page,
            next_offset: has_more.then_some(end),
        }
    }

    fn edges(&self) -> Listed<HeldEdge> {
        let graph = self.graph;
        let mut entries = Vec::with_capacity(graph.degree(self.node));
        for &edge in graph.adjacency_list(self.node) {
            for position in 0..graph.count_typed_edges(self.node, edge) {
                entries.push(EdgeEntry {
                    neighbour_id: graph.names.name(edge.node),
                    neighbour: edge.node,
                    position: position as u32,
                });
            }
        }
        let total = entries.len();

        let mut page = Vec::new();
        let selected = self.page.select(entries);
        for of_one_neighbour in selected.chunk_by(|left, right| left.neighbour == right.neighbour) {
            let edges = self.edges_with(of_one_neighbour[0].neighbour);
            for entry in of_one_neighbour {
                page.push(self.held_edge(edges[entry.position as usize]));
            }
        }
        Listed { page, total }
    }

    /// The edges between the node and one neighbour. The outgoing ones come first, and then layers go by name.
    fn edges_with(&self, neighbour: Node) -> Vec<TypedEdge> {
        let mut edges = self.graph.typed_edges_between(self.node, neighbour);
        if !self.graph.kind().is_directed() {
            for edge in &mut edges {
                edge.endpoints = [self.node, neighbour];
            }
        }
        edges.sort_by_key(|edge| {
            let layer = &self.graph.layers[edge.layer].name;
            (self.direction_of(edge.endpoints), layer)
        });
        edges
    }

    /// Picks the page out of `pairs`, each of which is `[source, target]`, and lets `describe` make its entries.
    fn pairs<T>(
        &self,
        pairs: impl Iterator<Item = [Node; 2]>,
        describe: impl Fn([Node; 2]) -> Option<T>,
    ) -> Listed<T> {
        let entries = Vec::from_iter(pairs.map(|endpoints| {
            let [source, target] = endpoints;
            let other = if source == self.node { target } else { source };
            PairEntry {
                other_id: self.graph.names.name(other),
                direction: self.direction_of(endpoints),
                endpoints,
            }
        }));
        let total = entries.len();
        let selected = self.page.select(entries).into_iter();
        let page = selected.filter_map(|entry| describe(entry.endpoints));
        Listed {
            page: page.collect(),
            total,
        }
    }

    fn held_edge(&self, edge: TypedEdge) -> HeldEdge {
        let mut pair = self.held_pair(edge.endpoints);
        if !self.graph.kind().is_directed() {
            pair.direction = Direction::Both;
        }
        let event = self.graph.add_event(edge);
        HeldEdge {
            pair,
            layer: event.layer_name().map(Id::from),
            weight: event.weight.map(Weight::get),
            time: event.time,
        }
    }

    fn held_impression(&self, [source, target]: [Node; 2]) -> Option<HeldImpression> {
        let position = self.graph.impressions.position_of([source, target])?;
        let impression = self.graph.impressions.at(source, position);
        Some(HeldImpression {
            pair: self.held_pair([source, target]),
            count: impression.count,
            time: impression.last_shown,
            scorer: impression.scorer,
        })
    }

    fn held_pair(&self, endpoints: [Node; 2]) -> HeldPair {
        let [source, target] = endpoints.map(|node| self.graph.names.name(node).clone());
        HeldPair {
            source,
            target,
            direction: self.direction_of(endpoints),
        }
    }

    fn direction_of(&self, [source, _]: [Node; 2]) -> Direction {
        if source == self.node {
            Direction::Outgoing
        } else {
            Direction::Incoming
        }
    }
}

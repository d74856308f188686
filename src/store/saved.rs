//! What a checkpoint holds of each slot of the graph, and how a new store is filled from that.

use serde::{Deserialize, Serialize};

use super::{Store, Watermark};
use crate::event::{Id, Weight};
use crate::graph::{Edge, Graph, Layer, Node, TypedEdge};
use crate::kind::Side;

/// How many edges have their memory fetched together while a node is restored.
const PREFETCHED_EDGES: usize = 32;

/// All that the graph knows of one slot. Whatever joins two nodes is saved with the higher of their slots.
///
/// The serde form of this type is part of the checkpoint format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedNode {
    pub node: Node,
    /// The node's id, which is empty for a vacant slot.
    pub name: Id,
    pub side: Side,
    /// The edges of a simple graph, in a shorter form.
    pub plain_edges: Vec<PlainEdge>,
    /// The edges of any other kind of graph.
    pub typed_edges: Vec<TypedEdge>,
    /// The sender of each block, and the other node.
    pub blocks: Vec<[Node; 2]>,
    pub is_hidden: bool,
    /// The source of each dismissal, and its target.
    pub dismissals: Vec<[Node; 2]>,
}

/// An edge without a direction, a layer or a weight.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PlainEdge {
    neighbour: Node,
    /// When the edge was last seen.
    seen: i64,
}

impl SavedNode {
    /// Copies one slot (node number) of the graph for a checkpoint.
    ///
    /// An edge, a block or a dismissal joins two nodes. It is saved only with the higher of their slots, so that it is
    /// saved once.
    pub fn of(graph: &Graph, node: Node) -> Self {
        let mut saved = Self {
            node,
            ..Self::default()
        };
        // A slot that nothing refers to is saved as vacant, even if the event in progress has just given it an id.
        if graph.is_unreferenced(node) {
            return saved;
        }
        saved.name = graph.names.name(node).clone();
        saved.side = graph.names.side(node);
        saved.is_hidden = graph.withheld.is_hidden(node);

        let edges = graph.typed_edges_below(node);
        // Without directions, weights and layers, a shorter form will do. The lower endpoint of an edge comes first.
        if graph.kind().is_simple() {
            let plain = |edge: &TypedEdge| PlainEdge {
                neighbour: edge.endpoints[0],
                seen: edge.seen,
            };
            saved.plain_edges = edges.iter().map(plain).collect();
        } else {
            saved.typed_edges = edges;
        }

        for other in graph.blocks.of(node).filter(|&other| other < node) {
            for [sender, receiver] in [[node, other], [other, node]] {
                if graph.blocks.is_sent(sender, receiver) {
                    saved.blocks.push([sender, receiver]);
                }
            }
        }
        let dismissals = graph.withheld.dismissals(node);
        saved.dismissals = dismissals.filter(|&pair| belongs_to(node, pair)).collect();
        saved
    }
}

/// Whether a pair is one that is saved with `node`.
fn belongs_to(node: Node, [left, right]: [Node; 2]) -> bool {
    left != right && left.max(right) == node
}

impl Store {
    /// Readies a new store for the `slots` nodes of a checkpoint. Triangles are not counted until
    /// [`Store::finish_counting`].
    ///
    /// Layers (edge types) may be numbered differently here than in the checkpoint, so this returns the present layer
    /// for each saved number.
    pub fn begin_restoring(
        &mut self,
        slots: usize,
        watermark: Watermark,
        layer_names: &[Id],
    ) -> Vec<Layer> {
        self.graph.defer_counting();
        self.graph.grow_to(slots);
        self.watermark = watermark;
        if self.graph.kind().layering.is_none() {
            return vec![Layer::PREDICTED];
        }
        let names = layer_names.iter();
        names.map(|name| self.graph.layers.intern(name)).collect()
    }

    /// Restores one node from a checkpoint, with the edges, blocks and dismissals that join it to nodes in lower slots.
    /// Fails if the data is corrupt.
    ///
    /// `after_edit` is called after each edge, so that scorers can queue the change. `layers` maps the saved layer
    /// numbers to this graph's, as [`Store::begin_restoring`] returned them.
    pub fn restore_node(
        &mut self,
        saved: SavedNode,
        layers: &[Layer],
        mut after_edit: impl FnMut(&Graph),
    ) -> Result<(), &'static str> {
        let node = saved.node;
        let mut edges = saved.typed_edges;
        let plain_edges = saved.plain_edges.iter();
        edges.extend(plain_edges.map(|edge| TypedEdge::plain([edge.neighbour, node], edge.seen)));

        let withheld_pairs = saved.blocks.iter().chain(&saved.dismissals).copied();
        let mut pairs = edges
            .iter()
            .map(|edge| edge.endpoints)
            .chain(withheld_pairs);
        if node.index() >= self.graph.slots() || !pairs.all(|pair| belongs_to(node, pair)) {
            return Err("a node's number is out of range");
        }
        if !saved.name.is_empty() && !self.graph.names.assign(node, saved.side, &saved.name) {
            return Err("a node stands twice");
        }

        for edges in edges.chunks(PREFETCHED_EDGES) {
            self.graph
                .prefetch_for_adds(edges.iter().map(|edge| edge.endpoints));
            for &edge in edges {
                self.insert_edge(self.with_renumbered_layer(edge, layers)?);
                after_edit(&self.graph);
            }
        }
        for [sender, other] in saved.blocks {
            self.graph.blocks.insert(sender, other);
        }
        for pair in saved.dismissals {
            self.graph.withheld.set_dismissed(pair, true);
        }
        self.graph.withheld.set_hidden(node, saved.is_hidden);
        Ok(())
    }

    /// Translates the layer (edge type) of an edge from a checkpoint to this graph's numbering, by the table `layers`.
    ///
    /// Fails if no event could have made the edge: its layer is unknown or weighs 0, or its weight is out of range.
    fn with_renumbered_layer(
        &self,
        edge: TypedEdge,
        layers: &[Layer],
    ) -> Result<TypedEdge, &'static str> {
        if let Some(&layer) = layers.get(edge.layer.0 as usize)
            && self.graph.layers[layer].weight > 0.0
            && Weight::RANGE.contains(&edge.weight)
        {
            return Ok(TypedEdge { layer, ..edge });
        }
        Err("a tie's layer or weight is out of range")
    }

    /// Ends a restore from a checkpoint. It puts the slots that have no id on the free list, and checks for corruption:
    /// a slot must have an id exactly if something refers to it, and its edges must suit its side of a bipartite graph.
    pub fn finish_restoring(&mut self) -> Result<(), &'static str> {
        let graph = &mut self.graph;
        for node in (0..graph.slots()).rev().map(Node::at) {
            let is_vacant = graph.names.is_vacant(node);
            if is_vacant != graph.is_unreferenced(node) || !has_edges_of_its_side(graph, node) {
                return Err("its nodes and links do not match");
            }
            if is_vacant {
                graph.names.recycle(node);
            }
        }
        Ok(())
    }
}

/// Checks a restored node. In a bipartite graph, each of its edges must cross to the other side, and run from the
/// source side to the target side. In any other graph, every node must be on the source side.
fn has_edges_of_its_side(graph: &Graph, node: Node) -> bool {
    let side = graph.names.side(node);
    if !graph.kind().is_bipartite() {
        return side == Side::Source;
    }
    let runs_backwards = |edge: Edge| match side {
        Side::Source => edge.is_incoming(),
        Side::Target => edge.is_outgoing(),
    };
    let is_sound = |&edge: &Edge| graph.names.side(edge.node) != side && !runs_backwards(edge);
    graph.adjacency_list(node).iter().all(is_sound)
}

//! Finds the neighbours that a source shares with each of its suggestions, for their reasons.

use crate::graph::{Edge, Graph, Node};
use crate::kind::Shape;
use crate::score::{Scored, Scratch, TopK};

/// How many nodes of one kind are named for a suggestion, at most.
pub const MAX_NAMED: usize = 8;
/// A lookup in a long adjacency list takes as long as scanning this many of its edges.
const EDGES_PER_LOOKUP: usize = 24;

/// Some nodes that lie between a source and a target.
pub struct Middles {
    /// The count includes the nodes that the source must not be shown.
    pub count: usize,
    /// A few of the nodes that the source may be shown, those with the fewest edges first.
    pub rarest: Vec<Scored>,
}

/// What a source has in common with one target.
pub struct CommonNeighbours {
    pub all: Middles,
    /// In a directed graph, the nodes that the source has an edge to, and that have an edge to the target.
    pub followers: Middles,
}

/// Finds the common neighbours of `source` and each of `targets`, in the order of the targets.
///
/// The rarest are chosen among the last `compared` in each target's adjacency list. A walk keeps the neighbours with few
/// edges at the end of that list, so a limit seldom changes much, and it spares comparing a hub's thousands.
pub fn common_neighbours(
    graph: &Graph,
    source: Node,
    targets: &[Node],
    compared: usize,
    scratch: &mut Scratch,
) -> Vec<CommonNeighbours> {
    let source_edges = graph.adjacency_list(source);
    let is_directed = graph.kind().shape == Shape::Directed;
    scratch.neighbours.grow_to(graph.slots());
    scratch.followed.grow_to(graph.slots());
    scratch.neighbours.extend(graph.neighbours(source));
    if is_directed {
        let outgoing = source_edges.iter().filter(|edge| edge.is_outgoing());
        scratch.followed.extend(outgoing.map(|edge| edge.node));
    }

    let mut shared_edges = Vec::new();
    let mut found = Vec::with_capacity(targets.len());
    graph.for_each_adjacency_list(
        targets,
        |&target| target,
        |&target| {
            find_shared_edges(graph, source, target, scratch, &mut shared_edges);
            let from_followers = shared_edges
                .iter()
                .filter(|edge| edge.is_incoming() && scratch.followed.contains(edge.node));
            found.push(CommonNeighbours {
                all: Middles::of(graph, source, shared_edges.iter(), compared),
                followers: Middles::of(graph, source, from_followers, compared),
            });
        },
    );

    for marks in [&mut scratch.neighbours, &mut scratch.followed] {
        marks.clear_quickly(graph.neighbours(source), source_edges.len());
    }
    found
}

/// Fills `shared_edges` with the edges of `target` that lead to neighbours of `source`, which `scratch` has marked.
fn find_shared_edges(
    graph: &Graph,
    source: Node,
    target: Node,
    scratch: &Scratch,
    shared_edges: &mut Vec<Edge>,
) {
    let edges = graph.adjacency_list(target);
    shared_edges.clear();
    if edges.len() > EDGES_PER_LOOKUP * graph.degree(source) {
        let positions = graph
            .neighbours(source)
            .filter_map(|neighbour| graph.position(target, neighbour));
        shared_edges.extend(positions.map(|position| edges[position]));
    } else {
        let is_shared = |edge: &&Edge| scratch.neighbours.contains(edge.node);
        shared_edges.extend(edges.iter().filter(is_shared));
    }
}

impl Middles {
    /// Counts the nodes that `edges` lead to, and picks those to name to `source` among the last `compared`.
    fn of<'a>(
        graph: &Graph,
        source: Node,
        edges: impl DoubleEndedIterator<Item = &'a Edge> + Clone,
        compared: usize,
    ) -> Self {
        let mut rarest = TopK::new(graph, MAX_NAMED);
        for edge in edges.clone().rev().take(compared) {
            rarest.offer_by_rarity(source, edge.node);
        }
        Self {
            count: edges.count(),
            rarest: rarest.into_entries(),
        }
    }
}

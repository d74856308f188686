//! The further reasons that `blend`, or a graph with directions, sides, weights or layers, can give for a pair's score.
//!
//! They are the typed edges around the pair, and a sentence such as `follows you; followed by ana and bo`. The doc
//! comments of the serialised types are part of the OpenAPI document, which calls a typed edge a tie.

use std::cmp::Reverse;

use serde::Serialize;

use super::cause_phrase::cause_phrase;
use super::common_neighbours::{CommonNeighbours, Middles};
use crate::event::Id;
use crate::graph::{Graph, Layer, Node, TypedEdge, UNTIMED, lower_first};
use crate::kind::Shape;
use crate::score::{Cause, Scored};

/// How many ids or layers a sentence names before it only counts the rest.
const MAX_NAMES_IN_SENTENCE: usize = 3;
/// How many of the typed edges between two nodes are shown at most.
const MAX_EDGES_PER_PAIR: usize = 4;

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema), schema(as = TieReasons))]
pub struct EdgeReasons {
    /// All of it in a few words, addressed to the source.
    #[cfg_attr(feature = "cli", schema(required = false))]
    pub reason: String,
    #[serde(flatten)]
    #[cfg_attr(feature = "cli", schema(value_type = Follows))]
    follows: Option<Follows>,
    /// Between the two, and between either and the nodes of `via` and `mutual`. A simple graph has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "cli", schema(value_type = Vec<NamedEdge>, required = false))]
    ties: Option<Vec<NamedEdge>>,
}

/// Ties of the predicted layer, in a directed graph.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
struct Follows {
    #[cfg_attr(feature = "cli", schema(required = false))]
    follows_you: bool,
    /// Nodes that the source has a tie to and that have one to the target, those with the fewest links first.
    #[cfg_attr(feature = "cli", schema(value_type = Vec<String>, required = false))]
    followed_by: Vec<Id>,
    #[cfg_attr(feature = "cli", schema(required = false))]
    followed_by_count: usize,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema), schema(as = NamedTie))]
struct NamedEdge {
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    source: Id,
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    target: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "cli", schema(value_type = Option<String>))]
    layer: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f32>,
}

impl EdgeReasons {
    /// Describes how `source` and `target` are connected, by a sentence for the user and the edges that back it up.
    ///
    /// `via` holds the neighbours of `source` that contribute most to the score, and `cause` is what a learned scorer
    /// gives as the main reason. Without one, a simple graph has no more to say, and this returns `None`.
    pub fn new(
        graph: &Graph,
        source: Node,
        target: Node,
        via: &[Scored],
        common: &CommonNeighbours,
        cause: Option<Cause>,
    ) -> Option<Self> {
        if graph.kind().is_simple() && cause.is_none() {
            return None;
        }
        let follows = match graph.kind().shape {
            Shape::Directed => Some(Follows {
                follows_you: graph.has_predicted_edge(target, source),
                followed_by: ids_of(graph, &common.followers.rarest),
                followed_by_count: common.followers.count,
            }),
            Shape::Undirected | Shape::Bipartite => None,
        };

        let common = &common.all;
        let mut phrases = direct_phrases(graph, source, target);
        // Common neighbours are always worth telling. Longer paths are told only if they are the cause.
        if common.count > 0 || cause.is_none_or(|cause| cause == Cause::Paths) {
            phrases.extend(indirect_phrase(
                graph,
                target,
                follows.as_ref(),
                via,
                common,
            ));
        }
        phrases.extend(cause.and_then(|cause| cause_phrase(graph, cause)));

        Some(Self {
            reason: phrases.join("; "),
            follows,
            ties: (!graph.kind().is_simple())
                .then(|| edges_around(graph, [source, target], via, common)),
        })
    }

    /// Describes a suggestion for a visitor, who has no edges to show. Returns `None` on a simple graph if there is no
    /// `cause`.
    ///
    /// The seeds in `mutual` are adjacent to the suggestion, and are always named. Those in `via` have led to it, and
    /// are named if there is nothing else to say.
    pub fn for_visitor(
        graph: &Graph,
        mutual: &[Id],
        via: &[Id],
        cause: Option<Cause>,
    ) -> Option<Self> {
        if graph.kind().is_simple() && cause.is_none() {
            return None;
        }
        let mut phrases = Vec::new();
        if !mutual.is_empty() {
            phrases.push(format!("linked to {}", join_names(mutual, mutual.len())));
        }
        phrases.extend(cause.and_then(|cause| cause_phrase(graph, cause)));
        if phrases.is_empty() {
            let of_unnamed_seeds = || cause.and_then(|_| cause_phrase(graph, Cause::DistantPaths));
            phrases.extend(via_phrase(graph, via).or_else(of_unnamed_seeds));
        }
        Some(Self {
            reason: phrases.join("; "),
            follows: None,
            ties: (!graph.kind().is_simple()).then(Vec::new),
        })
    }
}

impl NamedEdge {
    /// Gives an edge the ids of its endpoints. Its layer and weight are shown only if the kind of graph has them.
    fn new(graph: &Graph, edge: TypedEdge) -> Self {
        let [source, target] = edge.endpoints;
        let mut named = Self {
            source: graph.names.name(source).clone(),
            target: graph.names.name(target).clone(),
            layer: None,
            weight: None,
        };
        if graph.kind().layering.is_some() {
            named.layer = Some(graph.layers[edge.layer].name.clone());
        }
        if graph.kind().is_weighted {
            named.weight = Some(edge.weight);
        }
        named
    }
}

/// The edges between a source and a target, and between either and the nodes that their reasons name.
fn edges_around(
    graph: &Graph,
    [source, target]: [Node; 2],
    via: &[Scored],
    common: &Middles,
) -> Vec<NamedEdge> {
    /// A middle node usually has up to two edges with the source, and two with the target.
    const EDGES_PER_MIDDLE: usize = 4;

    let middles = middle_nodes(via, common);
    let mut edges = Vec::with_capacity(EDGES_PER_MIDDLE * (middles.len() + 1));
    push_heaviest_edges(graph, [source, target], &mut edges);
    for middle in middles {
        if middle != source && middle != target {
            push_heaviest_edges(graph, [source, middle], &mut edges);
            push_heaviest_edges(graph, [middle, target], &mut edges);
        }
    }
    edges
}

/// The nodes that are named in `via` or among the common neighbours, once each and in the order of their slots.
fn middle_nodes(via: &[Scored], common: &Middles) -> Vec<Node> {
    let mut nodes = Vec::from_iter(via.iter().chain(&common.rarest).map(|entry| entry.node));
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// Appends a few of the edges between two nodes, to show as reasons. Those of the layer (edge type) that is being predicted
/// come first, and then the heaviest others.
fn push_heaviest_edges(graph: &Graph, pair: [Node; 2], named: &mut Vec<NamedEdge>) {
    let [low, high] = lower_first(pair);
    let kind = graph.kind();
    // Without layers and weights, one entry of an adjacency list says all that is shown.
    if kind.layering.is_none() && !kind.is_weighted {
        let Some(entry) = graph.edge_between(low, high) else {
            return;
        };
        if entry.is_outgoing() {
            named.push(NamedEdge::new(
                graph,
                TypedEdge::plain([low, high], UNTIMED),
            ));
        }
        if entry.is_incoming() && kind.is_directed() {
            named.push(NamedEdge::new(
                graph,
                TypedEdge::plain([high, low], UNTIMED),
            ));
        }
        return;
    }

    let mut edges = graph.typed_edges_between(low, high);
    edges.sort_by_key(|edge| {
        let is_of_other_layer = edge.layer != Layer::PREDICTED;
        let weight = edge.weight * graph.layers[edge.layer].weight;
        // The bits of floats that are not negative sort as their values do.
        (is_of_other_layer, Reverse(weight.to_bits()))
    });
    let shown = edges.into_iter().take(MAX_EDGES_PER_PAIR);
    named.extend(shown.map(|edge| NamedEdge::new(graph, edge)));
}

/// How to tell the source about the edges that run in one direction between it and the target.
struct Wording {
    /// The endpoints of those edges, in the order in which the graph stores them.
    endpoints: [Node; 2],
    /// The whole phrase, for a graph without layers.
    without_layers: &'static str,
    /// The start of the phrase, which the names of the layers complete.
    before_layers: &'static str,
}

/// The words with which a suggestion's reason tells `source` of edges that it already has with `target`. There is one
/// entry for each direction that this kind of graph can have.
fn wordings(graph: &Graph, source: Node, target: Node) -> Vec<Wording> {
    match graph.kind().shape {
        Shape::Undirected => vec![Wording {
            endpoints: graph.kind().orient([source, target]),
            without_layers: "tied to you already",
            before_layers: "tied to you in",
        }],
        Shape::Directed => vec![
            Wording {
                endpoints: [target, source],
                without_layers: "follows you",
                before_layers: "has a tie to you in",
            },
            Wording {
                endpoints: [source, target],
                without_layers: "you follow them already",
                before_layers: "you have a tie to them in",
            },
        ],
        Shape::Bipartite => vec![Wording {
            endpoints: [source, target],
            without_layers: "you have chosen it before",
            before_layers: "you have a tie to it in",
        }],
    }
}

/// Describes the edges that already join `source` and `target`, for a suggestion's reason, as in `follows you`. There
/// is one phrase for each direction that has any, and it names the layers (edge types) if the graph has them.
fn direct_phrases(graph: &Graph, source: Node, target: Node) -> Vec<String> {
    let edges = graph.typed_edges_between(source, target);
    let mut phrases = Vec::new();
    for wording in wordings(graph, source, target) {
        let layers: Vec<Id> = edges
            .iter()
            .filter(|edge| edge.endpoints == wording.endpoints)
            .map(|edge| graph.layers[edge.layer].name.clone())
            .collect();
        if layers.is_empty() {
            continue;
        }
        if graph.kind().layering.is_some() {
            let layers = join_names(&layers, layers.len());
            phrases.push(format!("{} {layers}", wording.before_layers));
        } else {
            phrases.push(wording.without_layers.to_owned());
        }
    }
    phrases
}

/// Describes the most telling way in which other nodes connect the source to `target`, if any do.
///
/// The first choice is the nodes that the source follows and that follow `target`. Then come the common neighbours, and
/// last `via`, the source's neighbours that contribute most to the score. `follows` is `None` unless the graph is
/// directed. The phrase becomes part of a suggestion's reason.
fn indirect_phrase(
    graph: &Graph,
    target: Node,
    follows: Option<&Follows>,
    via: &[Scored],
    common: &Middles,
) -> Option<String> {
    if let Some(follows) = follows
        && follows.followed_by_count > 0
    {
        let followers = join_names(&follows.followed_by, follows.followed_by_count);
        return Some(match &graph.kind().layering {
            None => format!("followed by {followers}"),
            Some(layering) => format!("has a tie in {} from {followers}", layering.predicted),
        });
    }

    if common.count > 0 {
        let neighbours = join_names(&ids_of(graph, &common.rarest), common.count);
        return Some(format!("linked to {neighbours}, as you are"));
    }

    let others = Vec::from_iter(via.iter().copied().filter(|entry| entry.node != target));
    via_phrase(graph, &ids_of(graph, &others))
}

/// Describes the source's neighbours that contribute most to a suggestion, if there are any.
fn via_phrase(graph: &Graph, via: &[Id]) -> Option<String> {
    if via.is_empty() {
        return None;
    }
    let others = join_names(via, via.len());
    if graph.kind().is_bipartite() {
        Some(format!("chosen by others who chose {others}"))
    } else {
        Some(format!("reached through {others}"))
    }
}

/// The ids of scored nodes, in the same order.
pub fn ids_of(graph: &Graph, entries: &[Scored]) -> Vec<Id> {
    entries
        .iter()
        .map(|entry| graph.names.name(entry.node).clone())
        .collect()
}

/// Joins names for a sentence, as in `ana, bo and cy` or `ana, bo, cy and 4 more`.
///
/// `total` also counts the nodes that are missing from `names`. If none may be named, only their number is given.
fn join_names(names: &[Id], total: usize) -> String {
    let shown = &names[..names.len().min(MAX_NAMES_IN_SENTENCE)];
    match shown {
        [] if total == 1 => "1 other".to_owned(),
        [] => format!("{total} others"),
        _ if total > shown.len() => {
            format!("{} and {} more", shown.join(", "), total - shown.len())
        }
        [only] => only.to_string(),
        [first @ .., last] => format!("{} and {last}", first.join(", ")),
    }
}

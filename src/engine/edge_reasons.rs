//! Reasons in the terms of a graph that has directions, sides, weights or layers.

use serde::Serialize;

use crate::event::Id;
use crate::graph::{Graph, Layer, Node, TypedEdge};
use crate::kind::Shape;
use crate::score::{Scored, TopK};

/// How many nodes `followed_by` names, and how many ids or layers a sentence does.
const FOLLOWED_BY: usize = 8;
const IN_SENTENCE: usize = 3;
/// How many of one link's ties are shown.
const TIES_OF_LINK: usize = 4;

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct TieReasons {
    /// All of it in a few words, addressed to the source.
    #[cfg_attr(feature = "cli", schema(required = false))]
    pub reason: String,
    #[serde(flatten)]
    #[cfg_attr(feature = "cli", schema(value_type = Follows))]
    follows: Option<Follows>,
    /// Between the two, and between either and the nodes of `via` and `mutual`.
    #[cfg_attr(feature = "cli", schema(required = false))]
    ties: Vec<NamedTie>,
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
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
struct NamedTie {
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

impl TieReasons {
    /// `mutual` are how many neighbours the two share, and a few of them.
    pub fn new(
        graph: &Graph,
        pair: [Node; 2],
        via: &[Scored],
        mutual: (usize, &[Scored]),
    ) -> Option<Self> {
        if graph.kind().is_simple() {
            return None;
        }
        let mut bridges = Vec::from_iter(via.iter().chain(mutual.1).map(|entry| entry.node));
        bridges.sort_unstable();
        bridges.dedup();
        bridges.retain(|bridge| !pair.contains(bridge));
        let links = bridges
            .into_iter()
            .flat_map(|bridge| [[pair[0], bridge], [bridge, pair[1]]]);
        let ties = std::iter::once(pair)
            .chain(links)
            .flat_map(|endpoints| weightiest_ties(graph, endpoints));
        let follows = (graph.kind().shape == Shape::Directed).then(|| Follows::new(graph, pair));
        let mut phrases = direct_phrases(graph, pair);
        phrases.extend(indirect_phrase(
            graph,
            pair[1],
            follows.as_ref(),
            via,
            mutual,
        ));
        Some(Self {
            reason: phrases.join("; "),
            follows,
            ties: ties.map(|tie| NamedTie::new(graph, tie)).collect(),
        })
    }
}

impl Follows {
    fn new(graph: &Graph, [source, target]: [Node; 2]) -> Self {
        let (mut rarest, mut followed_by_count) = (TopK::new(graph, FOLLOWED_BY), 0);
        for node in graph.common_neighbours(source, target) {
            if graph.has_predicted_edge(source, node) && graph.has_predicted_edge(node, target) {
                rarest.offer_by_rarity(source, node);
                followed_by_count += 1;
            }
        }
        let followed_by = ids(graph, &rarest.into_entries());
        Self {
            follows_you: graph.has_predicted_edge(target, source),
            followed_by,
            followed_by_count,
        }
    }
}

impl NamedTie {
    fn new(graph: &Graph, tie: TypedEdge) -> Self {
        let ([source, target], kind) = (
            tie.endpoints.map(|end| graph.names.name(end).clone()),
            graph.kind(),
        );
        let layer = kind
            .layering
            .as_ref()
            .map(|_| graph.layers[tie.layer].name.clone());
        Self {
            source,
            target,
            layer,
            weight: kind.is_weighted.then_some(tie.weight),
        }
    }
}

/// Those of the predicted layer come first.
fn weightiest_ties(graph: &Graph, [left, right]: [Node; 2]) -> impl Iterator<Item = TypedEdge> {
    let mut ties = graph.typed_edges_between(left, right);
    let weight = |tie: &TypedEdge| tie.weight * graph.layers[tie.layer].weight;
    ties.sort_by_key(|tie| (tie.layer != Layer::PREDICTED, !weight(tie).to_bits()));
    ties.into_iter().take(TIES_OF_LINK)
}

/// What joins the two already.
fn direct_phrases(graph: &Graph, [source, target]: [Node; 2]) -> Vec<String> {
    let (shape, ties) = (
        graph.kind().shape,
        graph.typed_edges_between(source, target),
    );
    let sides = match shape {
        Shape::Undirected => {
            vec![(
                graph.kind().orient([source, target]),
                "tied to you already",
                "tied to you in",
            )]
        }
        Shape::Directed => vec![
            ([target, source], "follows you", "has a tie to you in"),
            (
                [source, target],
                "you follow them already",
                "you have a tie to them in",
            ),
        ],
        Shape::Bipartite => vec![(
            [source, target],
            "you have chosen it before",
            "you have a tie to it in",
        )],
    };
    let mut phrases = Vec::new();
    for (endpoints, plain, layered) in sides {
        let layers = ties
            .iter()
            .filter(|tie| tie.endpoints == endpoints)
            .map(|tie| graph.layers[tie.layer].name.clone());
        match Vec::from_iter(layers) {
            layers if layers.is_empty() => {}
            _ if graph.kind().layering.is_none() => phrases.push(plain.to_owned()),
            layers => phrases.push(format!("{layered} {}", listed(&layers, layers.len()))),
        }
    }
    phrases
}

/// The most telling way in which others join the two.
fn indirect_phrase(
    graph: &Graph,
    target: Node,
    follows: Option<&Follows>,
    via: &[Scored],
    (common, mutual): (usize, &[Scored]),
) -> Option<String> {
    let via = ids(
        graph,
        &Vec::from_iter(via.iter().copied().filter(|entry| entry.node != target)),
    );
    Some(
        match (
            follows.filter(|follows| follows.followed_by_count > 0),
            &graph.kind().layering,
        ) {
            (Some(it), None) => format!(
                "followed by {}",
                listed(&it.followed_by, it.followed_by_count)
            ),
            (Some(it), Some(layering)) => {
                format!(
                    "has a tie in {} from {}",
                    layering.predicted,
                    listed(&it.followed_by, it.followed_by_count)
                )
            }
            _ if common > 0 => format!(
                "linked to {}, as you are",
                listed(&ids(graph, mutual), common)
            ),
            _ if via.is_empty() => return None,
            _ if graph.kind().is_bipartite() => {
                format!("chosen by others who chose {}", listed(&via, via.len()))
            }
            _ => format!("reached through {}", listed(&via, via.len())),
        },
    )
}

fn ids(graph: &Graph, entries: &[Scored]) -> Vec<Id> {
    entries
        .iter()
        .map(|entry| graph.names.name(entry.node).clone())
        .collect()
}

/// `ana, bo and cy`, or `ana, bo, cy and 4 more`. If none may be named, only their number is given.
fn listed(names: &[Id], count: usize) -> String {
    match &names[..names.len().min(IN_SENTENCE)] {
        [] => format!("{count} {}", if count == 1 { "other" } else { "others" }),
        shown if count > shown.len() => {
            format!("{} and {} more", shown.join(", "), count - shown.len())
        }
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        shown => shown.concat(),
    }
}

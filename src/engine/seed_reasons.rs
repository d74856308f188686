//! Says which seeds have led to each suggestion for a visitor.

use super::common_neighbours::MAX_NAMED;
use super::edge_reasons::{EdgeReasons, ids_of};
use super::explain::Reasons;
use crate::graph::{Eligibility, Graph, Node};
use crate::score::{Grounds, Scored, TopK, VIA};

/// How many of the latest seeds are searched for paths of two steps to a suggestion. Each costs an intersection of two
/// adjacency lists for every suggestion.
const SEARCHED_SEEDS: usize = 32;

/// The reasons for each of `suggestions`, which were made for a visitor with these `seeds`.
///
/// The visitor's neighbours are its seeds, so `common` counts the seeds that are adjacent to a suggestion. `via` has the
/// seeds from which a plain random walk of one or two steps most often ends there, unless the scorer has
/// given `grounds` that name seeds of their own.
pub fn reasons_for_visitor(
    graph: &Graph,
    seeds: &[Node],
    eligibility: Eligibility,
    suggestions: &[Scored],
    grounds: Option<Vec<Grounds>>,
) -> Vec<Reasons> {
    let mut grounds = grounds.into_iter().flatten();
    let reasons_for = |suggestion: &Scored| {
        let target = suggestion.node;
        let mut common = 0;
        let mut mutual = TopK::new(graph, MAX_NAMED);
        let mut via = TopK::new(graph, VIA);
        for (age, &seed) in seeds.iter().rev().enumerate() {
            let is_adjacent = graph.are_adjacent(seed, target);
            common += usize::from(is_adjacent);
            if !eligibility.may_name(seed) {
                continue;
            }
            let per_edge = 1.0 / graph.degree(seed) as f32;
            let mut paths = f32::from(is_adjacent);
            if is_adjacent {
                mutual.offer(seed, per_edge);
            }
            if age < SEARCHED_SEEDS {
                paths += two_step_paths(graph, seed, target);
            }
            via.offer(seed, paths * per_edge);
        }
        let grounds = grounds.next();
        let via = match &grounds {
            Some(grounds) if common == 0 && !grounds.via.is_empty() => ids_of(graph, &grounds.via),
            _ => ids_of(graph, &via.into_entries()),
        };
        let cause = grounds.as_ref().map(|grounds| grounds.cause);
        let mutual = ids_of(graph, &mutual.into_entries());
        Reasons {
            common,
            signals: grounds.map(|grounds| grounds.signals).unwrap_or_default(),
            edge_reasons: EdgeReasons::for_visitor(graph, &mutual, &via, cause),
            mutual,
            via,
        }
    };
    suggestions.iter().map(reasons_for).collect()
}

/// The paths of two steps between two nodes, each counted as 1 over the degree of its middle node.
fn two_step_paths(graph: &Graph, seed: Node, target: Node) -> f32 {
    // Double precision keeps the sum from depending on the order of the adjacency lists.
    let middles = graph.common_neighbours(seed, target);
    let shares = middles.map(|middle| 1.0 / graph.degree(middle) as f64);
    shares.sum::<f64>() as f32
}

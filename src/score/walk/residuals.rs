//! Bounds what the first two steps from a hub bring to the nodes that have no entry in the [hub table](super::hubs).
//!
//! A search can use a hub's row only if that bound lies below the scores of its suggestions. Where the suggestions are
//! no hubs, as among the pages of one web site, a single bound never does. So the few nodes that get most are listed as
//! **outliers**, and the bound has to hold only for the rest.

use super::bypass::{Bypass, Bypassed};
use super::crossing::EdgeReader;
use super::frontier::{Frontier, Recipients};
use super::hub_row::{HubEntries, Outlier, Residuals};
use super::lanes::{Lane, Lanes};
use super::largest::kth_largest;
use super::norms::rounding_error;
use crate::graph::Node;
use crate::score::Scored;

/// How many of a hub's neighbours are asked which other hubs they are adjacent to.
const SAMPLED_NEIGHBOURS: usize = 5;

/// Finds the outliers of `hub`, and the bounds for all other nodes that are not hubs. `entries` is what the hub's first
/// two steps bring to the hubs.
///
/// A bound need only be small beside the scores that make a top-k list. So the walk that finds it may skip a share of
/// the row's [judged entry](judged_entry), and that share is added to the bound.
pub fn find_residuals(
    reader: EdgeReader,
    hub: Node,
    entries: &HubEntries,
    frontier: &mut Frontier,
) -> Residuals {
    let EdgeReader { walk, graph, .. } = reader;
    let tuning = &walk.tuning;
    let degree = graph.degree(hub);
    // If every node that can be suggested is a hub, the row leaves nothing out.
    if walk.hubs.include_all_offered(graph) {
        return Residuals {
            outliers: Box::default(),
            bounds: Lanes::ZERO,
            are_small: true,
            degree,
        };
    }

    let judged_entry = judged_entry(reader, hub, entries);
    let skipped_shares = Lanes {
        forward: tuning.skipped_forward_share,
        backward: tuning.skipped_backward_share,
    };
    // Larger hubs skip less. Their tighter bounds take longer to find, but spare searches the most edges.
    let tightening =
        (tuning.large_hub_degree / degree as f32).clamp(tuning.least_skipped_part, 1.0);
    let skipped_by_lane = skipped_shares * tightening * judged_entry;

    let mut outliers = Vec::new();
    let mut are_small = false;
    let bounds = Lanes::from_fn(|lane| {
        let skipped = skipped_by_lane.get(lane);
        let receivers = walk_to_non_hubs(reader, hub, lane, skipped, frontier);
        if let Lane::Forward = lane {
            let highest = receivers
                .iter()
                .map(|entry| entry.score)
                .fold(0.0, f32::max);
            are_small = skipped + highest < judged_entry.forward;
        }

        // A node that gets far less than the judged entry is not worth listing.
        let mut least_outlier = tuning.least_outlier_share * judged_entry.get(lane);
        // Nor is any node, if crossing the hub's edges is cheap.
        if (degree as f32) < tuning.least_loose_shortcut_degree {
            least_outlier = f32::MAX;
        }
        let scores = receivers.iter().map(|entry| entry.score);
        let limit = kth_largest(scores, tuning.outliers + 1, least_outlier, &mut Vec::new());
        let mut highest_unlisted = 0.0_f32;
        for &Scored { node, score } in &receivers {
            if score > limit {
                outliers.push(node);
            } else {
                highest_unlisted = highest_unlisted.max(score);
            }
        }
        // The sums were rounded, so the true highest mass may be slightly above the one found.
        skipped + highest_unlisted * (1.0 + rounding_error(0))
    });
    outliers.sort_unstable();
    outliers.dedup();
    Residuals {
        outliers: measure_outliers(reader, hub, outliers.into_iter()),
        bounds,
        are_small,
        degree,
    }
}

/// Works out exactly what the first two steps from `hub` bring to each of `nodes`.
pub fn measure_outliers(
    reader: EdgeReader,
    hub: Node,
    nodes: impl Iterator<Item = Node>,
) -> Box<[Outlier]> {
    let EdgeReader { walk, graph, .. } = reader;
    let mut bypass = Bypass::default();
    bypass.begin(std::iter::once(Bypassed {
        node: hub,
        mass: walk.transitions.factors[hub].departure_mass(),
    }));
    let outliers = nodes.map(|node| Outlier {
        node,
        degree: graph.degree(node) as u32,
        received: bypass.total(walk, graph, node).rounded(),
    });
    outliers.collect()
}

/// Estimates, for each lane, the lowest entry of a hub's row that is still among the suggestions of a neighbour. The
/// estimate is 0 if too few hubs are in reach to fill a top-k list.
///
/// Other hubs that most of the neighbours are adjacent to do not count, because they are no candidates.
fn judged_entry(reader: EdgeReader, hub: Node, entries: &HubEntries) -> Lanes {
    let EdgeReader { walk, graph, .. } = reader;
    let edges = graph.adjacency_list(hub);
    let edges_to_hubs = walk.hubs.edges_to_hubs(walk.hub(hub));
    let edges_to_others = edges.get(edges_to_hubs..).unwrap_or_default();
    let spacing = edges_to_others.len().div_ceil(SAMPLED_NEIGHBOURS).max(1);
    let mut adjacent_samples = vec![0; walk.hubs.number_limit()];
    for sample in edges_to_others.iter().skip(spacing / 2).step_by(spacing) {
        for node in graph.neighbours(sample.node) {
            adjacent_samples[usize::from(walk.hub(node))] += 1;
        }
    }

    Lanes::from_fn(|lane| {
        let with_shares = entries.lane(lane).iter().zip(walk.hubs.in_shares());
        let scores = with_shares.map(|(entry, in_share)| entry * in_share);
        let of_candidates = scores
            .zip(&adjacent_samples)
            .filter(|&(_, &samples)| 2 * samples < SAMPLED_NEIGHBOURS)
            .map(|(score, _)| score);
        kth_largest(of_candidates, walk.tuning.judged_rank, 0.0, &mut Vec::new())
    })
}

/// Returns what the walks of one and two steps from `hub` bring to each node that is not a hub.
///
/// `lane` picks one direction: the walks from the hub, or those back to it. To save time, the second step leaves out
/// small contributions, up to `error_budget` for any one node.
fn walk_to_non_hubs(
    reader: EdgeReader,
    hub: Node,
    lane: Lane,
    error_budget: f32,
    frontier: &mut Frontier,
) -> Vec<Scored> {
    frontier.start(reader, hub, Lanes::only(lane));
    frontier.pruned_last_step(reader, error_budget, Recipients::NonHubs);
    let mut receivers = Vec::new();
    frontier.drain(|node, factors, earlier_steps, last_step| {
        if !factors.is_hub() {
            let score = earlier_steps + last_step as f32;
            receivers.push(Scored { node, score });
        }
    });
    receivers
}

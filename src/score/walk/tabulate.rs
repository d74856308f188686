//! Takes the first two steps from a hub, for its row of the [hub table](super::hubs).

use super::Walk;
use super::crossing::{Departure, EdgeReader};
use super::frontier::Frontier;
use super::hub_number::NOT_A_HUB;
use super::hub_row::{FirstStep, HubEntries, Residuals, SecondStep};
use super::lanes::{Lane, Lanes, Sum};
use super::residuals::{find_residuals, measure_outliers};
use crate::graph::{Graph, Node};

/// Whether a hub's second step may keep its old residuals, which take as long to find as the rest of its row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OldResiduals {
    /// The residuals must be true bounds for the present graph.
    Replace,
    /// The old residuals are kept until the hub's degree has moved by half.
    KeepIfClose,
}

/// Computes the one-step row of `hub` in the table of walks between hubs: for each adjacent hub, degree times
/// transition probability, in both directions (lanes). It also counts the edges that lead to hubs.
///
/// The hub's adjacency list must be sorted for pruning, which puts those edges first.
pub fn first_step(walk: &Walk, graph: &Graph, hub: Node) -> FirstStep {
    let transitions = &walk.transitions;
    let departure = transitions.factors[hub].departure_mass();
    let edges = graph.adjacency_list(hub);
    let edges_to_hubs = walk
        .norms
        .prefix_len(edges, walk.hubs.lowest_bucket(), |edge| edge.node);
    let positions: Vec<_> = (0..edges_to_hubs as u32).collect();

    let mut entries = HubEntries::zeros(walk.hubs.number_limit());
    transitions.for_each_edge_at(graph, hub, &positions, |neighbour, strengths| {
        let factors = transitions.factors[neighbour];
        if factors.is_hub() {
            let entry = departure * strengths * factors.symmetric_arrival_factors();
            for lane in Lane::BOTH {
                entries.lane_mut(lane)[usize::from(factors.rank.hub)] = entry.get(lane);
            }
        }
    });
    FirstStep {
        entries,
        edges_to_hubs,
    }
}

/// Computes the two-step row of `hub` in the table of walks between hubs, and its residuals: upper bounds on what those
/// steps bring to any node that is not a hub. The table must already hold every hub's first step.
///
/// Residuals take as long to find as the row, so `old_residuals` can allow the old ones to stay until the hub's degree
/// has moved by half.
pub fn second_step(
    walk: &Walk,
    graph: &Graph,
    hub: Node,
    old_residuals: OldResiduals,
    frontier: &mut Frontier,
) -> SecondStep {
    let reader = EdgeReader::allowing_stale(walk, graph);
    let entries = two_steps_to_hubs(reader, hub);
    let is_close = |old: &Residuals| old.degree.abs_diff(graph.degree(hub)) < old.degree / 2;
    let residuals = match &walk.hubs.row(walk.hub(hub)).residuals {
        Some(old) if old_residuals == OldResiduals::KeepIfClose && is_close(old) => {
            let nodes = old.outliers.iter().map(|outlier| outlier.node);
            Residuals {
                outliers: measure_outliers(reader, hub, nodes),
                ..*old
            }
        }
        _ => find_residuals(reader, hub, &entries, frontier),
    };
    SecondStep { entries, residuals }
}

/// Computes what the random walks of one and two steps from `hub` bring to each hub, in both directions (lanes), for
/// its row of the table of walks between hubs.
///
/// The result starts as the hub's one-step row. A second step that leaves from another hub is a multiple of that hub's
/// one-step row, which the table has. Only the second steps from other neighbours cross edges, and only those to hubs.
fn two_steps_to_hubs(reader: EdgeReader, hub: Node) -> HubEntries {
    let Walk {
        transitions, hubs, ..
    } = reader.walk;
    let own = transitions.factors[hub];
    let mut entries = hubs.row(own.rank.hub).one_step.clone();
    for values in &mut entries.by_lane {
        values.resize(hubs.number_limit(), 0.0);
    }

    let mut non_hubs = Vec::with_capacity(reader.graph.degree(hub));
    transitions.for_each_edge(reader.graph, hub, |neighbour, strengths| {
        let factors = transitions.factors[neighbour];
        let mass = own.departure_mass() * strengths * factors.passage_factor();
        if factors.is_hub() {
            let shares = mass / factors.departure_mass();
            let row = &hubs.row(factors.rank.hub).one_step;
            for lane in Lane::BOTH {
                transitions
                    .simd
                    .add_row(entries.lane_mut(lane), row.lane(lane), shares.get(lane));
            }
        } else {
            non_hubs.push(Departure {
                node: neighbour,
                hub: NOT_A_HUB,
                lowest_bucket: hubs.lowest_bucket(),
                mass,
                pmi_scale: factors.pmi_scale,
            });
        }
    });

    let mut sums = vec![Sum::default(); hubs.number_limit()];
    reader.cross_to_hubs(&non_hubs, &mut sums);
    for (number, sum) in sums.into_iter().enumerate() {
        // These factors turn the mass that arrives at a hub into its entry. A vacant number has no hub.
        let arrival = match hubs.node(number) {
            Some(node) => transitions.factors[node].symmetric_arrival_factors(),
            None => Lanes::ZERO,
        };
        let added = sum.rounded() * arrival;
        for lane in Lane::BOTH {
            entries.lane_mut(lane)[number] += added.get(lane);
        }
    }
    entries
}

//! Takes the first two steps from a hub, for its row of the [table](super::hubs).

use super::crossing::{Departure, Rows};
use super::frontier::{Frontier, Sender};
use super::hubs::{Lanes, Residuals};
use super::largest::kth_largest;
use super::norms::rounding;
use super::sum::Sum;
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node};

/// For each lane, what skipped links may add to its residual, as a share of its judged entry. Less lets more walks
/// use the row, and crosses more links.
const SKIPPED_SHARES: [f32; 2] = [0.25, 1.0];
/// Beyond the degree of a large hub, the shares fall in proportion to the degree, down to this part of them. The
/// busy neighbours of the largest hubs have suggestions that end far below the judged entry.
const LEAST_PART: f32 = 0.03;

pub type SecondStep = (Lanes, Residuals);

/// Also counts the links that lead to hubs.
pub fn first_step(walk: &Walk, graph: &Graph, hub: Node) -> (Lanes, usize) {
    let own = walk.transitions.factors[hub];
    let hub_links = walk.norms.prefix(
        graph.adjacency_list(hub),
        walk.hubs.lowest_bucket(),
        |link| link.node,
    );
    let mut lanes = [(); 2].map(|()| vec![0.0; walk.hubs.numbers()]);
    walk.transitions.for_each_edge_at(
        graph,
        hub,
        &Vec::from_iter(0..hub_links as u32),
        |node, strengths| {
            let (number, arrival) = (
                usize::from(walk.hub(node)),
                walk.transitions.factors[node].symmetric_arrival(),
            );
            for lane in (0..2).filter(|_| number != 0) {
                lanes[lane][number] = own.departure()[lane] * strengths[lane] * arrival[lane];
            }
        },
    );
    (lanes, hub_links)
}

/// Needs every hub's first step. Residuals take as long as the rest, so unless they must be exact the old
/// ones are kept until the degree has moved by half.
pub fn second_step(
    walk: &Walk,
    graph: &Graph,
    hub: Node,
    is_exact: bool,
    scratch: &mut WalkScratch,
) -> SecondStep {
    let (rows, frontier) = (
        Rows {
            walk,
            graph,
            may_be_stale: true,
        },
        &mut scratch.frontier,
    );
    let lanes = to_hubs(rows, hub);
    let (degree, old) = (graph.degree(hub), walk.hubs.row(walk.hub(hub)).residuals);
    if let Some(old) = old.filter(|old| !is_exact && old.degree.abs_diff(degree) < old.degree / 2) {
        return (lanes, old);
    }
    if walk.hubs.hold_all(graph) {
        return (
            lanes,
            Residuals {
                bounds: [0.0; 2],
                are_small: true,
                degree,
            },
        );
    }
    let scores = |lane: usize| {
        lanes[lane]
            .iter()
            .zip(walk.hubs.in_shares())
            .map(|(entry, share)| entry * share)
    };
    let levels =
        [0, 1].map(|lane| kth_largest(scores(lane), walk.tuning.judged_rank, 0.0, &mut Vec::new()));
    let bounds = [0, 1].map(|lane| {
        let skipped = SKIPPED_SHARES[lane]
            * (walk.tuning.large_hub_degree / degree as f32).clamp(LEAST_PART, 1.0)
            * levels[lane];
        // With too few hubs in reach to fill a list, no walk could use the row.
        if skipped == 0.0 {
            f32::MAX
        } else {
            skipped + highest_other(rows, hub, lane, skipped, frontier)
        }
    });
    (
        lanes,
        Residuals {
            bounds,
            are_small: bounds[0] < levels[0],
            degree,
        },
    )
}

fn to_hubs(rows: Rows, hub: Node) -> Lanes {
    let Walk {
        transitions, hubs, ..
    } = rows.walk;
    let (own, mut small_nodes) = (
        transitions.factors[hub],
        Vec::with_capacity(rows.graph.degree(hub)),
    );
    let mut lanes = hubs.row(own.rank.hub).one_step.clone();
    lanes
        .iter_mut()
        .for_each(|lane| lane.resize(hubs.numbers(), 0.0));
    transitions.for_each_edge(rows.graph, hub, |node, [out, back]| {
        let factors = transitions.factors[node];
        let Sender { mass, .. } = Sender::new(
            factors,
            [own.departure()[0] * out, own.departure()[1] * back],
        );
        if factors.rank.hub == 0 {
            let lowest = hubs.lowest_bucket();
            return small_nodes.push(Departure {
                node,
                hub: 0,
                lowest,
                mass,
                pmi_scale: factors.pmi_scale,
            });
        }
        for (lane, sums) in lanes.iter_mut().enumerate() {
            transitions.simd.add_row(
                sums,
                &hubs.row(factors.rank.hub).one_step[lane],
                mass[lane] / factors.departure()[lane],
            );
        }
    });
    let mut sums = vec![Sum::default(); hubs.numbers()];
    rows.cross_to_hubs(&small_nodes, &mut sums);
    for (number, Sum(sum)) in sums.into_iter().enumerate() {
        let arrival = hubs.node(number).map_or([0.0; 2], |node| {
            transitions.factors[node].symmetric_arrival()
        });
        (0..2).for_each(|lane| lanes[lane][number] += sum[lane] as f32 * arrival[lane]);
    }
    lanes
}

/// The highest value of one lane at a node that is no hub, less at most `skipped`.
fn highest_other(rows: Rows, hub: Node, lane: usize, skipped: f32, frontier: &mut Frontier) -> f32 {
    frontier.start(rows, hub, if lane == 0 { [1.0, 0.0] } else { [0.0, 1.0] });
    frontier.pruned_last_step(rows, skipped, false);
    let mut highest = 0.0_f32;
    frontier.drain(|_, factors, before, last| {
        highest = highest.max(if factors.rank.hub == 0 {
            before + last as f32
        } else {
            0.0
        })
    });
    highest * (1.0 + rounding(0))
}

//! How near a candidate is to the nodes that the source has dismissed, beside the nodes that it has chosen.

use super::PathSearch;
use super::completion::LONGEST_READ_LIST;
use crate::graph::Node;
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;
use crate::score::blend::sampling::highest_slots;

/// From how many of the nodes that the source has dismissed a walk starts too.
const DISMISSED_STARTS: usize = 32;
/// How many edges the walks from dismissed nodes may cross in all.
const DISMISSED_BUDGET: usize = 4000;

/// The mean probability that two steps of the plain walk lead to a candidate, from two kinds of start.
#[derive(Clone, Copy, Default)]
pub struct Contrast {
    /// The walk starts at a node that the source has dismissed.
    pub from_dismissed: f32,
    /// The walk starts at a neighbour of the source.
    pub from_chosen: f32,
}

impl PathSearch {
    /// Takes one step from each of a few nodes that the source has dismissed, and counts those nodes. The step to a
    /// candidate then tells how like them it is.
    pub(super) fn step_from_dismissed(&mut self, context: &Context, source: &Origin) {
        let Some(owner) = source.owner else {
            return;
        };
        let dismissed = context.graph.whole().withheld.dismissed_by(owner);
        let mut starts = highest_slots(dismissed, DISMISSED_STARTS);
        starts.retain(|&node| context.degree(node) > 0);
        starts.sort_unstable_by_key(|&node| (context.degree(node), node));

        let mut edges_crossed = 0;
        for node in starts {
            let degree = context.degree(node);
            edges_crossed += degree;
            if edges_crossed > DISMISSED_BUDGET {
                break;
            }
            self.summary.dismissed_starts += 1.0;
            for edge in context.edges_without_counts(node).iter() {
                self.walks.entry(edge.node).from_dismissed += (degree as f32).recip();
            }
        }
    }

    /// Completes both walks along the edges of `node`. The result is zeros without dismissals, and for the largest hubs.
    #[inline(always)]
    pub(super) fn contrast(&self, context: &Context, node: Node) -> Contrast {
        let summary = self.summary;
        if summary.dismissed_starts == 0.0 || context.degree(node) > LONGEST_READ_LIST {
            return Contrast::default();
        }
        // Double precision keeps the sums from depending on the order of the adjacency list.
        let mut from_dismissed = 0.0;
        let mut from_chosen = 0.0;
        for edge in context.edges_without_counts(node).iter() {
            let middle = self.walks.get(edge.node);
            from_dismissed += f64::from(middle.from_dismissed * middle.inverse_degree);
            from_chosen += f64::from(middle.two_steps_per_edge());
        }
        Contrast {
            from_dismissed: from_dismissed as f32 / summary.dismissed_starts,
            from_chosen: from_chosen as f32 / summary.walked_neighbours.max(1.0),
        }
    }
}

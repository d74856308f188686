//! Paths over recently used edges. They follow each node's latest partners, and so read no adjacency list.

use super::{NEIGHBOURS_ASKED_FOR_PARTNERS, PathSearch};
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;

/// The most nodes from which fresh paths take a third step.
const THIRD_STEP_STARTS: usize = 12;
/// How many of the source's latest partners have their sequels looked up.
const PARTNERS_ASKED_FOR_SEQUELS: usize = 2;

impl PathSearch {
    /// Adds up all kinds of fresh paths from the source.
    pub(super) fn follow_fresh_paths(&mut self, context: &Context, source: &Origin) {
        self.follow_two_fresh_edges(context, source);
        self.follow_fresh_second_edges(context);
        self.follow_fresh_third_edges(context, source);
        self.follow_sequels(context, source);
    }

    /// Follows the paths from the source to its partners, the few neighbours that it last had events with, and on to
    /// their partners. An edge's age counts the events since its last use, and its freshness falls with that age.
    ///
    /// Each path adds to three features of the node at its end: the freshness of both edges; that freshness by the
    /// events' directions, times the first edge's relative weight; and how close in time the two edges were used.
    fn follow_two_fresh_edges(&mut self, context: &Context, source: &Origin) {
        for first in context.partners_in(&source.record) {
            let strength = self.paths.get(first.node).strength;
            for second in context.partners(first.node) {
                // The freshness of this age is the product of the two edges' freshnesses, and takes only one root.
                let joint_age = (1.0 + first.age) * (1.0 + second.age) - 1.0;
                let fresh = freshness(joint_age);
                let paths = self.paths.entry(second.node);
                paths.fresh_both += fresh;
                paths.fresh_directed[first.direction()][second.direction()] += fresh * strength;
                paths.coincident += (1.0 + (first.age - second.age).abs()).recip();
            }
        }
    }

    /// Follows the paths of two steps whose second edge was used lately, however old the first is. They lead from the
    /// source's lowest-degree neighbours to the nodes that those last had events with, and count by that event's
    /// inverse age.
    fn follow_fresh_second_edges(&mut self, context: &Context) {
        for neighbour in self.neighbours.iter().take(NEIGHBOURS_ASKED_FOR_PARTNERS) {
            for second in context.partners(neighbour.edge.node) {
                self.paths.entry(second.node).fresh_second += (1.0 + second.age).recip();
            }
        }
    }

    /// Extends the most recently used paths of two steps, by their sum `fresh_both`, to the nodes that their ends last
    /// had events with. Each path adds the product of its edges' freshness, which falls with age, to `fresh_three`.
    fn follow_fresh_third_edges(&mut self, context: &Context, source: &Origin) {
        let by_freshness = self.paths.scored(|paths| paths.fresh_both);
        self.frontier
            .choose(source, THIRD_STEP_STARTS, by_freshness);
        context.prefetch_partners(self.frontier.nodes.iter().copied());
        for &node in &self.frontier.nodes {
            let fresh = self.paths.get(node).fresh_both;
            for third in context.partners(node) {
                self.paths.entry(third.node).fresh_three += fresh * freshness(third.age);
            }
        }
    }

    /// Looks at where other nodes went next, after an event with one of the source's latest partners (the nodes that it
    /// last had events with).
    ///
    /// If the source has just chosen A, and another node chose A, B and C in turn, then B and C are sequels. A sequel
    /// counts by the inverse square of its distance: 1 for B and 1/4 for C. For the source's partner before A, the
    /// distances start at 2.
    fn follow_sequels(&mut self, context: &Context, source: &Origin) {
        let latest_partners = context
            .partners_in(&source.record)
            .take(PARTNERS_ASKED_FOR_SEQUELS);
        for (shared, first_distance) in latest_partners.zip(1_u8..) {
            let others = context
                .partners(shared.node)
                .map(|other| other.node)
                .filter(|&other| !source.is(other));
            context.prefetch_partners(others.clone());
            for other in others {
                let partners = context.record(other).partners();
                let Some(index) = partners
                    .iter()
                    .position(|partner| partner.node == shared.node)
                else {
                    continue;
                };
                // Partners are ordered latest first, so the sequels stand before the shared partner.
                let sequels = partners[..index].iter().rev();
                for (sequel, distance) in sequels.zip(first_distance..) {
                    self.paths.entry(sequel.node).sequel += f32::from(distance).powi(-2);
                }
            }
        }
    }
}

/// The weight of an edge that was last used `age` events ago. As a power of the age, it has no time scale of its own.
#[inline]
pub(super) fn freshness(age: f32) -> f32 {
    (1.0 + age).sqrt().recip()
}

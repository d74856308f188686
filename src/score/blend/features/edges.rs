//! Features of the edges between the two nodes, and of the directions and strengths of the paths between them.

use super::Evidence;
use super::table::{FLAG, WALK};
use crate::score::blend::direction::ByDirection;

feature_group! {
    /// These apply to graphs with directions, weights, layers or repeats, where a neighbour can be a candidate.
    pub struct Edges is logarithmic;
    |source, Evidence { node, paths, details, .. }, candidate| {
        let context = source.context;

        // The candidate may be among the source's latest partners.
        let mut began_by_candidate = 0.0;
        let mut began_by_source = 0.0;
        let mut events_together = 0.0;
        if let Some(index) = paths.partner_rank.checked_sub(1) {
            let partner = source.history.partners()[usize::from(index)];
            let recency = source.inverse_age(source.events_since(source.activity()) + partner.age);
            if partner.was_source {
                began_by_candidate = recency;
            } else {
                began_by_source = recency;
            }
            events_together = f32::from(partner.events);
        }

        let lifts = match (context.layer_lift, source.node) {
            (Some(lift), Some(own)) if paths.is_neighbour => lift.of_pair(context.graph, own, *node),
            _ => ByDirection::default(),
        };
    }
    signal "ties" {
        /// The walk's two steps along an edge from the source to a middle node, and one on to the candidate.
        walk_out_out = paths.directed.outgoing.outgoing, scale WALK;
        /// The walk's two steps through a node that the source and the candidate both have an edge to.
        walk_out_in = paths.directed.outgoing.incoming, scale WALK;
        /// The walk's two steps through a node that has an edge to both the source and the candidate.
        walk_in_out = paths.directed.incoming.outgoing, scale WALK;
        /// The walk's two steps against an edge from a middle node to the source, and one from the candidate.
        walk_in_in = paths.directed.incoming.incoming, scale WALK;
        /// The walk's two steps, weighted by the strengths of their edges.
        strong_two_steps = paths.weighted_two_steps, scale WALK;
        /// The walk's three steps, weighted by the strengths of their edges.
        strong_three_steps = details.weighted_three_steps, scale WALK;
        /// The strength of the edge between the two nodes, where 1 is the source's average.
        edge_strength = paths.strength, scale FLAG;
        /// Whether the source has a predicted edge to the candidate.
        has_edge_out = f32::from(paths.has_edge.outgoing), scale FLAG;
        /// Whether the candidate has a predicted edge to the source.
        has_edge_in = f32::from(paths.has_edge.incoming), scale FLAG;
        /// How lately the two nodes had an event, if the candidate began it.
        began_by_candidate = began_by_candidate;
        /// How lately the two nodes had an event, if the source began it.
        began_by_source = began_by_source;
        /// How many events the two nodes have had together lately.
        events_together = events_together;
        /// The lift of the layers in which the source has an edge to the candidate, where 1 is average.
        sent_layer_lift = lifts.outgoing, scale FLAG;
        /// The lift of the layers in which the candidate has an edge to the source.
        received_layer_lift = lifts.incoming, scale FLAG;
        /// How many nodes have a predicted edge to the candidate.
        in_degree = candidate.in_degree;
        /// How many of the candidate's neighbours have no predicted edge to it.
        other_degree = (candidate.degree - candidate.in_degree).max(0.0);
    }
}

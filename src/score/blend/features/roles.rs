//! Features of who began which events. Ages enter as their inverses, so that 0 can stand for never.

use super::Evidence;
use super::source::inverse_pause;
use crate::score::blend::activity::{ActivityByRole, RoleActivity};

feature_group! {
    /// The events that each node has sent and received. These apply to graphs with times.
    pub struct Roles is narrowed_logarithmic;
    |source, Evidence { paths, walks, .. }, candidate| {
        let own = source.activity();
        let idle = source.events_since(candidate);
        let own_idle = source.events_since(own);
        let pause = source.seconds_since(candidate);
        let own_pause = source.seconds_since(own);
        let ActivityByRole { sent, received, self_loops } = &candidate.roles;
        let has_had = |role: &RoleActivity| role.events.min(1.0);
        let has_had_two_events = (candidate.events - 1.0).clamp(0.0, 1.0);
        let own_recency = |role: &RoleActivity| has_had(role) * source.inverse_age(own_idle + role.age);
        let fresh_path_scale = 4.0 * source.span;
    }
    signal "roles" {
        /// How lately the candidate sent its last event.
        last_sent = has_had(sent) * source.inverse_age(idle + sent.age);
        /// How lately the candidate sent its last few events.
        usually_sent = has_had(sent) * source.inverse_age(idle + sent.mean_age);
        /// How many events the candidate has sent.
        sent_events = sent.events;
        /// How lately, in seconds, the candidate sent its last event.
        last_sent_seconds = has_had(sent) * inverse_pause(pause + sent.seconds), prior 0.2;
        /// How lately the candidate received its last event.
        last_received = has_had(received) * source.inverse_age(idle + received.age);
        /// How lately the candidate received its last few events.
        usually_received = has_had(received) * source.inverse_age(idle + received.mean_age);
        /// How many events the candidate has received.
        received_events = received.events, prior -0.2;
        /// How lately, in seconds, the candidate received its last event.
        last_received_seconds = has_had(received) * inverse_pause(pause + received.seconds);
        /// How lately the candidate acted on itself.
        last_self_loop = has_had(self_loops) * source.inverse_age(idle + self_loops.age);
        /// How lately the candidate had its last event but one.
        second_last_event = has_had_two_events * source.inverse_age(idle + candidate.gap), prior 0.4;
        /// How lately, in seconds, the candidate had its last few events.
        usual_event_seconds = inverse_pause(pause + candidate.mean_seconds);
        /// How lately, in seconds, the candidate had its last event.
        last_event_seconds = inverse_pause(pause);
        /// How lately the source sent its last event.
        source_last_sent = own_recency(&own.roles.sent);
        /// How lately the source received its last event.
        source_last_received = own_recency(&own.roles.received);
        /// How lately the source acted on itself.
        source_last_self_loop = own_recency(&own.roles.self_loops);
        /// How many events the source has had.
        source_events = own.events;
        /// How lately, in seconds, the source had its last event.
        source_last_event_seconds = inverse_pause(own_pause);
        /// How close together, in seconds, the two nodes' last events were.
        last_events_together = inverse_pause((pause - own_pause).abs());
        /// Fresh paths on which the source acted on a middle node, which acted on the candidate.
        fresh_out_out = paths.fresh_directed.outgoing.outgoing, scale fresh_path_scale;
        /// Fresh paths on which the source and the candidate both acted on a middle node.
        fresh_out_in = paths.fresh_directed.outgoing.incoming, scale fresh_path_scale;
        /// Fresh paths on which a middle node acted on both the source and the candidate.
        fresh_in_out = paths.fresh_directed.incoming.outgoing, scale fresh_path_scale;
        /// Fresh paths on which the candidate acted on a middle node, which acted on the source.
        fresh_in_in = paths.fresh_directed.incoming.incoming, scale fresh_path_scale;
        /// How often others went on to the candidate from one of the source's latest partners.
        sequels = paths.sequel, scale 30.0;
        /// Fresh paths, weighted by the share of the candidate's neighbours that are also the source's.
        fresh_common_share = walks.common_neighbours * paths.fresh_both * source.span / candidate.degree.max(1.0);
    }
}

//! Features of the source's past events with the candidate. Ages enter as their inverses, so that 0 can stand for never.

use super::Evidence;
use super::source::inverse_pause;
use super::table::FLAG;
use crate::score::blend::activity::seconds_between;
use crate::score::blend::pair_history::Exchanges;

/// The scale of a share in percent.
const PERCENT: f32 = 100.0;
/// The value of the source's latest partner. It falls with the square of a partner's rank.
const FIRST_RANK: f32 = 255.0;

feature_group! {
    /// These apply under `--repeats`, to a candidate that is among the source's remembered pairs.
    pub struct Pair is narrowed_logarithmic;
    |source, Evidence { paths, .. }, candidate| {
        let own = source.activity();
        let pairs = &source.history.pairs;
        let rank = usize::from(paths.pair_rank);
        let pair = &pairs[rank - 1];
        let sent = &pair.sent;
        let received = &pair.received;

        let age = |events: &Exchanges| (source.context.clock - events.last_clock).max(0) as f32;
        // How lately something happened that lies `earlier` events, or seconds, before the last of `events`.
        let recency = |events: &Exchanges, earlier: f32| {
            events.events.min(1.0) * source.inverse_age(age(events) + earlier)
        };
        let recency_in_seconds = |events: &Exchanges, earlier: f32| {
            events.events.min(1.0) * inverse_pause(seconds_between(events.last_time, source.time) + earlier)
        };
        let was_sent_twice = (sent.events - 1.0).clamp(0.0, 1.0);
        // How soon after the source's last event to the candidate a node had its own last event.
        let closeness_to_last_event = |node: &super::Activity| {
            source.inverse_age(age(sent) - source.events_since(node).min(age(sent)))
        };
        let sent_at_the_same_time = pairs.iter().filter(|other| other.sent.last_clock == sent.last_clock).count();
    }
    signal "pair_history" {
        /// How lately the source last sent the candidate an event.
        pair_last_sent = recency(sent, 0.0), prior 2.0;
        /// How lately the source sent the one before that.
        pair_second_last_sent = was_sent_twice * recency(sent, sent.gap);
        /// How lately the source sent the last few.
        pair_short_sent = recency(sent, sent.short_mean_age);
        /// How lately the source sent the last dozen or so.
        pair_long_sent = recency(sent, sent.long_mean_age);
        /// How lately, in seconds, the source last sent the candidate an event.
        pair_last_sent_seconds = recency_in_seconds(sent, 0.0);
        /// How lately, in seconds, the source sent the one before that.
        pair_second_last_sent_seconds = was_sent_twice * recency_in_seconds(sent, sent.gap_seconds);
        /// How lately, in seconds, the source sent the last few.
        pair_short_sent_seconds = recency_in_seconds(sent, sent.mean_seconds);
        /// How many events the source has sent the candidate.
        pair_sent_events = sent.events;
        /// How lately the candidate last sent the source an event.
        pair_last_received = recency(received, 0.0);
        /// How lately the candidate sent the last few.
        pair_short_received = recency(received, received.short_mean_age);
        /// How lately, in seconds, the candidate last sent the source an event.
        pair_last_received_seconds = recency_in_seconds(received, 0.0);
        /// How many events the candidate has sent the source.
        pair_received_events = received.events;
        /// The candidate's share of the source's last few events.
        pair_short_share = pair.shares.short, scale 300.0;
        /// The candidate's share of the source's last two dozen events.
        pair_medium_share = pair.shares.medium, scale 1000.0;
        /// The candidate's share of the source's last hundred or so events.
        pair_long_share = pair.shares.long, scale 3000.0;
        /// How high the candidate stands among the source's pairs, the latest first.
        pair_rank = FIRST_RANK / rank.pow(2) as f32;
        /// How little the candidate has done since the source last sent it an event.
        pair_candidate_idle_since = closeness_to_last_event(candidate);
        /// How little the source has done since it last sent the candidate an event.
        pair_source_idle_since = closeness_to_last_event(own);
        /// To how many nodes the source sent that event at once.
        pair_fellow_targets = sent_at_the_same_time as f32;
        /// How many pairs the source remembers.
        source_pairs = pairs.len() as f32;
        /// The share of the candidate's events that the source has sent.
        pair_share_of_candidate = (sent.events / candidate.events.max(1.0)).min(1.0), scale PERCENT;
        /// The share of the source's events that it has sent to the candidate.
        pair_share_of_source = (sent.events / own.events.max(1.0)).min(1.0), scale PERCENT;
        /// How quickly the source's last two events to the candidate followed each other.
        pair_quick_repeat = source.inverse_age(sent.gap) * was_sent_twice;
        /// Whether the candidate's last event was one from the source.
        pair_is_candidates_last = f32::from(candidate.last_clock == sent.last_clock), scale FLAG;
    }
}

//! Features of how recently the two nodes, and the paths between them, have been active. Ages count events.

use super::Evidence;
use crate::score::blend::math::log_count;

/// A candidate that is not among this many most recent nodes has this rank.
const LAST_RANK: u8 = 56;
/// Pauses are counted in units of this many seconds.
const PAUSE_UNIT: f32 = 30.0;
/// The usual logarithm of a rank, a count of events or a pause.
const USUAL_BURST: f32 = 1.25;
/// The freshness of a path's first edge is divided by its middle node's degree. This makes up for a usual degree.
const USUAL_DEGREE: f32 = 30.0;

feature_group! {
    /// Fresh paths, ages and bursts. These apply to graphs with times.
    pub struct Recency is logarithmic;
    |source, Evidence { paths, recency_rank, .. }, candidate| {
        // An edge's freshness is one over the root of its age, and a usual age is about one span.
        let span = source.span;
        let root_of_span = span.sqrt();
        let usual_age = log_count(span);
        let own = source.activity();
        let idle = source.events_since(candidate);
        let own_idle = source.events_since(own);
        let rank = recency_rank.unwrap_or(LAST_RANK).min(LAST_RANK);
    }
    signal "fresh_paths" {
        /// Paths of two steps, weighted by the freshness of both edges.
        fresh_both_edges = paths.fresh_both, scale 4.0 * span, prior 0.3;
        /// Paths of two steps, weighted by the freshness of the first edge.
        fresh_first_edge = paths.fresh_first * USUAL_DEGREE, scale root_of_span;
        /// Paths of two steps, weighted by the freshness of the second edge.
        fresh_second_edge = paths.fresh_second, scale 4.0 * span;
        /// Paths of two steps whose edges were used at nearly the same time.
        coincident_edges = paths.coincident, scale span;
        /// Paths of three steps, weighted by the freshness of all three edges.
        fresh_three_edges = paths.fresh_three * span, scale 4.0 * root_of_span;
    }
    signal "activity" {
        /// The age of the candidate's last event.
        last_event_age = idle, offset usual_age, prior -0.5;
        /// The mean age of the candidate's last few events.
        short_event_age = idle + candidate.event_ages.short, offset usual_age, prior -0.2;
        /// The mean age of the candidate's last dozen events.
        medium_event_age = idle + candidate.event_ages.medium, offset usual_age;
        /// The mean age of the candidate's last several dozen events.
        long_event_age = idle + candidate.event_ages.long, offset usual_age;
        /// The age of the candidate's newest edge.
        short_edge_age = idle + candidate.edge_ages.short, offset usual_age, prior -0.2;
        /// The mean age of the candidate's few newest edges.
        medium_edge_age = idle + candidate.edge_ages.medium, offset usual_age, prior -0.2;
        /// The mean age of the candidate's two dozen newest edges.
        long_edge_age = idle + candidate.edge_ages.long, offset usual_age;
        /// The age of the candidate's first event.
        first_event_age = idle + candidate.age, offset usual_age;
        /// The age of the source's last event.
        source_last_event_age = own_idle, offset usual_age;
        /// The mean age of the source's few newest edges.
        source_medium_edge_age = own_idle + own.edge_ages.medium, offset usual_age;
        /// The age of the source's first event.
        source_first_event_age = own_idle + own.age, offset usual_age;
        /// How far apart the two nodes' last events were.
        last_events_apart = (own_idle - idle).abs(), offset usual_age;
        /// How far apart the two nodes' first events were.
        first_events_apart = (own_idle + own.age - idle - candidate.age).abs(), offset usual_age;
        /// The candidate's rank among the most recently active nodes.
        recency_rank = f32::from(rank), offset USUAL_BURST, prior -0.3;
        /// How many events the candidate has had.
        events = candidate.events, offset USUAL_BURST, prior -0.2;
        /// The time since the candidate's last event. Unlike a count of events, it tells a night from a busy minute.
        pause = source.seconds_since(candidate) / PAUSE_UNIT, offset USUAL_BURST, prior -0.1;
        /// The time since the source's last event.
        source_pause = source.seconds_since(own) / PAUSE_UNIT, offset USUAL_BURST;
    }
}

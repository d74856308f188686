//! How many examples `blend` trains on, as a stream goes on.
//!
//! An example costs about as much as a node's suggestions, and a model gains less from each further one. So nearly every
//! early event is trained on, and ever fewer of the later ones. All of this depends only on the events, and not on how
//! fast they are processed.

use super::history::History;
use crate::event::Time;
use crate::graph::Graph;
use crate::tuning::TrainingTuning;

/// With times, each of this many first examples is trained on. After that, the share falls with the root of their
/// number. A higher value adapts faster, and slows ingestion.
pub const FULLY_TRAINED_EXAMPLES: f32 = 15_000.0;
/// Past this many examples, the share that is trained on also falls with the square of their number. A higher value
/// adapts faster, and slows ingestion.
const STEEPER_FALL_EXAMPLES: f32 = 200_000.0;
/// With times, at least this share of the examples is trained on, so that a long-running service goes on learning.
const LEAST_SHARE: f32 = 1.0 / 512.0;
/// A model that starts on a graph which has edges already is offered this many examples however fast they come.
const UNPACED_EXAMPLES: i64 = 1000;
/// After those, such a model is offered this many examples for each second of event time. A higher rate learns sooner
/// on a busy service, but keeps queries waiting more often.
const PACED_EXAMPLES_PER_SECOND: f32 = 20.0;
/// Without times, each of this many first edges gives [`MASKINGS_PER_EDGE`] examples. Later edges give fewer, in inverse
/// proportion to their number, so that the graph is trained on as often each time that it doubles.
const FULLY_MASKED_EDGES: f32 = 1000.0;
/// How many masked edges are trained on for each of the first edges. More learn a small graph better, and take longer.
const MASKINGS_PER_EDGE: f32 = 8.0;

/// For a graph without times, how many random edges to hide and train on, on average, when the edge with this `number`
/// arrives. Edges are counted from 1.
pub fn mean_maskings(number: i64, tuning: TrainingTuning) -> f32 {
    if number < tuning.unbroken_edges {
        return MASKINGS_PER_EDGE * (FULLY_MASKED_EDGES / number as f32).min(1.0);
    }
    let last_doubling = 1 << number.ilog2();
    let is_in_season = number - last_doubling < tuning.season_edges;
    f32::from(is_in_season)
}

/// Whether the edge with this `number` begins a season of training on a graph without times.
pub fn begins_season(number: i64, tuning: TrainingTuning) -> bool {
    number >= tuning.unbroken_edges && number.count_ones() == 1
}

/// For a graph with times, the probability that an event is trained on, if it is the latest of so many `events`.
pub fn share_to_train_on(graph: &Graph, events: i64) -> f32 {
    // An undirected edge is an example for each of its endpoints.
    let examples_per_event = if graph.kind().is_directed() { 1.0 } else { 2.0 };
    let examples = events as f32 * examples_per_event;
    let first_fall = (FULLY_TRAINED_EXAMPLES / examples).min(1.0).sqrt();
    let second_fall = (STEEPER_FALL_EXAMPLES / examples).min(1.0).powi(2);
    (first_fall * second_fall).max(LEAST_SHARE)
}

/// Whether the present event, which has a time, comes too fast to be offered to a model that has been `offered` so many.
///
/// After an import, a young model meets a large graph and all of its live traffic. Training on every event would then
/// take more than a core, and keep queries out for most of the time.
pub fn is_beyond_pace(
    graph: &Graph,
    history: &History,
    offered: i64,
    random: &mut fastrand::Rng,
) -> bool {
    let is_as_old_as_graph = offered >= graph.edges() as i64;
    if offered < UNPACED_EXAMPLES || is_as_old_as_graph {
        return false;
    }
    let Some(earlier) = history.before_batch.time else {
        return false;
    };
    let Some(now) = history.now.time else {
        return false;
    };
    // The events that share a time also share the pause before it.
    let pause = now.abs_diff(earlier) as f32 / Time::SECOND as f32;
    let earlier_in_batch = (history.now.clock - history.before_batch.clock) as f32;
    earlier_in_batch + random.f32() >= pause * PACED_EXAMPLES_PER_SECOND
}

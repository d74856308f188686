//! The plan of the Temporal Graph Benchmark (Huang and others, 2023).
//!
//! Every add in the last 15% of the log is a query, and its target is ranked against every target id of the whole log.
//! Rules narrow both: an add that fails one is no query, and an id that fails one is not ranked.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::Log;
use super::plan::{Plan, Query, Unscored, apply_batch, planning_engine};
use super::rank::id_passes_rules;
use crate::engine::Settings;
use crate::eval::Error;
use crate::event::{Event, Id, Op};
use crate::graph::{Eligibility, Graph};
use crate::kind::{GraphKind, Side};

/// The quantile of the events' times at which the benchmark's training ends. Learned weights are frozen there.
const TRAINING_QUANTILE: f64 = 0.7;
/// The quantile of the events' times at which the benchmark's validation ends, and its test begins.
const VALIDATION_QUANTILE: f64 = 0.85;

impl Plan {
    /// Plans a test by the protocol of the Temporal Graph Benchmark (TGB). Learned weights freeze after 70% of the log.
    /// Every `add` after 85% is a query, whose target is ranked against all target ids of the log.
    ///
    /// The test goes in rounds, and a query sees only the events of earlier rounds. By default a round is a batch,
    /// which is a run of events with equal times. With a `batch_size`, a round is that many events whatever their
    /// times.
    pub fn tgb(log: Log, batch_size: Option<usize>, settings: &Settings) -> Result<Self, Error> {
        let events = &log.events;
        let kind = &settings.kind;
        let predictable_events = events.iter().filter(|event| is_query(kind, event)).count();
        if predictable_events == 0 {
            return Err(Error::nothing_to_predict(kind));
        }
        let batches: Vec<_> = log.batches().collect();
        let rows = Vec::from_iter((0..events.len()).filter(|&index| is_row(&events[index])));
        let frozen_from = first_event_after_quantile(&batches, &rows, TRAINING_QUANTILE);
        let start = first_event_after_quantile(&batches, &rows, VALIDATION_QUANTILE);
        let (earlier_batches, test_batches) = batches.split_at(batch_index(&batches, start));
        let rounds = match batch_size {
            Some(size) => rounds_of_size(start..events.len(), &rows, size),
            None => test_batches.to_vec(),
        };

        // A query records the state of its nodes before its round, so the log is applied to an engine once.
        let mut engine = planning_engine(&log, settings)?;
        for batch in earlier_batches {
            apply_batch(&mut engine, &events[batch.clone()]);
        }
        let mut queries = Vec::new();
        for round in &rounds {
            let first_batch = batch_index(&batches, round.start);
            let last_batch = batch_index(&batches, round.end - 1);
            for batch in &batches[first_batch..=last_batch] {
                queries.extend(batch_queries(&engine.graph(), events, batch.clone(), round));
            }
            apply_batch(&mut engine, &events[round.clone()]);
        }
        let unscored = count_unscored(&events[start..], kind, queries.len());
        if queries.is_empty() {
            return Err(unscored.explain(Error::NoTestRows));
        }

        let all_targets = target_ids(events, kind);
        Ok(Self {
            log,
            predictable_events,
            start,
            rounds,
            frozen_from: Some(frozen_from),
            all_targets: Some(all_targets),
            queries,
            unscored,
        })
    }
}

/// Returns whether an event counts towards the benchmark's split and its batch size. Attributes and impressions do not,
/// so adding them to a log leaves its test as it is.
fn is_row(event: &Event) -> bool {
    !matches!(event.op, Op::Set | Op::Shown)
}

/// Returns whether an event is a query if it lies in the test and passes the rules. Every add in the predicted layer
/// is.
fn is_query(kind: &GraphKind, event: &Event) -> bool {
    event.op == Op::Add && kind.is_predicted(event)
}

/// Returns the index of the batch that holds the event at index `event`, or the number of batches if the log ends
/// before that event.
fn batch_index(batches: &[Range<usize>], event: usize) -> usize {
    batches.partition_point(|batch| batch.end <= event)
}

/// Returns the index of the first event whose time is later than a quantile of the times of `rows`, or the log's length
/// if there is no such event. `rows` are indices of events, and `batches` are the index ranges of the sorted log's runs
/// of equal times.
fn first_event_after_quantile(batches: &[Range<usize>], rows: &[usize], quantile: f64) -> usize {
    let event_at_quantile = rows[((rows.len() - 1) as f64 * quantile) as usize];
    batches[batch_index(batches, event_at_quantile)].end
}

/// Cuts the test's range of events into rounds that each hold `size` of `rows`, which are indices of events. The last
/// round may be shorter. Any other event belongs to the round of the row before it.
fn rounds_of_size(test: Range<usize>, rows: &[usize], size: usize) -> Vec<Range<usize>> {
    let test_rows = &rows[rows.partition_point(|&row| row < test.start)..];
    let later_starts = test_rows.iter().copied().step_by(size).skip(1);
    let mut rounds = Vec::new();
    let mut start = test.start;
    for end in later_starts.chain([test.end]) {
        if start < end {
            rounds.push(start..end);
        }
        start = end;
    }
    rounds
}

/// Counts the test's events that gave no query, by reason, given the number of `queries` that the test has.
///
/// The benchmark makes a query of every `add` in the predicted layer, so such an event gives none only if it fails a
/// rule.
fn count_unscored(test_events: &[Event], kind: &GraphKind, queries: usize) -> Unscored {
    let adds = test_events.iter().filter(|event| event.op == Op::Add);
    let add_count = adds.clone().count();
    let predicted_adds = adds.filter(|event| kind.is_predicted(event)).count();
    Unscored {
        other_ops: test_events.len() - add_count,
        other_layers: add_count - predicted_adds,
        ruled_out: predicted_adds - queries,
        ..Unscored::default()
    }
}

/// Returns every id that is the target of an `add` in the predicted layer. The benchmark ranks each true target against
/// all of these.
fn target_ids(events: &[Event], kind: &GraphKind) -> HashSet<Id> {
    events
        .iter()
        .filter(|event| is_query(kind, event))
        .map(|event| event.target.clone())
        .collect()
}

/// Returns a ranking query for each edge to predict that lies both in `batch` and in `round`, ordered by the sources'
/// ids. Both are ranges of `events`: a batch has equal times, and a round is asked about before any of it is applied.
///
/// A round can end in the middle of a batch. A query's `targets` still come from the whole batch, so that no target is
/// ranked against another that its source gains at the same time. A node that has no edge in `graph` yet is `None`.
fn batch_queries(
    graph: &Graph,
    events: &[Event],
    batch: Range<usize>,
    round: &Range<usize>,
) -> Vec<Query> {
    let mut events_by_source = BTreeMap::<&Id, Vec<usize>>::new();
    for index in batch {
        let event = &events[index];
        let eligibility = Eligibility::new(graph.view(), graph.find(Side::Source, &event.source));
        if is_query(graph.kind(), event) && id_passes_rules(graph, eligibility, &event.target) {
            events_by_source
                .entry(&event.source)
                .or_default()
                .push(index);
        }
    }

    let mut queries = Vec::new();
    for (source_id, indices) in events_by_source {
        // List the source's distinct targets, and remember the place of each id among them.
        let mut targets = Vec::new();
        let mut place_by_id = HashMap::new();
        for &index in &indices {
            let target_id = &events[index].target;
            place_by_id.entry(target_id).or_insert_with(|| {
                targets.push(graph.find_with_edges(Side::Target, target_id));
                targets.len() - 1
            });
        }
        let targets = Arc::from(targets);
        let source = graph.find_with_edges(Side::Source, source_id);
        for index in indices {
            if round.contains(&index) {
                let place = place_by_id[&events[index].target];
                queries.push(Query::new(graph, index, source, &targets, place));
            }
        }
    }
    queries
}

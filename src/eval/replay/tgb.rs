//! The plan of the Temporal Graph Benchmark (Huang and others, 2023).
//!
//! Every row of the last 15% is a query, and its target is ranked against every target id of the whole log.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;

use super::Log;
use super::plan::{Plan, Query, Unscored, apply, planning_engine};
use crate::engine::Settings;
use crate::eval::Error;
use crate::event::{Event, Id, Op};
use crate::graph::Graph;
use crate::kind::{GraphKind, Side};

/// The quantiles of the rows' times at which training ends, and validation.
const QUANTILES: [f64; 2] = [0.7, 0.85];

impl Plan {
    /// A query sees all earlier times, or with a `batch_size` all earlier batches of so many test rows.
    pub fn tgb(log: Log, batch_size: Option<usize>, settings: &Settings) -> Result<Self, Error> {
        let (events, kind) = (&log.events, &settings.kind);
        let links = events.iter().filter(|event| is_query(kind, event)).count();
        if links == 0 {
            return Err(Error::nothing_to_predict(kind));
        }
        let batches = Vec::from_iter(log.batches());
        let batch_of = |event: usize| batches.partition_point(|batch| batch.end <= event);
        let [frozen_from, start] = QUANTILES
            .map(|share| batches[batch_of(((events.len() - 1) as f64 * share) as usize)].end);
        let rounds: Vec<_> = match batch_size {
            Some(size) => (start..events.len())
                .step_by(size)
                .map(|it| it..events.len().min(it.saturating_add(size)))
                .collect(),
            None => batches[batch_of(start)..].to_vec(),
        };
        let (mut queries, mut engine) = (Vec::new(), planning_engine(settings)?);
        batches[..batch_of(start)]
            .iter()
            .for_each(|batch| apply(&mut engine, &events[batch.clone()]));
        for round in &rounds {
            for batch in &batches[batch_of(round.start)..=batch_of(round.end - 1)] {
                queries.extend(questions(&engine.graph(), events, batch.clone(), round));
            }
            apply(&mut engine, &events[round.clone()]);
        }
        if queries.is_empty() {
            return Err(Error::NoTestRows);
        }
        let other_ops = events[start..]
            .iter()
            .filter(|event| event.op != Op::Add)
            .count();
        let other_layers = events.len() - start - queries.len() - other_ops;
        let unscored = Unscored {
            other_ops,
            other_layers,
            ..Unscored::default()
        };
        let all_targets = Some(
            events
                .iter()
                .filter(|it| is_query(kind, it))
                .map(|it| it.target.clone())
                .collect(),
        );
        Ok(Self {
            log,
            links,
            start,
            rounds,
            frozen_from: Some(frozen_from),
            all_targets,
            queries,
            unscored,
        })
    }
}

fn is_query(kind: &GraphKind, event: &Event) -> bool {
    event.op == Op::Add && kind.is_predicted(event)
}

/// The queries of those rows of a batch of equal times that lie in `round`.
fn questions(
    graph: &Graph,
    events: &[Event],
    batch: Range<usize>,
    round: &Range<usize>,
) -> Vec<Query> {
    let (mut by_source, mut queries) = (BTreeMap::<&Id, Vec<usize>>::new(), Vec::new());
    for row in batch.filter(|&row| is_query(graph.kind(), &events[row])) {
        by_source.entry(&events[row].source).or_default().push(row);
    }
    for (source, rows) in by_source {
        let (mut places, mut targets) = (HashMap::new(), Vec::new());
        for id in rows.iter().map(|&row| &events[row].target) {
            places.entry(id).or_insert_with(|| {
                targets.push(graph.find_with_edges(Side::Target, id));
                targets.len() - 1
            });
        }
        let (source, targets) = (
            graph.find_with_edges(Side::Source, source),
            Arc::from(targets),
        );
        let asked = rows.into_iter().filter(|row| round.contains(row));
        queries.extend(
            asked.map(|row| Query::new(graph, row, source, &targets, places[&events[row].target])),
        );
    }
    queries
}

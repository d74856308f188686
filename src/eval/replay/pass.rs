//! One scorer's run through a log, on the engine that `serve` uses.

use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::exposure::Exposure;
use super::plan::{Plan, Query, apply};
use super::rank::ranks;
use crate::engine::{Agreement, Counters, Engine, RefreshMode, Settings};
use crate::eval::{Error, Progress};
use crate::score::{Exactness, Freshness, Kind, NEVER, Purpose, Request, ScorerRef};

/// Published lists that are compared with exact ones over the test: more is closer, and slower.
const AUDITS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum View {
    /// Rank each target as a query would, just before its link arrives
    Request,
    /// Look each target up in the list that the service would have had out
    Published,
}

/// What it took to keep the published lists.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct PublishingCost {
    pub agreement: Option<f64>,
    pub refreshes_per_event: f64,
    pub publications_per_event: f64,
}

pub struct Pass {
    pub scorer: Kind,
    pub view: View,
    /// One for each sampled query. A target that is not on the published list ranks at infinity.
    pub ranks: Vec<f64>,
    /// On request, for `blend`: the share of the targets that were among its candidates.
    pub candidate_recall: Option<f64>,
    pub cost: Option<PublishingCost>,
    pub exposure: Exposure,
    pub seconds: f64,
}

impl Pass {
    pub fn run(
        plan: &Plan,
        settings: Settings,
        view: View,
        progress: Progress,
    ) -> Result<Self, Error> {
        let (began, scorer, events) = (Instant::now(), settings.scorer, &plan.log.events);
        let mut engine = Engine::new(settings)?;
        for batch in plan
            .log
            .batches()
            .take_while(|batch| batch.start < plan.start)
        {
            apply(&mut engine, &events[batch.clone()]);
            if plan.frozen_from == Some(batch.end) {
                engine.freeze_weights();
            }
            progress.advance(batch.len() as u64)?;
        }
        let mut service =
            (view == View::Published).then(|| SimulatedService::settled(&mut engine, progress));
        progress.check()?;
        let (mut ranks, mut recalled, mut waiting) = (Vec::new(), None, &plan.queries[..]);
        for round in &plan.rounds {
            let queries;
            (queries, waiting) = waiting.split_at(
                waiting
                    .iter()
                    .take_while(|query| query.event < round.end)
                    .count(),
            );
            ranks.extend(match view {
                View::Request => ranks_on_request(&mut engine, plan, queries, &mut recalled),
                View::Published => ranks_as_published(&engine, queries),
            });
            apply(&mut engine, &events[round.clone()]);
            if let Some(service) = &mut service {
                service.keep_up(
                    &mut engine,
                    AUDITS * (round.end - plan.start) / plan.tested_events(),
                );
            }
            progress.advance(round.len() as u64)?;
        }
        let cost = service.map(|service| service.cost(&engine, plan.tested_events()));
        let candidate_recall = recalled.map(|count| count as f64 / ranks.len() as f64);
        let (seconds, exposure) = (
            began.elapsed().as_secs_f64(),
            final_exposure(&mut engine, plan, view),
        );
        Ok(Self {
            scorer,
            view,
            ranks,
            candidate_recall,
            cost,
            exposure,
            seconds,
        })
    }
}

fn ranks_on_request(
    engine: &mut Engine,
    plan: &Plan,
    queries: &[Query],
    recalled: &mut Option<usize>,
) -> Vec<f64> {
    let by_source = queries.chunk_by(|left, right| Arc::ptr_eq(&left.targets, &right.targets));
    let asked: Vec<_> = by_source
        .filter(|queries| queries.iter().any(|query| query.is_sampled))
        .collect();
    if asked.is_empty() {
        return Vec::new();
    }
    engine.prepare(Freshness::Current, NEVER);
    let answers = engine.map(Purpose::Query, &asked, |graph, scorer, queries, scratch| {
        let (
            Query {
                source, targets, ..
            },
            all_targets,
        ) = (&queries[0], plan.all_targets.as_ref());
        let ranks = ranks(graph, &**scorer, (*source, targets), all_targets, scratch);
        let sampled = queries.iter().filter(|query| query.is_sampled);
        let ranks = Vec::from_iter(sampled.clone().map(|query| ranks[query.place]));
        let ScorerRef::Blend(ranker) = scorer else {
            return (ranks, None);
        };
        let candidates = ranker.last_candidates(scratch);
        (
            ranks,
            Some(
                sampled
                    .filter_map(Query::target)
                    .filter(|target| candidates.contains(target))
                    .count(),
            ),
        )
    });
    answers
        .iter()
        .filter_map(|(_, found)| *found)
        .for_each(|found| *recalled.get_or_insert(0) += found);
    answers.into_iter().flat_map(|(ranks, _)| ranks).collect()
}

fn ranks_as_published(engine: &Engine, queries: &[Query]) -> Vec<f64> {
    let place = |query: &Query| {
        engine
            .published(query.source?)
            .iter()
            .position(|&it| Some(it) == query.target())
    };
    let sampled = queries.iter().filter(|query| query.is_sampled);
    sampled
        .map(|query| place(query).map_or(f64::INFINITY, |place| place as f64 + 1.0))
        .collect()
}

/// Over the lists at the log's end: all of them, or if the queries were sampled at most as many as those.
fn final_exposure(engine: &mut Engine, plan: &Plan, view: View) -> Exposure {
    let (mut sources, asked) = (
        Vec::from_iter(engine.graph().sources()),
        plan.sampled().count(),
    );
    if asked < plan.queries.len() {
        fastrand::Rng::with_seed(engine.settings().seed).shuffle(&mut sources);
        sources.truncate(asked);
    }
    let members: Vec<_> = if view == View::Published {
        sources
            .iter()
            .flat_map(|&source| engine.published(source))
            .collect()
    } else {
        let k = engine.settings().top_k;
        engine.prepare(Freshness::Settled, NEVER);
        let lists = engine.map(
            Purpose::Query,
            &sources,
            |graph, scorer, &source, scratch| scorer.top(graph, Request::exact(source, k), scratch),
        );
        lists
            .into_iter()
            .flatten()
            .map(|entry| entry.node)
            .collect()
    };
    Exposure::new(&engine.graph(), sources.len(), members.into_iter())
}

/// Stands in for a service that has no time beyond the events' budget.
struct SimulatedService {
    at_start: Counters,
    agreements: Vec<Agreement>,
    audits: usize,
    random: fastrand::Rng,
}

impl SimulatedService {
    fn settled(engine: &mut Engine, progress: Progress) -> Self {
        engine.end_backfill(&mut drop);
        engine.refresh(
            RefreshMode::Settle,
            &|| progress.check().is_err(),
            &mut drop,
        );
        let random = fastrand::Rng::with_seed(engine.settings().seed);
        Self {
            at_start: engine.counters(),
            agreements: Vec::new(),
            audits: 0,
            random,
        }
    }

    fn keep_up(&mut self, engine: &mut Engine, audits_due: usize) {
        engine.refresh(RefreshMode::Budgeted, NEVER, &mut |_| ());
        let due = std::mem::replace(&mut self.audits, audits_due)..audits_due;
        let sources: Vec<_> = due
            .filter_map(|_| engine.random_owned_node(&mut self.random))
            .collect();
        if !sources.is_empty() {
            engine.prepare(Freshness::Current, NEVER);
            self.agreements
                .push(engine.audit(&sources, Exactness::Exact));
        }
    }

    fn cost(self, engine: &Engine, events: usize) -> PublishingCost {
        let counters = engine.counters();
        PublishingCost {
            agreement: self.agreements.into_iter().sum::<Agreement>().ratio(),
            refreshes_per_event: (counters.refreshed - self.at_start.refreshed) as f64
                / events as f64,
            publications_per_event: (counters.published - self.at_start.published) as f64
                / events as f64,
        }
    }
}

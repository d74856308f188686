//! Runs one scorer through a log, on the engine that `serve` uses.

use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::exposure::Exposure;
use super::plan::{Plan, Query, apply_batch, engine_before};
use super::rank::RankingTask;
use crate::engine::{Agreement, Counters, Engine, RefreshMode, Settings};
use crate::eval::{Error, Progress};
use crate::graph::Graph;
use crate::kind::Side;
use crate::score::{Exactness, Freshness, Kind, NEVER, Purpose, Request, Scorer, Scratch};

/// How many nodes have their published suggestions compared with exact ones over the test.
///
/// More audits measure the agreement more closely, but take longer.
const AUDITS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum View {
    /// Rank each target as a query would, just before its link arrives
    Request,
    /// Look each target up in the list that the service would have had out
    Published,
}

/// What it took to keep the published suggestions current.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct PublishingCost {
    pub agreement: Option<f64>,
    pub refreshes_per_event: f64,
    pub publications_per_event: f64,
}

/// The results of one scorer in one view.
pub struct Pass {
    pub scorer: Kind,
    pub view: View,
    /// The rank of each sampled query's target. A target that is not among the published suggestions ranks at infinity.
    pub ranks: Vec<f64>,
    /// For a scorer that ranks only some candidates, the share of the targets that were among them.
    pub candidate_recall: Option<f64>,
    pub cost: Option<PublishingCost>,
    pub exposure: Exposure,
    pub seconds: f64,
}

impl Pass {
    /// Replays the log for one scorer. A new engine is fed the events before the test. The test then goes a round (a
    /// range of events) at a time: the true targets of the round's queries are ranked, and only then are its events
    /// applied.
    ///
    /// In the `Request` view a target is ranked by fresh scores. In the `Published` view it is looked up in the top-k
    /// list that a simulated service last published for its source.
    pub fn run(
        plan: &Plan,
        settings: Settings,
        view: View,
        progress: Progress,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        let scorer = settings.scorer;
        let mut engine = engine_before(&plan.log, settings)?;
        apply_events_before_test(&mut engine, plan, progress)?;
        let mut service = match view {
            View::Request => None,
            View::Published => Some(SimulatedService::start(&mut engine, progress)),
        };
        progress.check()?;

        let mut results = Ranks::default();
        let mut later_queries = &plan.queries[..];
        for round in &plan.rounds {
            let due = later_queries
                .iter()
                .take_while(|query| query.event < round.end)
                .count();
            let (queries, rest) = later_queries.split_at(due);
            later_queries = rest;
            match view {
                View::Request => rank_on_request(&mut engine, plan, queries, &mut results),
                View::Published => results.ranks.extend(ranks_as_published(&engine, queries)),
            }

            apply_batch(&mut engine, &plan.log.events[round.clone()]);
            if let Some(service) = &mut service {
                // An audit compares one node's published list with the exact one. `AUDITS` of them are spread evenly
                // over the test's events.
                let audits_due = AUDITS * (round.end - plan.start) / plan.tested_events();
                service.refresh_and_audit(&mut engine, audits_due);
            }
            progress.advance(round.len() as u64)?;
        }

        let seconds = started.elapsed().as_secs_f64();
        Ok(Self {
            scorer,
            view,
            candidate_recall: results
                .among_candidates
                .map(|count| count as f64 / results.ranks.len() as f64),
            ranks: results.ranks,
            cost: service.map(|service| service.cost(&engine, plan.tested_events())),
            exposure: final_exposure(&mut engine, plan, view),
            seconds,
        })
    }
}

/// Applies the training part of the log, one batch of simultaneous events at a time.
///
/// The Temporal Graph Benchmark stops training before its validation period. A plan for it sets `frozen_from`, the
/// event from which a scorer that learns keeps its weights fixed.
fn apply_events_before_test(
    engine: &mut Engine,
    plan: &Plan,
    progress: Progress,
) -> Result<(), Error> {
    for batch in plan
        .log
        .batches()
        .take_while(|batch| batch.start < plan.start)
    {
        apply_batch(engine, &plan.log.events[batch.clone()]);
        if plan.frozen_from == Some(batch.end) {
            engine.freeze_weights();
        }
        progress.advance(batch.len() as u64)?;
    }
    Ok(())
}

/// How some sampled queries have fared.
#[derive(Default)]
struct Ranks {
    ranks: Vec<f64>,
    /// For a scorer that ranks only some candidates, how many of the targets were among them.
    among_candidates: Option<usize>,
}

/// Ranks each query's true target by fresh scores on the present graph, in parallel by source, and adds the ranks to
/// `results`. Queries that `--max-queries` left out of its sample are skipped.
fn rank_on_request(engine: &mut Engine, plan: &Plan, queries: &[Query], results: &mut Ranks) {
    // The queries of one source share their list of targets, and one call of the scorer serves them all.
    let by_source = queries.chunk_by(|left, right| Arc::ptr_eq(&left.targets, &right.targets));
    let has_sampled_query = |queries: &&[Query]| queries.iter().any(|query| query.is_sampled);
    let groups = Vec::from_iter(by_source.filter(has_sampled_query));
    if groups.is_empty() {
        return;
    }
    let mut engine = engine.prepared(Freshness::Current);
    let answers = engine.map(
        Purpose::Query,
        &groups,
        |graph, scorer, queries, scratch| {
            rank_for_one_source(graph, scorer, plan, queries, scratch)
        },
    );
    for answer in answers {
        results.ranks.extend(answer.ranks);
        // Only a scorer that ranks a shortlist of candidates, as `blend` does, counts the targets that were on it.
        if let Some(count) = answer.among_candidates {
            *results.among_candidates.get_or_insert(0) += count;
        }
    }
}

/// Ranks the true targets of `queries` with one call of the scorer. The queries all have the same source and share one
/// list of `targets`, in which `place` is each query's own. Only the queries in the sample get a rank.
///
/// If the scorer ranks only a shortlist of candidates, the result also says how many of the targets were on it, for the
/// report's candidate recall.
fn rank_for_one_source(
    graph: &Graph,
    scorer: &dyn Scorer,
    plan: &Plan,
    queries: &[Query],
    scratch: &mut Scratch,
) -> Ranks {
    let task = RankingTask {
        source: queries[0].source,
        targets: &queries[0].targets,
        all_targets: plan.all_targets.as_ref(),
        known_source: graph.find(Side::Source, plan.names(&queries[0]).source),
        negative_count: &queries[0].negative_count,
    };
    let target_ranks = task.ranks(graph, scorer, scratch);
    let sampled = || queries.iter().filter(|query| query.is_sampled);
    let among_candidates = scorer.last_candidates(scratch).map(|candidates| {
        let targets = sampled().filter_map(Query::target);
        targets.filter(|target| candidates.contains(target)).count()
    });
    Ranks {
        ranks: sampled().map(|query| target_ranks[query.place]).collect(),
        among_candidates,
    }
}

/// Returns the rank, from 1, of each query's true target in the top-k list that was last published for its source.
/// Queries that `--max-queries` left out of its sample are skipped.
///
/// The rank is infinite, and so counts as a miss, if the target is not on the list or either node has no edge yet.
fn ranks_as_published(engine: &Engine, queries: &[Query]) -> Vec<f64> {
    let position = |query: &Query| {
        let target = query.target()?;
        let suggestions = engine.published(query.source?);
        suggestions.iter().position(|&node| node == target)
    };
    let rank = |query| match position(query) {
        Some(position) => position as f64 + 1.0,
        None => f64::INFINITY,
    };
    queries
        .iter()
        .filter(|query| query.is_sampled)
        .map(rank)
        .collect()
}

/// Measures how widely the top-k lists at the log's end are spread over the nodes: their coverage and concentration.
/// `view` chooses between the lists that were last published and exact ones that are computed now.
///
/// The list of every source counts. If `--max-queries` sampled the queries, the sources are sampled down to the same
/// number.
fn final_exposure(engine: &mut Engine, plan: &Plan, view: View) -> Exposure {
    let mut sources = Vec::from_iter(engine.graph().sources());
    let sampled_queries = plan.sampled().count();
    if sampled_queries < plan.queries.len() {
        fastrand::Rng::with_seed(engine.settings().seed).shuffle(&mut sources);
        sources.truncate(sampled_queries);
    }
    let suggested: Vec<_> = match view {
        View::Published => sources
            .iter()
            .flat_map(|&source| engine.published(source))
            .collect(),
        View::Request => {
            let k = engine.settings().top_k;
            let mut engine = engine.prepared(Freshness::Settled);
            let lists = engine.map(
                Purpose::Query,
                &sources,
                |graph, scorer, &source, scratch| {
                    scorer.top(graph, Request::exact(source, k), scratch)
                },
            );
            lists
                .into_iter()
                .flatten()
                .map(|entry| entry.node)
                .collect()
        }
    };
    Exposure::new(&engine.graph(), sources.len(), suggested.into_iter())
}

/// Stands in for a service that has no time to refresh suggestions beyond the budget that events bring.
struct SimulatedService {
    /// The engine's counters when the test began.
    at_start: Counters,
    agreements: Vec<Agreement>,
    /// How many audits have been due so far.
    audits: usize,
    random: fastrand::Rng,
}

impl SimulatedService {
    /// Starts the simulation as a service that has caught up: ends the engine's bulk load, and publishes the exact
    /// top-k list of every node. The engine keeps the lists, so the copies that it emits are dropped.
    ///
    /// The engine's counters are noted afterwards, so that this work is not charged to the test. If `progress` cancels,
    /// the lists are incomplete, and the caller must check for that.
    fn start(engine: &mut Engine, progress: Progress) -> Self {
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

    /// Recomputes as many top-k lists as the latest events have paid for, at `--refreshes-per-event`. Then audits
    /// random nodes, until `audits_due` audits have been made since the test began.
    ///
    /// An audit measures agreement: the share of a node's exact top-k list that its published list holds.
    fn refresh_and_audit(&mut self, engine: &mut Engine, audits_due: usize) {
        engine.refresh(RefreshMode::Budgeted, NEVER, &mut |_| ());
        let due = self.audits..audits_due;
        self.audits = audits_due;
        let sources: Vec<_> = due
            .filter_map(|_| engine.random_owned_node(&mut self.random))
            .collect();
        if !sources.is_empty() {
            let agreement = engine
                .prepared(Freshness::Current)
                .audit(&sources, Exactness::Exact);
            self.agreements.push(agreement);
        }
    }

    /// Returns how many top-k lists were recomputed, and how many changed and were published, per event of the test,
    /// which has `events` events.
    ///
    /// The agreement is the share of the exact lists' entries that the published lists held, over all spot checks.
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

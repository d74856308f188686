//! Turns the ranks of a replay into figures. Their serialised form is the output of `--json`.

use serde::Serialize;

use super::exposure::Exposure;
use super::pass::PublishingCost;
use super::plan::Unscored;
use super::query_groups::{self, QueryGroup};
use super::{Pass, Plan, Protocol, View};
use crate::engine::Settings;
use crate::eval::stats::{Estimate, mean_and_interval};
use crate::event::Id;
use crate::kind::GraphKind;

/// The results of a replay, with the settings and the facts about the log that are needed to read them.
#[derive(Serialize)]
pub struct ReplaySummary {
    pub results: Vec<ScorerResult>,
    pub protocol: Protocol,
    pub top_k: usize,
    pub steps: usize,
    pub seed: u64,
    pub novelty: f32,
    pub refreshes_per_event: f64,
    /// The number of events in the whole log.
    pub events: usize,
    /// The number of events in the whole log that the protocol could predict.
    pub links: usize,
    #[serde(skip)]
    pub kind: GraphKind,
    /// Whether any event has a time.
    pub timed: bool,
    /// Whether the log had to be sorted.
    pub sorted: bool,
    /// The time of the test's first event, or its number if the log has no times.
    pub test_start: String,
    pub test_events: usize,
    /// The number of the test's events that gave a query.
    #[serde(skip)]
    pub scored_events: usize,
    /// The number of queries in the test, before any sampling.
    pub test_queries: usize,
    /// The number of queries that were asked.
    pub queries: usize,
    pub not_scored: Unscored,
}

/// A scorer's figures in each view that was measured.
#[derive(Serialize)]
pub struct ScorerResult {
    pub scorer: &'static str,
    #[serde(flatten)]
    pub on_request: Option<Figures>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub as_published: Option<Figures>,
}

/// The figures of one scorer in one view.
#[derive(Serialize)]
pub struct Figures {
    #[serde(flatten)]
    pub overall: Accuracy,
    /// For `blend` on request, the share of the targets that were among its candidates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidate_recall: Option<f64>,
    /// In the published view, what it took to keep the top-k lists up to date.
    #[serde(flatten)]
    pub cost: Option<PublishingCost>,
    #[serde(flatten)]
    pub exposure: Exposure,
    pub seconds: f64,
    pub over_time: Vec<Slice>,
    pub by_degree: Vec<Slice>,
    /// The accuracy on targets among the 100 most popular or the 100 most recent nodes, and on the others.
    pub by_target: Vec<Slice>,
    /// The accuracy on new pairs and on repeats separately, if repeats are predicted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub by_novelty: Vec<Slice>,
}

impl Figures {
    /// The hits@k on the targets that were neither popular nor recent, if there were any.
    pub fn personal_hits_at_k(&self) -> Option<f64> {
        let others = self
            .by_target
            .iter()
            .find(|slice| slice.label == query_groups::OTHER_TARGETS);
        others.map(|slice| slice.accuracy.hits_at_k)
    }
}

/// A scorer's name, with its figures in one view.
pub struct ScorerFigures<'a> {
    pub scorer: &'static str,
    pub figures: &'a Figures,
}

/// The accuracy on one group of queries.
#[derive(Serialize)]
pub struct Slice {
    /// The time at which the period begins, or a description of the class of queries.
    pub label: String,
    #[serde(flatten)]
    pub accuracy: Accuracy,
}

/// How high the targets of some queries ranked.
///
/// Each interval holds the low and the high bound of a 95% confidence interval, which allows for the queries of one
/// source being alike.
#[derive(Serialize)]
pub struct Accuracy {
    pub queries: usize,
    /// The mean reciprocal rank.
    pub mrr: f64,
    pub mrr_interval: [f64; 2],
    /// The share of the queries whose target ranked in the top k.
    pub hits_at_k: f64,
    pub hits_at_k_interval: [f64; 2],
}

impl ReplaySummary {
    /// Summarises a replay for the report and for `--json`. Each of `passes` is one scorer's run through the log in one
    /// view (on request, or as published). The passes of one scorer must be next to each other.
    pub fn new(plan: &Plan, settings: &Settings, passes: &[Pass]) -> Self {
        let summariser = PassSummariser::new(plan, settings);
        let results = passes
            .chunk_by(|left, right| left.scorer.name() == right.scorer.name())
            .map(|passes_of_scorer| summariser.scorer_result(passes_of_scorer))
            .collect();
        // Only the Temporal Graph Benchmark ranks against a fixed set of targets.
        let protocol = if plan.all_targets.is_some() {
            Protocol::Tgb
        } else {
            Protocol::NewLinks
        };
        Self {
            results,
            protocol,
            top_k: settings.top_k,
            steps: settings.steps,
            seed: settings.seed,
            novelty: settings.novelty,
            refreshes_per_event: settings.refreshes_per_event,
            events: plan.log.events.len(),
            links: plan.predictable_events,
            kind: settings.kind.clone(),
            timed: plan.log.is_timed(),
            sorted: plan.log.steps_back > 0,
            test_start: plan.time_label(plan.start),
            test_events: plan.tested_events(),
            scored_events: plan.scored_events(),
            test_queries: plan.queries.len(),
            queries: plan.sampled().count(),
            not_scored: plan.unscored,
        }
    }

    /// Returns each scorer's figures in one view: ranked on request by fresh scores, or looked up in the published
    /// top-k lists. The result is empty if that view was not measured.
    pub fn view(&self, view: View) -> Vec<ScorerFigures<'_>> {
        let mut scorers = Vec::new();
        for result in &self.results {
            let figures = match view {
                View::Request => &result.on_request,
                View::Published => &result.as_published,
            };
            if let Some(figures) = figures {
                scorers.push(ScorerFigures {
                    scorer: result.scorer,
                    figures,
                });
            }
        }
        scorers
    }
}

/// Computes the figures of a pass. It holds what all the passes of a plan have in common.
struct PassSummariser<'a> {
    top_k: usize,
    /// The id of each sampled query's source.
    sources: Vec<&'a Id>,
    periods: Vec<QueryGroup>,
    degree_classes: Vec<QueryGroup>,
    target_classes: Vec<QueryGroup>,
    /// The new pairs and the repeats. There are no groups unless repeats are predicted.
    novelty_classes: Vec<QueryGroup>,
}

impl<'a> PassSummariser<'a> {
    /// Sorts the queries that were asked into the groups that the report breaks accuracy down by: period, degree of the
    /// source, kind of target and, under `--repeats`, new or repeated edge. Each query's source is kept too, because confidence
    /// intervals are clustered by source.
    fn new(plan: &'a Plan, settings: &Settings) -> Self {
        let queries: Vec<_> = plan.sampled().collect();
        let novelty_classes = if settings.kind.has_repeats {
            query_groups::by_novelty(&queries)
        } else {
            Vec::new()
        };
        Self {
            top_k: settings.top_k,
            sources: queries
                .iter()
                .map(|query| plan.names(query).source)
                .collect(),
            periods: query_groups::by_period(plan, &queries),
            degree_classes: query_groups::by_degree(&queries),
            target_classes: query_groups::by_target(plan, &queries, &settings.kind),
            novelty_classes,
        }
    }

    /// Computes one scorer's result from its passes (runs through the log). There is a pass for each view that was
    /// measured: ranking on request by fresh scores, or looking up the published top-k lists. A view without a pass
    /// gives `None`.
    fn scorer_result(&self, passes: &[Pass]) -> ScorerResult {
        let figures_in = |view| {
            let pass = passes.iter().find(|pass| pass.view == view)?;
            Some(self.figures(pass))
        };
        ScorerResult {
            scorer: passes[0].scorer.name(),
            on_request: figures_in(View::Request),
            as_published: figures_in(View::Published),
        }
    }

    /// Computes the figures of a pass, which is one scorer's run through the log: its accuracy on all queries, and on
    /// each group of queries. The other figures were measured during the pass, and are copied.
    fn figures(&self, pass: &Pass) -> Figures {
        // `sources` has an entry for each query.
        let all_queries: Vec<_> = (0..self.sources.len()).collect();
        Figures {
            overall: self.accuracy(pass, &all_queries),
            candidate_recall: pass.candidate_recall,
            cost: pass.cost,
            exposure: pass.exposure,
            seconds: pass.seconds,
            over_time: self.slices(pass, &self.periods),
            by_degree: self.slices(pass, &self.degree_classes),
            by_target: self.slices(pass, &self.target_classes),
            by_novelty: self.slices(pass, &self.novelty_classes),
        }
    }

    /// Computes a pass's accuracy on each of `groups`.
    fn slices(&self, pass: &Pass, groups: &[QueryGroup]) -> Vec<Slice> {
        let slice = |group: &QueryGroup| Slice {
            label: group.label.clone(),
            accuracy: self.accuracy(pass, &group.members),
        };
        groups.iter().map(slice).collect()
    }

    /// Computes the mean reciprocal rank and hits@k, with 95% confidence intervals, of one scorer's run through the
    /// log. `members` are the queries to count, as indices into `pass.ranks`.
    fn accuracy(&self, pass: &Pass, members: &[usize]) -> Accuracy {
        let mrr = self.estimate(pass, members, f64::recip);
        let hits = self.estimate(pass, members, |rank| f64::from(rank <= self.top_k as f64));
        Accuracy {
            queries: members.len(),
            mrr: mrr.mean,
            mrr_interval: [mrr.low, mrr.high],
            hits_at_k: hits.mean,
            hits_at_k_interval: [hits.low, hits.high],
        }
    }

    /// Estimates the mean of `metric`, a function of a rank, over the sampled queries at the positions `members`. The
    /// confidence interval is clustered by source.
    fn estimate(&self, pass: &Pass, members: &[usize], metric: impl Fn(f64) -> f64) -> Estimate {
        let values_by_source = members
            .iter()
            .map(|&index| (self.sources[index], metric(pass.ranks[index])));
        mean_and_interval(values_by_source)
    }
}

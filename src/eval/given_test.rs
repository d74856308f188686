//! Evaluates scorers on a split that the user has made, by the measures of the recommender field.
//!
//! Each source of the test gets one top-k list, from the training events alone. Every figure is a mean over sources.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Error, jobs};
use crate::engine::{Engine, Progress, Settings};
use crate::event::{Event, Id};
use crate::graph::{Eligibility, Graph};
use crate::kind::Side;
use crate::score::{Freshness, Kind, Purpose, Request};

/// The training events, and the pairs that should follow from them.
pub struct GivenSplit {
    pub training: Vec<Event>,
    /// Each pair's source and target.
    pub test: Vec<[Id; 2]>,
}

/// The results of an evaluation. The serialised form is the output of `--json`.
#[derive(Serialize)]
pub struct GivenTestSummary {
    pub results: Vec<ScorerResult>,
    pub top_k: usize,
    pub seed: u64,
    #[serde(flatten)]
    pub counts: TestCounts,
}

#[derive(Serialize)]
pub struct ScorerResult {
    pub scorer: &'static str,
    #[serde(flatten)]
    pub measures: Measures,
}

/// What the test holds. An undirected pair counts once for each of its endpoints.
#[derive(Clone, Copy, Default, Serialize)]
pub struct TestCounts {
    /// How many sources the figures are a mean over.
    pub sources: usize,
    /// How many of those have no training edge, and so score 0.
    pub unknown_sources: usize,
    /// How many different pairs are to be found.
    pub pairs: usize,
    /// How many pairs are left out because they could never be suggested: the training graph has their edge, or a rule,
    /// a block, a hiding or a dismissal forbids them.
    pub ineligible_pairs: usize,
}

/// How well a top-k list finds its source's targets, or the mean of that over many lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Measures {
    /// The share of the targets that are on the list.
    pub recall: f64,
    /// The normalised discounted cumulative gain: a target at rank r gains 1 / log₂(1 + r), and the best list gains 1.
    pub ndcg: f64,
    /// The average precision: the precisions at the targets' ranks, over the most targets that a list could hold.
    pub map: f64,
    /// 1 if any target is on the list.
    pub hit_rate: f64,
}

impl Measures {
    /// The measures of a list of at most `k` entries, given whether each is one of the source's `targets`.
    fn of_list(hits: impl Iterator<Item = bool>, targets: usize, k: usize) -> Self {
        let gain = |rank: usize| (1.0 + rank as f64).log2().recip();
        let mut found = 0.0;
        let mut gains = 0.0;
        let mut precisions = 0.0;
        for (is_hit, rank) in hits.zip(1..) {
            if is_hit {
                found += 1.0;
                gains += gain(rank);
                precisions += found / rank as f64;
            }
        }
        let most_hits = targets.min(k);
        Self {
            recall: found / targets as f64,
            ndcg: gains / (1..=most_hits).map(gain).sum::<f64>(),
            map: precisions / most_hits as f64,
            hit_rate: f64::from(found > 0.0),
        }
    }

    fn mean(all: &[Self]) -> Self {
        let mean =
            |measure: fn(&Self) -> f64| all.iter().map(measure).sum::<f64>() / all.len() as f64;
        Self {
            recall: mean(|measures| measures.recall),
            ndcg: mean(|measures| measures.ndcg),
            map: mean(|measures| measures.map),
            hit_rate: mean(|measures| measures.hit_rate),
        }
    }
}

/// One source of the test, with the targets that it should be offered.
struct Task<'a> {
    source: &'a Id,
    targets: BTreeSet<&'a Id>,
}

impl GivenSplit {
    /// Measures each of `scorers`, in parallel. Each reports all training events to `progress`.
    pub fn evaluate(
        &self,
        settings: &Settings,
        scorers: &[Kind],
        progress: Progress,
    ) -> Result<GivenTestSummary, Error> {
        let outcomes = jobs::run(scorers, settings.threads, |&scorer, threads| {
            let settings = Settings {
                scorer,
                threads: Some(threads),
                ..settings.clone()
            };
            self.measure(settings, progress)
        })?;
        Ok(GivenTestSummary {
            counts: outcomes
                .first()
                .map(|outcome| outcome.counts)
                .unwrap_or_default(),
            results: outcomes.into_iter().map(|outcome| outcome.result).collect(),
            top_k: settings.top_k,
            seed: settings.seed,
        })
    }

    /// Trains the scorer of `settings`, and measures the list that a query gives each source of the test.
    fn measure(&self, settings: Settings, progress: Progress) -> Result<Outcome, Error> {
        let k = settings.top_k;
        let name = settings.scorer.name();
        let mut engine = Engine::new(settings)?;
        for event in &self.training {
            engine.apply(event);
            progress.advance(1)?;
        }
        let mut engine = engine.prepared(Freshness::Settled);
        let mut counts = TestCounts::default();
        let tasks = self.tasks(engine.graph(), &mut counts);
        if counts.unknown_sources == counts.sources {
            return Err(Error::NoKnownTestSource);
        }

        let measures = engine.map(Purpose::Query, &tasks, |graph, scorer, task, scratch| {
            let top = match graph.find_with_edges(Side::Source, task.source) {
                Some(source) if progress.check().is_ok() => {
                    scorer.top(graph, Request::exact(source, k), scratch)
                }
                _ => Vec::new(),
            };
            let hits = top
                .iter()
                .map(|entry| task.targets.contains(graph.names.name(entry.node)));
            Measures::of_list(hits, task.targets.len(), k)
        });
        progress.check()?;
        let result = ScorerResult {
            scorer: name,
            measures: Measures::mean(&measures),
        };
        Ok(Outcome { result, counts })
    }

    /// Groups the test's pairs by source, without those that could never be suggested on the training `graph`.
    fn tasks(&self, graph: &Graph, counts: &mut TestCounts) -> Vec<Task<'_>> {
        let mut by_source: BTreeMap<&Id, BTreeSet<&Id>> = BTreeMap::new();
        for [source, target] in &self.test {
            by_source.entry(source).or_default().insert(target);
            if !graph.kind().is_directed() {
                by_source.entry(target).or_default().insert(source);
            }
        }
        let mut tasks = Vec::new();
        for (source, mut targets) in by_source {
            let given = targets.len();
            targets.retain(|target| is_eligible(graph, source, target));
            counts.pairs += targets.len();
            counts.ineligible_pairs += given - targets.len();
            if !targets.is_empty() {
                counts.sources += 1;
                counts.unknown_sources +=
                    usize::from(graph.find_with_edges(Side::Source, source).is_none());
                tasks.push(Task { source, targets });
            }
        }
        tasks
    }
}

/// The figures of one scorer, and the counts that all scorers share.
struct Outcome {
    result: ScorerResult,
    counts: TestCounts,
}

/// Whether nothing forbids suggesting `target` to `source`. A node without edges is not forbidden, and counts as a miss.
fn is_eligible(graph: &Graph, source: &Id, target: &Id) -> bool {
    if source == target && !graph.kind().is_bipartite() {
        return false;
    }
    let source = graph.find(Side::Source, source);
    let eligibility = Eligibility::new(graph.view(), source);
    let Some(target) = graph.find(Side::Target, target) else {
        return eligibility.rules_allow_unknown_target();
    };
    let has_edge = source.is_some_and(|source| graph.has_predicted_edge(source, target));
    !eligibility.withholds(target) && (graph.kind().has_repeats || !has_edge)
}

#[test]
fn the_measures_of_a_list_are_those_worked_out_by_hand() {
    // Two of three targets are found, at ranks 2 and 4.
    let measures = Measures::of_list([false, true, false, true].into_iter(), 3, 4);
    let ideal_gain = 1.0 + 0.630_930 + 0.5;
    assert!((measures.recall - 2.0 / 3.0).abs() < 1e-9);
    assert!((measures.ndcg - (0.630_930 + 0.430_677) / ideal_gain).abs() < 1e-5);
    assert!((measures.map - (0.5 + 0.5) / 3.0).abs() < 1e-9);
    assert_eq!(measures.hit_rate, 1.0);

    // A full list of targets is perfect, except in recall, however many more targets there are.
    let full = Measures::of_list([true, true].into_iter(), 8, 2);
    assert_eq!([full.recall, full.ndcg, full.map], [0.25, 1.0, 1.0]);
}

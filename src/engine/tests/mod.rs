//! The engine against a naive model, under seeded random events.

mod kinds;
mod naive;
mod order;
mod queries;
mod random;
mod several_scorers;

use std::collections::BTreeMap;

use naive::{ITEM, Naive, Row};

use super::*;
use crate::event::Event;
use crate::kind::{GraphKind, Layering, Shape};
use crate::score::{Freshness, NEVER};
use crate::tuning::Tuning;

/// An engine, and the table that a reader of its output would hold.
struct Harness {
    engine: Engine,
    table: BTreeMap<String, List>,
}

/// The default settings, with thresholds that a handful of edges can reach.
fn scaled_down() -> Settings {
    Settings {
        tuning: Tuning::SCALED_DOWN,
        ..Settings::default()
    }
}

/// Each shape, with and without weights, layers, repeats, and the blocks that are not its default.
fn every_kind() -> impl Iterator<Item = GraphKind> {
    let weights = [("like", 0.25), ("spam", 0.0), ("follow", 2.0)]
        .map(|(layer, weight)| (layer.into(), weight));
    (0..48).map(move |bits: usize| GraphKind {
        shape: [Shape::Undirected, Shape::Directed, Shape::Bipartite][bits % 3],
        is_weighted: (bits / 3) & 1 > 0,
        layering: ((bits / 3) & 2 > 0).then(|| Layering {
            predicted: "follow".into(),
            weights: weights[..2 + bits % 2].iter().cloned().collect(),
        }),
        has_repeats: (bits / 3) & 4 > 0,
        has_personal_blocks: ((bits / 3) & 8 > 0) == bits.is_multiple_of(3),
    })
}

impl Harness {
    fn new(settings: Settings) -> Self {
        Self {
            engine: Engine::new(settings).unwrap(),
            table: BTreeMap::new(),
        }
    }

    /// Links pairs such as `"A-B A-C"`, and settles.
    fn with_links(links: &str) -> Self {
        Self::of_kind(GraphKind::default(), links)
    }

    fn of_kind(kind: GraphKind, links: &str) -> Self {
        let mut harness = Self::new(Settings {
            kind,
            ..scaled_down()
        });
        for (source, target) in links
            .split_whitespace()
            .filter_map(|link| link.split_once('-'))
        {
            harness.engine.apply(&Event::add(source, target));
        }
        harness.settle();
        harness
    }

    /// Returns the nodes whose lists were published, in order.
    fn refresh(&mut self, mode: RefreshMode, stop: Stop) -> Vec<String> {
        let mut nodes = Vec::new();
        self.engine.purge(NEVER);
        self.engine.refresh(mode, stop, &mut |list| {
            nodes.push(list.node().to_owned());
            self.table.insert(list.node().to_owned(), list);
        });
        self.table.retain(|_, list| !list.predictions.is_empty());
        nodes
    }

    /// Settles in the smallest possible pieces.
    fn settle(&mut self) {
        while !self.engine.is_settled() {
            self.refresh(RefreshMode::Settle, &|| true);
        }
    }

    fn members(&self, node: &str) -> Vec<&str> {
        self.table.get(node).map_or(Vec::new(), |list| {
            list.predictions.iter().map(Prediction::node).collect()
        })
    }

    /// Asserts that each list holds, place by place, a candidate with the score due there.
    #[track_caller]
    fn assert_exact(&self, naive: &Naive) {
        let Settings {
            scorer,
            steps,
            hub_cap,
            top_k,
            ..
        } = *self.engine.settings();
        let (nodes, scores) = (naive.nodes(), naive.scores(scorer.name(), steps, hub_cap));
        assert!(
            self.table.keys().all(|node| nodes.contains(&node.as_str())),
            "a departed node has a list"
        );
        for (source, row) in nodes.iter().zip(scores) {
            let candidates = nodes
                .iter()
                .zip(row)
                .filter(|&(target, score)| score > 0.0 && naive.is_candidate(source, target));
            let scores: BTreeMap<_, _> =
                candidates.map(|(target, score)| (*target, score)).collect();
            let mut due: Vec<_> = scores.values().copied().collect();
            due.sort_by(|left, right| right.total_cmp(left));
            let members =
                Vec::from_iter(self.members(source).into_iter().map(|id| naive.target(id)));
            assert_eq!(
                members.len(),
                due.len().min(top_k),
                "{scorer} list of {source}"
            );
            for (place, (member, due)) in members.iter().zip(due).enumerate() {
                assert!(!members[..place].contains(member));
                assert!(
                    (scores[member.as_str()] - due).abs() <= 1e-5 * due,
                    "{scorer} list of {source}, place {place}"
                );
            }
        }
    }
}

fn ask(
    reader: &Reader,
    question: &EngineQuery,
    workers: &mut WorkerPool,
) -> Result<Answer, Unanswered> {
    let mut answer = reader.answer(question, Effort::Brief, workers);
    while let Err(Unanswered::Needs(effort)) = answer {
        answer = reader.answer(question, effort, workers);
    }
    answer
}

fn pair(engine: &Engine, source: &str, target: &str) -> explain::ExplainedPair {
    let question = EngineQuery::Pair {
        source: source.into(),
        target: target.into(),
    };
    match ask(&engine.reader(), &question, &mut WorkerPool::default()) {
        Ok(Answer::Pair(pair)) => pair,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_worked_example_has_its_scores() {
    let harness = Harness::with_links("A-B A-C A-D A-E D-E B-F");
    for (source, target, score) in [
        ("A", "F", 0.078264),
        ("B", "D", 0.091466),
        ("C", "F", 0.008698),
    ] {
        let listed = harness.table[source]
            .predictions
            .iter()
            .find(|entry| entry.node == target)
            .unwrap();
        assert!((listed.score() - score).abs() < 1e-6);
        assert!((f64::from(pair(&harness.engine, target, source).score) - score).abs() < 1e-6);
    }
}

#[test]
fn equal_scores_stand_in_the_order_of_their_ids() {
    assert_eq!(
        Harness::with_links("hub-z hub-m hub-b hub-a").members("m"),
        ["a", "b", "z"]
    );
}

#[test]
fn reasons_name_the_neighbours_that_carry_the_score() {
    let harness = Harness::with_links("a-b b-z a-c c-d d-z a-idle");
    let reasons = pair(&harness.engine, "a", "z").reasons;
    assert_eq!(
        (reasons.common, reasons.mutual, reasons.via),
        (1, vec!["b".into()], vec!["b".into(), "c".into()])
    );
}

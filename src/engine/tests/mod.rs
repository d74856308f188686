//! The engine against a naive model, under seeded random events.

mod approximate;
mod attributes;
mod impressions;
mod kinds;
mod naive;
mod naive_rules;
mod order;
mod personal;
mod queries;
mod random;
mod random_events;
mod several_scorers;

use std::collections::BTreeMap;

use naive::{ITEM, Naive, NaiveEvent, Pair};

use super::*;
use crate::event::Event;
use crate::kind::{GraphKind, Layering, Shape};
use crate::score::{ALWAYS, Freshness, NEVER};
use crate::tuning::Tuning;

/// An engine, and the table that a reader of its output would hold.
struct Harness {
    engine: Engine,
    /// The last suggestions that were published for each node that has any.
    table: BTreeMap<String, List>,
}

/// The default settings, with thresholds that a handful of edges can reach.
fn scaled_down() -> Settings {
    Settings {
        tuning: Tuning::SCALED_DOWN,
        ..Settings::default()
    }
}

/// Each shape of graph, with and without weights, layers, repeats, and the sort of blocks that is not its default.
fn every_kind() -> impl Iterator<Item = GraphKind> {
    (0..48).map(numbered_kind)
}

/// The kind of graph with this number, below 48. Its remainder by 3 picks the shape, and its quotient's bits the rest.
fn numbered_kind(number: usize) -> GraphKind {
    let shape = [Shape::Undirected, Shape::Directed, Shape::Bipartite][number % 3];
    let has_bit = |bit: usize| (number / 3) & (1 << bit) != 0;

    let mut layering = None;
    if has_bit(1) {
        let mut weights = vec![("like".into(), 0.25), ("spam".into(), 0.0)];
        if number % 2 == 1 {
            weights.push(("follow".into(), 2.0));
        }
        layering = Some(Layering {
            predicted: "follow".into(),
            weights: weights.into_iter().collect(),
        });
    }
    let has_personal_blocks_by_default = shape != Shape::Undirected;
    GraphKind {
        shape,
        is_weighted: has_bit(0),
        sums_weights: has_bit(0) && has_bit(3),
        layering,
        has_repeats: has_bit(2),
        has_personal_blocks: has_personal_blocks_by_default != has_bit(3),
    }
}

impl Harness {
    fn new(settings: Settings) -> Self {
        Self {
            engine: Engine::new(settings).unwrap(),
            table: BTreeMap::new(),
        }
    }

    /// A settled engine on a simple graph, with edges such as `"A-B A-C"`.
    fn with_edges(edges: &str) -> Self {
        Self::of_kind(GraphKind::default(), edges)
    }

    /// A settled engine on a graph of this kind, with edges such as `"A-B A-C"`.
    fn of_kind(kind: GraphKind, edges: &str) -> Self {
        let mut harness = Self::new(Settings {
            kind,
            ..scaled_down()
        });
        harness.add_edges(edges);
        harness.settle();
        harness
    }

    /// Adds edges such as `"A-B A-C"`, without refreshing.
    fn add_edges(&mut self, edges: &str) {
        for edge in edges.split_whitespace() {
            let (source, target) = edge.split_once('-').unwrap();
            self.engine.apply(&Event::add(source, target));
        }
    }

    /// Purges and refreshes, and updates the table. Returns the nodes whose suggestions were published, in order.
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
            self.refresh(RefreshMode::Settle, ALWAYS);
        }
    }

    /// The ids that the table suggests to `node`, best first.
    fn members(&self, node: &str) -> Vec<&str> {
        match self.table.get(node) {
            Some(list) => list.predictions.iter().map(Prediction::node).collect(),
            None => Vec::new(),
        }
    }

    /// Asserts that the table holds the naive model's suggestions for every node. Ties may stand in any order.
    #[track_caller]
    fn assert_exact(&self, naive: &Naive) {
        let settings = self.engine.settings();
        let nodes = naive.nodes();
        assert!(
            self.table.keys().all(|node| nodes.contains(&node.as_str())),
            "a departed node has suggestions"
        );

        let all_scores = naive.scores(settings.scorer.name(), settings.steps, settings.hub_cap);
        for (source, scores) in nodes.iter().zip(all_scores) {
            let mut candidates = BTreeMap::new();
            for (&target, score) in nodes.iter().zip(scores) {
                if score > 0.0 && naive.is_candidate(source, target) {
                    candidates.insert(target, score);
                }
            }
            self.assert_best_of(naive, source, &candidates);
        }
    }

    /// Asserts that each suggestion for `source` is a different one of `candidates`, with the score due at its rank.
    #[track_caller]
    fn assert_best_of(&self, naive: &Naive, source: &str, candidates: &BTreeMap<&str, f64>) {
        let scorer = self.engine.settings().scorer;
        let mut best_scores: Vec<_> = candidates.values().copied().collect();
        best_scores.sort_by(|left, right| right.total_cmp(left));
        best_scores.truncate(self.engine.settings().top_k);

        let members = Vec::from_iter(self.members(source).into_iter().map(|id| naive.target(id)));
        assert_eq!(
            members.len(),
            best_scores.len(),
            "{scorer} suggestions for {source}"
        );
        for (rank, (member, expected)) in members.iter().zip(best_scores).enumerate() {
            assert!(!members[..rank].contains(member));
            assert!(
                (candidates[member.as_str()] - expected).abs() <= 1e-5 * expected,
                "{scorer} suggestions for {source}, rank {rank}"
            );
        }
    }
}

/// Asks a query, first with the least effort, and then with as much as the reader says it needs.
fn ask(
    reader: &Reader,
    query: &EngineQuery,
    workers: &mut WorkerPool,
) -> Result<Answer, Unanswered> {
    reader.answer_unaided(query, Effort::Brief, workers)
}

/// Asks for the score and the reasons of one pair, whose nodes must both have an edge.
fn ask_pair(engine: &Engine, source: &str, target: &str) -> explain::ExplainedPair {
    let query = EngineQuery::Pair {
        source: source.into(),
        target: target.into(),
    };
    match ask(&engine.reader(), &query, &mut WorkerPool::default()) {
        Ok(Answer::Pair(pair)) => pair,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_worked_example_has_its_scores() {
    let harness = Harness::with_edges("A-B A-C A-D A-E D-E B-F");
    for (source, target, score) in [
        ("A", "F", 0.078264),
        ("B", "D", 0.091466),
        ("C", "F", 0.008698),
    ] {
        let suggestion = harness.table[source]
            .predictions
            .iter()
            .find(|entry| entry.node == target)
            .unwrap();
        assert!((suggestion.score() - score).abs() < 1e-6);
        assert!((f64::from(ask_pair(&harness.engine, target, source).score) - score).abs() < 1e-6);
    }
}

#[test]
fn equal_scores_stand_in_the_order_of_their_ids() {
    assert_eq!(
        Harness::with_edges("hub-z hub-m hub-b hub-a").members("m"),
        ["a", "b", "z"]
    );
}

#[test]
fn reasons_name_the_neighbours_that_carry_the_score() {
    let harness = Harness::with_edges("a-b b-z a-c c-d d-z a-idle");
    let reasons = ask_pair(&harness.engine, "a", "z").reasons;
    assert_eq!(reasons.common, 1);
    assert_eq!(reasons.mutual, ["b"]);
    assert_eq!(reasons.via, ["b", "c"]);
}

//! Compares queries with the naive model under rules, filters, seeds, impressions and paging.

use super::naive_rules::{NaiveRule, RULES};
use super::random::cases;
use super::random_events::RandomEvents;
use super::*;
use crate::score::Kind;

/// The naive model's name for a visitor.
const VISITOR: &str = "visitor";

pub(super) fn suggest(reader: &Reader, query: SuggestionQuery) -> ExplainedList {
    match ask(
        reader,
        &EngineQuery::List(query),
        &mut WorkerPool::default(),
    ) {
        Ok(Answer::List(list)) => list,
        other => panic!("{other:?}"),
    }
}

pub(super) fn members(list: &ExplainedList) -> Vec<&str> {
    list.predictions
        .iter()
        .map(|entry| entry.node.as_str())
        .collect()
}

/// A query, and all that the naive model needs to answer it.
struct DrawnQuery {
    query: SuggestionQuery,
    filter: Option<NaiveRule>,
    /// The naive model's names of the query's seeds.
    seeds: Vec<String>,
}

impl DrawnQuery {
    /// Draws a query for a source that has an edge. Half of all queries have a filter, and half have seeds, of which
    /// some are anonymous. Returns `None` if the graph is empty.
    fn new(stream: &mut RandomEvents) -> Option<Self> {
        let RandomEvents { naive, random, .. } = stream;
        let is_bipartite = naive.kind.is_bipartite();
        let nodes = naive.nodes();
        let sources = Vec::from_iter(nodes.iter().filter(|node| !node.starts_with(ITEM)));
        let targets = Vec::from_iter(
            nodes
                .iter()
                .filter(|node| node.starts_with(ITEM) == is_bipartite),
        );
        let mut node = **random.choice(&sources)?;
        let mut seeds = Vec::new();
        if random.bool() {
            let count = random.usize(1..5);
            seeds.extend(
                (0..count)
                    .filter_map(|_| random.choice(&targets))
                    .map(|seed| seed.to_string()),
            );
            if random.u8(..3) == 0 {
                node = "";
            }
        }
        let filter = random.choice(RULES).filter(|_| random.bool());
        let query = SuggestionQuery {
            node: node.into(),
            seeds: seeds
                .iter()
                .map(|seed| seed.trim_start_matches(ITEM).into())
                .collect(),
            k: Some(random.usize(1..6)),
            offset: random.usize(..3),
            filter: filter.map(|filter| filter.text.parse().unwrap()),
            has_reasons: true,
            ..SuggestionQuery::default()
        };
        Some(Self {
            query,
            filter,
            seeds,
        })
    }

    fn allows(&self, naive: &Naive, target: &str) -> bool {
        let source = self.query.node.as_str();
        naive.is_candidate(source, target)
            && self
                .filter
                .is_none_or(|filter| naive.passes(filter, source, target))
            && !self.seeds.iter().any(|seed| seed == target)
    }

    /// The discounted score of each candidate. A query with seeds is scored on a graph that really has the visitor.
    fn expected_scores(&self, naive: &Naive, settings: &Settings) -> BTreeMap<String, f64> {
        let mut walked = naive.clone();
        // A repeated seed counts once, even where weights are added up.
        for seed in std::collections::BTreeSet::from_iter(&self.seeds) {
            walked.apply(&NaiveEvent {
                op: "add",
                endpoints: Pair::new(VISITOR, seed),
                layer: if naive.kind.layering.is_some() {
                    "follow"
                } else {
                    ""
                },
                ..NaiveEvent::default()
            });
        }
        let start = if self.seeds.is_empty() {
            self.query.node.as_str()
        } else {
            VISITOR
        };
        let nodes = walked.nodes();
        let all_scores = walked.scores(settings.scorer.name(), settings.steps, settings.hub_cap);
        let scores = nodes
            .iter()
            .zip(&all_scores[nodes.binary_search(&start).unwrap()]);
        scores
            .filter(|&(&target, &score)| {
                score > 0.0 && target != VISITOR && self.allows(naive, target)
            })
            .map(|(&target, score)| {
                (
                    target.to_owned(),
                    score * naive.discount(&self.query.node, target),
                )
            })
            .collect()
    }

    /// Asserts that every suggestion is allowed, and that the reasons name only nodes that may be named.
    #[track_caller]
    fn assert_eligible(&self, naive: &Naive, list: &ExplainedList) {
        for entry in &list.predictions {
            assert!(
                self.allows(naive, &naive.target(&entry.node)),
                "{:?}",
                self.query
            );
            let Some(reasons) = &entry.reasons else {
                continue;
            };
            for named in reasons.via.iter().chain(&reasons.mutual) {
                assert!(
                    naive.may_name(&self.query.node, &naive.target(named)),
                    "{:?}",
                    self.query
                );
            }
        }
    }
}

/// Applies random events, and calls `check` with a random query and its answer after every few. The engine sometimes
/// settles first, so that both the pruned search and the walks between events are used.
fn for_each_query(
    seed: u64,
    settings: Settings,
    check: impl Fn(&Naive, &DrawnQuery, &ExplainedList),
) {
    let mut harness = Harness::new(settings);
    let mut stream = RandomEvents::new(seed, 45, harness.engine.settings());
    let reader = harness.engine.reader();
    for step in 1..=600 {
        harness.engine.apply(&stream.next());
        if step % 60 == 0 {
            harness.settle();
        }
        if step % 20 == 0
            && let Some(drawn) = DrawnQuery::new(&mut stream)
        {
            check(
                &stream.naive,
                &drawn,
                &suggest(&reader, drawn.query.clone()),
            );
        }
    }
}

#[test]
fn a_page_of_a_walks_suggestions_is_that_of_the_naive_model() {
    for (scorer, interval) in [("mirw", 1), ("mirw-given", 5), ("srw", 7), ("lrw", 7)] {
        for case in cases(scorer, 12).into_iter().step_by(interval) {
            for_each_query(case.seed, case.settings.clone(), |naive, drawn, list| {
                drawn.assert_eligible(naive, list);
                let expected = drawn.expected_scores(naive, &case.settings);
                let mut best = Vec::from_iter(expected.values().copied());
                best.sort_by(|left, right| right.total_cmp(left));
                let page = best
                    .iter()
                    .skip(drawn.query.offset)
                    .take(drawn.query.k.unwrap());

                assert_eq!(
                    list.predictions.len(),
                    page.len(),
                    "{scorer} {:?}",
                    drawn.query
                );
                for (entry, &due) in list.predictions.iter().zip(page) {
                    let is_due = |score: f64| (score - due).abs() <= 1e-4 * due;
                    assert!(
                        is_due(entry.score.into()),
                        "{scorer} gives {}, not {due}, for {:?} in {:?}",
                        entry.score,
                        drawn.query,
                        case.settings.kind
                    );
                    assert!(is_due(expected[&naive.target(&entry.node)]));
                }
            });
        }
    }
}

#[test]
fn no_scorer_suggests_or_names_an_ineligible_node() {
    for (number, scorer) in Kind::all().enumerate() {
        let suits = |case: &random::Case| {
            scorer
                .check(&case.settings.kind, case.settings.steps)
                .is_ok()
        };
        let cases = cases(scorer.name(), 4).into_iter().filter(suits);
        let suggestions = std::cell::Cell::new(0);
        for case in cases.skip(number % 4).step_by(9) {
            for_each_query(case.seed, case.settings, |naive, drawn, list| {
                drawn.assert_eligible(naive, list);
                suggestions.set(suggestions.get() + list.predictions.len());
            });
        }
        assert!(
            suggestions.get() > 10,
            "{scorer} suggested too little to tell"
        );
    }
}

#[test]
fn every_formula_gives_a_visitor_the_scores_of_a_real_node_with_the_same_edges() {
    let formulas = [
        "cn",
        "jaccard",
        "aa",
        "ra",
        "cclp",
        "lp",
        "pa",
        "rwr",
        "mirw-literal",
    ];
    for (scorer, kind) in formulas
        .into_iter()
        .flat_map(|scorer| [0, 1, 10].map(|kind| (scorer, numbered_kind(kind))))
    {
        let settings = Settings {
            kind: kind.clone(),
            scorer: scorer.parse().unwrap(),
            ..scaled_down()
        };
        let mut engine = Engine::new(settings).unwrap();
        let mut stream = RandomEvents::new(3, 25, engine.settings());
        for _ in 0..300 {
            engine.apply(&stream.next());
        }
        let seeds = Vec::from_iter(stream.naive.nodes().into_iter().take(4).map(Id::new));
        let visiting = suggest(
            &engine.reader(),
            SuggestionQuery {
                seeds: seeds.clone(),
                ..SuggestionQuery::default()
            },
        );

        for seed in &seeds {
            let add = Event::add(VISITOR, seed);
            engine.apply(&if kind.is_simple() || kind.layering.is_none() {
                add
            } else {
                add.weight(1.0).layer("follow")
            });
        }
        let real = suggest(
            &engine.reader(),
            SuggestionQuery {
                node: VISITOR.into(),
                ..SuggestionQuery::default()
            },
        );
        assert!(real.predictions.len() > 3, "{scorer}");
        assert_eq!(
            visiting.predictions.len(),
            real.predictions.len(),
            "{scorer}"
        );
        // Under the paper's printed formula a node's weights can all but cancel, which magnifies rounding.
        let tolerance = if scorer == "mirw-literal" { 1e-2 } else { 1e-5 };
        for (left, right) in visiting.predictions.iter().zip(&real.predictions) {
            assert!(
                (left.score - right.score).abs() <= tolerance * right.score,
                "{scorer}"
            );
        }
    }
}

#[test]
fn blend_finds_the_few_nodes_that_pass_however_far_away_they_are() {
    let mut engine = Engine::new(Settings {
        scorer: "blend".parse().unwrap(),
        ..scaled_down()
    })
    .unwrap();
    for number in 0..500 {
        engine.apply(&Event::add(&number.to_string(), &(number + 1).to_string()));
    }
    for node in ["200", "300"] {
        engine.apply(&Event::set(node).attribute("is_rare", true));
    }
    let list = suggest(
        &engine.reader(),
        SuggestionQuery {
            node: "0".into(),
            filter: "target.is_rare".parse().ok(),
            ..SuggestionQuery::default()
        },
    );
    let mut found = members(&list);
    found.sort_unstable();
    assert_eq!(found, ["200", "300"]);
}

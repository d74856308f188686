//! Compares queries with the naive model under rules, filters, seeds, impressions and paging.

use std::time::Duration;

use super::naive_rules::{NaiveRule, RULES};
use super::random::cases;
use super::random_events::RandomEvents;
use super::*;
use crate::event::Time;
use crate::score::Kind;

/// The naive model's name for a visitor.
const VISITOR: &str = "visitor";

fn suggest(reader: &Reader, query: SuggestionQuery) -> ExplainedList {
    match ask(
        reader,
        &EngineQuery::List(query),
        &mut WorkerPool::default(),
    ) {
        Ok(Answer::List(list)) => list,
        other => panic!("{other:?}"),
    }
}

fn members(list: &ExplainedList) -> Vec<&str> {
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
        for seed in &self.seeds {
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
                    assert!(is_due(entry.score.into()), "{scorer} {:?}", drawn.query);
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

/// An event that happens this many days after the start of 1970.
fn on_day(day: i64, event: Event) -> Event {
    Event {
        time: Some(Time(day * 86_400 * Time::SECOND)),
        ..event
    }
}

#[test]
fn an_impression_lowers_a_query_until_it_fades_and_leaves_published_suggestions_alone() {
    let mut harness = Harness::with_edges("me-hub hub-a hub-b");
    let reader = harness.engine.reader();
    let for_me = || {
        suggest(
            &reader,
            SuggestionQuery {
                node: "me".into(),
                ..SuggestionQuery::default()
            },
        )
    };
    let ratio = |list: ExplainedList| list.predictions[1].score / list.predictions[0].score;

    harness.engine.apply(&on_day(0, Event::shown("me", "a")));
    harness.engine.apply(&on_day(0, Event::shown("me", "a")));
    assert!(harness.engine.is_settled());
    assert_eq!(members(&for_me()), ["b", "a"]);
    assert!((ratio(for_me()) - 0.49).abs() < 1e-5);

    // After one half-life, one of the two impressions counts.
    harness.engine.apply(&on_day(7, Event::add("x", "y")));
    assert!((ratio(for_me()) - 0.7).abs() < 1e-5);
    harness.engine.apply(&on_day(700, Event::shown("x", "a")));
    assert_eq!(members(&for_me()), ["a", "b"]);
    harness.settle();
    assert_eq!(harness.members("me"), ["a", "b"]);
}

#[test]
fn impressions_and_attributes_expire_no_edge() {
    let mut engine = Engine::new(Settings {
        window: Some(Duration::from_secs(2 * 86_400)),
        ..scaled_down()
    })
    .unwrap();
    engine.apply(&on_day(0, Event::add("a", "b")));
    for day in 1..20 {
        engine.apply(&on_day(day, Event::shown("a", &day.to_string())));
        engine.apply(&on_day(
            day,
            Event::set(&day.to_string()).attribute("day", day),
        ));
    }
    assert_eq!(engine.graph().edges(), 1);
}

#[test]
fn a_source_remembers_only_its_latest_impressions_and_their_nodes() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    for number in 0..1000 {
        engine.apply(&Event::shown("me", &number.to_string()));
    }
    assert_eq!(engine.graph().impressions.pairs(), 128);
    assert!(engine.graph().slots() <= 130);
    engine.apply(&Event::forget("me"));
    assert_eq!(engine.graph().named_nodes().count(), 0);
}

#[test]
fn an_edge_converts_an_impression_once_for_the_scorer_that_showed_it() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    let events = [
        Event::shown("a", "b"),
        Event::shown("a", "c").scorer("blend"),
        Event::shown("a", "d").scorer("an id"),
        Event::add("c", "a"),
        Event::add("a", "c"),
        Event::add("a", "e"),
    ];
    engine.apply_all(&events, drop);
    let counts = engine.impression_counts().into_iter();
    let counts = Vec::from_iter(
        counts.map(|count| format!("{} {} {}", count.scorer, count.shown, count.converted)),
    );
    assert_eq!(counts, ["mirw 1 0", "blend 1 1", "other 1 0"]);
}

#[test]
fn an_attribute_republishes_only_the_lists_that_it_changes() {
    let mut harness = Harness::new(Settings {
        rules: vec!["!has(target.stock) || target.stock > 0".parse().unwrap()],
        ..scaled_down()
    });
    harness.add_edges("a-hub b-hub c-hub x-y y-z");
    harness.settle();

    harness
        .engine
        .apply(&Event::set("c").attribute("colour", "red"));
    assert!(harness.engine.is_settled());
    harness.engine.apply(&Event::set("c").attribute("stock", 5));
    assert!(harness.refresh(RefreshMode::Settle, NEVER).is_empty());
    harness.engine.apply(&Event::set("c").attribute("stock", 0));
    assert_eq!(harness.refresh(RefreshMode::Budgeted, NEVER), ["a", "b"]);
    assert_eq!(harness.members("a"), ["b"]);
}

#[test]
fn a_set_with_one_name_too_many_is_refused_whole_and_with_a_warning() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    for number in 0..256 {
        engine.apply(&Event::set("a").attribute(&number.to_string(), 1));
    }
    let too_many = Event::set("b").attribute("0", 1).attribute("new", 1);
    assert_eq!(engine.apply(&too_many), Outcome::TooManyNames);
    assert_eq!(engine.graph().attributes.holders(), 1);
    assert!(engine.take_warnings()[0].contains("256 names"));
    engine.apply(&Event::set("a").without_attribute("7"));
    assert_eq!(engine.apply(&too_many), Outcome::Applied);
}

/// The warnings about `rule` in a shop, where items have attributes of every type, and users have a `tenant`.
fn warnings_in_a_shop(rule: &str, last_event: Event) -> Vec<String> {
    let mut engine = Engine::new(Settings {
        kind: numbered_kind(2),
        rules: vec![rule.parse().unwrap()],
        ..scaled_down()
    })
    .unwrap();
    let tea = Event::set_target("tea")
        .attribute("stock", 3)
        .attribute("tenant", "x")
        .attribute("is_new", true)
        .attribute("tags", vec!["hot"]);
    let cake = Event::set_target("cake").attribute("tags", "sweet");
    engine.apply_all(
        &[
            tea,
            cake,
            Event::set("ana").attribute("tenant", "x"),
            last_event,
        ],
        drop,
    );
    [engine.rule_warnings(), engine.take_warnings()].concat()
}

#[test]
fn a_rule_that_is_probably_a_mistake_gets_one_warning() {
    let mistakes = [
        (
            "target.Tenant == source.tenant",
            r#"no node has; did you mean "tenant" or "tags"?"#,
        ),
        ("source.stock > 0", "only targets have"),
        (
            "target.stock == '3'",
            "to be a text, but for every node it is a number",
        ),
        ("target.stock", "to be a boolean"),
        (
            "target.tags != 'hot'",
            "for some node it is a list; to look inside",
        ),
        ("target.tags in ['hot']", "for some node it is a list"),
        (
            "7 in target.tags",
            "to be a number, but for every node it is a text",
        ),
    ];
    for (rule, complaint) in mistakes {
        let warnings = warnings_in_a_shop(rule, Event::add("ana", "tea"));
        assert!(
            matches!(&warnings[..], [only] if only.contains(complaint)),
            "{warnings:?}"
        );
    }
    let sound = "target.stock > 0 && target.tenant == source.tenant && 'hot' in target.tags && !target.is_new";
    assert!(warnings_in_a_shop(sound, Event::add("ana", "tea")).is_empty());
}

#[test]
fn a_set_that_a_rule_cannot_use_gets_a_warning() {
    let warnings_after = |event| warnings_in_a_shop("target.stock > 0", event).concat();
    assert!(
        warnings_after(Event::set_target("cake").attribute("stock", "7"))
            .contains("for some node it is a text")
    );
    assert!(
        warnings_after(Event::set("tea").attribute("stock", 0)).contains(r#"the source "tea""#)
    );
    assert!(warnings_after(Event::set("tea").attribute("tenant", "x")).is_empty());
}

use super::plan::Unscored;
use super::*;
use crate::event::{Event, Time};
use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};
use crate::synthetic::Generator;

/// A scorer that gives every source the same scores, indexed by slot. It does not reach the nodes whose score is 0.
struct FixedScores(Vec<f32>);

impl Scorer for FixedScores {
    fn score_all_for_visitor(
        &self,
        _: &Graph,
        _: &crate::graph::Visitor,
        _: &mut Scratch,
        _: &mut Vec<Scored>,
    ) {
        unreachable!("a replay has no visitors");
    }

    fn score_all(&self, _: &Graph, _: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        for (slot, &score) in self.0.iter().enumerate() {
            if score != 0.0 {
                let node = Node::at(slot);
                out.push(Scored { node, score });
            }
        }
    }
}

/// Returns the ranks of `targets` for node 0 of the path 0–1–2–…, whose candidates are the nodes from 2 on. `scores`
/// has the score of each node of the path.
fn ranks_on_path(scores: &[f32], targets: &[u32]) -> Vec<f64> {
    let mut graph = Graph::default();
    let nodes: Vec<_> = (0..scores.len())
        .map(|index| graph.intern(&index.to_string()))
        .collect();
    for pair in nodes.windows(2) {
        graph.add(pair[0], pair[1], 0);
    }
    let targets: Vec<_> = targets.iter().map(|&slot| Some(Node(slot))).collect();
    let task = rank::RankingTask {
        source: Some(Node(0)),
        targets: &targets,
        all_targets: None,
        known_source: Some(Node(0)),
        negative_count: &Default::default(),
    };
    task.ranks(
        &graph,
        &FixedScores(scores.to_vec()),
        &mut Scratch::default(),
    )
}

/// Gives an event a time.
fn at(time: i64, event: Event) -> Event {
    Event {
        time: Some(Time(time)),
        ..event
    }
}

#[test]
fn a_rank_counts_the_candidates_above_and_half_of_those_tied() {
    let scores = [9.0, 9.0, 5.0, 3.0, 3.0, 3.000_000_2, 0.0, 0.0, -1.0];
    for (target, rank) in [(2, 1.0), (3, 3.0), (6, 5.5), (8, 7.0)] {
        assert_eq!(ranks_on_path(&scores, &[target]), [rank]);
    }
}

#[test]
fn a_target_is_not_ranked_against_the_other_targets_of_its_source() {
    let scores = [9.0, 9.0, 5.0, 3.0, 3.0, 3.0, 0.0, 0.0, -1.0];
    assert_eq!(ranks_on_path(&scores, &[2, 3]), [1.0, 2.0]);
    assert_eq!(ranks_on_path(&scores, &[2, 3, 6]), [1.0, 2.0, 3.5]);
}

#[test]
fn many_targets_get_the_ranks_that_counting_gives() {
    // Node n scores n. The targets are the odd nodes from 3 on, and the negatives are the even ones from 2 on.
    let scores = Vec::from_iter((0..=300).map(|node| node as f32));
    let targets = Vec::from_iter((3..300).step_by(2));
    let even_nodes_above = |target: &u32| f64::from((301 - target) / 2);
    let expected = Vec::from_iter(targets.iter().map(|target| 1.0 + even_nodes_above(target)));
    assert_eq!(ranks_on_path(&scores, &targets), expected);
}

#[test]
fn a_constant_scorer_ranks_every_target_in_the_middle() {
    for constant in [0.0, 1.0, f32::NAN] {
        assert_eq!(ranks_on_path(&[constant; 103], &[7]), [51.0]);
    }
}

#[test]
fn each_event_of_the_test_is_scored_or_has_a_reason() {
    let past = [
        at(1, Event::add("a", "b")),
        at(1, Event::add("b", "c")),
        at(1, Event::add("c", "d")),
        at(1, Event::add("d", "e")),
        at(1, Event::add("e", "f")),
    ];
    let test = [
        at(1, Event::block("a", "e")),
        at(2, Event::add("a", "c")),
        at(2, Event::add("c", "a")),
        at(2, Event::add("a", "b")),
        at(2, Event::add("a", "new")),
        at(2, Event::add("new", "c")),
        at(2, Event::add("a", "a")),
        at(2, Event::add("a", "e")),
        at(3, Event::remove("c", "d")),
        at(3, Event::forget("f")),
        at(4, Event::add("c", "d")),
        at(4, Event::add("f", "a")),
    ];
    let log = Log::new([&past[..], &test].concat());
    let plan = Plan::new(log, 0.5, &Settings::default()).unwrap();
    assert_eq!(
        plan.unscored,
        Unscored {
            repeats: 2,
            new_ends: 3,
            self_loops: 1,
            blocked: 1,
            ruled_out: 0,
            other_layers: 0,
            other_ops: 2
        }
    );
    let asked: Vec<_> = plan
        .sampled()
        .map(|query| plan.names(query))
        .map(|names| [names.source.as_str(), names.target.as_str()])
        .collect();
    assert_eq!(asked, [["a", "c"], ["c", "a"], ["c", "d"], ["d", "c"]]);
}

/// Replays `events` with every scorer in both views. Returns each pass's scorer, and its ranks for the queries that
/// come before the event at index `end`.
fn ranks_before(events: Vec<Event>, end: usize) -> Vec<(&'static str, Vec<f64>)> {
    let settings = Settings::default();
    let plan = Plan::new(Log::new(events), 0.3, &settings).unwrap();
    let early_queries = plan.sampled().filter(|query| query.event < end).count();
    assert!(early_queries > 100 && early_queries < plan.queries.len());

    let scorers: Vec<_> = Kind::all().collect();
    let views = [View::Request, View::Published];
    let passes = run(&plan, &settings, &scorers, &views, &|_| ()).unwrap();
    passes
        .into_iter()
        .map(|pass| (pass.scorer.name(), pass.ranks[..early_queries].to_vec()))
        .collect()
}

#[test]
fn changing_the_future_changes_no_earlier_rank() {
    const FIRST_CHANGED: usize = 360;
    let events: Vec<_> = Generator::new(60, 400, 1).collect();
    let mut changed = events.clone();
    for index in (FIRST_CHANGED..changed.len()).step_by(2) {
        changed[index].target = format!("late-{index}").into();
    }
    assert_eq!(
        ranks_before(events, FIRST_CHANGED),
        ranks_before(changed, FIRST_CHANGED)
    );
}

#[test]
fn sampling_does_not_change_the_rank_of_a_query() {
    let events = Generator::new(60, 400, 2)
        .enumerate()
        .map(|(index, event)| at(index as i64 / 40, event));
    let settings = Settings {
        scorer: "ra".parse().unwrap(),
        ..Settings::default()
    };
    let mut plan = Plan::new(Log::new(events.collect()), 0.2, &settings).unwrap();
    let full_pass = Pass::run(&plan, settings.clone(), View::Request, &|_| ()).unwrap();

    plan.sample(25, 0);
    let mut expected = Vec::new();
    for (query, rank) in plan.queries.iter().zip(full_pass.ranks) {
        if query.is_sampled {
            expected.push(rank);
        }
    }
    assert_eq!(expected.len(), 25);
    let sampled_pass = Pass::run(&plan, settings, View::Request, &|_| ()).unwrap();
    assert_eq!(sampled_pass.ranks, expected);
}

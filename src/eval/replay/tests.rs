use super::plan::Unscored;
use super::*;
use crate::event::{Event, Time};
use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};

/// Gives every source the same scores, by slot.
struct Fixed(Vec<f32>);

impl Scorer for Fixed {
    fn score_all(&self, _: &Graph, _: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        let scores = self.0.iter().enumerate().map(|(slot, &score)| Scored {
            node: Node::at(slot),
            score,
        });
        out.extend(scores.filter(|entry| entry.score != 0.0));
    }
}

/// The ranks of `targets` for node 0 of the path 0–1–2–…, whose candidates are 2 and up.
fn ranks_on_path(scores: &[f32], targets: &[u32]) -> Vec<f64> {
    let mut graph = Graph::default();
    let nodes: Vec<_> = (0..scores.len())
        .map(|index| graph.intern(&index.to_string()))
        .collect();
    nodes
        .windows(2)
        .for_each(|pair| _ = graph.add(pair[0], pair[1], 0));
    let targets: Vec<_> = targets.iter().map(|&slot| Some(Node(slot))).collect();
    rank::ranks(
        &graph,
        &Fixed(scores.to_vec()),
        (Some(Node(0)), &targets),
        None,
        &mut Scratch::default(),
    )
}

fn at(time: i64, event: Event) -> Event {
    Event {
        time: Some(Time(time)),
        ..event
    }
}

#[test]
fn a_rank_counts_those_above_and_half_of_those_tied() {
    let scores = [9.0, 9.0, 5.0, 3.0, 3.0, 3.000_000_2, 0.0, 0.0, -1.0];
    for (target, rank) in [(2, 1.0), (3, 3.0), (6, 5.5), (8, 7.0)] {
        assert_eq!(ranks_on_path(&scores, &[target]), [rank]);
    }
}

#[test]
fn a_sources_other_targets_are_no_negatives() {
    let scores = [9.0, 9.0, 5.0, 3.0, 3.0, 3.0, 0.0, 0.0, -1.0];
    assert_eq!(ranks_on_path(&scores, &[2, 3]), [1.0, 2.0]);
    assert_eq!(ranks_on_path(&scores, &[2, 3, 6]), [1.0, 2.0, 3.5]);
}

#[test]
fn a_constant_scorer_ranks_every_target_in_the_middle() {
    for constant in [0.0, 1.0, f32::NAN] {
        assert_eq!(ranks_on_path(&[constant; 103], &[7]), [51.0]);
    }
}

#[test]
fn each_event_of_the_test_is_scored_or_has_a_reason() {
    let past =
        ["a b", "b c", "c d", "d e", "e f"].map(|link| at(1, Event::add(&link[..1], &link[2..])));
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
    let plan = Plan::new(
        Log::new([&past[..], &test].concat()),
        0.5,
        &Settings::default(),
    )
    .unwrap();
    assert_eq!(
        plan.unscored,
        Unscored {
            repeats: 2,
            new_ends: 3,
            self_loops: 1,
            blocked: 1,
            other_layers: 0,
            other_ops: 2
        }
    );
    let asked: Vec<_> = plan
        .sampled()
        .map(|query| plan.names(query).map(|name| name.as_str()))
        .collect();
    assert_eq!(asked, [["a", "c"], ["c", "a"], ["c", "d"], ["d", "c"]]);
}

#[test]
fn changing_the_future_changes_no_earlier_rank() {
    let events: Vec<_> = crate::synthetic::Generator::new(60, 400, 1).collect();
    let mut changed = events.clone();
    for (index, event) in changed.iter_mut().enumerate().skip(360) {
        event.target = if index % 2 == 0 {
            format!("late-{index}").into()
        } else {
            event.target.clone()
        };
    }
    let (scorers, settings): (Vec<_>, _) = (Kind::all().collect(), Settings::default());
    let [before, after] = [events, changed].map(|events| {
        let plan = Plan::new(Log::new(events), 0.3, &settings).unwrap();
        let early = plan.sampled().filter(|query| query.event < 360).count();
        let passes = run(
            &plan,
            &settings,
            &scorers,
            &[View::Request, View::Published],
            &|_| (),
        )
        .unwrap();
        assert!(early > 100 && early < plan.queries.len());
        Vec::from_iter(
            passes
                .into_iter()
                .map(|pass| (pass.scorer.name(), pass.ranks[..early].to_vec())),
        )
    });
    assert_eq!(before, after);
}

#[test]
fn a_sample_has_the_ranks_that_its_queries_have_in_the_whole() {
    let events = crate::synthetic::Generator::new(60, 400, 2)
        .enumerate()
        .map(|(index, event)| at(index as i64 / 40, event));
    let settings = Settings {
        scorer: "ra".parse().unwrap(),
        ..Settings::default()
    };
    let mut plan = Plan::new(Log::new(events.collect()), 0.2, &settings).unwrap();
    let whole = Pass::run(&plan, settings.clone(), View::Request, &|_| ())
        .unwrap()
        .ranks;
    plan.sample(25, 0);
    let due: Vec<_> = plan
        .queries
        .iter()
        .zip(whole)
        .filter(|(query, _)| query.is_sampled)
        .map(|(_, rank)| rank)
        .collect();
    assert_eq!(due.len(), 25);
    assert_eq!(
        Pass::run(&plan, settings, View::Request, &|_| ())
            .unwrap()
            .ranks,
        due
    );
}

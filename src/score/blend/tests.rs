//! `blend` in an engine, under every kind of event.

use std::collections::BTreeMap;

use super::context::Context;
use super::mirw_steps::StepProbabilities;
use super::saved::SavedHead;
use super::*;
use crate::engine::{Engine, NodeSnapshot, RefreshMode, Settings, SnapshotHeader};
use crate::event::{Event, List, Time};
use crate::graph::testing::FollowedGraph;
use crate::kind::{GraphKind, Layering, Shape};
use crate::score::{Freshness, NEVER, Purpose, Request, Scored, TopK};
use crate::synthetic::of_kind;
use crate::tuning::Tuning;

fn engine(scorer: &str) -> Engine {
    Engine::new(Settings {
        scorer: scorer.parse().unwrap(),
        threads: Some(1),
        tuning: Tuning::SCALED_DOWN,
        ..Settings::default()
    })
    .unwrap()
}

/// Mostly adds, some of them at equal times, among nodes of which a few are busy.
fn random_events(seed: u64, events: i64) -> impl Iterator<Item = Event> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..events).map(move |index| {
        let [source, target] =
            [3, 1].map(|skew| ((random.f32().powi(skew) * 80.0) as u32).to_string());
        let event = match random.u32(..100) {
            0..70 => Event::add(&source, &target),
            70..93 => Event::remove(&source, &target),
            93..97 => Event::block(&source, &target),
            _ => Event::forget(&target),
        };
        Event {
            time: Some(Time(index / 3)),
            ..event
        }
    })
}

fn feed(engine: &mut Engine, events: impl IntoIterator<Item = Event>) {
    for event in events {
        engine.apply(&event);
        engine.purge(NEVER);
    }
}

fn snapshot(engine: &mut Engine) -> (SnapshotHeader, Vec<NodeSnapshot>) {
    (
        engine.begin_snapshot(),
        std::iter::from_fn(|| engine.next_chunk())
            .flatten()
            .collect(),
    )
}

fn restore((header, nodes): (SnapshotHeader, Vec<NodeSnapshot>)) -> Result<Engine, &'static str> {
    let settings = Settings {
        kind: header.kind.clone(),
        ..engine("blend").settings().clone()
    };
    let (mut engine, mut nodes) = (Engine::new(settings).unwrap(), nodes.into_iter());
    engine
        .restore(header, &mut drop, || nodes.next().ok_or("too few nodes"))
        .map(|()| engine)
}

/// Every node's list for a query, and to publish. Each is checked against all of its scores.
fn lists(engine: &mut Engine) -> [Vec<Vec<Scored>>; 2] {
    let mut engine = engine.prepared(Freshness::Settled);
    let sources = Vec::from_iter(engine.graph().sources());
    [Purpose::Query, Purpose::Publish].map(|purpose| {
        engine.map(purpose, &sources, |graph, scorer, &source, scratch| {
            let mut all = Vec::new();
            scorer.score_all(graph, source, scratch, &mut all);
            assert!(
                all.iter()
                    .all(|entry| graph.degree(entry.node) > 0 && entry.score.is_finite())
            );
            let top = scorer.top(graph, Request::exact(source, 10), scratch);
            assert_eq!(top, TopK::among(graph, source, 10, &all));
            top
        })
    })
}

#[test]
fn lists_hold_only_linked_candidates_and_a_restart_gives_the_same() {
    let mut engine = engine("blend");
    for seed in 0..6 {
        feed(
            &mut engine,
            random_events(seed, 250).map(|event| Event {
                time: event.time.filter(|_| seed > 2),
                ..event
            }),
        );
        let mut restarted = restore(snapshot(&mut engine)).unwrap();
        assert_eq!(lists(&mut restarted), lists(&mut engine));
    }
}

#[test]
fn on_every_kind_of_graph_lists_hold_only_candidates_and_neither_masking_nor_a_restart_loses_anything()
 {
    for (shape, is_timed) in [Shape::Undirected, Shape::Directed, Shape::Bipartite]
        .into_iter()
        .flat_map(|it| [(it, true), (it, false)])
    {
        let layering = Some(Layering {
            predicted: "follow".into(),
            ..Layering::default()
        });
        let kind = GraphKind {
            shape,
            layering,
            is_weighted: true,
            has_repeats: is_timed,
            ..GraphKind::default()
        };
        let [mut blend, walker] = ["blend", "mirw"].map(|scorer| {
            let mut engine = Engine::new(Settings {
                kind: kind.clone(),
                ..engine(scorer).settings().clone()
            })
            .unwrap();
            feed(
                &mut engine,
                of_kind(kind.clone(), 60, 300, 1).map(|it| Event {
                    time: it.time.filter(|_| is_timed),
                    ..it
                }),
            );
            engine
        });
        let ties = |engine: &Engine| {
            let (graph, mut ties) = (engine.graph(), Vec::new());
            graph
                .nodes_with_edges()
                .for_each(|node| ties.extend(graph.typed_edges_below(node)));
            ties.sort_by_key(|tie| (tie.endpoints, tie.layer));
            ties
        };
        assert_eq!(ties(&blend), ties(&walker));
        feed(&mut blend, [Event::forget("bo")]);
        assert!(lists(&mut blend).concat().concat().len() > 200);
        assert_eq!(
            lists(&mut restore(snapshot(&mut blend)).unwrap()),
            lists(&mut blend)
        );
    }
}

#[test]
fn settled_lists_do_not_depend_on_when_lists_were_refreshed() {
    let settled = |refreshes: bool| {
        let (mut engine, mut table) = (engine("blend"), BTreeMap::new());
        let mut publish = |list: List| {
            let members: Vec<_> = list
                .predictions()
                .iter()
                .map(|entry| entry.node().to_owned())
                .collect();
            table.insert(list.node().to_owned(), members);
        };
        for event in random_events(1, 600) {
            feed(&mut engine, [event]);
            if refreshes {
                engine.refresh(RefreshMode::Budgeted, NEVER, &mut publish);
            }
        }
        engine.refresh(RefreshMode::Settle, NEVER, &mut publish);
        assert!(engine.is_settled());
        table.retain(|_, members| !members.is_empty());
        table
    };
    assert_eq!(settled(true), settled(false));
}

#[test]
fn within_an_epoch_an_event_changes_few_settled_lists() {
    let mut engine = engine("blend");
    let events: Vec<_> = crate::synthetic::Generator::new(600, 1500, 0).collect();
    feed(&mut engine, events[..1480].iter().cloned());
    let mut published: Vec<_> = (events[1480..].iter().cloned())
        .map(|event| {
            let mut count = 0;
            feed(&mut engine, [event]);
            engine.refresh(RefreshMode::Settle, NEVER, &mut |_| count += 1);
            count
        })
        .collect();
    published.sort_unstable();
    assert!(published[10] < 150, "{published:?} of 600");
}

#[test]
fn a_load_that_stops_counting_triangles_gives_the_lists_and_the_counts_of_one_that_does_not() {
    let adds = Vec::from_iter(crate::synthetic::Generator::new(700, 3400, 0));
    let removes = adds.iter().step_by(9).map(|add| Event {
        time: None,
        ..Event::remove(&add.source, &add.target)
    });
    let events = Vec::from_iter(adds.iter().cloned().chain(removes));
    let [mut loaded, mut live] = [true, false].map(|is_load| {
        let mut engine = engine("blend");
        is_load.then(|| engine.begin_backfill());
        feed(&mut engine, events.iter().cloned());
        assert_eq!(engine.graph().is_counting_deferred(), is_load);
        engine.end_backfill(&mut drop);
        engine
    });
    let sums = |engine: &Engine| {
        Vec::from_iter(
            engine
                .graph()
                .nodes_with_edges()
                .map(|it| engine.graph().common_sum(it)),
        )
    };
    assert_eq!(
        (sums(&loaded), lists(&mut loaded)),
        (sums(&live), lists(&mut live))
    );
}

#[test]
fn frozen_weights_stay_while_the_history_goes_on() {
    let mut engine = engine("blend");
    let [first, second, third] = [0, 1, 2].map(|round| {
        (round == 2).then(|| engine.freeze_weights());
        feed(&mut engine, random_events(round, 200));
        let (header, _) = snapshot(&mut engine);
        header.sections[0].parts[0]
            .decode::<SavedHead>()
            .unwrap()
            .state
    });
    assert!(first.learned.for_queries != second.learned.for_queries);
    assert!(second.learned.for_queries == third.learned.for_queries && second.now != third.now);
}

#[test]
fn another_scorers_checkpoint_gives_every_node_a_list() {
    let mut walker = engine("mirw");
    feed(
        &mut walker,
        (0..2000).map(|leaf| Event::add("hub", &leaf.to_string())),
    );
    let lists = lists(&mut restore(snapshot(&mut walker)).unwrap());
    assert!(
        lists
            .iter()
            .flat_map(|lists| &lists[1..])
            .all(|list| list.len() == 10)
    );
}

#[test]
fn a_value_that_training_cannot_produce_refuses_the_whole_snapshot() {
    let mut engine = engine("blend");
    feed(&mut engine, random_events(0, 300));
    let damages: [fn(&mut SavedState, &mut NodeHistory); 7] = [
        |saved, _| saved.learned.frozen.weights[7] = f32::NAN,
        |saved, _| saved.learned.for_queries.examples = -1,
        |saved, _| saved.at_epoch.clock = i64::MAX,
        |_, node| node.count = 17,
        |_, node| (node.count, node.partners[0].node) = (1, Node(1000)),
        |_, node| node.live.last = 1000,
        |_, node| node.at_epoch.profile.side = f32::INFINITY,
    ];
    let restore_after = |engine: &mut Engine, damage: fn(&mut SavedState, &mut NodeHistory)| {
        let (mut header, mut nodes) = snapshot(engine);
        let saved_head = &mut header.sections[0].parts[0];
        let saved_record = nodes
            .iter_mut()
            .find_map(|node| node.records.first_mut())
            .unwrap();
        let mut head: SavedHead = saved_head.decode().unwrap();
        let mut record = saved_record.state.decode().unwrap();
        damage(&mut head.state, &mut record);
        *saved_head = Blob::encode(&head);
        saved_record.state = Blob::encode(&record);
        restore((header, nodes))
    };
    assert!(restore_after(&mut engine, |_, _| ()).is_ok());
    for damage in damages {
        assert!(restore_after(&mut engine, damage).is_err());
    }

    let (mut header, nodes) = snapshot(&mut engine);
    header.sections.clear();
    assert!(restore((header, nodes)).is_err());
}

#[test]
fn a_model_that_was_saved_without_a_feature_ranks_as_if_its_weights_were_zero() {
    use super::weights::HIDDEN;

    let mut engine = engine("blend");
    feed(&mut engine, random_events(0, 300));
    let mut lists_after = |change: &dyn Fn(&mut SavedHead)| {
        let (mut header, nodes) = snapshot(&mut engine);
        let mut head = header.sections[0].parts[0].decode().unwrap();
        change(&mut head);
        header.sections[0].parts[0] = Blob::encode(&head);
        lists(&mut restore((header, nodes)).unwrap())
    };

    let unchanged = lists_after(&|_| ());
    let without_name = lists_after(&|head| head.feature_names[0] = "retired".into());
    let zeroed = lists_after(&|head| {
        let learned = &mut head.state.learned;
        let first_linear = (head.feature_names.len() + 2) * HIDDEN;
        for mlp in [&mut learned.for_queries.average, &mut learned.frozen] {
            mlp.weights[..HIDDEN].fill(0.0);
            mlp.weights[first_linear] = 0.0;
        }
    });
    assert_eq!(without_name, zeroed);
    assert_ne!(without_name, unchanged);
}

#[test]
fn a_forgotten_node_leaves_the_whole_state() {
    let mut blend = Blend::new(Settings::default().parameters(), Ablation::None);
    let mut graph = FollowedGraph::default();
    let nodes: Vec<_> = (0..60)
        .map(|index| graph.intern(&index.to_string()))
        .collect();
    for (time, &node) in nodes.iter().enumerate().skip(2) {
        for hub in &nodes[..2] {
            blend.observe(&graph, TypedEdge::plain([*hub, node], 0), Some(time as i64));
            graph.add(*hub, node);
            blend.after_event(&graph.graph, &mut graph.changes);
        }
    }
    nodes[2..]
        .iter()
        .for_each(|&node| graph.remove(nodes[1], node));
    blend.remove_node(nodes[1]);
    blend.after_event(&graph.graph, &mut graph.changes);
    let history = &blend.history;
    let sets = [&history.now, &history.batch, &history.epoch]
        .map(|global| [&global.recent[..], &global.busy].concat());
    let partners = history
        .records
        .iter()
        .flat_map(|record| record.partners())
        .map(|partner| partner.node);
    let known: Vec<_> = partners
        .chain(sets.concat())
        .chain(history.busy_candidates.clone())
        .collect();
    assert!(known.contains(&nodes[0]) && !known.contains(&nodes[1]));
    assert_eq!(history.records[nodes[1]], Default::default());
}

#[test]
fn steps_are_those_of_the_worked_example() {
    let (mut graph, mut history) = (FollowedGraph::default(), History::default());
    for link in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        let [left, right] = [&link[..1], &link[1..]].map(|name| graph.intern(name));
        graph.add(left, right);
    }
    history.catch_up(&graph.graph, &mut graph.changes, Tuning::SHIPPED.blend);
    let context = Context::present(graph.view(), &history, Purpose::Query, Ablation::None);
    let steps = StepProbabilities::default()
        .from(&context, Node(0), graph.adjacency_list(Node(0)))
        .to_vec();
    let due = [0.173_954, 0.086_977, 0.369_534, 0.369_534];
    assert!(
        steps
            .iter()
            .zip(due)
            .all(|(step, due)| (step - due).abs() < 1e-4),
        "{steps:?}"
    );
}

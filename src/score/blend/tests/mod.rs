//! `blend` in an engine, under every kind of event.

mod steadiness;
mod taste;
mod training;

use std::collections::BTreeMap;

use super::choices::Choices;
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
    engine_of_kind(scorer, Settings::default().kind)
}

fn engine_of_kind(scorer: &str, kind: GraphKind) -> Engine {
    let settings = Settings {
        scorer: scorer.parse().unwrap(),
        kind,
        threads: Some(1),
        tuning: Tuning::SCALED_DOWN,
        ..Settings::default()
    };
    Engine::new(settings).unwrap()
}

/// Random events among 80 nodes, of which a few are busy. Most events are adds, and every three share a time.
fn random_events(seed: u64, events: i64) -> impl Iterator<Item = Event> {
    const NODES: f32 = 80.0;

    let mut random = fastrand::Rng::with_seed(seed);
    (0..events).map(move |index| {
        // Cubing the draw makes the low ids the busy sources.
        let source = ((random.f32().powi(3) * NODES) as u32).to_string();
        let target = ((random.f32() * NODES) as u32).to_string();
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

fn without_time(event: Event) -> Event {
    Event {
        time: None,
        ..event
    }
}

fn feed(engine: &mut Engine, events: impl IntoIterator<Item = Event>) {
    for event in events {
        engine.apply(&event);
        engine.purge(NEVER);
    }
}

/// All that a checkpoint would hold of an engine.
struct Snapshot {
    header: SnapshotHeader,
    nodes: Vec<NodeSnapshot>,
}

impl Snapshot {
    fn of(engine: &mut Engine) -> Self {
        let header = engine.begin_snapshot();
        let mut nodes = Vec::new();
        while let Some(chunk) = engine.next_chunk() {
            nodes.extend(chunk);
        }
        Self { header, nodes }
    }

    /// The first part of `blend`'s section.
    fn head(&self) -> SavedHead {
        self.header.sections[0].parts[0].decode().unwrap()
    }

    fn set_head(&mut self, head: &SavedHead) {
        self.header.sections[0].parts[0] = Blob::encode(head);
    }

    /// Starts a new engine with `blend` from this snapshot.
    fn restore(self) -> Result<Engine, &'static str> {
        let mut engine = engine_of_kind("blend", self.header.kind.clone());
        let mut nodes = self.nodes.into_iter();
        engine.restore(self.header, &mut drop, || {
            nodes.next().ok_or("too few nodes")
        })?;
        Ok(engine)
    }
}

fn restart(engine: &mut Engine) -> Engine {
    Snapshot::of(engine).restore().unwrap()
}

/// Every source's top-k list, for each purpose.
#[derive(Debug, PartialEq)]
struct Suggestions {
    for_queries: Vec<Vec<Scored>>,
    for_publishing: Vec<Vec<Scored>>,
}

/// Computes every source's ten best suggestions, and checks them against all of that source's scores.
fn suggestions(engine: &mut Engine) -> Suggestions {
    let mut engine = engine.prepared(Freshness::Settled);
    let sources = Vec::from_iter(engine.graph().sources());
    let mut for_purpose = |purpose| {
        engine.map(purpose, &sources, |graph, scorer, &source, scratch| {
            let mut all = Vec::new();
            scorer.score_all(graph, source, scratch, &mut all);
            for entry in &all {
                assert!(graph.degree(entry.node) > 0);
                assert!(entry.score.is_finite());
            }
            let top = scorer.top(graph, Request::exact(source, 10), scratch);
            assert_eq!(top, TopK::among(graph, graph.eligibility(source), 10, &all));
            top
        })
    };
    Suggestions {
        for_queries: for_purpose(Purpose::Query),
        for_publishing: for_purpose(Purpose::Publish),
    }
}

/// Every typed edge of the engine's graph, in a fixed order.
fn typed_edges(engine: &Engine) -> Vec<TypedEdge> {
    let graph = engine.graph();
    let mut edges = Vec::new();
    for node in graph.nodes_with_edges() {
        edges.extend(graph.typed_edges_below(node));
    }
    edges.sort_by_key(|edge| (edge.endpoints, edge.layer));
    edges
}

#[test]
fn a_restart_at_any_point_changes_nothing_that_is_learned_later() {
    // The events go from having no times to having them, so some restarts fall within a trial.
    let mut events = Vec::from_iter(random_events(0, 200).map(without_time));
    events.extend(random_events(1, 400));
    events.retain(|event| event.op == crate::event::Op::Add);
    let mut unbroken = engine("blend");
    let mut restarted = engine("blend");
    for chunk in events.chunks(50) {
        feed(&mut unbroken, chunk.iter().cloned());
        feed(&mut restarted, chunk.iter().cloned());
        restarted = restart(&mut restarted);
    }
    let learned = |engine: &mut Engine| Snapshot::of(engine).header.sections.remove(0).parts;
    assert!(learned(&mut restarted)[..2] == learned(&mut unbroken)[..2]);
}

#[test]
fn suggestions_hold_only_nodes_with_edges_and_survive_a_restart() {
    let mut engine = engine("blend");
    for seed in 0..6 {
        let events = random_events(seed, 250);
        if seed <= 2 {
            feed(&mut engine, events.map(without_time));
        } else {
            feed(&mut engine, events);
        }
        let mut restarted = restart(&mut engine);
        assert_eq!(suggestions(&mut restarted), suggestions(&mut engine));
    }
}

#[test]
fn on_every_kind_of_graph_neither_masking_nor_a_restart_loses_anything() {
    for shape in [Shape::Undirected, Shape::Directed, Shape::Bipartite] {
        for is_timed in [true, false] {
            let layering = Layering {
                predicted: "follow".into(),
                ..Layering::default()
            };
            let kind = GraphKind {
                shape,
                layering: Some(layering),
                is_weighted: true,
                has_repeats: is_timed,
                ..GraphKind::default()
            };
            let loaded = |scorer: &str| {
                let mut engine = engine_of_kind(scorer, kind.clone());
                let events = of_kind(kind.clone(), 60, 300, 1);
                if is_timed {
                    feed(&mut engine, events);
                } else {
                    feed(&mut engine, events.map(without_time));
                }
                engine
            };
            let mut blend = loaded("blend");
            assert_eq!(typed_edges(&blend), typed_edges(&loaded("mirw")));

            feed(&mut blend, [Event::forget("bo")]);
            let all = suggestions(&mut blend);
            assert!(all.for_queries.concat().len() + all.for_publishing.concat().len() > 200);
            assert_eq!(
                suggestions(&mut restart(&mut blend)),
                suggestions(&mut blend)
            );
        }
    }
}

#[test]
fn settled_suggestions_do_not_depend_on_when_they_were_refreshed() {
    let settled = |after_each_event: Option<RefreshMode>| {
        let mut engine = engine("blend");
        let mut table = BTreeMap::new();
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
            if let Some(mode) = after_each_event {
                engine.refresh(mode, NEVER, &mut publish);
            }
        }
        engine.refresh(RefreshMode::Settle, NEVER, &mut publish);
        assert!(engine.is_settled());
        table.retain(|_, members| !members.is_empty());
        table
    };
    assert_eq!(settled(Some(RefreshMode::Budgeted)), settled(None));
}

#[test]
fn within_an_epoch_an_event_changes_few_nodes_settled_suggestions() {
    let mut engine = engine("blend");
    let events: Vec<_> = crate::synthetic::Generator::new(600, 1500, 0).collect();
    let (earlier, last_twenty) = events.split_at(1480);
    feed(&mut engine, earlier.iter().cloned());

    let mut published = Vec::new();
    for event in last_twenty {
        let mut count = 0;
        feed(&mut engine, [event.clone()]);
        engine.refresh(RefreshMode::Settle, NEVER, &mut |_| count += 1);
        published.push(count);
    }
    published.sort_unstable();
    let median = published[10];
    assert!(median < 150, "{published:?} of 600");
}

#[test]
fn a_bulk_load_ends_with_the_same_suggestions_and_counts_as_live_events() {
    let adds = Vec::from_iter(crate::synthetic::Generator::new(700, 3400, 0));
    let removes = adds
        .iter()
        .step_by(9)
        .map(|add| without_time(Event::remove(&add.source, &add.target)));
    let events = Vec::from_iter(adds.iter().cloned().chain(removes));

    let mut loaded = engine("blend");
    loaded.begin_backfill();
    feed(&mut loaded, events.iter().cloned());
    loaded.end_backfill(&mut drop);

    let mut live = engine("blend");
    feed(&mut live, events);
    live.end_backfill(&mut drop);

    let common_sums = |engine: &Engine| {
        let graph = engine.graph();
        Vec::from_iter(graph.nodes_with_edges().map(|node| graph.common_sum(node)))
    };
    assert_eq!(common_sums(&loaded), common_sums(&live));
    assert_eq!(suggestions(&mut loaded), suggestions(&mut live));
}

#[test]
fn frozen_weights_stay_while_the_history_goes_on() {
    let state_after_more_events = |engine: &mut Engine, seed: u64| {
        feed(engine, random_events(seed, 200));
        Snapshot::of(engine).head().state
    };
    let mut engine = engine("blend");
    let first = state_after_more_events(&mut engine, 0);
    let second = state_after_more_events(&mut engine, 1);
    engine.freeze_weights();
    let third = state_after_more_events(&mut engine, 2);

    assert!(first.learned.for_queries != second.learned.for_queries);
    assert!(second.learned.for_queries == third.learned.for_queries);
    assert_ne!(second.now, third.now);
}

#[test]
fn another_scorers_checkpoint_gives_every_leaf_of_a_star_full_suggestions() {
    let mut walker = engine("mirw");
    let star = (0..2000).map(|leaf| Event::add("hub", &leaf.to_string()));
    feed(&mut walker, star);

    let all = suggestions(&mut restart(&mut walker));
    for by_source in [all.for_queries, all.for_publishing] {
        let of_leaves = &by_source[1..];
        assert!(of_leaves.iter().all(|top| top.len() == 10));
    }
}

#[test]
fn a_value_that_training_cannot_produce_refuses_the_whole_snapshot() {
    let mut engine = engine("blend");
    feed(&mut engine, random_events(0, 300));
    let damages: [fn(&mut SavedState, &mut NodeHistory); 7] = [
        |saved, _| saved.learned.frozen.weights[7] = f32::NAN,
        |saved, _| saved.learned.for_queries.examples = -1,
        |saved, _| saved.at_epoch.clock = i64::MAX,
        |_, node| node.partner_count = 17,
        |_, node| {
            node.partner_count = 1;
            node.partners[0].node = Node(1000);
        },
        |_, node| node.live.last_clock = 1000,
        |_, node| node.at_epoch.profile.side = f32::INFINITY,
    ];
    let restore_after = |engine: &mut Engine, damage: fn(&mut SavedState, &mut NodeHistory)| {
        let mut snapshot = Snapshot::of(engine);
        let mut head = snapshot.head();
        let saved_record = snapshot
            .nodes
            .iter_mut()
            .find_map(|node| node.records.first_mut())
            .unwrap();
        let (mut record, choices): (NodeHistory, Choices) = saved_record.state.decode().unwrap();
        damage(&mut head.state, &mut record);
        saved_record.state = Blob::encode(&(record, choices));
        snapshot.set_head(&head);
        snapshot.restore()
    };
    assert!(restore_after(&mut engine, |_, _| ()).is_ok());
    for damage in damages {
        assert!(restore_after(&mut engine, damage).is_err());
    }

    let mut without_section = Snapshot::of(&mut engine);
    without_section.header.sections.clear();
    assert!(without_section.restore().is_err());
}

#[test]
fn a_model_that_was_saved_without_a_feature_ranks_as_if_its_weights_were_zero() {
    use super::weights::HIDDEN;

    let mut engine = engine("blend");
    feed(&mut engine, random_events(0, 300));
    let mut suggestions_after = |change: &dyn Fn(&mut SavedHead)| {
        let mut snapshot = Snapshot::of(&mut engine);
        let mut head = snapshot.head();
        change(&mut head);
        snapshot.set_head(&head);
        suggestions(&mut snapshot.restore().unwrap())
    };

    let unchanged = suggestions_after(&|_| ());
    let without_name = suggestions_after(&|head| head.feature_names[0] = "retired".into());
    let zeroed = suggestions_after(&|head| {
        let learned = &mut head.state.learned;
        // The linear part follows a row for each feature, a row of biases and a row of outputs.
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
    let kept_hub = nodes[0];
    let forgotten_hub = nodes[1];
    let leaves = &nodes[2..];
    for (&leaf, time) in leaves.iter().zip(2..) {
        for hub in [kept_hub, forgotten_hub] {
            blend.observe(
                &graph,
                TypedEdge::plain([hub, leaf], 0),
                Some(time),
                &mut WorkerPool::default(),
            );
            graph.add(hub, leaf);
            blend.after_event(&graph.graph, &mut graph.changes);
        }
    }

    for &leaf in leaves {
        graph.remove(forgotten_hub, leaf);
    }
    blend.remove_node(forgotten_hub);
    blend.after_event(&graph.graph, &mut graph.changes);

    let history = &blend.history;
    let mut known = history.busy_candidates.clone();
    for global in [&history.now, &history.before_batch, &history.at_epoch] {
        known.extend(&global.recent);
        known.extend(&global.busy);
    }
    for record in history.records.iter() {
        known.extend(record.partners().iter().map(|partner| partner.node));
    }
    assert!(known.contains(&kept_hub));
    assert!(!known.contains(&forgotten_hub));
    assert_eq!(history.records[forgotten_hub], NodeHistory::default());
}

#[test]
fn steps_are_those_of_the_worked_example() {
    let mut graph = FollowedGraph::default();
    for edge in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        let left = graph.intern(&edge[..1]);
        let right = graph.intern(&edge[1..]);
        graph.add(left, right);
    }
    let mut history = History::default();
    history.catch_up(&graph.graph, &mut graph.changes);
    let context = Context::present(graph.view(), &history, Purpose::Query, Ablation::None);

    let node_a = Node(0);
    let mut probabilities = StepProbabilities::default();
    let steps = probabilities.compute(&context, node_a, graph.adjacency_list(node_a));

    let expected_steps = [0.173_954, 0.086_977, 0.369_534, 0.369_534];
    for (step, expected) in steps.iter().zip(expected_steps) {
        assert!((step - expected).abs() < 1e-4, "{steps:?}");
    }
}

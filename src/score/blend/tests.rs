//! `blend` in an engine, under every kind of event.

use std::collections::BTreeMap;

use super::influence::Steps;
use super::*;
use crate::engine::{Engine, NodeFacts, Outline, Pace, Settings};
use crate::event::{Event, List};
use crate::score::{Best, NEVER};

fn engine(scorer: &str) -> Engine {
    Engine::new(Settings { scorer: scorer.parse().unwrap(), threads: Some(1), ..Settings::default() })
        .unwrap()
}

/// Mostly adds, some of them at equal times, among nodes of which a few are busy.
fn turmoil(seed: u64, events: i64) -> impl Iterator<Item = Event> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..events).map(move |index| {
        let [source, target] = [3, 1].map(|skew| ((random.f32().powi(skew) * 80.0) as u32).to_string());
        let event = match random.u32(..100) {
            0..70 => Event::add(&source, &target),
            70..93 => Event::remove(&source, &target),
            93..97 => Event::block(&source, &target),
            _ => Event::forget(&target),
        };
        Event { time: Some(Time(index / 3)), ..event }
    })
}

fn feed(engine: &mut Engine, events: impl IntoIterator<Item = Event>) {
    for event in events {
        engine.apply(&event);
        engine.tidy(NEVER, |_, _| ());
    }
}

fn snapshot(engine: &mut Engine) -> (Outline, Vec<NodeFacts>) {
    (engine.begin_snapshot(), std::iter::from_fn(|| engine.next_piece()).flatten().collect())
}

fn restored((outline, facts): (Outline, Vec<NodeFacts>)) -> Engine {
    let (mut engine, mut facts) = (engine("blend"), facts.into_iter());
    engine.restore(outline, || facts.next().ok_or("too few nodes")).unwrap();
    engine
}

/// Every node's list for a query, and to publish. Each is checked against all of its scores.
fn lists(engine: &mut Engine) -> Vec<[Vec<Scored>; 2]> {
    engine.prepare(Need::Settled, NEVER);
    engine.map(&Vec::from_iter(engine.graph().linked_nodes()), |graph, scorer, &source, scratch| {
        [Horizon::Now, Horizon::Standing].map(|horizon| {
            let (scorer, mut all) = (scorer.at(horizon), Vec::new());
            scorer.score_all(graph, source, scratch, &mut all);
            assert!(all.iter().all(|entry| graph.degree(entry.node) > 0 && entry.score.is_finite()));
            let top = scorer.top(graph, Request::exact(source, 10), scratch);
            assert_eq!(top, Best::among(graph, source, 10, &all));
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
            turmoil(seed, 250).map(|event| Event { time: event.time.filter(|_| seed > 2), ..event }),
        );
        let mut restarted = restored(snapshot(&mut engine));
        assert_eq!(lists(&mut restarted), lists(&mut engine));
    }
}

#[test]
fn settled_lists_do_not_depend_on_when_lists_were_refreshed() {
    let settled = |refreshes: bool| {
        let (mut engine, mut table) = (engine("blend"), BTreeMap::new());
        let mut publish = |list: List| {
            let members: Vec<_> = list.predictions().iter().map(|entry| entry.node().to_owned()).collect();
            table.insert(list.node().to_owned(), members);
        };
        for event in turmoil(1, 600) {
            feed(&mut engine, [event]);
            if refreshes {
                engine.refresh(Pace::Owed, NEVER, &mut publish);
            }
        }
        engine.refresh(Pace::Settle, NEVER, &mut publish);
        assert!(engine.is_settled());
        table.retain(|_, members| !members.is_empty());
        table
    };
    assert_eq!(settled(true), settled(false));
}

#[test]
fn within_an_epoch_an_event_changes_few_settled_lists() {
    let mut engine = engine("blend");
    let events: Vec<_> = crate::synthetic::Log::new(600, 1500, 0).collect();
    feed(&mut engine, events[..1480].iter().cloned());
    let mut published: Vec<_> = (events[1480..].iter().cloned())
        .map(|event| {
            let mut count = 0;
            feed(&mut engine, [event]);
            engine.refresh(Pace::Settle, NEVER, &mut |_| count += 1);
            count
        })
        .collect();
    published.sort_unstable();
    assert!(published[10] < 120, "{published:?} of 600");
}

#[test]
fn another_scorers_checkpoint_gives_every_node_a_list() {
    let mut walker = engine("mirw");
    feed(&mut walker, (0..2000).map(|leaf| Event::add("hub", &leaf.to_string())));
    let lists = lists(&mut restored(snapshot(&mut walker)));
    assert!(lists[1..].iter().flatten().all(|list| list.len() == 10));
}

#[test]
fn nonsense_in_a_checkpoint_does_no_harm() {
    let (mut engine, mut random) = (engine("blend"), fastrand::Rng::with_seed(0));
    feed(&mut engine, turmoil(0, 300));
    let whole = snapshot(&mut engine);
    let floats = [f32::NAN, f32::MAX, -1.0, 1e6, 1e18].map(|value| i64::from(value.to_bits()));
    let nonsense = [&floats[..], &[i64::MIN, i64::MAX, -1, 0, 1, 70, 1 << 31, 1 << 56]].concat();
    for round in 0..40 {
        let (mut outline, mut facts) = whole.clone();
        let learned = if round % 2 == 0 { &mut outline.learned[..400] } else { &mut outline.learned[..] };
        for numbers in facts.iter_mut().map(|facts| &mut facts.notes[..]).chain([learned]) {
            random
                .choice(numbers)
                .into_iter()
                .for_each(|number| *number = nonsense[random.usize(..nonsense.len())]);
        }
        let mut damaged = restored((outline, facts));
        lists(&mut damaged);
        feed(&mut damaged, turmoil(round, 30));
        assert!(lists(&mut damaged).iter().flatten().any(|list| list.len() == 10));
    }
}

#[test]
fn a_forgotten_node_leaves_the_whole_state() {
    let (mut blend, mut graph) =
        (Blend::new(Settings::default().parameters(), Without::Nothing), Graph::default());
    let nodes: Vec<_> = (0..60).map(|index| graph.intern(&index.to_string())).collect();
    for (time, &node) in nodes.iter().enumerate().skip(2) {
        for hub in &nodes[..2] {
            blend.observe(&mut graph, [*hub, node], Some(Time(time as i64)));
            graph.add(*hub, node, 0);
        }
    }
    nodes[2..].iter().for_each(|&node| _ = graph.remove(nodes[1], node));
    blend.forget(nodes[1]);
    blend.prepare(&mut graph, Need::Current, NEVER);
    let history = &blend.state.history;
    let sets = [&history.now, &history.batch, &history.epoch]
        .map(|moment| [&moment.recent[..], &moment.busy].concat());
    let partners = history.records.iter().flat_map(|record| record.partners()).map(|partner| partner.node);
    let known: Vec<_> = partners.chain(sets.concat()).chain(history.challengers.clone()).collect();
    assert!(known.contains(&nodes[0]) && !known.contains(&nodes[1]));
    assert_eq!(history.records[nodes[1]], Default::default());
}

#[test]
fn hiding_links_leaves_the_graph_as_it_was() {
    let [hider, walker] = ["blend", "mirw"].map(|scorer| {
        let mut engine = engine(scorer);
        feed(&mut engine, turmoil(0, 800).map(|event| Event { time: None, ..event }));
        let graph = engine.graph();
        let row = |node| BTreeMap::from_iter(graph.neighbours(node).zip(graph.commons(node)));
        Vec::from_iter(graph.linked_nodes().map(|node| (node, graph.common_sum(node), row(node))))
    });
    assert_eq!(hider, walker);
}

#[test]
fn steps_are_those_of_the_worked_example() {
    let (mut graph, mut history) = (Graph::default(), History::default());
    for link in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        let [left, right] = [&link[..1], &link[1..]].map(|name| graph.intern(name));
        graph.add(left, right, 0);
    }
    history.catch_up(&mut graph, NEVER);
    let view = View::present(&graph, &history, Horizon::Now, Without::Nothing);
    let steps = Steps::default().from(&view, Node(0)).to_vec();
    let due = [0.173_954, 0.086_977, 0.369_534, 0.369_534];
    assert!(steps.iter().zip(due).all(|(step, due)| (step - due).abs() < 1e-4), "{steps:?}");
}

//! Compares [`KeyedEdges`] with a plain list of records.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::event::{Event, Id, Op};
use crate::input::{KeyedEdges, Record};
use crate::kind::{GraphKind, Shape};

/// The edge or the block that an event is about.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Subject {
    source: Id,
    target: Id,
    is_block: bool,
    layer: Option<Box<Id>>,
}

impl Subject {
    /// In an undirected graph the endpoints are sorted, so that both directions give the same subject.
    fn of(event: &Event, shape: Shape) -> Self {
        let mut source = event.source.clone();
        let mut target = event.target.clone();
        if shape == Shape::Undirected && source > target {
            std::mem::swap(&mut source, &mut target);
        }
        Self {
            source,
            target,
            is_block: matches!(event.op, Op::Block | Op::Unblock),
            layer: event.layer_name().map(|name| Box::new(name.into())),
        }
    }

    /// Whether one of the endpoints is the node that `forget` erases.
    fn is_erased_by(&self, forget: &Event, shape: Shape) -> bool {
        let forgotten_target = if shape == Shape::Bipartite {
            &forget.target
        } else {
            &forget.source
        };
        self.source == forget.source || self.target == *forgotten_target
    }
}

/// A record in force, in the plain list that serves as the model.
struct ListedRecord {
    key: Id,
    event: Event,
}

/// Applies a record to the model, by a scan of the whole list.
fn apply_to_list(list: &mut Vec<ListedRecord>, record: &Record, shape: Shape) {
    match record {
        Record::Event(forget) if forget.op == Op::Forget => {
            list.retain(|listed| !Subject::of(&listed.event, shape).is_erased_by(forget, shape));
        }
        Record::Event(removal) => {
            let removed = Subject::of(removal, shape);
            list.retain(|listed| Subject::of(&listed.event, shape) != removed);
        }
        Record::Unfollow { follower, key, .. } => {
            list.retain(|listed| listed.event.source != *follower || listed.key != *key);
        }
        Record::Follow { key, event } => {
            list.retain(|listed| listed.event.source != event.source || listed.key != *key);
            list.push(ListedRecord {
                key: key.clone(),
                event: (**event).clone(),
            });
        }
        other => panic!("this test makes no {other:?}"),
    }
}

/// Applies an emitted event to the set of edges and blocks that a graph would hold.
fn apply_to_graph(graph: &mut BTreeSet<Subject>, event: &Event, shape: Shape) {
    match event.op {
        Op::Add | Op::Block => {
            graph.insert(Subject::of(event, shape));
        }
        Op::Remove | Op::Unblock => {
            graph.remove(&Subject::of(event, shape));
        }
        Op::Forget => graph.retain(|subject| !subject.is_erased_by(event, shape)),
        op => panic!("no record here resolves to {op:?}"),
    }
}

/// Draws a follow, an unfollow, or more rarely a removal or a forget without a key. There are so few ids and keys that
/// records often collide.
fn random_record(random: &mut Rng, shape: Shape) -> Record {
    const NAMES: [&str; 4] = ["a", "aa", "b", "c"];
    let source = random.choice(NAMES).unwrap();
    let key = random.choice(NAMES).unwrap();
    let target = random.choice(NAMES).unwrap();
    let event = match random.choice([Some("like"), Some("follow"), None]).unwrap() {
        Some(layer) => Event::add(source, target).layer(layer),
        None => Event::block(source, target),
    };
    match random.u8(..20) {
        0 if shape == Shape::Bipartite && random.bool() => {
            Record::Event(Event::forget_target(source))
        }
        0 => Record::Event(Event::forget(source)),
        1 | 2 => {
            let op = match event.op {
                Op::Block => Op::Unblock,
                _ => Op::Remove,
            };
            Record::Event(Event { op, ..event })
        }
        3..11 => Record::Unfollow {
            follower: source.into(),
            key: key.into(),
            time: None,
        },
        _ => Record::Follow {
            key: key.into(),
            event: Box::new(event),
        },
    }
}

#[test]
fn edges_and_blocks_are_exactly_those_with_a_record_under_every_kind_of_change() {
    for shape in [Shape::Undirected, Shape::Directed, Shape::Bipartite] {
        let kind = GraphKind {
            shape,
            has_personal_blocks: shape != Shape::Undirected,
            ..GraphKind::default()
        };
        let mut random = Rng::with_seed(5);
        let mut keyed_edges = KeyedEdges::new(&kind);
        let mut list = Vec::new();
        let mut graph = BTreeSet::new();
        for _ in 0..4000 {
            let record = random_record(&mut random, shape);
            let snapshot = keyed_edges.clone();
            let records_before = list.len();

            apply_to_list(&mut list, &record, shape);
            keyed_edges.resolve(record, |event| apply_to_graph(&mut graph, &event, shape));

            let expected: BTreeSet<Subject> = list
                .iter()
                .map(|listed| Subject::of(&listed.event, shape))
                .collect();
            assert_eq!(graph, expected);
            assert_eq!(keyed_edges.iter().count(), list.len());
            assert_eq!(snapshot.iter().count(), records_before);
        }
    }
}

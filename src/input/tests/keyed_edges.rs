//! [`KeyedEdges`] against a plain list of records.

use std::collections::BTreeSet;

use crate::event::{Event, Id, Op};
use crate::input::{KeyedEdges, Record};
use crate::kind::{GraphKind, Shape};

/// The tie or the block that an event is about.
fn subject(event: &Event, shape: Shape) -> ([Id; 2], bool, Option<Box<Id>>) {
    let mut ends = [event.source.clone(), event.target.clone()];
    if shape == Shape::Undirected {
        ends.sort();
    }
    (
        ends,
        matches!(event.op, Op::Block | Op::Unblock),
        event.layer.clone(),
    )
}

fn is_erased([source, target]: [&Id; 2], forget: &Event, shape: Shape) -> bool {
    *source == forget.source
        || target
            == if shape == Shape::Bipartite {
                &forget.target
            } else {
                &forget.source
            }
}

#[test]
fn ties_and_blocks_are_exactly_those_with_a_record_under_every_kind_of_change() {
    for shape in [Shape::Undirected, Shape::Directed, Shape::Bipartite] {
        let kind = GraphKind {
            shape,
            has_personal_blocks: shape != Shape::Undirected,
            ..GraphKind::default()
        };
        let (mut random, mut keyed) = (fastrand::Rng::with_seed(5), KeyedEdges::new(&kind));
        let (mut list, mut standing) = (Vec::<(Id, Event)>::new(), BTreeSet::new());
        for _ in 0..4000 {
            let [one, key, other] = [(); 3].map(|()| random.choice(["a", "aa", "b", "c"]).unwrap());
            let layer = random.choice([Some("like"), Some("follow"), None]).unwrap();
            let event = layer.map_or(Event::block(one, other), |layer| {
                Event::add(one, other).layer(layer)
            });
            let record = match random.u8(..20) {
                0 if shape == Shape::Bipartite && random.bool() => {
                    Record::Event(Event::forget_target(one))
                }
                0 => Record::Event(Event::forget(one)),
                1 | 2 => Record::Event(Event {
                    op: layer.map_or(Op::Unblock, |_| Op::Remove),
                    ..event
                }),
                3..11 => Record::Unfollow {
                    follower: one.into(),
                    key: key.into(),
                    time: None,
                },
                _ => Record::Follow {
                    key: key.into(),
                    event: event.into(),
                },
            };
            let (snapshot, before) = (keyed.clone(), list.len());
            list.retain(|(own, held)| match &record {
                Record::Event(event) if event.op == Op::Forget => {
                    !is_erased([&held.source, &held.target], event, shape)
                }
                Record::Event(event) => subject(held, shape) != subject(event, shape),
                _ => held.source != one || own != key,
            });
            if let Record::Follow { key, event } = &record {
                list.push((key.clone(), (**event).clone()));
            }
            keyed.resolve(record, |event| match event.op {
                Op::Add | Op::Block => drop(standing.insert(subject(&event, shape))),
                Op::Remove | Op::Unblock => drop(standing.remove(&subject(&event, shape))),
                Op::Forget => standing.retain(|(ends, ..): &([Id; 2], _, _)| {
                    !is_erased(ends.each_ref(), &event, shape)
                }),
                op => panic!("no record here resolves to {op:?}"),
            });
            assert_eq!(
                standing,
                list.iter().map(|(_, held)| subject(held, shape)).collect()
            );
            assert_eq!(
                [keyed.iter().count(), snapshot.iter().count()],
                [list.len(), before]
            );
        }
    }
}

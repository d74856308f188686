//! [`KeyedLinks`] against a plain list of follows.

use std::collections::BTreeSet;

use crate::event::{Event, Id, Op};
use crate::input::{KeyedLinks, Record};

fn pair(left: &Id, right: &Id) -> [Id; 2] {
    [left.min(right).clone(), left.max(right).clone()]
}

#[test]
fn links_are_exactly_the_pairs_with_a_follow_under_every_kind_of_change() {
    let mut random = fastrand::Rng::with_seed(5);
    let (mut follows, mut list, mut links) = (KeyedLinks::default(), Vec::<[Id; 3]>::new(), BTreeSet::new());
    for _ in 0..5000 {
        let [one, key, other] = [(); 3].map(|()| Id::from(random.choice(["a", "aa", "b", "c"]).unwrap()));
        let (snapshot, before) = (follows.clone(), list.len());
        let change = random.u8(..20);
        list.retain(|[from, own, to]| match change {
            0 => *from != one && *to != one,
            1 | 2 => pair(from, to) != pair(&one, &other),
            _ => (from, own) != (&one, &key),
        });
        let record = match change {
            0 => Record::Event(Event::forget(&one)),
            1 => Record::Event(Event::remove(&one, &other)),
            2 => {
                follows.expire(&one, &other);
                links.remove(&pair(&one, &other));
                Record::Ignored
            }
            3..11 => Record::Unfollow { follower: one, key, time: None },
            _ => {
                list.push([one.clone(), key.clone(), other.clone()]);
                Record::Follow { follower: one, key, followed: other, time: None }
            }
        };
        follows.resolve(record, |event| match event.op {
            Op::Add => drop(links.insert(pair(&event.source, &event.target))),
            Op::Remove => drop(links.remove(&pair(&event.source, &event.target))),
            _ => links.retain(|link: &[Id; 2]| !link.contains(&event.source)),
        });
        list.sort();
        assert_eq!(links, list.iter().map(|[from, _, to]| pair(from, to)).collect());
        assert!(follows.iter().eq(list.iter().cloned()));
        assert_eq!(snapshot.iter().count(), before);
    }
}

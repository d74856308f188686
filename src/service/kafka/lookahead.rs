//! A partition's next few records, and when the first of them is due in the merge by timestamp.
//!
//! Producers' clocks differ. A record that is stamped far ahead would hold back all behind it, until a `forget`
//! on another partition had passed them. So it goes by the records that follow it, and a `forget` in sight goes at
//! its own time, out of turn. [`Forgets`](crate::checkpoint::topic::Forgets) makes that safe.

use std::collections::VecDeque;

use super::entry::Entry;
use crate::checkpoint::topic::Order;

/// More sees through longer runs of wrong timestamps, and takes longer for each record beside one.
const LENGTH: usize = 64;
/// Timestamps that differ by fewer milliseconds are taken as they are.
pub const JITTER_MILLIS: i64 = 1000;

/// An entry that has been taken from the lookahead.
pub struct Taken {
    pub entry: Entry,
    /// Whether the entry was the first, so that the partition's position passes it. A `forget` that goes out of turn
    /// leaves an empty entry behind, which is taken in turn later.
    pub is_in_turn: bool,
}

/// What a partition has to give next.
#[derive(Clone, Copy)]
pub struct Due {
    pub order: Order,
    index: usize,
}

#[derive(Default)]
pub struct Lookahead {
    entries: VecDeque<Entry>,
    /// The highest timestamp that has come, and the highest that has been believed.
    latest: Option<i64>,
    believed: Option<i64>,
    /// The offset of the last `forget`, or of the last record that steps back in time.
    last_exception: Option<i64>,
}

impl Lookahead {
    pub fn is_full(&self) -> bool {
        self.entries.len() >= LENGTH
    }

    pub fn first_offset(&self) -> Option<i64> {
        self.entries.front().map(Entry::offset)
    }

    pub fn push(&mut self, entry: Entry) {
        let (millis, _) = entry.standing.stamped;
        if entry.is_forget() || Some(millis.saturating_add(JITTER_MILLIS)) < self.latest {
            self.last_exception = Some(entry.offset());
        }
        self.latest = self.latest.max(Some(millis));
        self.entries.push_back(entry);
    }

    /// `None` if no record lies before `end`.
    pub fn due(&self, end: i64) -> Option<Due> {
        let first = self.entries.front().filter(|first| first.offset() < end)?;
        if self.last_exception <= Some(first.offset()) {
            return Some(Due {
                order: first.standing.stamped,
                index: 0,
            });
        }
        let in_turn = Due {
            order: self.corrected(first).unwrap_or(first.standing.stamped),
            index: 0,
        };
        let forgets = self
            .entries
            .iter()
            .zip(0..)
            .filter(|(entry, _)| entry.offset() < end && entry.is_forget());
        let out_of_turn = forgets.map(|(entry, index)| Due {
            order: entry.standing.stamped,
            index,
        });
        out_of_turn
            .chain([in_turn])
            .min_by_key(|due| (due.order, due.index))
    }

    /// The entry that [`Lookahead::take`] would give.
    pub fn peek(&self, due: Due) -> Option<&Entry> {
        self.entries.get(due.index)
    }

    pub fn take(&mut self, due: Due) -> Option<Taken> {
        if due.index > 0 {
            let left_behind = self.entries.get_mut(due.index)?;
            let records = std::mem::take(&mut left_behind.records);
            let stated_ends = left_behind.stated_ends.take();
            return Some(Taken {
                entry: Entry {
                    records,
                    stated_ends,
                    ..*left_behind
                },
                is_in_turn: false,
            });
        }
        let mut entry = self.entries.pop_front()?;
        self.believed = self.believed.max(Some(due.order.0));
        entry.standing.estimated = due.order;
        Some(Taken {
            entry,
            is_in_turn: true,
        })
    }

    /// When the first record was written at the latest, if most that follow are stamped well before it. Those
    /// that are also well before the records so far are themselves wrong. With none so far it takes more of them.
    fn corrected(&self, first: &Entry) -> Option<Order> {
        let (first_millis, _) = first.standing.stamped;
        let plausible = self
            .believed
            .map_or(i64::MIN, |believed| believed.saturating_sub(JITTER_MILLIS))
            ..first_millis.saturating_sub(JITTER_MILLIS);
        let earlier = || {
            let orders = self.entries.iter().map(|entry| entry.standing.stamped);
            orders.filter(|(millis, _)| plausible.contains(millis))
        };
        let voters = if self.believed.is_some() {
            self.entries.len()
        } else {
            LENGTH
        };
        earlier().min().filter(|_| 2 * earlier().count() >= voters)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::checkpoint::topic::{Forgets, NamedNode, Standing};
    use crate::event::{Event, Id, Op};
    use crate::kind::GraphKind;
    use crate::record::Record;

    fn apply(links: &mut BTreeSet<[Id; 2]>, event: &Event) {
        match event.op {
            Op::Forget => links.retain(|link| !link.contains(&event.source)),
            _ => _ = links.insert([event.source.clone(), event.target.clone()]),
        }
    }

    /// Merges whole partitions of timestamps and events, as a rebuild does.
    fn rebuild(partitions: &[Vec<(i64, Event)>]) -> BTreeSet<[Id; 2]> {
        let mut unread = Vec::from_iter(
            partitions
                .iter()
                .map(|it| (it.iter().zip(0..), Lookahead::default())),
        );
        let (mut links, mut forgets) = (BTreeSet::new(), Forgets::default());
        let kind = GraphKind::default();
        loop {
            for ((records, ahead), partition) in unread.iter_mut().zip(0..) {
                while !ahead.is_full()
                    && let Some(((millis, event), offset)) = records.next()
                {
                    let order = (*millis, 0);
                    let standing = Standing {
                        partition,
                        offset,
                        stamped: order,
                        estimated: order,
                    };
                    let records = [Some(Record::Event(event.clone())), None];
                    ahead.push(Entry {
                        standing,
                        digest: 0,
                        records,
                        stated_ends: None,
                    });
                }
            }
            let dues = unread
                .iter_mut()
                .filter_map(|(_, ahead)| Some((ahead.due(i64::MAX)?, ahead)));
            let Some((due, ahead)) = dues.min_by_key(|(due, _)| due.order) else {
                return links;
            };
            let entry = ahead.take(due).unwrap().entry;
            let Some(record @ Record::Event(event)) = &entry.records[0] else {
                continue;
            };
            if !forgets.erases(record, entry.standing, &kind) {
                apply(&mut links, event);
            }
            if let Some(forget) = entry.forget() {
                forgets.note(
                    NamedNode::all_in(record, &kind).next().unwrap(),
                    &forget.reach,
                );
            }
        }
    }

    #[test]
    fn a_rebuild_gives_what_was_sent_whatever_the_timestamps_of_unrelated_records() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut partitions, mut sent) =
                (vec![Vec::new(); random.usize(1..5)], BTreeSet::new());
            let pace = [1, 20, 300][random.usize(..3)];
            for number in 0..[10, 100, 1500][random.usize(..3)] {
                let [one, other] = [(); 2].map(|()| random.u8(..30).to_string());
                let (skew, event) = match random.u8(..40) {
                    0 => (0, Event::forget(&one)),
                    1..5 => (600_000, Event::add("unrelated", &format!("ahead{number}"))),
                    5..9 => (
                        -600_000,
                        Event::add("unrelated", &format!("behind{number}")),
                    ),
                    _ => (0, Event::add(&one, &other)),
                };
                apply(&mut sent, &event);
                let partition = random.usize(..partitions.len());
                partitions[partition].push((1_000_000 + pace * number + skew, event));
            }
            assert_eq!(rebuild(&partitions), sent, "seed {seed}");
        }
    }

    #[test]
    fn a_link_that_is_itself_stamped_ahead_goes_by_the_records_around_it() {
        let add = |millis, source| (millis, Event::add(source, "hub"));
        let links = rebuild(&[
            vec![add(1, "bo"), add(600_002, "ana"), add(3, "cy")],
            vec![(4, Event::forget("ana"))],
        ]);
        assert_eq!(
            Vec::from_iter(links.iter().map(|[source, _]| source)),
            ["bo", "cy"]
        );
    }
}

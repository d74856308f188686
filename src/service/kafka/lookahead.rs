//! A partition's next few records, and when the first of them is due in the merge by timestamp.
//!
//! Producers' clocks differ. A record that is stamped far ahead would hold back all the records behind it, until a
//! `forget` on another partition had passed them. So such a record takes its order from the records that follow it, and
//! a `forget` in sight goes at its own time, out of turn. [`Forgets`](crate::checkpoint::topic::Forgets) makes that
//! safe.

use std::collections::VecDeque;

use super::entry::Entry;
use crate::checkpoint::topic::Order;

/// How many records a lookahead holds.
///
/// A larger number sees through longer runs of wrong timestamps, but takes longer for each record near such a run.
const CAPACITY: usize = 64;
/// Timestamps that are out of order by no more than this many milliseconds are taken as they are.
pub const JITTER_MILLIS: i64 = 1000;

/// An entry that has been taken from the lookahead.
pub struct Taken {
    pub entry: Entry,
    /// Whether the entry was the first, so that the partition's position passes it. A `forget` that goes out of turn
    /// leaves an empty entry behind, which is taken in turn later.
    pub is_in_offset_order: bool,
}

/// The entry that a partition has to give next.
#[derive(Clone, Copy)]
pub struct Due {
    /// The order at which the entry goes into the merge.
    pub order: Order,
    /// The entry's index in the lookahead, which is 0 unless the entry is a `forget` that goes out of turn.
    index: usize,
}

/// The entries of one partition that have been fetched and not yet taken, in the order of their offsets.
#[derive(Default)]
pub struct Lookahead {
    entries: VecDeque<Entry>,
    /// The highest timestamp of any entry that has been pushed.
    latest_pushed_millis: Option<i64>,
    /// The highest timestamp, after correction, of any entry that has been taken in turn.
    latest_taken_millis: Option<i64>,
    /// The offset of the last entry that is a `forget` or steps back in time. While no such entry follows the first
    /// one, the first one is simply due at its own timestamp.
    last_irregular_offset: Option<i64>,
}

impl Lookahead {
    pub fn is_full(&self) -> bool {
        self.entries.len() >= CAPACITY
    }

    pub fn first_offset(&self) -> Option<i64> {
        self.entries.front().map(Entry::offset)
    }

    /// Appends the partition's next record to the buffer.
    ///
    /// A record is noted as irregular if it is a `forget`, which erases a node, or is stamped more than
    /// [`JITTER_MILLIS`] before an earlier one. Only such a record makes [`Lookahead::due`] search the buffer, instead
    /// of simply choosing the first entry.
    pub fn push(&mut self, entry: Entry) {
        let millis = entry.standing.stamped.millis;
        let steps_back = self
            .latest_pushed_millis
            .is_some_and(|latest| millis.saturating_add(JITTER_MILLIS) < latest);
        if entry.is_forget() || steps_back {
            self.last_irregular_offset = Some(entry.offset());
        }
        self.latest_pushed_millis = self.latest_pushed_millis.max(Some(millis));
        self.entries.push_back(entry);
    }

    /// Chooses which of this partition's buffered records goes next into the merge of all partitions by timestamp, and
    /// at what time (`order`). Only offsets before `end` count. Returns `None` if there are none.
    ///
    /// That is the first record, with its time corrected if its producer's clock was far ahead. But a `forget`, which
    /// erases a node, jumps the queue if it is stamped earlier still, so that it is not held back by a wrong timestamp.
    pub fn due(&self, end: i64) -> Option<Due> {
        let first = self.entries.front()?;
        if first.offset() >= end {
            return None;
        }
        let mut due = Due {
            order: first.standing.stamped,
            index: 0,
        };
        // Unless a later entry is a `forget` or steps back in time, there is nothing to search for.
        let irregular_entry_follows = self
            .last_irregular_offset
            .is_some_and(|offset| offset > first.offset());
        if !irregular_entry_follows {
            return Some(due);
        }

        if let Some(order) = self.order_if_stamped_ahead(first) {
            due.order = order;
        }
        for (index, entry) in self.entries.iter().enumerate() {
            let order = entry.standing.stamped;
            if entry.offset() < end && entry.is_forget() && order < due.order {
                due = Due { order, index };
            }
        }
        Some(due)
    }

    /// The entry that [`Lookahead::take`] would give.
    pub fn peek(&self, due: Due) -> Option<&Entry> {
        self.entries.get(due.index)
    }

    /// Takes the buffered record that [`Lookahead::due`] has chosen to go next into the merge of all partitions.
    ///
    /// Usually that is the first entry. It is removed, and keeps the possibly corrected time at which it was due as its
    /// `estimated` order. Any other entry is a `forget` that jumps the queue. It gives up only its contents, and stays
    /// behind as an empty entry, so that the partition's position still advances in the order of offsets.
    pub fn take(&mut self, due: Due) -> Option<Taken> {
        if due.index > 0 {
            let left_behind = self.entries.get_mut(due.index)?;
            let entry = Entry {
                standing: left_behind.standing,
                digest: left_behind.digest,
                records: std::mem::take(&mut left_behind.records),
                stated_ends: left_behind.stated_ends.take(),
            };
            return Some(Taken {
                entry,
                is_in_offset_order: false,
            });
        }
        let mut entry = self.entries.pop_front()?;
        self.latest_taken_millis = self.latest_taken_millis.max(Some(due.order.millis));
        entry.standing.estimated = due.order;
        Some(Taken {
            entry,
            is_in_offset_order: true,
        })
    }

    /// Estimates the true time of the `first` buffered record, if its producer's clock was far ahead. Returns `None` if
    /// its timestamp stands.
    ///
    /// The timestamp counts as wrong if at least half of the buffer is stamped more than [`JITTER_MILLIS`] before it.
    /// The record was written before those entries, so it gets the earliest of their times. Entries that are also
    /// stamped well before the records taken so far are themselves wrong, and do not count. Before any record has been
    /// taken, that check is impossible, so half of a full buffer has to agree.
    fn order_if_stamped_ahead(&self, first: &Entry) -> Option<Order> {
        let plausible_from = match self.latest_taken_millis {
            Some(millis) => millis.saturating_sub(JITTER_MILLIS),
            None => i64::MIN,
        };
        let well_before_first = first.standing.stamped.millis.saturating_sub(JITTER_MILLIS);
        let plausible_millis = plausible_from..well_before_first;
        let earlier_orders = self
            .entries
            .iter()
            .map(|entry| entry.standing.stamped)
            .filter(|order| plausible_millis.contains(&order.millis));
        let earliest = earlier_orders.clone().min()?;

        let voters = match self.latest_taken_millis {
            Some(_) => self.entries.len(),
            None => CAPACITY,
        };
        if 2 * earlier_orders.count() >= voters {
            Some(earliest)
        } else {
            None
        }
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

    /// How far a wrong clock is off: ten minutes.
    const SKEW_MILLIS: i64 = 600_000;

    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
    struct Edge {
        source: Id,
        target: Id,
    }

    /// An event, and the timestamp of its Kafka record.
    #[derive(Clone)]
    struct StampedEvent {
        millis: i64,
        event: Event,
    }

    /// A partition's events, on their way through a lookahead.
    struct TestPartition<'a> {
        number: i32,
        events: &'a [StampedEvent],
        next_offset: usize,
        lookahead: Lookahead,
    }

    impl TestPartition<'_> {
        /// Buffers the partition's next events until the lookahead is full, as fetching from Kafka would.
        fn fill_lookahead(&mut self) {
            while !self.lookahead.is_full()
                && let Some(stamped) = self.events.get(self.next_offset)
            {
                let order = Order {
                    millis: stamped.millis,
                    event_micros: 0,
                };
                let standing = Standing {
                    partition: self.number,
                    offset: self.next_offset as i64,
                    stamped: order,
                    estimated: order,
                };
                self.lookahead.push(Entry {
                    standing,
                    digest: 0,
                    records: [Some(Record::Event(stamped.event.clone())), None],
                    stated_ends: None,
                });
                self.next_offset += 1;
            }
        }
    }

    /// Applies an `add` or a `forget` to a set of edges.
    fn apply(edges: &mut BTreeSet<Edge>, event: &Event) {
        if event.op == Op::Forget {
            edges.retain(|edge| edge.source != event.source && edge.target != event.source);
        } else {
            edges.insert(Edge {
                source: event.source.clone(),
                target: event.target.clone(),
            });
        }
    }

    /// Takes the entry that is due first among all partitions. Returns `None` once every partition is exhausted.
    fn take_earliest(partitions: &mut [TestPartition]) -> Option<Entry> {
        for partition in partitions.iter_mut() {
            partition.fill_lookahead();
        }
        let (due, partition) = partitions
            .iter_mut()
            .filter_map(|partition| Some((partition.lookahead.due(i64::MAX)?, partition)))
            .min_by_key(|(due, _)| due.order)?;
        Some(partition.lookahead.take(due).unwrap().entry)
    }

    /// Replays a whole topic, with its partitions merged by timestamp, and returns the edges that remain.
    ///
    /// A `forget` erases its node's edges, and is remembered so that an earlier record of that node which is merged
    /// after it is dropped.
    fn rebuild(topic: &[Vec<StampedEvent>]) -> BTreeSet<Edge> {
        let mut partitions = Vec::new();
        for (number, events) in topic.iter().enumerate() {
            partitions.push(TestPartition {
                number: number as i32,
                events,
                next_offset: 0,
                lookahead: Lookahead::default(),
            });
        }
        let kind = GraphKind::default();
        let mut edges = BTreeSet::new();
        let mut forgets = Forgets::default();
        while let Some(entry) = take_earliest(&mut partitions) {
            let Some(record @ Record::Event(event)) = &entry.records[0] else {
                continue;
            };
            if !forgets.erases(record, entry.standing, &kind) {
                apply(&mut edges, event);
            }
            if let Some(forget) = entry.forget() {
                let node = NamedNode::all_in(record, &kind).next().unwrap();
                forgets.note(node, &forget.reach);
            }
        }
        edges
    }

    /// Draws the event with this `number`, which is sent at `now_millis`.
    ///
    /// A fifth of the events come from a wrong clock, and concern nodes that are never forgotten.
    fn random_event(random: &mut fastrand::Rng, number: i64, now_millis: i64) -> StampedEvent {
        let source = random.u8(..30).to_string();
        let target = random.u8(..30).to_string();
        match random.u8(..40) {
            0 => StampedEvent {
                millis: now_millis,
                event: Event::forget(&source),
            },
            1..5 => StampedEvent {
                millis: now_millis + SKEW_MILLIS,
                event: Event::add("unrelated", &format!("ahead{number}")),
            },
            5..9 => StampedEvent {
                millis: now_millis - SKEW_MILLIS,
                event: Event::add("unrelated", &format!("behind{number}")),
            },
            _ => StampedEvent {
                millis: now_millis,
                event: Event::add(&source, &target),
            },
        }
    }

    #[test]
    fn a_rebuild_gives_what_was_sent_whatever_the_timestamps_of_unrelated_records() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut topic = vec![Vec::new(); random.usize(1..5)];
            let millis_between_events = [1, 20, 300][random.usize(..3)];
            let event_count = [10, 100, 1500][random.usize(..3)];

            let mut expected = BTreeSet::new();
            for number in 0..event_count {
                let now_millis = 1_000_000 + millis_between_events * number;
                let stamped = random_event(&mut random, number, now_millis);
                apply(&mut expected, &stamped.event);
                let partition = random.usize(..topic.len());
                topic[partition].push(stamped);
            }
            assert_eq!(rebuild(&topic), expected, "seed {seed}");
        }
    }

    #[test]
    fn an_edge_that_is_itself_stamped_ahead_is_ordered_by_the_records_around_it() {
        let add = |millis, source| StampedEvent {
            millis,
            event: Event::add(source, "hub"),
        };
        let forget = StampedEvent {
            millis: 4,
            event: Event::forget("ana"),
        };
        let adds = vec![add(1, "bo"), add(2 + SKEW_MILLIS, "ana"), add(3, "cy")];

        let edges = rebuild(&[adds, vec![forget]]);
        let sources: Vec<&Id> = edges.iter().map(|edge| &edge.source).collect();
        assert_eq!(sources, ["bo", "cy"]);
    }
}

//! Sorts a log by time, and notices a log that needs it.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use super::Record;
use crate::event::{Event, Op, Time, Weight};
use crate::front_end::SORT;
use crate::kind::GraphKind;

/// How many weighted edges are remembered, to notice an older weight that replaces a newer one.
///
/// A larger number notices that later in a long log, but takes about 50 bytes for each edge.
const MAX_REMEMBERED_EDGES: usize = 1 << 18;

/// Sorts records stably by time. A record without a time stays behind the record before it.
pub fn sorted_by_time(records: Vec<Record>) -> Vec<Record> {
    let mut last_time = None;
    let mut timed = Vec::with_capacity(records.len());
    for record in records {
        last_time = record.time().or(last_time);
        timed.push((last_time, record));
    }
    timed.sort_by_key(|&(time, _)| time);
    timed.into_iter().map(|(_, record)| record).collect()
}

/// The last row that gave an edge its weight.
#[derive(Clone, Copy)]
struct Weighing {
    time: Time,
    weight: Weight,
}

/// Watches whether a log's rows are out of time order in a way that can change the graph.
#[derive(Default)]
pub struct OrderWatch {
    kind: GraphKind,
    latest_time: Option<Time>,
    is_unsorted: bool,
    /// Whether some row with a time undoes what another may have done, as a `remove` does.
    has_undoing_rows: bool,
    /// The weighing of each edge, by a hash of its endpoints and its layer.
    weighings: HashMap<u64, Weighing>,
    hasher: DefaultHashBuilder,
    has_outdated_weight: bool,
}

impl OrderWatch {
    pub fn new(kind: GraphKind) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }

    /// Notes the log's next record. Keyed records are passed over, since a change feed's own order is the true one.
    #[inline]
    pub fn note(&mut self, record: &Record) {
        let Record::Event(event) = record else { return };
        let Some(time) = event.time else { return };
        // Attributes and impressions often come from systems with clocks of their own.
        if matches!(event.op, Op::Set | Op::Shown) {
            return;
        }
        self.is_unsorted |= Some(time) < self.latest_time;
        self.latest_time = self.latest_time.max(Some(time));
        self.has_undoing_rows |= matches!(
            event.op,
            Op::Remove | Op::Unblock | Op::Unhide | Op::Undismiss | Op::Forget
        );
        if let Some(weight) = event.weight
            && !self.kind.sums_weights
        {
            self.note_weighing(event, Weighing { time, weight });
        }
    }

    fn note_weighing(&mut self, event: &Event, new: Weighing) {
        let endpoints = self.kind.orient([&event.source, &event.target]);
        let edge = self.hasher.hash_one((endpoints, event.layer_name()));
        if let Some(old) = self.weighings.get_mut(&edge) {
            self.has_outdated_weight |= new.time < old.time && new.weight != old.weight;
            *old = new;
        } else if self.weighings.len() < MAX_REMEMBERED_EDGES {
            self.weighings.insert(edge, new);
        }
    }

    /// Returns a warning if the order of the rows so far may have given another graph than that of their times.
    pub fn warning(&self) -> Option<String> {
        let consequence = if self.is_unsorted && self.has_undoing_rows {
            "an edge can outlive its removal"
        } else if self.has_outdated_weight {
            "an older weight has replaced a newer one"
        } else {
            return None;
        };
        Some(format!(
            "the rows are not in order of time, so {consequence}; {SORT} applies the oldest first"
        ))
    }
}

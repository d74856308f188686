//! A log in time order, cut into batches of simultaneous events.

use std::ops::Range;

use hashbrown::HashSet;

use crate::event::{Event, Op};
use crate::kind::GraphKind;

/// The events to replay, sorted by time.
pub struct Log {
    /// The `set` events of the tables of attributes, which are applied before `events`.
    pub tables: Vec<Event>,
    pub events: Vec<Event>,
    /// How often time went backwards in the file.
    pub steps_back: usize,
    /// The number of events that had no time of their own. If other events have times, each of these takes the time of
    /// the event before it. A `set` is not counted, since attributes often come without times.
    pub untimed: usize,
}

impl Log {
    /// Sorts events stably by time. Also counts the events that had no time, and the places where time went backwards,
    /// so that the user can be warned of both.
    pub fn new(mut events: Vec<Event>) -> Self {
        let lacks_time = |event: &&Event| event.time.is_none() && event.op != Op::Set;
        let untimed = events.iter().filter(lacks_time).count();
        let steps_back = crate::event::sort_by_time(&mut events);
        Self {
            tables: Vec::new(),
            events,
            steps_back,
            untimed,
        }
    }

    /// Returns whether any event has a time.
    pub fn is_timed(&self) -> bool {
        self.events.iter().any(|event| event.time.is_some())
    }

    /// Returns the range of indices of each batch, which is a run of events with equal times. An event without a time
    /// is a batch of its own.
    pub fn batches(&self) -> impl Iterator<Item = Range<usize>> {
        let batches = self
            .events
            .chunk_by(|left, right| left.time.is_some() && left.time == right.time);
        let mut next_start = 0;
        batches.map(move |batch| {
            let start = next_start;
            next_start += batch.len();
            start..next_start
        })
    }

    /// Returns the indices of the events that a test could ask a scorer to predict: the first `add` of each edge, or
    /// every `add` under `--repeats`. Self-loops are left out, and so are edges of any layer (type of edge) but the
    /// predicted one.
    pub fn predictable(&self, kind: &GraphKind) -> Vec<usize> {
        let mut seen_edges = HashSet::new();
        let mut indices = Vec::new();
        for (index, event) in self.events.iter().enumerate() {
            if event.op != Op::Add || kind.is_self_loop(event) || !kind.is_predicted(event) {
                continue;
            }
            // `orient` makes both directions of an undirected edge compare equal.
            if kind.has_repeats || seen_edges.insert(kind.orient([&event.source, &event.target])) {
                indices.push(index);
            }
        }
        indices
    }
}

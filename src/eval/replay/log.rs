//! A log in time order, cut into batches.

use std::ops::Range;

use hashbrown::HashSet;

use crate::event::{Event, Op};
use crate::kind::GraphKind;

pub struct Log {
    pub events: Vec<Event>,
    /// How often time went backwards in the file.
    pub steps_back: usize,
    /// Events without a time of their own. If any has one, these take that of the event before.
    pub untimed: usize,
}

impl Log {
    pub fn new(mut events: Vec<Event>) -> Self {
        let untimed = events.iter().filter(|event| event.time.is_none()).count();
        let steps_back = crate::event::sort_by_time(&mut events);
        Self {
            events,
            steps_back,
            untimed,
        }
    }

    pub fn is_timed(&self) -> bool {
        self.untimed < self.events.len()
    }

    /// Runs of events with equal times. Without times, each event is a batch.
    pub fn batches(&self) -> impl Iterator<Item = Range<usize>> {
        let batches = self
            .events
            .chunk_by(|left, right| left.time.is_some() && left.time == right.time);
        batches.scan(0, |end, batch| {
            *end += batch.len();
            Some(*end - batch.len()..*end)
        })
    }

    /// The events that can be predicted: each predicted tie's first add, or with repeats all of them.
    pub fn predictable(&self, kind: &GraphKind) -> Vec<usize> {
        let mut seen = HashSet::new();
        let counts = |&index: &usize| {
            let event = &self.events[index];
            let is_tie =
                event.op == Op::Add && !kind.is_self_loop(event) && kind.is_predicted(event);
            is_tie && (kind.has_repeats || seen.insert(kind.orient([&event.source, &event.target])))
        };
        (0..self.events.len()).filter(counts).collect()
    }
}

//! Which links have not been seen for too long.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::graph::Node;

/// The timestamp of a link that came before any event with a time. It never expires.
pub const UNTIMED: i64 = i64::MIN;

pub struct Window {
    /// In microseconds.
    pub length: i64,
    by_age: BTreeSet<(i64, [Node; 2])>,
}

fn key(seen: i64, [left, right]: [Node; 2]) -> (i64, [Node; 2]) {
    (seen, [left.min(right), left.max(right)])
}

impl Window {
    pub fn new(length: Duration) -> Self {
        Self { length: i64::try_from(length.as_micros()).unwrap_or(i64::MAX), by_age: BTreeSet::new() }
    }

    pub fn insert(&mut self, seen: i64, ends: [Node; 2]) {
        if seen != UNTIMED {
            self.by_age.insert(key(seen, ends));
        }
    }

    pub fn remove(&mut self, seen: i64, ends: [Node; 2]) {
        self.by_age.remove(&key(seen, ends));
    }

    pub fn has_expired(&self, seen: i64, now: Option<i64>) -> bool {
        seen != UNTIMED && now.is_some_and(|now| now.saturating_sub(seen) >= self.length)
    }

    pub fn oldest_expired(&self, now: Option<i64>) -> Option<[Node; 2]> {
        self.by_age.first().filter(|(seen, _)| self.has_expired(*seen, now)).map(|&(_, ends)| ends)
    }
}

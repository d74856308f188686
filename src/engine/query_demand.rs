//! What queries have lately needed of the scorers, so that the engine can have it ready for the next ones.

use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

use crate::score::{Exactness, Freshness};

#[derive(Default)]
pub struct QueryDemand {
    /// For how many more batches of events any query is expected, unless another comes.
    batches_for_any: AtomicU8,
    /// For how many more batches of events a query for exact scores is expected, unless another comes.
    batches_for_exact: AtomicU8,
    running: AtomicUsize,
}

impl QueryDemand {
    /// Counts a query as running until the result is dropped, so that the engine can leave a core free for it.
    ///
    /// More such queries are likely to follow, so they are expected during the next `batches` batches of events.
    pub fn announce(&self, exactness: Exactness, batches: u8) -> RunningQuery<'_> {
        self.batches_for_any.store(batches, Ordering::Relaxed);
        if exactness != Exactness::Approximate {
            self.batches_for_exact.store(batches, Ordering::Relaxed);
        }
        self.running.fetch_add(1, Ordering::Relaxed);
        RunningQuery(&self.running)
    }

    pub fn running_queries(&self) -> usize {
        self.running.load(Ordering::Relaxed)
    }

    /// What the expected queries need of the scorers, in the order in which it is best reached.
    pub fn needed_freshness(&self) -> &'static [Freshness] {
        if self.batches_for_exact.load(Ordering::Relaxed) > 0 {
            Exactness::Rescored.needed_freshness()
        } else if self.batches_for_any.load(Ordering::Relaxed) > 0 {
            Exactness::Approximate.needed_freshness()
        } else {
            &[]
        }
    }

    /// Counts one batch of events against the expectation of queries.
    pub fn note_batch(&self) {
        let count_down = |batches: u8| batches.checked_sub(1);
        for batches in [&self.batches_for_any, &self.batches_for_exact] {
            batches
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, count_down)
                .ok();
        }
    }
}

/// Counts among the running queries until it is dropped, which a panic also does.
pub struct RunningQuery<'a>(&'a AtomicUsize);

impl Drop for RunningQuery<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

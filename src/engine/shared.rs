//! The network behind a lock, so that queries on other threads can read it between the engine's writes.
//!
//! A waiting writer holds up new readers, so no reader may be slow while one waits. A writer therefore passes
//! through the lock's upgradable state, which only one thread can be in and which readers ignore. A slow
//! query holds that state: it keeps writers waiting outside, and other queries go on.

use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

use parking_lot::{RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};

use super::network::Network;

/// After a query, the engine prepares for the next one after this many batches. More spares a sparse stream
/// of queries from preparing for themselves, and takes time from lists.
const TURNS_AFTER_QUERY: u8 = 32;

pub struct SharedNetwork {
    lock: RwLock<Network>,
    queried_turns: AtomicU8,
    running_queries: AtomicUsize,
}

impl SharedNetwork {
    pub fn new(network: Network) -> Self {
        Self {
            lock: RwLock::new(network),
            queried_turns: AtomicU8::new(0),
            running_queries: AtomicUsize::new(0),
        }
    }

    /// A thread must not hold two of these: a query that prepares could come between them, and all would
    /// wait.
    pub fn read(&self) -> RwLockReadGuard<'_, Network> {
        self.lock.read()
    }

    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, Network>> {
        self.lock.try_read()
    }

    pub fn read_slowly(&self) -> RwLockUpgradableReadGuard<'_, Network> {
        self.lock.upgradable_read()
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Network> {
        RwLockUpgradableReadGuard::upgrade(self.lock.upgradable_read())
    }

    pub fn run_query<T>(&self, query: impl FnOnce() -> T) -> T {
        self.queried_turns
            .store(TURNS_AFTER_QUERY, Ordering::Relaxed);
        let _running = Counted::among(&self.running_queries);
        query()
    }

    pub fn running_queries(&self) -> usize {
        self.running_queries.load(Ordering::Relaxed)
    }

    pub fn is_queried(&self) -> bool {
        self.queried_turns.load(Ordering::Relaxed) > 0
    }

    pub fn note_turn(&self) {
        self.queried_turns
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |turns| {
                turns.checked_sub(1)
            })
            .ok();
    }
}

/// Adds 1 to a count until it is dropped, which a panic also does.
struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn among(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Ordering::Relaxed);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

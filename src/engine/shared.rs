//! The store and the scorers behind a lock, so that queries on other threads can read them between the engine's writes.
//!
//! A waiting writer holds up new readers, so no reader may be slow while a writer waits. A writer therefore passes
//! through the lock's upgradable state, which only one thread can be in and which readers ignore. A slow query holds
//! that state: it keeps writers waiting outside, and other queries go on.
//!
//! The engine reaches the lock through an [`EngineAccess`], and each query through a [`QueryAccess`].

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::{
    ArcRwLockReadGuard, Mutex, RawRwLock, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard,
};

use super::store_and_scorers::StoreAndScorers;
use crate::graph::Graph;

struct Shared {
    lock: Arc<RwLock<StoreAndScorers>>,
    /// After how many more batches of events the engine will prepare for a query, unless another query comes.
    batches_to_prepare: AtomicU8,
    running_queries: AtomicUsize,
}

impl Shared {
    /// Takes the write lock by way of the upgradable state. Waiting there for a slow query does not block other
    /// readers.
    fn write(&self) -> RwLockWriteGuard<'_, StoreAndScorers> {
        RwLockUpgradableReadGuard::upgrade(self.lock.upgradable_read())
    }
}

/// The engine's handle on the lock around the store and the scorers. No use of it can deadlock the engine's thread.
pub struct EngineAccess {
    shared: Arc<Shared>,
    /// The read lock that the engine's guards have between them, while there are any.
    held_read_lock: Mutex<Weak<ReadLock>>,
}

type ReadLock = ArcRwLockReadGuard<RawRwLock, StoreAndScorers>;

/// The store and the scorers, locked for reading by the engine.
pub struct StoreAndScorersGuard<'a> {
    lock: Arc<ReadLock>,
    /// Keeps the engine from writing while this guard exists.
    access: PhantomData<&'a EngineAccess>,
}

impl Deref for StoreAndScorersGuard<'_> {
    type Target = StoreAndScorers;

    #[inline]
    fn deref(&self) -> &StoreAndScorers {
        &self.lock
    }
}

/// The graph, locked for reading by the engine.
pub struct GraphGuard<'a>(pub(super) StoreAndScorersGuard<'a>);

impl Deref for GraphGuard<'_> {
    type Target = Graph;

    #[inline]
    fn deref(&self) -> &Graph {
        self.0.graph()
    }
}

impl EngineAccess {
    pub fn new(store_and_scorers: StoreAndScorers) -> Self {
        let shared = Shared {
            lock: Arc::new(RwLock::new(store_and_scorers)),
            batches_to_prepare: AtomicU8::new(0),
            running_queries: AtomicUsize::new(0),
        };
        Self {
            shared: Arc::new(shared),
            held_read_lock: Mutex::default(),
        }
    }

    /// Locks the store and the scorers for reading. The engine may hold any number of these guards at once.
    ///
    /// The guards share one acquisition of the lock, which the last of them releases, because a second acquisition
    /// could deadlock. A query takes the write lock when it must bring its scorer up to date. That query would wait for
    /// the first guard, and the second would wait behind the query.
    pub fn read(&self) -> StoreAndScorersGuard<'_> {
        let mut held = self.held_read_lock.lock();
        let lock = held.upgrade().unwrap_or_else(|| {
            let lock = Arc::new(self.shared.lock.read_arc());
            *held = Arc::downgrade(&lock);
            lock
        });
        StoreAndScorersGuard {
            lock,
            access: PhantomData,
        }
    }

    /// Takes the write lock. The borrow of `self` proves that the engine holds no other guard.
    pub fn write(&mut self) -> RwLockWriteGuard<'_, StoreAndScorers> {
        self.shared.write()
    }

    /// Takes the write lock for a batch of events, after which the writer can ask whether queries are coming.
    pub fn write_batch(&mut self) -> BatchGuard<'_> {
        BatchGuard {
            store_and_scorers: self.shared.write(),
            batches_to_prepare: &self.shared.batches_to_prepare,
        }
    }

    pub fn running_queries(&self) -> usize {
        self.shared.running_queries.load(Ordering::Relaxed)
    }

    /// Whether a query has come within the last few batches of events.
    pub fn is_queried(&self) -> bool {
        self.shared.batches_to_prepare.load(Ordering::Relaxed) > 0
    }

    pub fn for_queries(&self) -> QueryAccess {
        QueryAccess(Arc::clone(&self.shared))
    }
}

/// The write lock, held for one batch of events.
pub struct BatchGuard<'a> {
    pub store_and_scorers: RwLockWriteGuard<'a, StoreAndScorers>,
    batches_to_prepare: &'a AtomicU8,
}

impl BatchGuard<'_> {
    /// Counts this batch, and returns whether a query has come within the last few.
    pub fn expects_query(&self) -> bool {
        let count_down = |batches: u8| batches.checked_sub(1);
        self.batches_to_prepare
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, count_down)
            .is_ok()
    }
}

/// A query's handle on the lock around the store and the scorers. A query holds only one guard at a time.
#[derive(Clone)]
pub struct QueryAccess(Arc<Shared>);

impl QueryAccess {
    pub fn read(&self) -> RwLockReadGuard<'_, StoreAndScorers> {
        self.0.lock.read()
    }

    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, StoreAndScorers>> {
        self.0.lock.try_read()
    }

    /// Takes the lock for a long read, during which writers wait without holding up other readers.
    pub fn read_slowly(&self) -> RwLockUpgradableReadGuard<'_, StoreAndScorers> {
        self.0.lock.upgradable_read()
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, StoreAndScorers> {
        self.0.write()
    }

    /// Counts a query as running until the result is dropped, so that the engine can leave a core free for it.
    ///
    /// More queries are likely to follow, so the engine will also bring the scorers up to date after each of its next
    /// `batches_to_prepare` batches of events.
    pub fn announce_query(&self, batches_to_prepare: u8) -> RunningQuery<'_> {
        self.0
            .batches_to_prepare
            .store(batches_to_prepare, Ordering::Relaxed);
        self.0.running_queries.fetch_add(1, Ordering::Relaxed);
        RunningQuery(&self.0.running_queries)
    }
}

/// Counts among the running queries until it is dropped, which a panic also does.
pub struct RunningQuery<'a>(&'a AtomicUsize);

impl Drop for RunningQuery<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

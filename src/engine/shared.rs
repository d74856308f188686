//! The store and the scorers behind a lock, so that queries on other threads can read them between the engine's writes.
//!
//! A writer that waits for a lock holds up new readers, so it must never wait there for a slow query. There are
//! therefore two locks: the one around the data, and a **gate** before it.
//!
//! | who | at the gate | at the data | so that |
//! | --- | --- | --- | --- |
//! | a brief query | passes by | reads | It waits at most for one slice of a batch of events. |
//! | a light query | reads | reads | A writer waits for it at the gate, while brief queries go on. |
//! | a heavy query | is the one upgradable reader | reads | A writer waits for it without holding up light queries either. |
//! | a writer | writes, by way of the upgradable state | writes, a slice at a time | No slow query can come between two slices. |
//!
//! The engine reaches the locks through an [`EngineAccess`], and each query through a [`QueryAccess`].

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{
    ArcRwLockReadGuard, Mutex, RawRwLock, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard,
};

use super::query_demand::QueryDemand;
use super::store_and_scorers::StoreAndScorers;
use crate::graph::Graph;

/// The longest that a brief query waits for a writer. This is several slices of a batch of events.
const BRIEF_WAIT: Duration = Duration::from_millis(2);

struct Shared {
    gate: RwLock<()>,
    data: Arc<RwLock<StoreAndScorers>>,
    demand: QueryDemand,
}

impl Shared {
    fn write(&self) -> WriteGuard<'_> {
        let gate = RwLockUpgradableReadGuard::upgrade(self.gate.upgradable_read());
        WriteGuard {
            data: self.data.write(),
            gate,
            demand: &self.demand,
        }
    }
}

/// The store and the scorers, locked for writing.
pub struct WriteGuard<'a> {
    data: RwLockWriteGuard<'a, StoreAndScorers>,
    gate: RwLockWriteGuard<'a, ()>,
    pub demand: &'a QueryDemand,
}

impl WriteGuard<'_> {
    /// Lets the brief queries that are waiting run, and then takes the data back.
    pub fn let_brief_queries_in(&mut self) {
        RwLockWriteGuard::bump(&mut self.data);
    }

    /// Hands both locks to the queries that are waiting. After a plain drop, the next write could overtake them.
    pub fn hand_over(self) {
        RwLockWriteGuard::unlock_fair(self.data);
        RwLockWriteGuard::unlock_fair(self.gate);
    }
}

impl Deref for WriteGuard<'_> {
    type Target = StoreAndScorers;

    #[inline]
    fn deref(&self) -> &StoreAndScorers {
        &self.data
    }
}

impl DerefMut for WriteGuard<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut StoreAndScorers {
        &mut self.data
    }
}

/// The engine's handle on the locks around the store and the scorers. No use of it can deadlock the engine's thread.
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
            gate: RwLock::new(()),
            data: Arc::new(RwLock::new(store_and_scorers)),
            demand: QueryDemand::default(),
        };
        Self {
            shared: Arc::new(shared),
            held_read_lock: Mutex::default(),
        }
    }

    /// Locks the store and the scorers for reading. The engine may hold any number of these guards at once.
    ///
    /// The guards share one acquisition of the lock, which the last of them releases, because a second acquisition
    /// could deadlock. The library has no thread that prepares the scorer, so its queries may take the write lock. Such
    /// a query would wait for the first guard, and the second would wait behind the query.
    pub fn read(&self) -> StoreAndScorersGuard<'_> {
        let mut held = self.held_read_lock.lock();
        let lock = held.upgrade().unwrap_or_else(|| {
            let lock = Arc::new(self.shared.data.read_arc());
            *held = Arc::downgrade(&lock);
            lock
        });
        StoreAndScorersGuard {
            lock,
            access: PhantomData,
        }
    }

    /// Takes the write lock. The borrow of `self` proves that the engine holds no other guard.
    pub fn write(&mut self) -> WriteGuard<'_> {
        self.shared.write()
    }

    pub fn demand(&self) -> &QueryDemand {
        &self.shared.demand
    }

    pub fn for_queries(&self) -> QueryAccess {
        QueryAccess(Arc::clone(&self.shared))
    }
}

/// A query's handle on the locks around the store and the scorers. Calls to it must not be nested.
#[derive(Clone)]
pub struct QueryAccess(Arc<Shared>);

impl QueryAccess {
    /// Takes the read lock for a brief query. Returns `None` if a writer keeps it for longer than [`BRIEF_WAIT`].
    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, StoreAndScorers>> {
        self.0.data.try_read_for(BRIEF_WAIT)
    }

    /// Does a light `read` between two batches of events.
    pub fn read<T>(&self, read: impl FnOnce(&StoreAndScorers) -> T) -> T {
        let _gate = self.0.gate.read();
        read(&self.0.data.read())
    }

    /// Does a heavy `read` between two batches of events, once no other heavy one is running.
    pub fn read_slowly<T>(&self, read: impl FnOnce(&StoreAndScorers) -> T) -> T {
        let _gate = self.0.gate.upgradable_read();
        read(&self.0.data.read())
    }

    pub fn write(&self) -> WriteGuard<'_> {
        self.0.write()
    }

    pub fn demand(&self) -> &QueryDemand {
        &self.0.demand
    }
}

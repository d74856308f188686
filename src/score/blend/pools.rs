//! The pools that a source's candidates are drawn from, and how many candidates each pool may give.

use std::ops::{Index, IndexMut};

/// The most candidates that each pool gives. Larger pools find more targets, and make every search slower.
pub const POOL_SIZES: PerPool<usize> = PerPool {
    walks: 80,
    fresh: 32,
    recent: 80,
    busy: 40,
    neighbours: 64,
    taste: 64,
    alike: 24,
};
/// A pool with at least this recall gives its full size. A lower value finds more targets, and costs more time.
pub const FULL_RECALL: f32 = 0.08;
/// Every pool gives this many candidates, so that its recall is still measured.
const LEAST_QUOTA: usize = 4;

/// A way of finding candidates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pool {
    /// The nodes that short random walks from the source reach most.
    Walks,
    /// The nodes at the end of recently used paths. Without times, the nodes that a long walk reaches most.
    Fresh,
    /// The endpoints of the latest events.
    Recent,
    /// The nodes that gain edges fastest. Without times, the nodes that have the most edges.
    Busy,
    /// The source's neighbours that can still be suggested, such as its followers.
    Neighbours,
    /// The nodes that others chose most often near the source's latest choices.
    Taste,
    /// The nodes that share rare attributes with the source and its choices.
    Alike,
}

impl Pool {
    pub const ALL: [Self; 7] = [
        Self::Walks,
        Self::Fresh,
        Self::Recent,
        Self::Busy,
        Self::Neighbours,
        Self::Taste,
        Self::Alike,
    ];
}

/// A value for each [`Pool`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PerPool<T> {
    pub walks: T,
    pub fresh: T,
    pub recent: T,
    pub busy: T,
    pub neighbours: T,
    pub taste: T,
    pub alike: T,
}

impl<T> PerPool<T> {
    fn from_fn(value_of: impl Fn(Pool) -> T) -> Self {
        Self {
            walks: value_of(Pool::Walks),
            fresh: value_of(Pool::Fresh),
            recent: value_of(Pool::Recent),
            busy: value_of(Pool::Busy),
            neighbours: value_of(Pool::Neighbours),
            taste: value_of(Pool::Taste),
            alike: value_of(Pool::Alike),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        Pool::ALL.into_iter().map(|pool| &self[pool])
    }
}

impl<T> Index<Pool> for PerPool<T> {
    type Output = T;

    fn index(&self, pool: Pool) -> &T {
        match pool {
            Pool::Walks => &self.walks,
            Pool::Fresh => &self.fresh,
            Pool::Recent => &self.recent,
            Pool::Busy => &self.busy,
            Pool::Neighbours => &self.neighbours,
            Pool::Taste => &self.taste,
            Pool::Alike => &self.alike,
        }
    }
}

impl<T> IndexMut<Pool> for PerPool<T> {
    fn index_mut(&mut self, pool: Pool) -> &mut T {
        match pool {
            Pool::Walks => &mut self.walks,
            Pool::Fresh => &mut self.fresh,
            Pool::Recent => &mut self.recent,
            Pool::Busy => &mut self.busy,
            Pool::Neighbours => &mut self.neighbours,
            Pool::Taste => &mut self.taste,
            Pool::Alike => &mut self.alike,
        }
    }
}

/// The recalls of an untrained model, which expects every pool to hold the target equally often.
pub fn equal_recalls() -> PerPool<f32> {
    PerPool::from_fn(|_| 1.0 / Pool::ALL.len() as f32)
}

/// How many candidates to take from each pool, given the share of the targets that each has lately held.
pub fn quotas(recalls: &PerPool<f32>) -> PerPool<usize> {
    PerPool::from_fn(|pool| {
        let share = match pool {
            Pool::Taste => taste_effort(recalls).sqrt(),
            _ => share_to_take(recalls[pool]),
        };
        let quota = POOL_SIZES[pool] as f32 * share;
        (quota as usize).max(LEAST_QUOTA)
    })
}

/// The share of its full budgets that the search for taste spends, which follows how often its pool holds the target.
pub fn taste_effort(recalls: &PerPool<f32>) -> f32 {
    /// The search spends all of its budgets from this recall on.
    const RECALL_OF_FULL_EFFORT: f32 = 0.25;
    /// The search always spends this share, so that its recall is still measured.
    const LEAST_EFFORT: f32 = 1.0 / 16.0;

    (recalls.taste / RECALL_OF_FULL_EFFORT)
        .powi(2)
        .clamp(LEAST_EFFORT, 1.0)
}

/// The share of its full size that a pool gives. Below [`FULL_RECALL`], the share falls with the root of the recall.
pub fn share_to_take(recall: f32) -> f32 {
    (recall / FULL_RECALL).sqrt().min(1.0)
}

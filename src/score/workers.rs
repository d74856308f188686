//! The threads that score, each with its own scratch space.

use super::Scratch;
use crate::thread_pool::ThreadPool;

pub struct WorkerPool {
    pool: ThreadPool,
    scratches: Vec<Scratch>,
}

/// The calling thread alone.
impl Default for WorkerPool {
    fn default() -> Self {
        Self::new(ThreadPool::default())
    }
}

impl WorkerPool {
    pub fn new(pool: ThreadPool) -> Self {
        Self {
            scratches: std::iter::repeat_with(Scratch::default)
                .take(pool.threads())
                .collect(),
            pool,
        }
    }

    pub fn pool(&self) -> &ThreadPool {
        &self.pool
    }

    pub fn threads(&self) -> usize {
        self.scratches.len()
    }

    pub fn scratch(&mut self) -> &mut Scratch {
        &mut self.scratches[0]
    }

    /// Does `work` for each item, on all threads, and returns the results in the items' order.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        items: &[T],
        work: impl Fn(&T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        self.map_on(self.threads(), items, work)
    }

    /// The same, on at most `threads` threads.
    pub fn map_on<T: Sync, R: Send>(
        &mut self,
        threads: usize,
        items: &[T],
        work: impl Fn(&T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        // Neighbouring items often share rows, or a whole walk, so each thread takes a run of them.
        let runs = items.chunks((items.len() / (32 * threads)).clamp(1, 256));
        let results = self
            .pool
            .map_with(&mut self.scratches[..threads], runs, |run, scratch| {
                run.iter()
                    .map(|item| work(item, scratch))
                    .collect::<Vec<_>>()
            });
        results.into_iter().flatten().collect()
    }
}

#[test]
fn results_keep_the_order_of_their_items_on_any_number_of_threads() {
    let mut workers = WorkerPool::new(ThreadPool::new(Some(3)).unwrap());
    for (threads, count) in [(1, 5), (2, 0), (2, 2), (3, 1000), (3, 100_001)] {
        let items: Vec<u32> = (0..count).collect();
        let doubles = workers.map_on(threads, &items, |item, _| item * 2);
        assert!(doubles.into_iter().eq((0..count).map(|item| item * 2)));
    }
}

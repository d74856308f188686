//! The threads that score, each with its own scratch space.

use super::Scratch;
use crate::thread_pool::ThreadPool;

/// How many runs of items each thread should get. More runs balance the threads better, but share less work.
const RUNS_PER_THREAD: usize = 32;
/// The most items in one run.
const MAX_RUN_LENGTH: usize = 256;

/// A pool of threads, with one scratch space for each.
pub struct WorkerPool {
    pool: ThreadPool,
    scratches: Vec<Scratch>,
    /// How many threads [`WorkerPool::run_tasks`] uses.
    usable_threads: usize,
}

/// The default pool has only the calling thread.
impl Default for WorkerPool {
    fn default() -> Self {
        Self::new(ThreadPool::default())
    }
}

impl WorkerPool {
    pub fn new(pool: ThreadPool) -> Self {
        let scratches = (0..pool.threads()).map(|_| Scratch::default()).collect();
        Self {
            usable_threads: pool.threads(),
            pool,
            scratches,
        }
    }

    pub fn pool(&self) -> &ThreadPool {
        &self.pool
    }

    pub fn threads(&self) -> usize {
        self.scratches.len()
    }

    /// A scratch space for work on the calling thread.
    pub fn scratch(&mut self) -> &mut Scratch {
        &mut self.scratches[0]
    }

    /// Does `work` for each of a few tasks, on all threads, and returns the results in the tasks' order.
    pub fn run_tasks<T, R: Send>(
        &mut self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        self.pool
            .map_with(&mut self.scratches[..self.usable_threads], tasks, work)
    }

    /// Keeps [`WorkerPool::run_tasks`] on the calling thread while `is_confined`, so that it need not wait for a busy core.
    pub fn confine_tasks(&mut self, is_confined: bool) {
        self.usable_threads = if is_confined { 1 } else { self.threads() };
    }

    /// Does `work` for each item, on all threads, and returns the results in the items' order.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        items: &[T],
        work: impl Fn(&T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        self.map_on(self.threads(), items, work)
    }

    /// Does `work` for each item, on at most `threads` threads, and returns the results in the items' order.
    pub fn map_on<T: Sync, R: Send>(
        &mut self,
        threads: usize,
        items: &[T],
        work: impl Fn(&T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        // Neighbouring items often read the same adjacency lists, or share a whole walk, so each thread takes
        // a run of them.
        let run_length = (items.len() / (RUNS_PER_THREAD * threads)).clamp(1, MAX_RUN_LENGTH);
        let runs = items.chunks(run_length);
        let scratches = &mut self.scratches[..threads];
        let results_by_run = self.pool.map_with(scratches, runs, |run, scratch| {
            Vec::from_iter(run.iter().map(|item| work(item, scratch)))
        });
        results_by_run.into_iter().flatten().collect()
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

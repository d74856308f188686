//! The threads that score, each with its own scratch space.

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::score::Scratch;

/// How often an idle thread looks for work, giving way to any other in between, before it sleeps.
/// It comes to a few milliseconds. In a virtual machine a sleeping core can take most of a millisecond
/// to wake, which is as long as a job of the service's takes.
const SPINS: usize = 8000;

/// The calling thread is one of the workers, so that small jobs wake nobody.
pub struct WorkerPool {
    others: Option<rayon::ThreadPool>,
    scratches: Vec<Scratch>,
}

impl WorkerPool {
    pub fn new(threads: Option<usize>) -> io::Result<Self> {
        let threads = threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads - 1)
            .thread_name(|index| format!("score-{index}"));
        let others = (threads > 1).then(|| builder.build().map_err(io::Error::other)).transpose()?;
        Ok(Self { others, scratches: std::iter::repeat_with(Scratch::default).take(threads).collect() })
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
        let threads = threads.min(items.len());
        let Some(others) = self.others.as_ref().filter(|_| threads > 1) else {
            return items.iter().map(|item| work(item, &mut self.scratches[0])).collect();
        };
        // Neighbouring items often share rows, or a whole walk, so each thread takes a run of them.
        let run = (items.len() / (32 * threads)).clamp(1, 256);
        let next = AtomicUsize::new(0);
        let take_runs = |scratch: &mut Scratch, done: &mut Vec<(usize, Vec<R>)>| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            done.extend(indices.map_while(|index| {
                Some((index, items.chunks(run).nth(index)?.iter().map(|item| work(item, scratch)).collect()))
            }));
        };
        let mut shares: Vec<_> = self.scratches.iter().map(|_| Vec::new()).collect();
        let busy = AtomicUsize::new(0);
        others.in_place_scope(|scope| {
            let mut workers = self.scratches.iter_mut().zip(&mut shares).take(threads);
            let own = workers.next();
            for (scratch, done) in workers {
                busy.fetch_add(1, Ordering::Relaxed);
                scope.spawn(|_| {
                    take_runs(scratch, done);
                    rayon::spawn(spin);
                    busy.fetch_sub(1, Ordering::Relaxed);
                });
            }
            own.into_iter().for_each(|(scratch, done)| take_runs(scratch, done));
            let looks = std::iter::repeat_with(std::thread::yield_now).take(SPINS);
            looks.take_while(|()| busy.load(Ordering::Relaxed) > 0).count();
        });
        let mut results: Vec<_> = shares.into_iter().flatten().collect();
        results.sort_by_key(|&(index, _)| index);
        results.into_iter().flat_map(|(_, results)| results).collect()
    }
}

/// Keeps a pool's thread awake for the next job.
fn spin() {
    thread_local!(static IS_SPINNING: Cell<bool> = const { Cell::new(false) });
    if IS_SPINNING.replace(true) {
        return;
    }
    let mut idle = 0;
    while idle < SPINS {
        std::thread::yield_now();
        idle = if rayon::yield_now() == Some(rayon::Yield::Executed) { 0 } else { idle + 1 };
    }
    IS_SPINNING.set(false);
}

#[test]
fn results_keep_the_order_of_their_items_on_any_number_of_threads() {
    let mut workers = WorkerPool::new(Some(3)).unwrap();
    for (threads, count) in [(1, 5), (2, 0), (2, 2), (3, 1000), (3, 100_001)] {
        let items: Vec<u32> = (0..count).collect();
        assert!(
            workers
                .map_on(threads, &items, |item, _| item * 2)
                .into_iter()
                .eq((0..count).map(|item| item * 2))
        );
    }
}

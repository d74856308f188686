//! Sharing a job out among threads.

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

/// How often an idle thread looks for work, giving way to any other in between, before it sleeps.
/// It comes to a few milliseconds. In a virtual machine a sleeping core can take most of a millisecond
/// to wake, which is as long as a job of the service's takes.
const SPINS: usize = 8000;

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The calling thread is one of the pool, so that small jobs wake nobody. By default it is the only one.
#[derive(Default)]
pub struct ThreadPool {
    others: Option<rayon::ThreadPool>,
    /// A forked child, as Python's `multiprocessing` makes them, has none of this process's threads.
    process: u32,
}

impl ThreadPool {
    /// One thread for each core if `threads` is `None`.
    pub fn new(threads: Option<usize>) -> io::Result<Self> {
        let threads = threads.unwrap_or_else(cores);
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads - 1)
            .thread_name(|index| format!("score-{index}"));
        let others = (threads > 1).then(|| builder.build().map_err(io::Error::other)).transpose()?;
        Ok(Self { others, process: std::process::id() })
    }

    pub fn threads(&self) -> usize {
        1 + self.others.as_ref().map_or(0, rayon::ThreadPool::current_num_threads)
    }

    /// Does `work` for each task, and returns the results in the tasks' order.
    pub fn map<T, R: Send>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        self.map_with(&mut vec![(); self.threads()], tasks, |task, ()| work(task))
    }

    /// The same, on at most one thread for each of `states`.
    pub fn map_with<S: Send, T, R: Send>(
        &self,
        states: &mut [S],
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T, &mut S) -> R + Sync,
    ) -> Vec<R> {
        let threads = states.len().min(tasks.len());
        let Some(others) = self.others.as_ref().filter(|_| threads > 1 && self.process == std::process::id())
        else {
            return tasks.map(|task| work(task, &mut states[0])).collect();
        };
        let results = Mutex::new(Vec::with_capacity(tasks.len()));
        let (tasks, busy) = (Mutex::new(tasks.enumerate()), AtomicUsize::new(threads - 1));
        let take_tasks = |state: &mut S| {
            let own = std::iter::from_fn(|| tasks.lock().next());
            let done: Vec<_> = own.map(|(index, task)| (index, work(task, state))).collect();
            results.lock().extend(done);
        };
        others.in_place_scope(|scope| {
            let (own, rest) = states[..threads].split_at_mut(1);
            for state in rest {
                scope.spawn(|_| {
                    take_tasks(state);
                    rayon::spawn(spin);
                    busy.fetch_sub(1, Ordering::Relaxed);
                });
            }
            take_tasks(&mut own[0]);
            let looks = std::iter::repeat_with(std::thread::yield_now).take(SPINS);
            looks.take_while(|()| busy.load(Ordering::Relaxed) > 0).count();
        });
        let mut results = results.into_inner();
        results.sort_by_key(|&(index, _)| index);
        results.into_iter().map(|(_, result)| result).collect()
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

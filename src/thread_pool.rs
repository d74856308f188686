//! Sharing a job out among threads.

use std::cell::Cell;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How long an idle thread looks for work before it sleeps. It gives way to any other thread meanwhile.
///
/// In a virtual machine a sleeping core can take most of a millisecond to wake, which is as long as one of the
/// service's jobs takes. The limit is a time and not a count of looks, because each look is slow on a busy machine.
const SPIN_TIME: Duration = Duration::from_millis(3);

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The calling thread is one of the pool, so that small jobs wake nobody. By default it is the only one.
#[derive(Default)]
pub struct ThreadPool {
    others: Option<OtherThreads>,
}

/// The pool's threads beside the calling one. They have ended by the time that this is dropped.
struct OtherThreads {
    /// It is `None` only while this is being dropped.
    pool: Option<rayon::ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    is_closing: Arc<AtomicBool>,
    /// The process that the threads run in. A forked child, as Python's `multiprocessing` makes, has none of them.
    process: u32,
}

impl OtherThreads {
    fn start(count: usize) -> io::Result<Self> {
        let mut handles = Vec::new();
        let spawn = |thread: rayon::ThreadBuilder| {
            let builder = std::thread::Builder::new().name(format!("score-{}", thread.index()));
            handles.push(builder.spawn(|| thread.run())?);
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .spawn_handler(spawn)
            .build();
        let pool = Some(pool.map_err(io::Error::other)?);
        Ok(Self {
            pool,
            handles,
            is_closing: Arc::default(),
            process: std::process::id(),
        })
    }

    /// The pool, unless this is a forked child.
    fn usable_pool(&self) -> Option<&rayon::ThreadPool> {
        self.pool
            .as_ref()
            .filter(|_| self.process == std::process::id())
    }
}

impl Drop for OtherThreads {
    fn drop(&mut self) {
        let handles = std::mem::take(&mut self.handles);
        if self.usable_pool().is_none() {
            // Waking or joining threads that this process does not have could wait for ever.
            std::mem::forget((self.pool.take(), handles));
            return;
        }
        self.is_closing.store(true, Ordering::Relaxed);
        self.pool = None;
        for handle in handles {
            handle.join().ok();
        }
    }
}

impl ThreadPool {
    /// One thread for each core if `threads` is `None`.
    pub fn new(threads: Option<usize>) -> io::Result<Self> {
        let threads = threads.unwrap_or_else(cores);
        let others = if threads > 1 {
            Some(OtherThreads::start(threads - 1)?)
        } else {
            None
        };
        Ok(Self { others })
    }

    pub fn threads(&self) -> usize {
        1 + self
            .others
            .as_ref()
            .map_or(0, |others| others.handles.len())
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
        let others = self.others.as_ref().filter(|_| threads > 1);
        let Some((others, pool)) = others.and_then(|others| Some((others, others.usable_pool()?)))
        else {
            return tasks.map(|task| work(task, &mut states[0])).collect();
        };
        let results = Mutex::new(Vec::with_capacity(tasks.len()));
        let (tasks, busy) = (Mutex::new(tasks.enumerate()), AtomicUsize::new(threads - 1));
        let take_tasks = |state: &mut S| {
            let own = std::iter::from_fn(|| tasks.lock().next());
            let done: Vec<_> = own
                .map(|(index, task)| (index, work(task, state)))
                .collect();
            results.lock().extend(done);
        };
        pool.in_place_scope(|scope| {
            let (own, rest) = states[..threads].split_at_mut(1);
            for state in rest {
                scope.spawn(|_| {
                    take_tasks(state);
                    let is_closing = Arc::clone(&others.is_closing);
                    rayon::spawn(move || spin(&is_closing));
                    busy.fetch_sub(1, Ordering::Relaxed);
                });
            }
            take_tasks(&mut own[0]);
            let began = Instant::now();
            while busy.load(Ordering::Relaxed) > 0 && began.elapsed() < SPIN_TIME {
                std::thread::yield_now();
            }
        });
        let mut results = results.into_inner();
        results.sort_by_key(|&(index, _)| index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

/// Keeps a pool's thread awake for the next job.
fn spin(is_closing: &AtomicBool) {
    thread_local!(static IS_SPINNING: Cell<bool> = const { Cell::new(false) });
    if IS_SPINNING.replace(true) {
        return;
    }
    let mut idle_since = Instant::now();
    while idle_since.elapsed() < SPIN_TIME && !is_closing.load(Ordering::Relaxed) {
        std::thread::yield_now();
        if rayon::yield_now() == Some(rayon::Yield::Executed) {
            idle_since = Instant::now();
        }
    }
    IS_SPINNING.set(false);
}

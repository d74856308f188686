//! A thread pool that shares a job's tasks between the calling thread and its worker threads.

use std::cell::Cell;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How long an idle thread looks for work before it sleeps. The thread yields to any other thread meanwhile.
///
/// In a virtual machine a sleeping core can take most of a millisecond to wake, which is as long as one of the
/// service's jobs takes. The limit is a time and not a number of attempts, because each attempt is slow on a busy
/// machine.
const SPIN_TIME: Duration = Duration::from_millis(3);

/// Returns the number of cores that this process may use, or 1 if that is unknown.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Runs tasks in parallel, and returns their results in order.
///
/// The calling thread counts as one of the pool's threads, so that a small job wakes no other thread. The default pool
/// has only the calling thread.
#[derive(Default)]
pub struct ThreadPool {
    workers: Option<WorkerThreads>,
}

/// The pool's threads other than the calling one. Dropping this value waits for them to end.
struct WorkerThreads {
    /// The rayon pool that runs the threads. The field is `None` only during the drop.
    pool: Option<rayon::ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    /// Tells spinning threads to stop at once, because the pool is being dropped.
    is_closing: Arc<AtomicBool>,
    /// The process that the threads run in. A forked child, as Python's `multiprocessing` makes, has none of them.
    process_id: u32,
}

impl WorkerThreads {
    /// Starts `count` threads named `score-0`, `score-1` and so on, and keeps their handles in order to join them.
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
            .build()
            .map_err(io::Error::other)?;
        Ok(Self {
            pool: Some(pool),
            handles,
            is_closing: Arc::default(),
            process_id: std::process::id(),
        })
    }

    /// Returns the rayon pool, or `None` in a forked child, where its threads do not exist.
    fn usable_pool(&self) -> Option<&rayon::ThreadPool> {
        if self.process_id != std::process::id() {
            return None;
        }
        self.pool.as_ref()
    }
}

impl Drop for WorkerThreads {
    /// Stops the threads and waits for them to end. A forked child leaks the pool instead.
    fn drop(&mut self) {
        let handles = std::mem::take(&mut self.handles);
        if self.usable_pool().is_none() {
            // Waking or joining threads that this process does not have could wait for ever.
            std::mem::forget(self.pool.take());
            std::mem::forget(handles);
            return;
        }
        self.is_closing.store(true, Ordering::Relaxed);
        // Dropping the rayon pool tells its threads to end.
        self.pool = None;
        for handle in handles {
            handle.join().ok();
        }
    }
}

impl ThreadPool {
    /// Creates a pool of `threads` threads, counting the calling one. `None` means one thread for each core.
    pub fn new(threads: Option<usize>) -> io::Result<Self> {
        let threads = threads.unwrap_or_else(cores);
        let workers = if threads > 1 {
            Some(WorkerThreads::start(threads - 1)?)
        } else {
            None
        };
        Ok(Self { workers })
    }

    /// Returns the number of threads, counting the calling one.
    pub fn threads(&self) -> usize {
        match &self.workers {
            Some(workers) => 1 + workers.handles.len(),
            None => 1,
        }
    }

    /// Does `work` for each task, and returns the results in the tasks' order.
    pub fn map<T, R: Send>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let mut empty_states = vec![(); self.threads()];
        self.map_with(&mut empty_states, tasks, |task, ()| work(task))
    }

    /// Does `work` for each task, and returns the results in the tasks' order. Each thread passes its own element of
    /// `states` to `work`, for use as scratch space, so at most `states.len()` threads take part.
    ///
    /// If there is only one task or one state, or the pool has no usable workers, the calling thread does everything.
    pub fn map_with<S: Send, T, R: Send>(
        &self,
        states: &mut [S],
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T, &mut S) -> R + Sync,
    ) -> Vec<R> {
        let threads = states.len().min(tasks.len());
        if threads > 1
            && let Some(workers) = &self.workers
            && let Some(pool) = workers.usable_pool()
        {
            let states = &mut states[..threads];
            return map_in_parallel(pool, &workers.is_closing, states, tasks, work);
        }
        tasks.map(|task| work(task, &mut states[0])).collect()
    }
}

/// The result of a task, with the task's position in its job.
struct TaskResult<R> {
    index: usize,
    value: R,
}

/// Does `work` for each task, and returns the results in the tasks' order.
///
/// The calling thread works with the first of `states`, and a worker of `pool` with each of the others. They all take
/// tasks from one queue until it is empty. Waking a sleeping core can take as long as a whole job, so each worker then
/// busy-waits briefly for the next job, unless `is_closing` says that the pool is being dropped.
fn map_in_parallel<S: Send, T, R: Send>(
    pool: &rayon::ThreadPool,
    is_closing: &Arc<AtomicBool>,
    states: &mut [S],
    tasks: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(T, &mut S) -> R + Sync,
) -> Vec<R> {
    let results = Mutex::new(Vec::with_capacity(tasks.len()));
    let queue = Mutex::new(tasks.enumerate());
    // This closure releases the queue's lock before the task is run.
    let next_task = || queue.lock().next();
    let drain_queue = |state: &mut S| {
        let mut done = Vec::new();
        while let Some((index, task)) = next_task() {
            let value = work(task, state);
            done.push(TaskResult { index, value });
        }
        results.lock().extend(done);
    };

    let (own_state, worker_states) = states.split_at_mut(1);
    let busy_workers = AtomicUsize::new(worker_states.len());
    pool.in_place_scope(|scope| {
        for state in worker_states {
            scope.spawn(|_| {
                drain_queue(state);
                let is_closing = Arc::clone(is_closing);
                rayon::spawn(move || spin_for_next_job(&is_closing));
                busy_workers.fetch_sub(1, Ordering::Relaxed);
            });
        }
        drain_queue(&mut own_state[0]);
        // Leaving the scope would put this thread to sleep until the workers are done, so it spins first.
        spin_until_idle(&busy_workers);
    });

    let mut results = results.into_inner();
    results.sort_by_key(|result| result.index);
    results.into_iter().map(|result| result.value).collect()
}

/// Waits without sleeping until no worker is busy, or until [`SPIN_TIME`] has passed.
fn spin_until_idle(busy_workers: &AtomicUsize) {
    let started = Instant::now();
    while busy_workers.load(Ordering::Relaxed) > 0 && started.elapsed() < SPIN_TIME {
        std::thread::yield_now();
    }
}

/// Keeps a worker thread busy-waiting and running the pool's jobs, because waking a sleeping core can take as long as a
/// whole job. Returns once the thread has been idle for [`SPIN_TIME`], or when `is_closing` says that the pool is being
/// dropped.
fn spin_for_next_job(is_closing: &AtomicBool) {
    thread_local!(static IS_SPINNING: Cell<bool> = const { Cell::new(false) });
    // Each job that the loop below runs queues another call of this function. Such calls must not nest.
    let was_spinning = IS_SPINNING.replace(true);
    if was_spinning {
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

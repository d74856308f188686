//! Keeps a fork from copying work that is half done.
//!
//! A forked child has only the thread that forked. A lock that another thread held at that moment stays locked in
//! the child for ever. So a fork first waits for the calls that are running, and new calls wait for the fork.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use pyo3::prelude::*;

/// How long a fork waits for running calls. The fork then goes ahead, so that a long job cannot hold it up for minutes.
const MAX_FORK_WAIT: Duration = Duration::from_secs(5);
/// How long a waiting thread sleeps before it looks again.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// How many threads are inside [`detach`].
static RUNNING_CALLS: AtomicUsize = AtomicUsize::new(0);
/// How many threads are about to fork, or are forking.
static WAITING_FORKS: AtomicUsize = AtomicUsize::new(0);

/// Does `work` without the GIL, and not at the same time as a fork.
pub fn detach<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> T {
    py.detach(|| {
        let _call = RunningCall::begin();
        work()
    })
}

/// Counts as one of [`RUNNING_CALLS`] until it is dropped.
struct RunningCall;

impl RunningCall {
    /// Waits until no thread is about to fork the process, and counts this call into Rust as running. A fork waits for
    /// running calls, because a lock that it copied while held would deadlock the child.
    ///
    /// As in Dekker's algorithm, the call counts itself before it looks for forks, and a fork does the reverse. So of a
    /// call and a fork that begin together, at least one sees the other.
    fn begin() -> Self {
        loop {
            RUNNING_CALLS.fetch_add(1, Ordering::SeqCst);
            let call = Self;
            if WAITING_FORKS.load(Ordering::SeqCst) == 0 {
                return call;
            }
            // Dropping the call takes its count back, which lets the fork go ahead.
            drop(call);
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Drop for RunningCall {
    fn drop(&mut self) {
        count_down(&RUNNING_CALLS);
    }
}

/// Atomically subtracts one from `count`, but not below 0.
///
/// The count can be 0 already, because a forked child resets its counts, even if the thread that forked was itself
/// counted as inside a call.
fn count_down(count: &AtomicUsize) {
    count
        .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |count| {
            count.checked_sub(1)
        })
        .ok();
}

/// Python's hook before `os.fork`. Holds back new calls into Rust, and waits for the running ones to end, because a
/// lock that is copied while held would deadlock the child.
///
/// The wait ends after [`MAX_FORK_WAIT`], so that a long job cannot hold the fork up for minutes.
#[pyfunction]
pub fn before_fork(py: Python) {
    WAITING_FORKS.fetch_add(1, Ordering::SeqCst);
    let began = Instant::now();
    py.detach(|| {
        while RUNNING_CALLS.load(Ordering::SeqCst) > 0 && began.elapsed() < MAX_FORK_WAIT {
            std::thread::sleep(POLL_INTERVAL);
        }
    });
}

/// Lets the calls that [`before_fork`] held back go ahead.
#[pyfunction]
pub fn after_fork_in_parent() {
    count_down(&WAITING_FORKS);
}

/// Forgets the calls and forks of the parent's other threads, which the child does not have.
#[pyfunction]
pub fn after_fork_in_child() {
    RUNNING_CALLS.store(0, Ordering::SeqCst);
    WAITING_FORKS.store(0, Ordering::SeqCst);
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this process was forked while another thread was in a long call of this predictor, so its copy cannot be \
     used; fork when the predictor is idle, or start the process with the method \"spawn\""
)]
pub struct ForkedInUse;

/// A lock that reports an error, instead of waiting for ever, if a fork has copied it while it was held.
pub struct ForkSafeMutex<T> {
    value: Mutex<T>,
    /// The last process in which the lock is known to work.
    verified_process: AtomicU32,
}

impl<T> ForkSafeMutex<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Mutex::new(value),
            verified_process: AtomicU32::new(std::process::id()),
        }
    }

    /// Takes the lock, blocking only if this process created it or has taken it before.
    ///
    /// The first time in a forked child, the lock may be held by a thread that the child does not have. Blocking
    /// would deadlock, so the lock is only tried, for about 200 ms, and the result is an error if it never comes free.
    pub fn lock(&self) -> Result<MutexGuard<'_, T>, ForkedInUse> {
        /// How often the lock is tried. One try is too few, because another thread of the child may have
        /// just taken the lock, and be about to note that it works.
        const TRIES: usize = 200;
        let process = std::process::id();
        for _ in 0..TRIES {
            if self.verified_process.load(Ordering::SeqCst) == process {
                return Ok(self.value.lock());
            }
            if let Some(value) = self.value.try_lock() {
                self.verified_process.store(process, Ordering::SeqCst);
                return Ok(value);
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Err(ForkedInUse)
    }
}

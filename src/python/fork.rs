//! Keeps a fork from copying work that is half done.
//!
//! A forked child has only the thread that forked. A lock that another thread held at that moment stays locked in
//! the child for ever. So a fork first waits for the calls that are running, and new calls wait for the fork.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use pyo3::prelude::*;

/// How long a fork waits for running calls. It then goes ahead, so that a long job cannot hold it up for minutes.
const PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(1);

static RUNNING_CALLS: AtomicUsize = AtomicUsize::new(0);
static WAITING_FORKS: AtomicUsize = AtomicUsize::new(0);

/// Does `work` without the GIL, and not at the same time as a fork.
pub fn detach<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> T {
    py.detach(|| {
        let _call = RunningCall::begin();
        work()
    })
}

struct RunningCall;

impl RunningCall {
    fn begin() -> Self {
        loop {
            RUNNING_CALLS.fetch_add(1, Ordering::SeqCst);
            let call = Self;
            if WAITING_FORKS.load(Ordering::SeqCst) == 0 {
                return call;
            }
            drop(call);
            std::thread::sleep(POLL);
        }
    }
}

impl Drop for RunningCall {
    fn drop(&mut self) {
        count_down(&RUNNING_CALLS);
    }
}

/// Stops at 0, because a child starts from 0 even if the thread that forked was itself inside a call.
fn count_down(count: &AtomicUsize) {
    count
        .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |count| {
            count.checked_sub(1)
        })
        .ok();
}

#[pyfunction]
pub fn before_fork(py: Python) {
    WAITING_FORKS.fetch_add(1, Ordering::SeqCst);
    let began = Instant::now();
    py.detach(|| {
        while RUNNING_CALLS.load(Ordering::SeqCst) > 0 && began.elapsed() < PATIENCE {
            std::thread::sleep(POLL);
        }
    });
}

#[pyfunction]
pub fn after_fork_in_parent() {
    count_down(&WAITING_FORKS);
}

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
    process: AtomicU32,
}

impl<T> ForkSafeMutex<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Mutex::new(value),
            process: AtomicU32::new(std::process::id()),
        }
    }

    pub fn lock(&self) -> Result<MutexGuard<'_, T>, ForkedInUse> {
        /// Another thread of the child may have just taken the lock, and be about to note that it works.
        const TRIES: usize = 200;
        let process = std::process::id();
        for _ in 0..TRIES {
            if self.process.load(Ordering::SeqCst) == process {
                return Ok(self.value.lock());
            }
            if let Some(value) = self.value.try_lock() {
                self.process.store(process, Ordering::SeqCst);
                return Ok(value);
            }
            std::thread::sleep(POLL);
        }
        Err(ForkedInUse)
    }
}

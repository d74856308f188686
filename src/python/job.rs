//! Runs long work on a thread of its own. The calling thread meanwhile releases the GIL, shows progress and sees Ctrl-C.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use parking_lot::Mutex;
use pyo3::prelude::*;

use super::errors::exception;
use super::fork;
use crate::console::{Console, Extent, Stage};
use crate::progress::{Cancelled, Observer};

/// How often the calling thread shows progress and checks for signals.
///
/// A shorter interval answers Ctrl-C sooner, but takes the GIL more often.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Runs `work` on a new thread, while this thread releases the GIL and polls for Ctrl-C and progress.
///
/// `listener` is a Python object with the methods `progress(title, done, total)` and `note(text)`. The work's notes and
/// warnings are passed to it at the end. An exception from `progress`, or from a signal's handler, cancels the work:
/// its next report of progress returns [`Cancelled`]. That exception is raised once the work has returned, and the
/// work's result is dropped.
pub fn run<T: Send>(
    listener: &Bound<PyAny>,
    work: impl FnOnce(&dyn Console) -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let job = &JobState::default();
    let unbound_listener = listener.as_unbound();
    let outcome = fork::detach(listener.py(), || {
        std::thread::scope(|scope| -> PyResult<_> {
            // Nothing is ever sent. The channel closes when the work ends, even by a panic.
            let (sender, work_ended) = mpsc::channel();
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                let _sender = sender;
                work(job)
            })?;
            let watched = job.watch(unbound_listener, &work_ended);
            if watched.is_err() {
                job.is_cancelled.store(true, Ordering::Relaxed);
            }
            let outcome = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
            watched?;
            Ok(outcome)
        })
    })?;
    let notes = std::mem::take(&mut *job.notes.lock());
    for note in notes {
        listener.call_method1("note", (note,))?;
    }
    outcome.map_err(exception)
}

/// What the working thread and the calling thread share.
#[derive(Default)]
struct JobState {
    /// The work's notes and warnings, which are passed on when it has ended.
    notes: Mutex<Vec<String>>,
    stage: Mutex<CurrentStage>,
    /// How many units of the current stage are done.
    units_done: AtomicU64,
    is_cancelled: AtomicBool,
}

#[derive(Clone, Copy, Default)]
struct CurrentStage {
    title: &'static str,
    /// How many units the stage has, if that is known.
    total_units: Option<usize>,
}

impl JobState {
    /// Takes the GIL at intervals, to run Python's signal handlers and to show `listener` the progress, until the
    /// worker thread ends and so closes `work_ended`. Returns early with any exception, such as `KeyboardInterrupt`.
    fn watch(&self, listener: &Py<PyAny>, work_ended: &Receiver<()>) -> PyResult<()> {
        while work_ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            Python::attach(|py| {
                py.check_signals()?;
                self.show_progress(listener.bind(py))
            })?;
        }
        Ok(())
    }

    fn show_progress(&self, listener: &Bound<PyAny>) -> PyResult<()> {
        let stage = *self.stage.lock();
        let units_done = self.units_done.load(Ordering::Relaxed);
        listener.call_method1("progress", (stage.title, units_done, stage.total_units))?;
        Ok(())
    }
}

impl Console for JobState {
    fn note(&self, text: &str) {
        self.notes.lock().push(text.to_owned());
    }

    /// Begins a stage of the work, such as reading or scoring, and resets the count that the calling thread shows as
    /// progress. The work reports to the returned observer, which also tells it of cancellation.
    fn stage(&self, title: &'static str, extent: Extent) -> Stage<'_> {
        let total_units = match extent {
            Extent::Units(units) => Some(units),
            Extent::Events | Extent::Uncounted => None,
        };
        *self.stage.lock() = CurrentStage { title, total_units };
        self.units_done.store(0, Ordering::Relaxed);
        Box::new(StageObserver(self))
    }
}

/// Counts the units of a job's current stage, and tells the work when the job is cancelled.
struct StageObserver<'a>(&'a JobState);

impl Observer for StageObserver<'_> {
    fn advance(&self, units: u64) -> Result<(), Cancelled> {
        self.0.units_done.fetch_add(units, Ordering::Relaxed);
        if self.0.is_cancelled.load(Ordering::Relaxed) {
            return Err(Cancelled);
        }
        Ok(())
    }
}

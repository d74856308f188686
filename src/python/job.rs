//! Long work, on a thread of its own. The calling thread meanwhile releases the GIL, shows progress and sees Ctrl-C.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use parking_lot::Mutex;
use pyo3::prelude::*;

use super::errors::exception;
use super::flag_names::respell_hints;
use super::fork;
use crate::console::{Console, Extent, Stage};

/// How often the calling thread looks. Less answers Ctrl-C sooner, and takes the GIL more often.
const POLL: Duration = Duration::from_millis(100);

/// What the work has reported.
#[derive(Default)]
struct Reports {
    notes: Mutex<Vec<String>>,
    /// Its title, and its units if they are known.
    stage: Mutex<(&'static str, Option<usize>)>,
    done: AtomicU64,
    is_cancelled: AtomicBool,
}

impl Console for Reports {
    fn note(&self, text: &str) {
        self.notes.lock().push(respell_hints(text));
    }

    fn stage(&self, title: &'static str, extent: Extent) -> Stage<'_> {
        *self.stage.lock() = (
            title,
            if let Extent::Units(units) = extent {
                Some(units)
            } else {
                None
            },
        );
        self.done.store(0, Ordering::Relaxed);
        Box::new(|units| {
            self.done.fetch_add(units, Ordering::Relaxed);
            if self.is_cancelled.load(Ordering::Relaxed) {
                // Unlike a panic, this prints nothing.
                resume_unwind(Box::new(()));
            }
        })
    }
}

impl Reports {
    fn show(&self, listener: &Bound<PyAny>) -> PyResult<()> {
        listener.py().check_signals()?;
        let (title, units) = *self.stage.lock();
        listener
            .call_method1(
                "progress",
                (title, self.done.load(Ordering::Relaxed), units),
            )
            .map(drop)
    }
}

/// `listener` has the methods `progress(title, done, total)` and `note(text)`. An exception from it, or from a
/// signal's handler, cancels the work, and is raised once that has stopped.
pub fn run<T: Send>(
    listener: &Bound<PyAny>,
    work: impl FnOnce(&dyn Console) -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let (reports, unbound) = (&Reports::default(), listener.as_unbound());
    let outcome = fork::detach(listener.py(), || {
        std::thread::scope(|scope| {
            let (is_working, end) = mpsc::channel::<()>();
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                let _until_the_end = is_working;
                work(reports)
            })?;
            let mut shown = Ok(());
            while shown.is_ok() && end.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                shown = Python::attach(|py| reports.show(unbound.bind(py)));
            }
            reports.is_cancelled.store(true, Ordering::Relaxed);
            let outcome = worker.join();
            shown.map(|()| outcome.unwrap_or_else(|panic| resume_unwind(panic)))
        })
    })?;
    for note in std::mem::take(&mut *reports.notes.lock()) {
        listener.call_method1("note", (note,))?;
    }
    outcome.map_err(exception)
}

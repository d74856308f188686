//! Waiting for the previous process to let go of its port and of the state directory's lock.
//!
//! A process that was killed holds both until the kernel has freed its memory.

use std::time::{Duration, Instant};

/// How long to keep trying. A longer time outlasts a process with a larger graph, but reports a real conflict later.
const MAX_WAIT: Duration = Duration::from_secs(3);
/// The pause between two tries.
const RETRY_PAUSE: Duration = Duration::from_millis(20);

/// Calls `acquire` until it succeeds, for as long as a dying process may still hold the resource.
///
/// `is_held` says whether an error means that another process holds the resource. Any other error is returned at once.
pub fn await_predecessor<E>(
    acquire: impl Fn() -> Result<(), E>,
    is_held: impl Fn(&E) -> bool,
) -> Result<(), E> {
    let began = Instant::now();
    loop {
        match acquire() {
            Err(error) if is_held(&error) && began.elapsed() < MAX_WAIT => {
                std::thread::sleep(RETRY_PAUSE)
            }
            outcome => return outcome,
        }
    }
}

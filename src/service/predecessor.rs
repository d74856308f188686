//! A process that was killed holds its port and its lock until the kernel has freed its memory.

use std::time::{Duration, Instant};

/// Longer outlasts a larger graph, and is slower to report a real conflict.
const PATIENCE: Duration = Duration::from_secs(3);

/// Tries to take something for as long as a dying process may hold it.
pub fn await_predecessor<E>(
    take: impl Fn() -> Result<(), E>,
    is_held: impl Fn(&E) -> bool,
) -> Result<(), E> {
    let began = Instant::now();
    loop {
        match take() {
            Err(error) if is_held(&error) && began.elapsed() < PATIENCE => {
                std::thread::sleep(PATIENCE / 150)
            }
            outcome => return outcome,
        }
    }
}

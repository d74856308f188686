//! What the tests of the service share: its process, a broker, and logs with their exact lists.

mod broker;
mod logs;
mod proxy;
mod service;

use std::time::{Duration, Instant};

pub use broker::{Broker, deliver, partition_of, unix_millis};
pub use logs::{
    KINDS, Table, assert_exact, difference_from_exact, digest_of, events, lines, random_log, set,
    with_annotations, with_details,
};
pub use proxy::{EMPTIED, Proxy};
pub use service::Service;

/// Generous, since it only bounds how long a failing test hangs.
const PATIENCE: Duration = Duration::from_secs(45);

/// Polls until `probe` gives something. `context` says more if it never does.
#[track_caller]
pub fn eventually<T>(context: impl Fn() -> String, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "waited in vain\n{}", context());
        std::thread::sleep(Duration::from_millis(10));
    }
}

//! Where the service keeps what it must not lose: checkpoints, their copies in a store, and the log of posted events.

mod acknowledged;
mod checkpointer;
mod directory;
mod event_log;
mod locations;
mod log_entry;
mod log_replay;
mod read_only;
mod restore;
mod store;
mod uploader;

pub(super) use checkpointer::Checkpointer;
pub(super) use event_log::{Appended, EventLog};
pub use locations::StorageConfig;
pub(super) use locations::{ReplayOptions, Storage};
pub(super) use log_entry::LogEntry;
pub use read_only::read_state;
pub(super) use restore::StoreOutage;
pub use store::Store;

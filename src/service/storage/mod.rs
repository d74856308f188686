//! Where the service keeps what it must not lose: checkpoints, their copies in a store, and the log of posted events.

mod acknowledged;
mod checkpointer;
mod directory;
mod event_log;
mod locations;
mod log_entry;
mod log_replay;
mod store;
mod uploader;

pub(super) use checkpointer::Checkpointer;
pub(super) use event_log::EventLog;
pub use locations::StorageConfig;
pub(super) use locations::{Storage, StoreOutage};
pub(super) use log_entry::LogEntry;
pub use store::Store;

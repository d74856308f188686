//! Checkpoints: the graph, its ids and times, and the input's offsets, saved together.

mod checkpointer;
mod directory;
mod format;
mod frames;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod storage;
mod store;
#[cfg(test)]
mod tests;
mod uploader;

pub(super) use checkpointer::Checkpointer;
pub use storage::StorageConfig;
pub(super) use storage::{Storage, StoreOutage};
pub use store::Store;

//! Checkpoints: the graph, its ids and times, and the input's offsets, saved together.

mod checkpointer;
mod directory;
mod format;
mod frames;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
#[cfg(test)]
mod tests;

pub(super) use checkpointer::Checkpointer;
pub(super) use directory::StateDir;

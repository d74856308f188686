//! Checkpoints: the graph, its ids and times, and the input's offsets, saved together.

mod directory;
mod format;
mod frames;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod saver;
#[cfg(test)]
mod tests;

pub(super) use directory::StateDir;
pub(super) use saver::Saver;

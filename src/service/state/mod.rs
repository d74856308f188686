//! Checkpoints: the graph, its ids and times, and the input's offsets, saved together.

mod directory;
mod format;
mod frames;
mod saver;

pub(super) use directory::StateDir;
pub(super) use saver::Saver;

//! A checkpoint's bytes: the graph, its ids and times, and what is known of its input, saved together.

mod before_v4;
mod before_v6;
mod envelope;
mod frame;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod read;
#[cfg(test)]
mod tests;
pub mod topic;
mod write;

pub use envelope::Unreadable;
pub use read::{Restored, header, read};
use topic::TopicState;
pub use write::{Head, write};

use crate::event::Id;

/// What the input has built up beside the engine. Cloning takes constant time.
#[derive(Clone, Default)]
pub struct InputState {
    /// `None` for files, pipes and posted events.
    pub topic_name: Option<Id>,
    pub topic: TopicState,
    /// How many entries of the log of posted events have been applied.
    pub logged: u64,
}

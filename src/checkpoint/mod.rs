//! Writing and reading checkpoints. A checkpoint holds the graph with its ids and times, and the state of its input.

mod before_v4;
mod before_v6;
mod envelope;
mod frame;
#[cfg(any(test, feature = "internals"))]
pub mod fuzz;
mod old_frame;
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

/// What a checkpoint saves about the input, so that reading can resume where it stopped.
///
/// Cloning this state takes constant time.
#[derive(Clone, Default)]
pub struct InputState {
    /// The Kafka topic that events are read from. It is `None` for files, pipes and posted events.
    pub topic_name: Option<Id>,
    /// What is known of that topic, and how far it has been read.
    pub topic: TopicState,
    /// How many entries of the log of posted events have been applied.
    pub logged: u64,
}

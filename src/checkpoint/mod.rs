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

use serde::{Deserialize, Serialize};

pub use envelope::{Unreadable, VERSION};
pub use read::{Restored, header, read};
use topic::TopicState;
pub use write::{Head, write};

use crate::event::Id;
use crate::kind::Side;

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
    /// Which tables of attributes have been applied.
    pub attribute_tables: TableDigests,
}

/// A digest of the contents of the table of attributes that was last applied to each side of the graph, if any was.
///
/// This type is part of the checkpoint's format.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TableDigests {
    source: Option<u64>,
    target: Option<u64>,
}

impl TableDigests {
    /// The digest for one side. Every node of a graph that is not bipartite is on the side `Source`.
    pub fn of(&mut self, side: Side) -> &mut Option<u64> {
        match side {
            Side::Source => &mut self.source,
            Side::Target => &mut self.target,
        }
    }
}

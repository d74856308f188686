//! What the service knows of its input topic beside the graph. A checkpoint saves all of this state.

mod forgets;
mod history;
mod reach;

pub use forgets::{Forgets, NamedNode};
pub use history::{Base, History};
pub use reach::{Order, Place, Reach, Standing, Timing};
use serde::{Deserialize, Serialize};

/// How far one input partition has been read.
///
/// When the topic is re-created, the `Debug` text of the positions is hashed into a [`Base::digest`], which replicas
/// compare. So that text is a format too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub partition: i32,
    /// The offset of the next record to read.
    pub next: i64,
    /// The last record's offset and digest, by which a re-created topic is told from the original.
    pub last: Option<(i64, u32)>,
}

/// What the graph lacks of the topic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    pub history: History,
    /// Whether records were lost that no snapshot makes up for.
    pub is_incomplete: bool,
    /// Whether the operator has let this graph replace top-k lists that were made from more history.
    pub is_loss_accepted: bool,
    /// The last moment, in Unix milliseconds, whose records have all been read.
    pub synced_at: Option<i64>,
}

impl Coverage {
    /// Whether this graph must not overwrite the top-k lists or checkpoints of other replicas, where `others` says how
    /// much of the input each of those replicas had seen.
    ///
    /// That is so if this graph has seen less than any of them, unless the operator has passed `--accept-data-loss`.
    pub fn must_not_overwrite(&self, others: impl IntoIterator<Item = History>) -> bool {
        if self.is_loss_accepted {
            return false;
        }
        others
            .into_iter()
            .any(|other| self.history.knows_less_than(other))
    }
}

/// Everything that is needed to resume reading the input topic.
///
/// The default is the state at a first start, and also stands for any file or pipe.
#[derive(Clone, Default)]
pub struct TopicState {
    /// The position in each partition, indexed by the partition's number.
    pub positions: Vec<Position>,
    pub coverage: Coverage,
    pub forgets: Forgets,
}

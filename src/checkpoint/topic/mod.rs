//! What the service knows of its input topic beside the graph. A checkpoint saves it.

mod forgets;
mod history;
mod reach;

pub use forgets::{Forgets, NamedNode};
pub use history::{Base, History};
pub use reach::{Order, Place, Reach, Standing, Timing};
use serde::{Deserialize, Serialize};

/// How far one input partition has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub partition: i32,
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
    /// Whether the operator has let this graph replace lists that were made from more.
    pub is_loss_accepted: bool,
    /// The last moment, in Unix milliseconds, whose records have all been read.
    pub synced_at: Option<i64>,
}

impl Coverage {
    /// Whether this graph must leave alone what was made from one of these histories.
    pub fn yields_to(&self, others: impl IntoIterator<Item = History>) -> bool {
        !self.is_loss_accepted
            && others
                .into_iter()
                .any(|other| self.history.knows_less_than(other))
    }
}

/// The default is that of a first start, and of any file or pipe.
#[derive(Clone, Default)]
pub struct TopicState {
    pub positions: Vec<Position>,
    pub coverage: Coverage,
    pub forgets: Forgets,
}

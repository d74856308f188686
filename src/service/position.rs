//! A position in the input topic.

use serde::{Deserialize, Serialize};

/// How far one input partition has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub partition: i32,
    pub next: i64,
    /// The last record's offset and digest, by which a re-created topic is told from the original.
    pub last: Option<(i64, u32)>,
}

//! Where a graph's knowledge begins, in a form that replicas can compare.
//!
//! Every published top-k list and every stored checkpoint carries its graph's history, so that none is replaced from
//! a graph that has seen less.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a graph was built from. The default is the whole input topic and nothing else.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    pub base: Option<Base>,
    /// The number of offsets that were deleted before the graph could read them, over all partitions.
    pub skipped: u64,
}

/// The edges that a graph had before it read the topic. They come from a snapshot, or an earlier topic of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Base {
    /// A checksum that tells one base from another.
    pub digest: u32,
    /// When the snapshot was exported, or else the time of its latest event, in Unix seconds. 0 means unknown.
    pub time: u64,
}

impl History {
    /// Whether a graph with this history lacks something that a graph with the `other` history has seen. If so, the
    /// replica must not overwrite the other's suggestions or checkpoints.
    ///
    /// `skipped` counts the input offsets that were deleted before the graph could read them. `base` identifies the
    /// snapshot that the graph started from, if any. With the same base, or none, the graph that has skipped more
    /// offsets knows less.
    pub fn knows_less_than(self, other: Self) -> bool {
        let has_skipped_more = self.skipped > other.skipped;
        match (self.base, other.base) {
            (None, None) => has_skipped_more,
            (Some(own), Some(theirs)) if own.digest == theirs.digest => has_skipped_more,
            // Only the other graph has a base. If that graph has also read the whole topic, its base holds what the
            // topic never did. If it has skipped offsets, its base is taken to stand for the deleted records, and a
            // graph that has read those records knows as much.
            (None, Some(_)) => self.skipped > 0 || other.skipped == 0,
            // A new snapshot is taken to be current, unless its time shows otherwise.
            (Some(_), None) => false,
            // The snapshots differ. A time of 0 means that a snapshot's age is unknown.
            (Some(own), Some(theirs)) => {
                let is_known_to_be_older = own.time > 0 && own.time < theirs.time;
                has_skipped_more && is_known_to_be_older
            }
        }
    }

    /// Reads the text that `Display` writes: `SKIPPED`, or `SKIPPED.DIGEST.TIME` for a graph that started from a
    /// snapshot with that checksum and time. `SKIPPED` counts the input offsets that the graph never read.
    ///
    /// Returns `None` if the text is malformed.
    pub fn parse(text: &str) -> Option<Self> {
        let parts: Vec<&str> = text.split('.').collect();
        match parts[..] {
            [skipped] => Some(Self {
                base: None,
                skipped: skipped.parse().ok()?,
            }),
            [skipped, digest, time] => {
                let base = Base {
                    digest: u32::from_str_radix(digest, 16).ok()?,
                    time: time.parse().ok()?,
                };
                Some(Self {
                    base: Some(base),
                    skipped: skipped.parse().ok()?,
                })
            }
            _ => None,
        }
    }
}

/// Writes `SKIPPED`, or `SKIPPED.DIGEST.TIME` with the digest in hexadecimal. Other releases read this text, so it must
/// never change.
impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.skipped)?;
        if let Some(Base { digest, time }) = self.base {
            write!(f, ".{digest:x}.{time}")?;
        }
        Ok(())
    }
}

/// Each history is written `SKIPPED` or `SKIPPED.DIGEST.TIME`: how many input offsets the graph never read, and the
/// checksum and time of the snapshot that it started from.
#[test]
fn a_later_start_knows_less_unless_a_newer_snapshot_makes_up_for_it() {
    for (own_text, other_text, knows_less) in [
        ("0", "0", false),
        ("5", "0", true),
        ("0", "5", false),
        ("9.a.100", "5.a.100", true),
        ("9.a.0", "5.a.100", true),
        ("0", "0.a.100", true),
        ("0", "5.a.100", false),
        ("1", "5.a.100", true),
        ("9.a.100", "0", false),
        ("9.b.200", "5.a.100", false),
        ("9.b.0", "5.a.100", false),
        ("5.a.100", "9.b.200", false),
        ("12.a.100", "9.b.200", true),
    ] {
        let own = History::parse(own_text).unwrap();
        let other = History::parse(other_text).unwrap();
        assert_eq!(own.to_string(), own_text);
        assert_eq!(
            own.knows_less_than(other),
            knows_less,
            "{own} beside {other}"
        );
    }
}

//! Where a graph's knowledge begins, in a form that replicas can compare.
//!
//! Every published list and every stored checkpoint carries it, so that none is replaced from a graph that
//! has seen less.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The default is the whole topic and nothing else.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    pub base: Option<Base>,
    /// Offsets that were deleted before the graph could read them, over all partitions.
    pub skipped: u64,
}

/// The links that a graph had before it read the topic: a snapshot, or an earlier topic of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Base {
    pub digest: u32,
    /// In Unix seconds: when it was exported, or else its latest event, or else 0.
    pub time: u64,
}

impl History {
    pub fn knows_less_than(self, other: Self) -> bool {
        let has_skipped_more = self.skipped > other.skipped;
        match (self.base, other.base) {
            (None, None) => has_skipped_more,
            (Some(own), Some(theirs)) if own.digest == theirs.digest => has_skipped_more,
            // A base beside a whole topic holds what the topic never did. Beside a trimmed one, it is taken to
            // stand for the deleted records.
            (None, _) => self.skipped > 0 || other.skipped == 0,
            // A new snapshot is taken to be current, unless its times show otherwise.
            (Some(_), None) => false,
            (Some(own), Some(theirs)) => has_skipped_more && (1..theirs.time).contains(&own.time),
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (skipped, base) = match Vec::from_iter(text.split('.'))[..] {
            [skipped] => (skipped, None),
            [skipped, digest, time] => (
                skipped,
                Some(Base {
                    digest: u32::from_str_radix(digest, 16).ok()?,
                    time: time.parse().ok()?,
                }),
            ),
            _ => return None,
        };
        Some(Self {
            base,
            skipped: skipped.parse().ok()?,
        })
    }
}

/// `SKIPPED`, or `SKIPPED.DIGEST.TIME`. Other releases read it, so it must never change.
impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.skipped)?;
        self.base.map_or(Ok(()), |Base { digest, time }| {
            write!(f, ".{digest:x}.{time}")
        })
    }
}

#[test]
fn a_later_start_knows_less_unless_a_newer_snapshot_makes_up_for_it() {
    for (own, other, expected) in [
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
        let histories = [own, other].map(|text| History::parse(text).unwrap());
        assert_eq!(histories[0].to_string(), own);
        assert_eq!(
            histories[0].knows_less_than(histories[1]),
            expected,
            "{own} beside {other}"
        );
    }
}

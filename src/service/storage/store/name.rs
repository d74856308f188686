//! A stored checkpoint's name: `checkpoint-NUMBER-NONCE-HISTORY`.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use crate::checkpoint::topic::History;

/// The name of a checkpoint in the store.
pub struct StoredName {
    pub rank: Rank,
    /// How much of the input the checkpoint's graph has seen. Replicas compare this without a download.
    pub history: History,
}

/// A checkpoint's place in the order of the store. A newer checkpoint has a higher rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// The checkpoint's sequence number, which is one above the highest that its writer saw in the store.
    pub number: u64,
    /// A random value that keeps the names apart when two replicas choose the same number.
    nonce: u32,
}

impl StoredName {
    /// Makes the name of a checkpoint that follows `newest`, which is `None` for an empty store.
    ///
    /// A random nonce keeps the names apart if two replicas choose the same number. `history` says what input the graph
    /// was built from, and is in the name so that replicas can compare it without a download.
    pub fn after(newest: Option<&Self>, history: History) -> Self {
        let number = match newest {
            Some(newest) => newest.rank.number.saturating_add(1),
            None => 1,
        };
        let nonce = RandomState::new().hash_one(std::process::id()) as u32;
        Self {
            rank: Rank { number, nonce },
            history,
        }
    }

    /// Parses a stored checkpoint's name, `checkpoint-NUMBER-NONCE-HISTORY`, whose last part says what input the graph
    /// was built from. Returns `None` unless `text` is spelled exactly as the service would write it.
    pub fn parse(text: &str) -> Option<Self> {
        let parts: Vec<&str> = text.split('-').collect();
        let ["checkpoint", number, nonce, history] = parts[..] else {
            return None;
        };
        let name = Self {
            rank: Rank {
                number: number.parse().ok()?,
                nonce: u32::from_str_radix(nonce, 16).ok()?,
            },
            history: History::parse(history)?,
        };
        // Objects are fetched and deleted by the formatted name, which would miss one that is spelled differently.
        if name.to_string() != text {
            return None;
        }
        Some(name)
    }
}

impl fmt::Display for StoredName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Rank { number, nonce } = self.rank;
        write!(f, "checkpoint-{number:012}-{nonce:08x}-{}", self.history)
    }
}

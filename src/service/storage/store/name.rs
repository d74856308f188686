//! A stored checkpoint's name: `checkpoint-NUMBER-NONCE-HISTORY`.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use crate::checkpoint::topic::History;

pub struct StoredName {
    number: u64,
    /// Keeps apart two replicas that choose one number.
    nonce: u32,
    pub history: History,
}

impl StoredName {
    pub fn after(newest: Option<&Self>, history: History) -> Self {
        let number = newest.map_or(1, |newest| newest.number.saturating_add(1));
        Self {
            number,
            nonce: RandomState::new().hash_one(std::process::id()) as u32,
            history,
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let ["checkpoint", number, nonce, history] = Vec::from_iter(text.split('-'))[..] else {
            return None;
        };
        let (number, nonce) = (number.parse().ok()?, u32::from_str_radix(nonce, 16).ok()?);
        Some(Self {
            number,
            nonce,
            history: History::parse(history)?,
        })
        .filter(|name| name.to_string() == text)
    }

    /// A newer one has a higher rank.
    pub fn rank(&self) -> (u64, u32) {
        (self.number, self.nonce)
    }
}

impl fmt::Display for StoredName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "checkpoint-{:012}-{:08x}-{}",
            self.number, self.nonce, self.history
        )
    }
}

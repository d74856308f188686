//! The header that says who wrote a list, and from what.

use std::fmt;

use rdkafka::message::{BorrowedMessage, Headers, Message};

use crate::checkpoint::topic::History;

pub const NAME: &str = "mirw";

/// Its words stand in the order of the fields, as in `mirw/3/10 5f0c9a2e71b4 2 12 0`. Replicas of other releases
/// read it, so words may only be added. The first release wrote three.
pub struct Provenance<'a> {
    /// The settings that shape a list. One written under others is replaced.
    pub fingerprint: &'a str,
    /// Tells one process from every other.
    pub writer: &'a str,
    pub announcement: u64,
    /// How many partitions the keys are spread over.
    pub partitions: Option<usize>,
    pub history: History,
}

impl<'a> Provenance<'a> {
    pub fn of(record: &'a BorrowedMessage) -> Option<Self> {
        let value = record
            .headers()?
            .iter()
            .find(|header| header.key == NAME)?
            .value?;
        let mut words = str::from_utf8(value).ok()?.split(' ');
        Some(Self {
            fingerprint: words.next()?,
            writer: words.next()?,
            announcement: words.next()?.parse().ok()?,
            partitions: words.next().and_then(|word| word.parse().ok()),
            history: words.next().and_then(History::parse).unwrap_or_default(),
        })
    }
}

impl fmt::Display for Provenance<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            fingerprint,
            writer,
            announcement,
            partitions,
            history,
        } = self;
        write!(
            f,
            "{fingerprint} {writer} {announcement} {} {history}",
            partitions.unwrap_or_default()
        )
    }
}

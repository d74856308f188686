//! The header that says who wrote a top-k list, and from what.

use std::fmt;

use rdkafka::message::{BorrowedMessage, Headers, Message};

use crate::checkpoint::topic::History;

/// The header's key.
pub const NAME: &str = "mirw";

/// Who wrote a record of the output topic, under which settings, and from what history.
///
/// The header has one word for each field, in the order of the fields, as in `mirw/3/10 5f0c9a2e71b4 2 12 0`. Replicas
/// of other releases read the header, so words may only be added. The first release wrote only the first three.
pub struct Provenance<'a> {
    /// The settings that shape a top-k list. A list that was written under other settings is replaced.
    pub fingerprint: &'a str,
    /// A random id that tells the writing process from every other.
    pub writer: &'a str,
    /// The ownership epoch: how many times the writer had taken partitions on when it computed the record.
    pub ownership_epoch: u64,
    /// How many partitions the keys are spread over.
    pub partitions: Option<usize>,
    /// What the writer's graph was built from.
    pub history: History,
}

impl<'a> Provenance<'a> {
    /// Reads the header that says who wrote a record of the output topic. Its words are a summary of the writer's
    /// settings, the writer's id, its ownership epoch, how many partitions it spreads keys over, and how much of the
    /// input it had seen.
    ///
    /// Returns `None` if the header is missing, or its first three words are malformed. The last two are optional,
    /// because the first release did not write them.
    pub fn of(record: &'a BorrowedMessage) -> Option<Self> {
        let headers = record.headers()?;
        let header = headers.iter().find(|header| header.key == NAME)?;
        let text = str::from_utf8(header.value?).ok()?;
        let mut words = text.split(' ');
        Some(Self {
            fingerprint: words.next()?,
            writer: words.next()?,
            ownership_epoch: words.next()?.parse().ok()?,
            partitions: words.next().and_then(|word| word.parse().ok()),
            history: words.next().and_then(History::parse).unwrap_or_default(),
        })
    }
}

impl fmt::Display for Provenance<'_> {
    /// Writes the value of an output record's header, as in `mirw/3/10 5f0c9a2e71b4 2 12 0`: the writer's settings, its
    /// id, its ownership epoch, how many partitions it uses (0 if unknown), and how much of the input it has seen.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            fingerprint,
            writer,
            ownership_epoch,
            partitions,
            history,
        } = self;
        write!(
            f,
            "{fingerprint} {writer} {ownership_epoch} {} {history}",
            partitions.unwrap_or_default()
        )
    }
}

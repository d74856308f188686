//! A single input partition: its next records, and the checks that none before them was lost.

use anyhow::bail;
use rdkafka::error::RDKafkaErrorCode;

use super::decode::RecordDecoder;
use super::entry::{Entry, Forget, digest};
use super::lookahead::{Due, Lookahead};
use super::queue::{Fetched, RecordQueue};
use super::taken_summary::TakenSummary;
use crate::checkpoint::topic::Position;
use crate::service::warnings::Warnings;

/// The error that makes reading start again from the positions, as after an outage.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// A reason why the topic does not continue from where the graph stands.
#[derive(Debug, thiserror::Error)]
pub enum Discontinuity {
    #[error(
        "offsets {from} to {to} of partition {partition} were deleted, by retention or by hand, before they were read"
    )]
    Lost { partition: i32, from: i64, to: i64 },
    #[error(
        "partition {partition} was compacted before it was read, and the graph has been behind for longer than \
         delete.retention.ms, so tombstones may be gone"
    )]
    Compacted { partition: i32 },
    #[error(
        "it was re-created or cut short: partition {partition} no longer holds what was read from it"
    )]
    Recreated { partition: i32 },
    /// The consumer's position has left the log. Comparing it with the partition's offsets tells which of the other
    /// variants applies.
    #[error("partition {partition} has no record at the offset that is due")]
    OutOfRange { partition: i32 },
}

impl Position {
    /// A position before the offset `next`, with no last record to compare.
    pub(super) fn at(partition: i32, next: i64) -> Self {
        Self {
            partition,
            next,
            last: None,
        }
    }

    /// Checks that the next offset to read lies between the `first` offset that its partition has now, and the
    /// partition's `end`.
    ///
    /// A position beyond the end means that the topic was re-created or truncated. One before `first` means that unread
    /// records were deleted.
    pub(super) fn check(self, first: i64, end: i64) -> Result<(), Discontinuity> {
        let partition = self.partition;
        if self.next > end {
            return Err(Discontinuity::Recreated { partition });
        }
        if self.next < first {
            return Err(Discontinuity::Lost {
                partition,
                from: self.next,
                to: first - 1,
            });
        }
        Ok(())
    }

    /// Whether a fetched record, with this offset and checksum (`digest`), shows that the topic was re-created since
    /// this position was saved.
    ///
    /// The last record that was read must come back unchanged, and no record may stand between it and `next`, the next
    /// offset to read. If none was read, no record may come before `next` at all. A record before the last one, or from
    /// `next` on, proves nothing.
    fn is_contradicted_by(self, offset: i64, digest: u32) -> bool {
        if offset >= self.next {
            return false;
        }
        let Some((last_offset, last_digest)) = self.last else {
            return true;
        };
        offset > last_offset || (offset == last_offset && digest != last_digest)
    }

    /// The offset to resume fetching from, in a partition whose records now begin at `first`.
    ///
    /// If the last record that was read still exists, fetching begins there, so that comparing its checksum can detect
    /// a re-created topic.
    pub(super) fn fetch_start(self, first: i64) -> i64 {
        match self.last {
            Some((last_offset, _)) if last_offset >= first => last_offset,
            _ => self.next,
        }
    }
}

/// An input partition in the merge. Its records are fetched into a lookahead, and later taken from there.
pub struct Partition {
    queue: RecordQueue,
    /// How far the partition's records have been taken.
    pub position: Position,
    /// What is known of the records before the position.
    pub taken_summary: TakenSummary,
    /// The offset at which the round in progress ends.
    pub round_end: i64,
    /// The records from the position on that have been fetched.
    lookahead: Lookahead,
    /// The offset after everything that has been fetched.
    fetched_to: i64,
    /// A missing offset below this one may have been a tombstone that compaction has dropped.
    gaps_harmless_from: i64,
    /// Whether the record before the position is yet to be fetched again and compared.
    is_unverified: bool,
    /// The last error in fetching, unless something has arrived since.
    pub error: Option<String>,
}

impl Partition {
    /// Resumes reading an input partition at `position`. The partition's records now begin at the offset `first`, and
    /// arrive in `queue`.
    ///
    /// An offset below `gaps_harmless_from` that turns out to be missing may have been a tombstone that the graph never
    /// saw, and is a [`Discontinuity::Compacted`].
    pub fn new(
        queue: RecordQueue,
        position: Position,
        first: i64,
        gaps_harmless_from: i64,
    ) -> Self {
        // The summary of consumed records spares most `forget` events a second read of the partition. It knows nothing
        // before its start, but can speak for the whole partition if no earlier record exists.
        let has_earlier_records = first < position.next;
        let summary_start = if has_earlier_records {
            position.next
        } else {
            0
        };
        Self {
            queue,
            position,
            taken_summary: TakenSummary::starting_at(summary_start),
            round_end: position.next,
            lookahead: Lookahead::default(),
            fetched_to: position.next,
            gaps_harmless_from,
            // The last record that was read is fetched again if it exists, to detect a re-created topic.
            is_unverified: position.fetch_start(first) < position.next,
            error: None,
        }
    }

    /// The partition's next record in this round, or `None` if no such record has been fetched.
    pub fn due(&self) -> Option<Due> {
        self.lookahead.due(self.round_end)
    }

    /// Whether anything has been fetched from beyond the end of this round.
    pub fn has_new_records(&self) -> bool {
        self.fetched_to > self.round_end
    }

    /// Whether the merge has to wait for this partition before it can tell which record comes next.
    ///
    /// The merge waits while a record of this round may yet arrive and the lookahead has room for it, and also until
    /// the position has been verified.
    pub fn is_awaited(&self) -> bool {
        let expects_records = self.fetched_to < self.round_end && !self.lookahead.is_full();
        expects_records || self.is_unverified
    }

    /// A copy of the record that is due, if that record is a `forget`. The record stays due until it is taken.
    pub fn due_forget(&self, due: Due) -> Option<Forget> {
        self.lookahead.peek(due)?.forget()
    }

    /// Takes the buffered record that the merge of all partitions has chosen as `due`.
    ///
    /// The position moves past the record, and keeps its offset and checksum to detect a re-created topic later. The
    /// exception is a `forget` that jumps the queue, since the records before it are still unread.
    pub fn take(&mut self, due: Due) -> Option<Entry> {
        let taken = self.lookahead.take(due)?;
        if taken.is_in_offset_order {
            self.position.last = Some((taken.entry.offset(), taken.entry.digest));
            self.taken_summary.note(&taken.entry);
            self.advance_position();
        }
        Some(taken.entry)
    }

    /// Decodes the records that have arrived from Kafka into the look-ahead buffer, until it is full. Does not wait for
    /// more.
    ///
    /// Fails with a [`Discontinuity`] if what arrives does not continue what was read before, and with another error if
    /// a record can never be read.
    pub fn fetch(
        &mut self,
        decoder: &mut RecordDecoder,
        warnings: &mut Warnings,
    ) -> anyhow::Result<()> {
        let partition = self.position.partition;
        while !self.lookahead.is_full()
            && let Some(fetched) = self.queue.poll()
        {
            let offset = match fetched {
                Fetched::Record(ref record) => record.offset,
                Fetched::End(end) => end,
                Fetched::Error { code, reason } => {
                    check_error(partition, code, &reason)?;
                    warnings.warn(format_args!("cannot fetch partition {partition}: {reason}"));
                    self.error = Some(reason);
                    continue;
                }
            };
            // Below `gaps_harmless_from`, a missing offset may be a tombstone that compaction dropped before it was
            // read.
            let follows_gap = offset > self.fetched_to;
            if follows_gap && self.fetched_to < self.gaps_harmless_from {
                bail!(Discontinuity::Compacted { partition });
            }

            match fetched {
                Fetched::Record(record) if offset >= self.fetched_to => {
                    let records = decoder.decode(&record)?;
                    self.lookahead.push(Entry::new(&record, records));
                    self.fetched_to = offset + 1;
                }
                // The record has been fetched before. If it has changed since, the topic was re-created.
                Fetched::Record(record) => {
                    if self.position.is_contradicted_by(offset, digest(&record)) {
                        bail!(Discontinuity::Recreated { partition });
                    }
                }
                // The partition ends at this offset for now.
                _ => self.fetched_to = self.fetched_to.max(offset),
            }
            // Something has arrived without contradicting the position, so the merge need not wait for that check.
            self.is_unverified = false;
            self.error = None;
        }
        self.advance_position();
        Ok(())
    }

    /// Moves the position to the first record in the lookahead, or past all that is fetched if the lookahead is empty.
    ///
    /// The position thereby passes transaction markers, aborted records and compacted ones, which take offsets but are
    /// never delivered.
    fn advance_position(&mut self) {
        self.position.next = self.lookahead.first_offset().unwrap_or(self.fetched_to);
    }
}

/// Fails if an error from a partition's queue is one that waiting cannot cure.
///
/// librdkafka retries what can be retried. An error that reaches the queue is either news of an outage, for which this
/// function returns `Ok`, or concerns a record that will never be readable.
pub fn check_error(partition: i32, code: RDKafkaErrorCode, reason: &str) -> anyhow::Result<()> {
    use RDKafkaErrorCode::*;
    match code {
        AutoOffsetReset | OffsetOutOfRange => bail!(Discontinuity::OutOfRange { partition }),
        TopicAuthorizationFailed
        | BadCompression
        | BadMessage
        | NotImplemented
        | MessageSizeTooLarge
        | Fatal => {
            bail!("partition {partition}: {reason}")
        }
        _ => Ok(()),
    }
}

#[test]
fn only_a_changed_last_record_or_one_after_it_contradicts_a_position() {
    let position = Position {
        partition: 0,
        next: 9,
        last: Some((7, 42)),
    };
    assert!(!position.is_contradicted_by(6, 1), "an earlier record");
    assert!(!position.is_contradicted_by(7, 42), "the last record");
    assert!(position.is_contradicted_by(7, 1), "a changed last record");
    assert!(
        position.is_contradicted_by(8, 42),
        "a record after the last"
    );
}

//! One input partition: its next records, and the checks that none before them was lost.

use anyhow::bail;
use rdkafka::error::RDKafkaErrorCode;

use super::decode::RecordDecoder;
use super::entry::{Entry, Forget, digest};
use super::lookahead::{Due, Lookahead};
use super::queue::{Fetched, RecordQueue};
use super::taken_summary::TakenSummary;
use crate::checkpoint::topic::Position;
use crate::service::warnings::Warnings;

/// Reading must start again from the positions, as after an outage.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// The topic no longer continues from where the graph stands.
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
    /// The consumer's position has left the log. The offsets will tell which of the above it is.
    #[error("partition {partition} has no record at the offset that is due")]
    OutOfRange { partition: i32 },
}

impl Position {
    pub(super) fn at(partition: i32, next: i64) -> Self {
        Self {
            partition,
            next,
            last: None,
        }
    }

    /// Checks the position against the offsets that its partition now spans.
    pub(super) fn check(self, first: i64, end: i64) -> Result<(), Discontinuity> {
        match self {
            Self {
                partition, next, ..
            } if next > end => Err(Discontinuity::Recreated { partition }),
            Self {
                partition, next, ..
            } if next < first => Err(Discontinuity::Lost {
                partition,
                from: next,
                to: first - 1,
            }),
            _ => Ok(()),
        }
    }

    /// Whether a record shows that the partition is not the one that was read. One before the last, or from
    /// `next` on, is only delivered again.
    fn is_contradicted_by(self, offset: i64, digest: u32) -> bool {
        offset < self.next
            && self
                .last
                .is_none_or(|last| offset >= last.0 && (offset, digest) != last)
    }

    /// Where to fetch from: the last record if it still exists, so that it can be compared.
    pub(super) fn start(self, first: i64) -> i64 {
        self.last
            .map(|(offset, _)| offset)
            .filter(|&offset| offset >= first)
            .unwrap_or(self.next)
    }
}

pub struct Partition {
    queue: RecordQueue,
    pub position: Position,
    /// What is known of the records before the position.
    pub taken: TakenSummary,
    /// The end of the round in progress.
    pub end: i64,
    /// The records from the position on, and the offset after them.
    ahead: Lookahead,
    fetched: i64,
    /// A missing offset below this one may have been a tombstone.
    trusted_from: i64,
    /// Whether the record before the position is yet to be fetched again and compared.
    is_unverified: bool,
    /// The last error since anything arrived.
    pub error: Option<String>,
}

impl Partition {
    pub fn new(queue: RecordQueue, position: Position, first: i64, trusted_from: i64) -> Self {
        let has_earlier_records = first < position.next;
        Self {
            queue,
            position,
            taken: TakenSummary::starting_at(if has_earlier_records {
                position.next
            } else {
                0
            }),
            end: position.next,
            ahead: Lookahead::default(),
            fetched: position.next,
            trusted_from,
            is_unverified: position.start(first) < position.next,
            error: None,
        }
    }

    /// What is next in this round, if anything is.
    pub fn due(&self) -> Option<Due> {
        self.ahead.due(self.end)
    }

    /// Whether there is more to read than this round has.
    pub fn has_news(&self) -> bool {
        self.fetched > self.end
    }

    /// Whether a record of this round may yet arrive, and there is room for it.
    pub fn is_awaited(&self) -> bool {
        (self.fetched < self.end && !self.ahead.is_full()) || self.is_unverified
    }

    /// The record that is due, if it is a `forget`. It stays due until it is taken.
    pub fn due_forget(&self, due: Due) -> Option<Forget> {
        self.ahead.peek(due)?.forget()
    }

    pub fn take(&mut self, due: Due) -> Option<Entry> {
        let taken = self.ahead.take(due)?;
        if taken.is_in_turn {
            self.position.last = Some((taken.entry.offset(), taken.entry.digest));
            self.taken.note(&taken.entry);
            self.pass_gaps();
        }
        Some(taken.entry)
    }

    /// Takes in what has arrived, as far as there is room.
    pub fn fetch(
        &mut self,
        decoder: &mut RecordDecoder,
        warnings: &mut Warnings,
    ) -> anyhow::Result<()> {
        let partition = self.position.partition;
        while !self.ahead.is_full()
            && let Some(fetched) = self.queue.poll()
        {
            let (offset, record) = match fetched {
                Fetched::Record(record) => (record.offset, Some(record)),
                Fetched::End(end) => (end, None),
                Fetched::Error(code, reason) => {
                    check_error(partition, code, &reason)?;
                    warnings.warn(format_args!("cannot fetch partition {partition}: {reason}"));
                    self.error = Some(reason);
                    continue;
                }
            };
            if offset > self.fetched && self.fetched < self.trusted_from {
                bail!(Discontinuity::Compacted { partition });
            }
            let is_new = offset >= self.fetched;
            match record {
                Some(record) if is_new => {
                    self.ahead
                        .push(Entry::new(&record, decoder.decode(&record)?));
                    self.fetched = offset + 1;
                }
                Some(record) if self.position.is_contradicted_by(offset, digest(&record)) => {
                    bail!(Discontinuity::Recreated { partition })
                }
                _ => self.fetched = self.fetched.max(offset),
            }
            (self.is_unverified, self.error) = (false, None);
        }
        self.pass_gaps();
        Ok(())
    }

    /// Transaction markers, aborted records and compacted ones take offsets, and are never delivered.
    fn pass_gaps(&mut self) {
        self.position.next = self.ahead.first_offset().unwrap_or(self.fetched);
    }
}

/// librdkafka retries what can be retried. An error that reaches a partition's queue is either
/// news of an outage, or a record that will never be readable.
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
    let records = [(6, 1), (7, 42), (7, 1), (8, 42)];
    let verdicts = records.map(|(offset, digest)| position.is_contradicted_by(offset, digest));
    assert_eq!(verdicts, [false, false, true, true]);
}

//! One input partition: its next record, and the checks that none before it was lost.

use std::time::Duration;

use anyhow::bail;
use rdkafka::Message;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;

use super::client::LastError;
use super::decode::RecordDecoder;
use crate::event::Time;
use crate::input::Record;
use crate::service::position::Position;

/// The topic no longer continues from where the graph stands.
#[derive(Debug, thiserror::Error)]
pub enum Discontinuity {
    #[error(
        "offsets {from} to {to} of partition {partition} were deleted, by retention or by hand, before they were read"
    )]
    Lost { partition: i32, from: i64, to: i64 },
    #[error("it was re-created or cut short: partition {partition} no longer holds what was read from it")]
    Recreated { partition: i32 },
    /// The consumer's position has left the log. The offsets will tell which of the above it is.
    #[error("partition {partition} has no record at the offset that is due")]
    OutOfRange { partition: i32 },
}

impl Position {
    pub(super) fn at(partition: i32, next: i64) -> Self {
        Self { partition, next, last: None }
    }

    /// Checks the position against the offsets that its partition now spans.
    pub(super) fn check(self, first: i64, end: i64) -> Result<(), Discontinuity> {
        match self {
            Self { partition, next, .. } if next > end => Err(Discontinuity::Recreated { partition }),
            Self { partition, next, .. } if next < first => {
                Err(Discontinuity::Lost { partition, from: next, to: first - 1 })
            }
            _ => Ok(()),
        }
    }

    /// Whether a record that comes before `next` shows that the partition is not the one that was read.
    /// One before the last is only delivered again.
    fn is_contradicted_by(self, offset: i64, digest: u32) -> bool {
        self.last.is_none_or(|last| offset >= last.0 && (offset, digest) != last)
    }

    /// Where to fetch from: the last record if it still exists, so that it can be compared.
    pub(super) fn start(self, first: i64) -> i64 {
        self.last.map(|(offset, _)| offset).filter(|&offset| offset >= first).unwrap_or(self.next)
    }
}

#[derive(Clone, Copy)]
pub struct NextRecord {
    /// The record's timestamp and then, since many share a millisecond, its event's time.
    pub order: (Option<i64>, Option<Time>),
    offset: i64,
    digest: u32,
}

pub struct Partition {
    queue: PartitionQueue<LastError>,
    pub position: Position,
    /// The end of the round in progress.
    pub end: i64,
    /// The record after the position, and what it decodes to.
    head: Option<NextRecord>,
    decoded: Vec<Record>,
    /// Whether the record before the position is yet to be fetched again and compared.
    is_unverified: bool,
}

impl Partition {
    pub fn new(queue: PartitionQueue<LastError>, position: Position, first: i64) -> Self {
        let is_unverified = position.start(first) < position.next;
        Self { queue, position, end: position.next, head: None, decoded: Vec::new(), is_unverified }
    }

    /// The next record, if it has arrived and belongs to this round.
    pub fn head(&self) -> Option<NextRecord> {
        self.head.filter(|head| head.offset < self.end)
    }

    pub fn has_fetched(&self) -> bool {
        self.head.is_some()
    }

    /// Whether a record of this round may yet arrive.
    pub fn is_awaited(&self) -> bool {
        self.head.is_none() && (self.position.next < self.end || self.is_unverified)
    }

    pub fn advance(&mut self, out: &mut Vec<Record>) {
        if let Some(NextRecord { offset, digest, .. }) = self.head.take() {
            self.position = Position { next: offset + 1, last: Some((offset, digest)), ..self.position };
            out.append(&mut self.decoded);
        }
    }

    /// Fetches the next record unless it is here already, waiting up to `timeout` for it.
    pub fn fetch(&mut self, records: &mut RecordDecoder, mut timeout: Duration) -> anyhow::Result<()> {
        let partition = self.position.partition;
        while self.head.is_none() {
            match self.queue.poll(timeout) {
                None => break,
                Some(Err(KafkaError::PartitionEOF(_))) => {
                    self.is_unverified = false;
                    timeout = Duration::ZERO;
                }
                Some(Err(error)) => return check_error(partition, &error),
                Some(Ok(message)) => {
                    let millis = message.timestamp().to_millis();
                    let (offset, digest) = (message.offset(), digest(&message, millis));
                    self.is_unverified = false;
                    if offset >= self.position.next {
                        records.decode(&message, millis, &mut self.decoded)?;
                        let time = self.decoded.first_mut().and_then(|record| *record.time_mut()?);
                        self.head = Some(NextRecord { order: (millis, time), offset, digest });
                    } else if self.position.is_contradicted_by(offset, digest) {
                        bail!(Discontinuity::Recreated { partition });
                    } else {
                        timeout = Duration::ZERO;
                    }
                }
            }
        }
        Ok(())
    }
}

/// librdkafka retries what can be retried. An error that reaches a partition's queue is either
/// news of an outage, or a record that will never be readable.
fn check_error(partition: i32, error: &KafkaError) -> anyhow::Result<()> {
    use RDKafkaErrorCode::*;
    match error.rdkafka_error_code() {
        Some(AutoOffsetReset | OffsetOutOfRange) => bail!(Discontinuity::OutOfRange { partition }),
        Some(
            TopicAuthorizationFailed
            | BadCompression
            | BadMessage
            | NotImplemented
            | MessageSizeTooLarge
            | Fatal,
        ) => {
            bail!("partition {partition}: {error}")
        }
        _ => Ok(()),
    }
}

/// Saved in checkpoints, so it must never change.
fn digest(message: &BorrowedMessage, millis: Option<i64>) -> u32 {
    let mut digest = crc32fast::Hasher::new_with_initial(millis.unwrap_or(0) as u32);
    digest.update(message.payload().unwrap_or_default());
    digest.finalize()
}

#[test]
fn only_a_changed_last_record_or_one_after_it_contradicts_a_position() {
    let position = Position { partition: 0, next: 9, last: Some((7, 42)) };
    let records = [(6, 1), (7, 42), (7, 1), (8, 42)];
    let verdicts = records.map(|(offset, digest)| position.is_contradicted_by(offset, digest));
    assert_eq!(verdicts, [false, false, true, true]);
}

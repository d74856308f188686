//! Reading a stretch of one input partition on the side, without moving the reader's position.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::{Offset, TopicPartitionList};

use super::KafkaConfig;
use super::client::{Connection, LastError};
use super::decode::RecordDecoder;
use super::entry::Entry;
use super::lookahead::{Lookahead, Taken};
use super::partition::{Interrupted, check_error};
use super::queue::InputRecord;
use crate::service::status::Status;

/// A scan that gets no record for this long is interrupted, so that the reader can report an outage.
const STALL: Duration = Duration::from_secs(10);
/// How long one poll waits for a record. A shorter wait notices a stop sooner, but wakes the thread more often.
const POLL: Duration = Duration::from_millis(50);

/// Opens scans of the input topic. Its consumer is created for the first scan, and kept for later ones.
pub struct Scanner {
    connection: Connection,
    topic: String,
    group: String,
    status: Arc<Status>,
    consumer: Option<BaseConsumer<LastError>>,
}

impl Scanner {
    pub fn new(config: &KafkaConfig, status: &Arc<Status>) -> Self {
        Self {
            connection: config.connection.clone(),
            topic: config.topics.input_topic.clone(),
            group: config.topics.group.clone(),
            status: Arc::clone(status),
            consumer: None,
        }
    }

    /// Opens a scan of these offsets of an input partition, on a consumer of its own, so that the main reader's
    /// position stays where it is. Records that have been deleted are passed over.
    pub fn open(&mut self, partition: i32, offsets: Range<i64>) -> anyhow::Result<Scan<'_>> {
        let consumer = match self.consumer.take() {
            Some(consumer) => consumer,
            None => self.new_consumer()?,
        };
        let consumer = self.consumer.insert(consumer);
        let mut start = TopicPartitionList::new();
        start.add_partition_offset(&self.topic, partition, Offset::Offset(offsets.start))?;
        consumer.assign(&start)?;
        Ok(Scan {
            consumer,
            status: &self.status,
            partition,
            is_fully_fetched: offsets.is_empty(),
            unfetched: offsets,
            lookahead: Lookahead::default(),
        })
    }

    /// Creates a consumer that fetches without delay, and goes on at the first offset if the one it wants is deleted.
    fn new_consumer(&self) -> anyhow::Result<BaseConsumer<LastError>> {
        let settings = [
            // This consumer never joins the group, but librdkafka wants one named.
            ("group.id", self.group.as_str()),
            ("auto.offset.reset", "earliest"),
            // The records exist already, and all input waits for them.
            ("fetch.min.bytes", "1"),
            ("fetch.wait.max.ms", "2"),
        ];
        self.connection.consumer(&settings, LastError::default())
    }
}

/// A stretch of one partition that is being read.
pub struct Scan<'a> {
    consumer: &'a BaseConsumer<LastError>,
    status: &'a Status,
    partition: i32,
    /// The offsets of the stretch that have not been fetched yet.
    unfetched: Range<i64>,
    /// Whether fetching has reached the end of the stretch or of the partition.
    is_fully_fetched: bool,
    /// The fetched records. The lookahead estimates their orders in the same way as it does for the reader.
    lookahead: Lookahead,
}

impl Scan<'_> {
    /// The scan's next record, or `None` at its end. Fails with [`Interrupted`] in an outage, or if the service is
    /// stopping.
    ///
    /// The look-ahead buffer is filled first, so that wrong timestamps are corrected from the following records as in
    /// the main reader. A `forget` event may come ahead of its offset.
    pub fn next(&mut self, decoder: &mut RecordDecoder) -> anyhow::Result<Option<Taken>> {
        while !self.is_fully_fetched && !self.lookahead.is_full() {
            self.fetch_one(decoder)?;
        }
        let Some(due) = self.lookahead.due(self.unfetched.end) else {
            return Ok(None);
        };
        Ok(self.lookahead.take(due))
    }

    /// Waits for one more record, which goes into the look-ahead buffer, or for the partition's end.
    ///
    /// Fails with [`Interrupted`] if neither comes within [`STALL`], or if the service is stopping. The main reader
    /// then starts again from its positions, and reports any outage.
    fn fetch_one(&mut self, decoder: &mut RecordDecoder) -> anyhow::Result<()> {
        let started = Instant::now();
        let mut cause = "the broker gives none of its records".to_owned();
        while started.elapsed() < STALL {
            ensure!(!self.status.is_stopping(), Interrupted);
            match self.consumer.poll(POLL) {
                Some(Ok(message)) => return self.add_record(&InputRecord::from(&message), decoder),
                Some(Err(KafkaError::PartitionEOF(partition))) if partition == self.partition => {
                    self.is_fully_fetched = true;
                    return Ok(());
                }
                Some(Err(error)) => {
                    cause = error.to_string();
                    if let Some(code) = error.rdkafka_error_code() {
                        check_error(self.partition, code, &cause)?;
                    }
                }
                None => {}
            }
        }
        let partition = self.partition;
        let offset = self.unfetched.start;
        tracing::warn!(
            "all input waits for partition {partition} to be read again from offset {offset}: {cause}"
        );
        bail!(Interrupted)
    }

    /// Decodes a fetched record into the look-ahead buffer if its offset is among those left to scan, and notes how far
    /// fetching has come. A record beyond the range, as after a gap in the offsets, only ends the fetching.
    fn add_record(
        &mut self,
        record: &InputRecord,
        decoder: &mut RecordDecoder,
    ) -> anyhow::Result<()> {
        if self.unfetched.contains(&record.offset) {
            let records = decoder.decode_quietly(record)?;
            self.lookahead.push(Entry::new(record, records));
        }
        self.unfetched.start = self.unfetched.start.max(record.offset + 1);
        self.is_fully_fetched = self.unfetched.is_empty();
        Ok(())
    }
}

impl Drop for Scan<'_> {
    fn drop(&mut self) {
        // If this fails, the consumer only fetches in vain until the next scan replaces its assignment.
        self.consumer.unassign().ok();
    }
}

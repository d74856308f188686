//! What the last records of each output partition say of their writers.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{bail, ensure};
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::Topics;
use super::client::LastError;
use super::cluster::Cluster;
use super::header::Provenance;
use super::output::{node_of, partition_of};
use crate::checkpoint::topic::History;

/// How many offsets are read at the end of each partition. A larger number sees more writers, but delays a start.
const TAIL: i64 = 64;
/// How long one poll waits for a record before the survey checks whether to give up.
const POLL: Duration = Duration::from_millis(50);

/// What the last records on the output topic show.
#[derive(Default)]
pub struct Survey {
    /// The distinct histories of the graphs that the records were made from.
    pub histories: Vec<History>,
    /// The numbers of partitions that the writers say they spread their keys over.
    stated_counts: BTreeSet<usize>,
    placements: BTreeSet<Placement>,
}

/// A key that has been seen with a value, and the partition in which it was seen.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Placement {
    key: String,
    partition: usize,
}

impl Survey {
    /// Reads the last [`TAIL`] offsets of each of the output topic's `partitions`, to learn how much of the input their
    /// writers had seen, and how many partitions they spread their keys over.
    ///
    /// Fails if the topic may not be read, or if `give_up` returns true while the brokers keep the survey waiting.
    pub fn take(
        cluster: &Cluster,
        topics: &Topics,
        partitions: usize,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<Self> {
        let topic = &topics.output_topic;
        let offsets = |which| cluster.retry(give_up, || cluster.offsets(topic, partitions, which));
        let firsts = offsets(Offset::Beginning)?;
        let ends = offsets(Offset::End)?;

        let mut starts = TopicPartitionList::new();
        let mut unread = BTreeSet::new();
        for (partition, (&first, &end)) in firsts.iter().zip(&ends).enumerate() {
            if first < end {
                let start = Offset::Offset(first.max(end - TAIL));
                starts.add_partition_offset(topic, partition as i32, start)?;
                unread.insert(partition as i32);
            }
        }
        let mut survey = Self::default();
        if unread.is_empty() {
            return Ok(survey);
        }

        let settings = [
            ("group.id", topics.group.as_str()),
            ("auto.offset.reset", "earliest"),
            ("fetch.min.bytes", "1"),
        ];
        let consumer = cluster
            .connection
            .consumer(&settings, LastError::default())?;
        consumer.assign(&starts)?;
        while !unread.is_empty() {
            match consumer.poll(POLL) {
                Some(Ok(record)) => {
                    survey.note(&record);
                    let partition = record.partition();
                    if unread.contains(&partition)
                        && record.offset() + 1 >= ends[partition as usize]
                    {
                        unread.remove(&partition);
                    }
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => {
                    unread.remove(&partition);
                }
                Some(Err(error))
                    if error.rdkafka_error_code()
                        == Some(RDKafkaErrorCode::TopicAuthorizationFailed) =>
                {
                    bail!("cannot read topic {topic:?}: {error}")
                }
                _ => ensure!(
                    !give_up(),
                    "cannot read partitions {unread:?} of topic {topic:?}"
                ),
            }
        }
        // Closing takes a tenth of a second, which the start need not wait for.
        std::thread::spawn(move || drop(consumer));
        Ok(survey)
    }

    /// How many of the output topic's `partitions` its keys are spread over.
    ///
    /// Keys never move to partitions that were added later. A consumer sees no order between two partitions, so it
    /// could take the old partition's tombstone for the last word on a key.
    ///
    /// The answer is the lowest count that a writer has stated in a record's header, if that count is possible.
    /// Otherwise it is the count under which the most sampled keys hash to the partition that they were found in, and
    /// the highest such count if there are several.
    pub fn partitions_in_use(&self, partitions: usize) -> usize {
        if let Some(&stated) = self.stated_counts.range(1..=partitions).next() {
            return stated;
        }
        (1..=partitions)
            .max_by_key(|&count| self.placements_explained_by(count))
            .unwrap_or(partitions)
    }

    /// How many of the keys that were seen stand where they would if keys were spread over `count` partitions.
    fn placements_explained_by(&self, count: usize) -> usize {
        self.placements
            .iter()
            .filter(|placement| partition_of(&placement.key, count) == placement.partition)
            .count()
    }

    /// Adds what one record of the output topic shows: how much of the input its writer had seen (`history`), how many
    /// partitions the writer used, and in which partition the key stands.
    ///
    /// A record without this program's header, the [`Provenance`], comes from another program, and is ignored.
    fn note(&mut self, record: &BorrowedMessage) {
        let Some(provenance) = Provenance::of(record) else {
            return;
        };
        if !self.histories.contains(&provenance.history) {
            self.histories.push(provenance.history);
        }
        if let Some(count) = provenance.partitions {
            self.stated_counts.insert(count);
        }
        // A tombstone shows nothing, since it may have been sent to erase a key from the wrong partition.
        if record.payload().is_some()
            && let Some(key) = node_of(record)
        {
            self.placements.insert(Placement {
                key: key.to_owned(),
                partition: record.partition() as usize,
            });
        }
    }
}

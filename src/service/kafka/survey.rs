//! What the last records of each output partition say of their writers.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{bail, ensure};
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::Topics;
use super::client::LastError;
use super::cluster::Cluster;
use super::header::Provenance;
use super::output::partition_of;
use crate::checkpoint::topic::History;

/// Offsets that are read of each partition: more sees more writers, and delays a start.
const TAIL: i64 = 64;
const POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Survey {
    pub histories: Vec<History>,
    /// The numbers of partitions that writers say they spread keys over, and where keys have been seen.
    stated: BTreeSet<usize>,
    placed: BTreeSet<(String, usize)>,
}

impl Survey {
    pub fn take(
        cluster: &Cluster,
        topics: &Topics,
        partitions: usize,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<Self> {
        let (topic, mut survey, mut starts) = (
            &topics.output_topic,
            Self::default(),
            TopicPartitionList::new(),
        );
        let offsets = |which| cluster.retry(give_up, || cluster.offsets(topic, partitions, which));
        let (firsts, ends, mut unread) = (
            offsets(Offset::Beginning)?,
            offsets(Offset::End)?,
            BTreeSet::new(),
        );
        for ((&first, &end), partition) in firsts
            .iter()
            .zip(&ends)
            .zip(0..)
            .filter(|((first, end), _)| first < end)
        {
            starts.add_partition_offset(topic, partition, Offset::Offset(first.max(end - TAIL)))?;
            unread.insert(partition);
        }
        if unread.is_empty() {
            return Ok(survey);
        }
        let settings = [
            ("group.id", &*topics.group),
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
                    Provenance::of(&record)
                        .into_iter()
                        .for_each(|it| survey.note(&it, &record));
                    unread.retain(|&it| {
                        it != record.partition() || record.offset() + 1 < ends[it as usize]
                    });
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => _ = unread.remove(&partition),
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

    /// How many of the topic's `partitions` its keys are spread over.
    ///
    /// Keys never move to partitions that were added later. A reader sees no order between two partitions, so it
    /// could take the old place's tombstone for the last word on a key.
    pub fn partitions_in_use(&self, partitions: usize) -> usize {
        let fits = |&count: &usize| {
            self.placed
                .iter()
                .filter(|(key, at)| partition_of(key, count) == *at)
                .count()
        };
        let stated = self.stated.range(1..=partitions).next().copied();
        stated
            .or_else(|| (1..=partitions).max_by_key(fits))
            .unwrap_or(partitions)
    }

    fn note(&mut self, provenance: &Provenance, record: &impl Message) {
        if !self.histories.contains(&provenance.history) {
            self.histories.push(provenance.history);
        }
        self.stated.extend(provenance.partitions);
        let key = record
            .key()
            .and_then(|key| str::from_utf8(key).ok())
            .filter(|_| record.payload().is_some());
        self.placed
            .extend(key.map(|key| (key.to_owned(), record.partition() as usize)));
    }
}

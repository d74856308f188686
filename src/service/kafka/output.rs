//! The output topic's records: where each goes, and the header that says who wrote it.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use rdkafka::message::{BorrowedMessage, Header, Headers, Message, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::producer::Producer;
use crate::engine::{NodeFilter, Settings};
use crate::event::{Id, List};
use crate::service::channels::ListBatch;

/// Its value is `SETTINGS WRITER ANNOUNCEMENT`, such as `mirw/3/10 5f0c9a2e71b4 2`.
const HEADER: &str = "mirw";

#[derive(Clone)]
pub struct OutputTopic {
    pub topic: String,
    pub partitions: usize,
    producer: Producer,
    /// The settings that shape a list. One written under others is replaced.
    fingerprint: String,
    /// Tells this process from every other.
    writer: String,
}

impl OutputTopic {
    pub fn new(topic: String, partitions: usize, producer: Producer, settings: &Settings) -> Self {
        let cap = settings.hub_cap.map_or(String::new(), |cap| format!("/{cap}"));
        let fingerprint = format!("{}/{}/{}{cap}", settings.scorer, settings.steps, settings.top_k);
        let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
        Self { topic, partitions, producer, fingerprint, writer: format!("{:012x}", random >> 16) }
    }

    pub fn partition_of(&self, node: &str) -> usize {
        partition_of(node, self.partitions)
    }

    /// The nodes whose partitions pass `includes`.
    pub fn filter(&self, includes: impl Fn(usize) -> bool) -> NodeFilter {
        let included: Vec<_> = (0..self.partitions).map(includes).collect();
        Box::new(move |node| included[partition_of(node, included.len())])
    }

    /// Publishes until the engine has gone.
    pub fn publish(&self, batches: &Receiver<ListBatch>) -> anyhow::Result<()> {
        let mut value = Vec::new();
        loop {
            self.producer.check()?;
            let batch = match batches.recv_timeout(Duration::from_millis(100)) {
                Ok(batch) => batch,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            let header = self.header(batch.announcement);
            for list in batch.lists {
                value.clear();
                serde_json::to_writer(&mut value, &list)?;
                let value = (!list.predictions.is_empty()).then_some(&value[..]);
                self.send(&list.node, self.partition_of(&list.node), value, &header)?;
            }
        }
    }

    /// Sends a tombstone to a partition that the node's key does not belong in.
    pub fn erase_misplaced(&self, node: &str, partition: usize, announcement: u64) -> anyhow::Result<()> {
        self.send(node, partition, None, &self.header(announcement))
    }

    /// Whether this process wrote the record, in `announcement` or later.
    pub fn has_written(&self, record: &BorrowedMessage, announcement: u64) -> bool {
        parse_header(record)
            .is_some_and(|(_, writer, written_in)| writer == self.writer && written_in >= announcement)
    }

    /// The nodes on a record's list; none for a tombstone. `None` if it is no list made under these settings.
    pub fn listed_nodes(&self, record: &BorrowedMessage) -> Option<Vec<Id>> {
        let Some(value) = record.payload() else { return Some(Vec::new()) };
        parse_header(record).filter(|(fingerprint, ..)| *fingerprint == self.fingerprint)?;
        let list: List = serde_json::from_slice(value).ok()?;
        Some(list.predictions.into_iter().map(|prediction| prediction.node).collect())
    }

    fn header(&self, announcement: u64) -> String {
        format!("{} {} {announcement}", self.fingerprint, self.writer)
    }

    fn send(&self, node: &str, partition: usize, value: Option<&[u8]>, header: &str) -> anyhow::Result<()> {
        let headers = OwnedHeaders::new_with_capacity(1).insert(Header { key: HEADER, value: Some(header) });
        let record =
            BaseRecord::to(&self.topic).partition(partition as i32).key(node.as_bytes()).headers(headers);
        self.producer.send(BaseRecord { payload: value, ..record }, || Ok(()))
    }
}

/// Whether a value is a list of any model, by any writer.
pub fn is_list(value: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(value).is_ok_and(|value| value["predictions"].is_array())
}

fn parse_header<'a>(record: &'a BorrowedMessage) -> Option<(&'a str, &'a str, u64)> {
    let value = record.headers()?.iter().find(|header| header.key == HEADER)?.value?;
    let mut words = str::from_utf8(value).ok()?.split(' ');
    Some((words.next()?, words.next()?, words.next()?.parse().ok()?))
}

/// The partition that Kafka's Java client would choose, so that other programs can find a key.
fn partition_of(node: &str, partitions: usize) -> usize {
    // SAFETY: the murmur2 partitioner reads only the key, which outlives the call.
    let partition = unsafe {
        use std::ptr::{null, null_mut};
        rdkafka::bindings::rd_kafka_msg_partitioner_murmur2(
            null(),
            node.as_ptr().cast(),
            node.len(),
            partitions as i32,
            null_mut(),
            null_mut(),
        )
    };
    partition as usize
}

#[test]
fn keys_go_where_the_java_client_sends_them() {
    // Kafka's own test vectors: murmur2 of these keys is -973932308, -790332482 and 479470107.
    let expected =
        [-973_932_308_i32, -790_332_482, 479_470_107].map(|hash| (hash & i32::MAX) as usize % 1000);
    assert_eq!(["21", "foobar", "abc"].map(|key| partition_of(key, 1000)), expected);
}

//! The output topic's records: where each goes, and what a record that is read back means.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use rdkafka::message::{BorrowedMessage, Header, Message, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::header::{self, Provenance};
use super::producer::{Producer, wait_forever};
use crate::engine::{NodeFilter, Settings};
use crate::event::{Id, List};
use crate::kind::GraphKind;
use crate::service::channels::ListBatch;
use crate::service::status::Status;

/// While no top-k lists arrive, the writer checks this often whether the producer has failed.
const CHECK_EVERY: Duration = Duration::from_millis(100);

/// Writes top-k lists to the output topic, and recognises them when they are read back. Clones share one producer.
#[derive(Clone)]
pub struct OutputTopic {
    pub topic: String,
    /// How many partitions the keys are spread over. The topic may have more.
    partitions: usize,
    producer: Producer,
    /// The [`Provenance::fingerprint`] of this replica's settings.
    fingerprint: String,
    /// The [`Provenance::writer`] that stands for this process.
    writer: String,
    status: Arc<Status>,
}

impl OutputTopic {
    /// Prepares to publish to the first `partitions` partitions of `topic`, under a new random writer id.
    pub fn new(
        topic: String,
        partitions: usize,
        producer: Producer,
        settings: &Settings,
        status: &Arc<Status>,
    ) -> Self {
        Self {
            topic,
            partitions,
            producer,
            fingerprint: fingerprint(settings),
            writer: random_writer_id(),
            status: Arc::clone(status),
        }
    }

    /// The partition in which a node's top-k list belongs.
    pub fn partition_of(&self, node: &str) -> usize {
        partition_of(node, self.partitions)
    }

    /// A filter that passes the nodes whose partitions `includes` accepts now.
    pub fn nodes_in(&self, includes: impl Fn(usize) -> bool) -> NodeFilter {
        let included: Vec<bool> = (0..self.partitions).map(includes).collect();
        Box::new(move |node| included[partition_of(node, included.len())])
    }

    /// Publishes every top-k list in `batches` as JSON under its node's id, until the engine has gone.
    ///
    /// An empty list is published as a tombstone. Fails once the producer has failed, or a record is rejected.
    pub fn publish(&self, batches: &Receiver<ListBatch>) -> anyhow::Result<()> {
        let mut json = Vec::new();
        loop {
            self.producer.check()?;
            let batch = match batches.recv_timeout(CHECK_EVERY) {
                Ok(batch) => batch,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            // The header names this writer and the ownership epoch, so that the replica recognises its
            // own records when it consumes the topic.
            let header = self.header(batch.ownership_epoch);
            for list in batch.lists {
                json.clear();
                serde_json::to_writer(&mut json, &list)?;
                let value = if list.predictions.is_empty() {
                    None
                } else {
                    Some(json.as_slice())
                };
                self.send(&list.node, self.partition_of(&list.node), value, &header)?;
            }
        }
    }

    /// Sends a tombstone for `node` to a `partition` that holds a value for that key, although the key hashes to
    /// another. `ownership_epoch` goes into the record's header.
    pub fn erase_from_wrong_partition(
        &self,
        node: &str,
        partition: usize,
        ownership_epoch: u64,
    ) -> anyhow::Result<()> {
        self.send(node, partition, None, &self.header(ownership_epoch))
    }

    /// Whether an output record's header, its `provenance`, shows that this process wrote it in the ownership epoch
    /// `ownership_epoch` or a later one. The epoch rises whenever the replica takes partitions on, so an older record may
    /// have overwritten the list of an owner in between.
    pub fn has_written(&self, provenance: Option<&Provenance>, ownership_epoch: u64) -> bool {
        let Some(provenance) = provenance else {
            return false;
        };
        provenance.writer == self.writer && provenance.ownership_epoch >= ownership_epoch
    }

    /// The suggested nodes in an output record's top-k list, in order. A tombstone counts as an empty list.
    ///
    /// Returns `None` if the record is no top-k list, or if the fingerprint in its header shows that it was made under
    /// other settings than this replica's. The engine replaces such a record in any case.
    pub fn listed_nodes(&self, record: &BorrowedMessage) -> Option<Vec<Id>> {
        let Some(value) = record.payload() else {
            return Some(Vec::new());
        };
        let provenance = Provenance::of(record)?;
        if provenance.fingerprint != self.fingerprint {
            return None;
        }
        let list: List = serde_json::from_slice(value).ok()?;
        let nodes = list
            .predictions
            .into_iter()
            .map(|prediction| prediction.node);
        Some(nodes.collect())
    }

    /// The value of the header on each published record: a summary of this replica's settings, its id, the ownership
    /// epoch, how many partitions it uses, and how much of the input its graph has seen (`history`).
    fn header(&self, ownership_epoch: u64) -> String {
        let history = self.status.health().history.coverage().history;
        let provenance = Provenance {
            fingerprint: &self.fingerprint,
            writer: &self.writer,
            ownership_epoch,
            partitions: Some(self.partitions),
            history,
        };
        provenance.to_string()
    }

    /// Queues one record, which is a tombstone if `value` is `None`. Waits for as long as the producer's queue is full.
    fn send(
        &self,
        node: &str,
        partition: usize,
        value: Option<&[u8]>,
        header: &str,
    ) -> anyhow::Result<()> {
        let headers = OwnedHeaders::new_with_capacity(1).insert(Header {
            key: header::NAME,
            value: Some(header),
        });
        let mut record = BaseRecord::to(&self.topic)
            .partition(partition as i32)
            .key(node.as_bytes())
            .headers(headers);
        record.payload = value;
        self.producer.send(record, wait_forever)
    }
}

/// Sums up the settings that shape a top-k list, as in `mirw/3/10` for the scorer, the length of a walk and k. Each
/// published record carries this text, so that a list from other settings is recognised and replaced.
///
/// The value of `--hub-cap` follows if it is set, and then a checksum of the kind of graph unless that is the default
/// kind.
fn fingerprint(settings: &Settings) -> String {
    let mut fingerprint = format!("{}/{}/{}", settings.scorer, settings.steps, settings.top_k);
    if let Some(cap) = settings.hub_cap {
        fingerprint += &format!("/{cap}");
    }
    if settings.kind != GraphKind::default()
        && let Ok(json) = serde_json::to_vec(&settings.kind)
    {
        fingerprint += &format!("/k{:08x}", crc32fast::hash(&json));
    }
    fingerprint
}

/// Draws 48 random bits, written as 12 hexadecimal digits.
fn random_writer_id() -> String {
    // The standard library seeds each `RandomState` at random.
    let random = RandomState::new().hash_one(std::process::id());
    format!("{:012x}", random >> 16)
}

/// The node that a record of the output topic is about, which is its key. Returns `None` unless the key is UTF-8.
pub fn node_of(record: &impl Message) -> Option<&str> {
    str::from_utf8(record.key()?).ok()
}

/// Whether a record's value is a top-k list, whichever settings and writer it comes from.
pub fn is_list(value: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(value)
        .is_ok_and(|json| json["predictions"].is_array())
}

/// The partition that Kafka's Java client would choose, so that other programs can find a key.
pub fn partition_of(node: &str, partitions: usize) -> usize {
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
    // These keys and their murmur2 hashes are Kafka's own test vectors.
    for (key, hash) in [
        ("21", -973_932_308),
        ("foobar", -790_332_482),
        ("abc", 479_470_107),
    ] {
        let expected = (hash & i32::MAX) as usize % 1000;
        assert_eq!(partition_of(key, 1000), expected, "{key}");
    }
}

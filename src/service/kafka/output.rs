//! The output topic's records: where each goes, and what a record that is read back means.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use rdkafka::message::{BorrowedMessage, Header, Message, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::header::{self, Provenance};
use super::producer::Producer;
use crate::engine::{NodeFilter, Settings};
use crate::event::{Id, List};
use crate::kind::GraphKind;
use crate::service::channels::ListBatch;
use crate::service::status::Status;

#[derive(Clone)]
pub struct OutputTopic {
    pub topic: String,
    /// Those that keys are spread over. The topic may have more.
    partitions: usize,
    producer: Producer,
    fingerprint: String,
    writer: String,
    status: Arc<Status>,
}

impl OutputTopic {
    pub fn new(
        topic: String,
        partitions: usize,
        producer: Producer,
        settings: &Settings,
        status: &Arc<Status>,
    ) -> Self {
        let cap = settings
            .hub_cap
            .map_or(String::new(), |cap| format!("/{cap}"));
        let kind = serde_json::to_vec(&settings.kind)
            .ok()
            .filter(|_| settings.kind != GraphKind::default());
        let kind = kind.map_or(String::new(), |json| {
            format!("/k{:08x}", crc32fast::hash(&json))
        });
        let fingerprint = format!(
            "{}/{}/{}{cap}{kind}",
            settings.scorer, settings.steps, settings.top_k
        );
        let random =
            std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
        let (writer, status) = (format!("{:012x}", random >> 16), Arc::clone(status));
        Self {
            topic,
            partitions,
            producer,
            fingerprint,
            writer,
            status,
        }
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
    pub fn erase_misplaced(
        &self,
        node: &str,
        partition: usize,
        announcement: u64,
    ) -> anyhow::Result<()> {
        self.send(node, partition, None, &self.header(announcement))
    }

    /// Whether this process wrote a record, in `announcement` or later.
    pub fn has_written(&self, provenance: Option<&Provenance>, announcement: u64) -> bool {
        provenance.is_some_and(|it| it.writer == self.writer && it.announcement >= announcement)
    }

    /// The nodes on a record's list; none for a tombstone. `None` if it is no list made under these settings.
    pub fn listed_nodes(&self, record: &BorrowedMessage) -> Option<Vec<Id>> {
        let Some(value) = record.payload() else {
            return Some(Vec::new());
        };
        Provenance::of(record).filter(|it| it.fingerprint == self.fingerprint)?;
        let list: List = serde_json::from_slice(value).ok()?;
        Some(
            list.predictions
                .into_iter()
                .map(|prediction| prediction.node)
                .collect(),
        )
    }

    fn header(&self, announcement: u64) -> String {
        let (
            Self {
                fingerprint,
                writer,
                ..
            },
            history,
        ) = (self, self.status.health().history.coverage().history);
        Provenance {
            fingerprint,
            writer,
            announcement,
            partitions: Some(self.partitions),
            history,
        }
        .to_string()
    }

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
        let record = BaseRecord::to(&self.topic)
            .partition(partition as i32)
            .key(node.as_bytes())
            .headers(headers);
        self.producer.send(
            BaseRecord {
                payload: value,
                ..record
            },
            || Ok(()),
        )
    }
}

/// Whether a value is a list of any model, by any writer.
pub fn is_list(value: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(value)
        .is_ok_and(|value| value["predictions"].is_array())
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
    // Kafka's own test vectors: murmur2 of these keys is -973932308, -790332482 and 479470107.
    let expected =
        [-973_932_308_i32, -790_332_482, 479_470_107].map(|hash| (hash & i32::MAX) as usize % 1000);
    assert_eq!(
        ["21", "foobar", "abc"].map(|key| partition_of(key, 1000)),
        expected
    );
}

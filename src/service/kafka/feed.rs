//! Sending a log of events to a topic.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::ensure;
use rdkafka::Offset;
use rdkafka::producer::BaseRecord;

use super::admin::TopicSpec;
use super::client::Connection;
use super::cluster::Cluster;
use super::policy::Policy;
use super::producer::Producer;
use crate::event::{Event, Op};
use crate::kind::GraphKind;

/// A feed gives up when nothing has been delivered for this long.
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(60);
/// Longer waits for a broker that is starting, and is slower to report a wrong address.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);

pub struct Feed {
    producer: Producer,
    topic: String,
    kind: GraphKind,
    is_compacted: bool,
    delivered: Arc<AtomicU64>,
    key: Vec<u8>,
}

impl Feed {
    /// A topic of events keeps them for ever, since they are the graph.
    pub const TOPIC: TopicSpec<'static> = TopicSpec {
        partitions: 4,
        replication_factor: None,
        required: &[("retention.ms", "-1")],
        preferred: &[],
        given: &[],
    };

    /// Creates the topic if it is missing.
    pub fn connect(
        connection: &Connection,
        topic: &str,
        spec: TopicSpec,
        kind: GraphKind,
    ) -> anyhow::Result<Self> {
        let (began, cluster) = (Instant::now(), Cluster::new(connection)?);
        let give_up = || began.elapsed() > CONNECT_TIMEOUT || cluster.has_refused();
        let spec = TopicSpec { required: Self::TOPIC.required, ..spec };
        let partitions = cluster.ensure_topic(topic, spec, &give_up)?;
        let ends = cluster.offsets(topic, partitions, Offset::End).unwrap_or_default();
        if ends.iter().any(|&end| end > 0) {
            tracing::warn!(
                "topic {topic:?} holds events already, and these count as later: an old log or a snapshot brings \
                 back links that have been removed since. To start from a snapshot, use `mirw serve --bootstrap`"
            );
        }
        let policy = cluster.policy(topic);
        if let Some(settings) = policy.as_ref().and_then(Policy::expiry) {
            tracing::warn!(
                "topic {topic:?} has {settings}, so retention will delete these events, and a replica that starts \
                 later without a checkpoint will lack them"
            );
        }
        // Closing takes a tenth of a second, which the feed need not wait for.
        std::thread::spawn(move || drop(cluster));
        Self::new(connection, topic, policy, kind)
    }

    pub(super) fn new(
        connection: &Connection,
        topic: &str,
        policy: Option<Policy>,
        kind: GraphKind,
    ) -> anyhow::Result<Self> {
        let delivered = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&delivered);
        let producer = Producer::new(connection, move || _ = counter.fetch_add(1, Ordering::Relaxed))?;
        let is_compacted = policy.is_some_and(|policy| policy.is_compacted());
        Ok(Self { producer, topic: topic.to_owned(), kind, is_compacted, delivered, key: Vec::new() })
    }

    pub fn send(&mut self, event: &Event) -> anyhow::Result<()> {
        self.send_as(event, &serde_json::to_vec(event)?)
    }

    /// Sends a `value` that says `event`. A pair's events share a key, and so keep their order. A `forget` concerns many pairs on
    /// many partitions, so it goes alone, with a timestamp that no other record has.
    pub(super) fn send_as(&mut self, event: &Event, value: &[u8]) -> anyhow::Result<()> {
        self.key.clear();
        self.write_key(event)?;
        self.fence(event)?;
        self.producer.send(BaseRecord::to(&self.topic).key(&self.key[..]).payload(value), self.timeout())?;
        if self.delivered.load(Ordering::Relaxed) == 0 {
            // A new producer holds everything back for up to half a second, which would bunch a paced feed.
            self.producer.flush(self.timeout())?;
        }
        self.fence(event)
    }

    /// Waits for every delivery, and returns how many there were.
    pub fn flush(&self) -> anyhow::Result<u64> {
        self.producer.flush(self.timeout())?;
        Ok(self.delivered.load(Ordering::Relaxed))
    }

    /// It is the unordered pair. But compaction keeps only a key's last record, so there each tie, block, hiding and
    /// dismissal has a key of its own.
    fn write_key(&mut self, event: &Event) -> serde_json::Result<()> {
        let (ends, kind, key) = ([&*event.source, &*event.target], &self.kind, &mut self.key);
        let unordered = [ends[0].min(ends[1]), ends[0].max(ends[1])];
        match (event.op, &event.layer) {
            _ if !self.is_compacted => serde_json::to_writer(key, &unordered),
            (Op::Block | Op::Unblock, _) => {
                let [sender, other] =
                    if kind.has_personal_blocks || kind.is_bipartite() { ends } else { unordered };
                serde_json::to_writer(key, &[sender, other, "block"])
            }
            (Op::Hide | Op::Unhide, _) => serde_json::to_writer(key, &[ends[0], ends[1], "hide"]),
            (Op::Dismiss | Op::Undismiss, _) => serde_json::to_writer(key, &[ends[0], ends[1], "dismiss"]),
            (_, Some(layer)) => {
                let [source, target] = kind.orient(ends);
                serde_json::to_writer(key, &[source, target, "layer", layer])
            }
            (_, None) => serde_json::to_writer(key, &kind.orient(ends)),
        }
    }

    fn fence(&self, event: &Event) -> anyhow::Result<()> {
        if event.op == Op::Forget {
            self.producer.flush(self.timeout())?;
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    fn timeout(&self) -> impl FnMut() -> anyhow::Result<()> {
        let mut progress = None;
        move || {
            let delivered = self.delivered.load(Ordering::Relaxed);
            progress.take_if(|(before, _)| *before != delivered);
            let (_, since) = progress.get_or_insert_with(|| (delivered, Instant::now()));
            let cause =
                || self.producer.last_error().unwrap_or_else(|| "the broker does not answer".to_owned());
            ensure!(
                since.elapsed() < DELIVERY_TIMEOUT,
                "gave up on topic {:?} after {delivered} events: {}",
                self.topic,
                cause()
            );
            Ok(())
        }
    }
}

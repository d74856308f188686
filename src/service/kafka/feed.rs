//! Sending a log of events to a topic.

use std::time::{Duration, Instant};

use rdkafka::Offset;

use super::admin::TopicSpec;
use super::client::Connection;
use super::cluster::Cluster;
use super::event_keys::{EventKeys, ReadersKind};
use super::event_sender::{EventSender, Outgoing, Patience};
use super::policy::Policy;
use crate::event::{Event, Op};
use crate::kind::GraphKind;

/// A feed gives up when nothing has been delivered for this long.
const PATIENCE: Patience = Patience::WithoutProgress(Duration::from_secs(60));
/// How long a feed waits for its topic. A longer wait suits a broker that is starting, but is slower to report a
/// wrong address.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);

/// The sender behind `mirw feed`.
pub struct Feed {
    sender: EventSender,
    /// How many events have been queued. A `set` counts once, although it can take several records.
    events: u64,
}

impl Feed {
    /// How a topic of events is created. The topic keeps its events for ever, since they are the graph.
    pub const TOPIC: TopicSpec<'static> = TopicSpec {
        partitions: 4,
        replication_factor: None,
        required: &[("retention.ms", "-1")],
        preferred: &[],
        given: &[],
    };

    /// Connects to `topic` in order to send it the events of a graph of this `kind`. A missing topic is created from
    /// `spec`, by default with unlimited retention.
    ///
    /// Warns if the topic holds events already, or if its retention will delete the new ones.
    pub fn connect(
        connection: &Connection,
        topic: &str,
        spec: TopicSpec,
        kind: GraphKind,
    ) -> anyhow::Result<Self> {
        let started = Instant::now();
        let cluster = Cluster::new(connection)?;
        let give_up = || started.elapsed() > CONNECT_TIMEOUT || cluster.has_refused();
        let spec = TopicSpec {
            required: Self::TOPIC.required,
            ..spec
        };
        let partitions = cluster.ensure_topic(topic, spec, &give_up)?;
        let ends = cluster
            .offsets(topic, partitions, Offset::End)
            .unwrap_or_default();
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

        let is_compacted = policy.is_some_and(|policy| policy.is_compacted());
        // The topic's readers may treat edges as directed although `kind` does not. On a compacted topic the keys
        // therefore keep the endpoints' order, or compaction could lose one direction. On any other topic an undirected
        // edge keeps the one sorted key that consumers rely on.
        let readers_kind = if is_compacted {
            ReadersKind::Unknown
        } else {
            ReadersKind::Same
        };
        let keys = EventKeys {
            kind,
            readers_kind,
            is_compacted,
            dismisses_removed: false,
        };
        Ok(Self {
            sender: EventSender::new(connection, topic, partitions, keys)?,
            events: 0,
        })
    }

    /// Queues one event for the topic. The call waits for delivery only if the event is the feed's first, or a
    /// `forget`, which erases a node and so has to be ordered against the events of every partition.
    pub fn send(&mut self, event: &Event) -> anyhow::Result<()> {
        self.events += 1;
        let value = serde_json::to_string(event)?;
        let outgoing = Outgoing {
            event,
            value: &value,
        };
        if event.op == Op::Forget {
            return self.sender.send_forgets(&[outgoing], PATIENCE);
        }
        self.sender.send(outgoing, PATIENCE)?;
        if self.sender.delivered() == 0 {
            // A new producer holds everything back for up to half a second. Without this wait, a feed that is sent at a
            // set rate would begin with a burst.
            self.sender.flush(PATIENCE)?;
        }
        Ok(())
    }

    /// Waits for every delivery, and returns how many events were sent.
    pub fn flush(&self) -> anyhow::Result<u64> {
        self.sender.flush(PATIENCE)?;
        Ok(self.events)
    }
}

//! Sending events to the input topic, for `mirw feed` and for posted events.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use parking_lot::Mutex;
use rdkafka::Offset;
use rdkafka::message::OwnedHeaders;
use rdkafka::producer::BaseRecord;

use super::client::Connection;
use super::cluster::Cluster;
use super::event_keys::EventKeys;
use super::producer::{Delivery, Producer};
use super::stated_ends;
use crate::event::{Event, Op};
use crate::input::SetTemplate;

/// How often the partitions are counted again. A shorter period uses new ones sooner, but costs more requests.
const RECOUNT_EVERY: Duration = Duration::from_secs(2);

/// An event, and its JSON, which becomes the record's value.
#[derive(Clone, Copy)]
pub struct Outgoing<'a> {
    pub event: &'a Event,
    pub value: &'a str,
}

/// How long a call waits for the brokers.
#[derive(Clone, Copy)]
pub enum Patience {
    /// The call waits until this deadline.
    Until(Instant),
    /// The call waits until nothing has been delivered for this long.
    WithoutProgress(Duration),
}

/// What the brokers have acknowledged.
#[derive(Clone, Default)]
pub struct Receipts {
    /// How many records were delivered.
    pub count: u64,
    /// For each partition, the offset after the last record that was delivered to it.
    pub ends: Vec<i64>,
    /// Whether some acknowledgement came without an offset, as that of a repeated request can.
    pub lacks_offsets: bool,
}

impl Receipts {
    /// Counts one record that the broker has acknowledged, and raises its partition's entry in `ends` to the offset
    /// after the record. A negative offset means that the broker did not say where the record is.
    fn note(&mut self, delivery: Delivery) {
        self.count += 1;
        self.lacks_offsets |= delivery.offset < 0;
        let partition = delivery.partition as usize;
        if self.ends.len() <= partition {
            self.ends.resize(partition + 1, 0);
        }
        self.ends[partition] = self.ends[partition].max(delivery.offset + 1);
    }
}

/// Sends events to the input topic, each under its key and to its partition, and keeps the receipts.
pub struct EventSender {
    /// An [uncommitted](Cluster::uncommitted) client, since a `forget` also covers the records of open transactions.
    cluster: Cluster,
    topic: String,
    keys: EventKeys,
    /// How many partitions the topic had at `counted_at`.
    partitions: usize,
    counted_at: Instant,
    /// The producer, which is `None` from [`EventSender::abandon`] until the next event.
    producer: Option<Producer>,
    receipts: Arc<Mutex<Receipts>>,
}

impl EventSender {
    /// Creates a sender for a `topic` that now has this many `partitions`.
    pub fn new(
        connection: &Connection,
        topic: &str,
        partitions: usize,
        keys: EventKeys,
    ) -> anyhow::Result<Self> {
        let mut sender = Self {
            cluster: Cluster::uncommitted(connection)?,
            topic: topic.to_owned(),
            keys,
            partitions,
            counted_at: Instant::now(),
            producer: None,
            receipts: Arc::default(),
        };
        // A new producer needs up to half a second before it can send, so it starts ahead of the first event.
        sender.start_producer()?;
        Ok(sender)
    }

    /// Queues an event other than a `forget`, without waiting for its delivery.
    pub fn send(&mut self, outgoing: Outgoing, patience: Patience) -> anyhow::Result<()> {
        self.recount_partitions(patience)?;
        if outgoing.event.attribute_changes().count() > 1 {
            return self.queue_each_attribute(outgoing, patience);
        }
        self.queue(outgoing, None, patience)
    }

    /// Queues a `set` event as one record for each of its attributes.
    ///
    /// A `set` leaves the attributes that it does not name, whereas compaction keeps only a key's last record. So each
    /// attribute needs a key of its own.
    fn queue_each_attribute(&mut self, set: Outgoing, patience: Patience) -> anyhow::Result<()> {
        let template = SetTemplate::of(set.value)?;
        for (name, value) in set.event.attribute_changes() {
            let node = Event::new(Op::Set, &*set.event.source, &*set.event.target);
            let event = match value {
                Some(value) => node.attribute(name, value.clone()),
                None => node.without_attribute(name),
            };
            let outgoing = Outgoing {
                event: &event,
                value: &template.with_attribute(name, value),
            };
            self.queue(outgoing, None, patience)?;
        }
        Ok(())
    }

    /// Sends `forget` events, each of which erases a node, and waits for their delivery for as long as `patience`
    /// allows.
    ///
    /// A node's edges lie on many partitions, between which Kafka keeps no order. So the forgets go only after all
    /// earlier events have arrived, and state in a header where each partition then ends. The fences also keep any
    /// other event from sharing their timestamp.
    pub fn send_forgets(&mut self, forgets: &[Outgoing], patience: Patience) -> anyhow::Result<()> {
        self.recount_partitions(patience)?;
        self.fence(patience)?;
        let headers = stated_ends::headers(&self.partition_ends(patience)?);
        for &forget in forgets {
            self.queue(forget, Some(headers.clone()), patience)?;
        }
        self.fence(patience)
    }

    /// Waits until every queued event is delivered.
    pub fn flush(&self, patience: Patience) -> anyhow::Result<()> {
        match &self.producer {
            Some(producer) => producer.flush(self.timeout_check(patience)),
            None => Ok(()),
        }
    }

    /// Discards every event that is not delivered yet. Once this returns, none of them is sent any more.
    pub fn abandon(&mut self) {
        if let Some(producer) = self.producer.take() {
            producer.discard();
        }
    }

    /// How many records have been delivered since the receipts were last taken.
    pub fn delivered(&self) -> u64 {
        self.receipts.lock().count
    }

    /// Returns what has been acknowledged since the last call.
    pub fn take_receipts(&self) -> Receipts {
        std::mem::take(&mut self.receipts.lock())
    }

    /// Asks the brokers for each partition's end offset, and tries again until the time limit `patience` has run out.
    pub fn partition_ends(&self, patience: Patience) -> anyhow::Result<Vec<i64>> {
        let deadline = patience.deadline();
        let give_up = || Instant::now() >= deadline;
        self.cluster.retry(&give_up, || {
            self.cluster.with_deadline(deadline, |cluster| {
                cluster.offsets(&self.topic, self.partitions, Offset::End)
            })
        })
    }

    /// Hands one event to the producer, with its key and partition. While the producer's queue is full, the call waits
    /// for as long as `patience` allows.
    ///
    /// A new producer is started first if the last one was dropped, after a failure or a change in the number of
    /// partitions.
    fn queue(
        &mut self,
        outgoing: Outgoing,
        headers: Option<OwnedHeaders>,
        patience: Patience,
    ) -> anyhow::Result<()> {
        if self.producer.is_none() {
            self.start_producer()?;
        }
        let key = self.keys.key(outgoing.event);
        let partition = self.keys.partition(outgoing.event, self.partitions);
        let mut record = BaseRecord::to(&self.topic)
            .partition(partition)
            .key(key.as_bytes())
            .payload(outgoing.value.as_bytes());
        record.headers = headers;
        let producer = self.producer.as_ref().context("the producer is missing")?;
        producer.send(record, self.timeout_check(patience))
    }

    /// Creates a producer that notes its deliveries in the receipts.
    fn start_producer(&mut self) -> anyhow::Result<()> {
        let receipts = Arc::clone(&self.receipts);
        let producer = Producer::new(&self.cluster.connection, move |delivery| {
            receipts.lock().note(delivery)
        })?;
        self.producer = Some(producer);
        Ok(())
    }

    /// Waits for every delivery and then for the next millisecond, so that later events get later timestamps.
    fn fence(&self, patience: Patience) -> anyhow::Result<()> {
        self.flush(patience)?;
        std::thread::sleep(Duration::from_millis(1));
        Ok(())
    }

    /// Asks every [`RECOUNT_EVERY`] how many partitions the topic has, so that events also go to partitions that were
    /// added. Without a prompt answer, the last count stands.
    fn recount_partitions(&mut self, patience: Patience) -> anyhow::Result<()> {
        /// The events must not miss their deadline for the sake of this request.
        const LONGEST_WAIT: Duration = Duration::from_millis(500);
        if self.counted_at.elapsed() < RECOUNT_EVERY {
            return Ok(());
        }
        let deadline = patience.deadline().min(Instant::now() + LONGEST_WAIT);
        let answer = self
            .cluster
            .with_deadline(deadline, |cluster| cluster.partitions(&self.topic));
        self.counted_at = Instant::now();
        if let Ok(Some(partitions)) = answer
            && partitions != self.partitions
        {
            // The producer would refuse the new partitions until it refreshes its own metadata, minutes later. So it is
            // flushed and dropped, and the next event starts a new one.
            self.flush(patience)?;
            self.abandon();
            self.partitions = partitions;
        }
        Ok(())
    }

    /// Returns the check that the producer calls repeatedly while it waits for the brokers. The check fails once the
    /// time limit `patience` has run out.
    ///
    /// The deadline is computed at the first check, and again whenever more events have been delivered. That extends a
    /// limit on the time without progress, and leaves a fixed deadline as it is.
    fn timeout_check(&self, patience: Patience) -> impl FnMut() -> anyhow::Result<()> {
        let mut deadline = None;
        let mut delivered = 0;
        move || {
            let delivered_now = self.delivered();
            if delivered_now != delivered {
                delivered = delivered_now;
                deadline = None;
            }
            let now = Instant::now();
            let give_up_at = *deadline.get_or_insert_with(|| patience.deadline());
            if now < give_up_at {
                return Ok(());
            }
            let last_error = self.producer.as_ref().and_then(Producer::last_error);
            let cause = last_error
                .as_deref()
                .unwrap_or("the broker does not answer");
            bail!(
                "gave up on topic {:?} after {delivered} events: {cause}",
                self.topic
            )
        }
    }
}

impl Patience {
    /// When the patience runs out if nothing is delivered from now on.
    fn deadline(self) -> Instant {
        match self {
            Self::Until(deadline) => deadline,
            Self::WithoutProgress(limit) => Instant::now() + limit,
        }
    }
}

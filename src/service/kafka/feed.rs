//! Sending a log of events to a topic.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::ensure;
use rdkafka::producer::BaseRecord;

use super::client::Connection;
use super::cluster::Cluster;
use super::producer::Producer;
use crate::event::{Event, Op};

/// A feed gives up when nothing has been delivered for this long.
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(60);
/// Longer waits for a broker that is starting, and is slower to report a wrong address.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);

pub struct Feed {
    producer: Producer,
    topic: String,
    delivered: Arc<AtomicU64>,
    key: Vec<u8>,
    value: Vec<u8>,
}

impl Feed {
    /// Creates the topic if it is missing. It keeps its records for ever, since they are the graph.
    pub fn connect(connection: &Connection, topic: &str, partitions: usize) -> anyhow::Result<Self> {
        let began = Instant::now();
        Cluster::new(connection)?.ensure_topic(topic, partitions, &[("retention.ms", "-1")], &|| {
            began.elapsed() > CONNECT_TIMEOUT
        })?;
        let delivered = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&delivered);
        let producer = Producer::new(connection, move || _ = counter.fetch_add(1, Ordering::Relaxed))?;
        Ok(Self { producer, topic: topic.to_owned(), delivered, key: Vec::new(), value: Vec::new() })
    }

    /// A pair's events share a key, and so keep their order. A `forget` concerns many pairs on
    /// many partitions, so it goes alone, with a timestamp that no other record has.
    pub fn send(&mut self, event: &Event) -> anyhow::Result<()> {
        self.key.clear();
        self.value.clear();
        let (low, high) = ((&event.source).min(&event.target), (&event.source).max(&event.target));
        serde_json::to_writer(&mut self.key, &[low, high])?;
        serde_json::to_writer(&mut self.value, event)?;
        self.fence(event)?;
        self.producer
            .send(BaseRecord::to(&self.topic).key(&self.key[..]).payload(&self.value[..]), self.timeout())?;
        if self.delivered.load(Ordering::Relaxed) == 0 {
            // A new producer holds everything back for up to half a second, which would bunch a paced feed.
            self.producer.flush(self.timeout())?;
        }
        self.fence(event)
    }

    /// Waits for every delivery, and returns how many there were.
    pub fn finish(self) -> anyhow::Result<u64> {
        self.producer.flush(self.timeout())?;
        Ok(self.delivered.load(Ordering::Relaxed))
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

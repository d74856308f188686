//! The Kafka transport: every input partition in, a compacted table of lists out.

mod assignment;
mod client;
mod cluster;
mod decode;
mod feed;
mod member;
mod output;
mod partition;
mod producer;
mod reader;
mod topics;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use assignment::Assignment;
pub use client::Connection;
use cluster::Cluster;
use decode::{DeadLetters, RecordDecoder};
pub use feed::Feed;
use member::GroupMember;
use output::OutputTopic;
use producer::Producer;
use reader::TopicReader;
pub use topics::Topics;

use super::channels::{ListBatch, MessageSender};
use super::position::Position;
use super::status::Status;
use crate::engine::Settings;
use crate::input::{self, Decoder};

/// How long a stop waits for the clients to say goodbye, which lets the group move on at once.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct KafkaConfig {
    pub connection: Connection,
    pub topics: Topics,
}

/// The transport's threads.
pub(super) struct KafkaThreads {
    threads: [JoinHandle<()>; 3],
    is_closing: Arc<AtomicBool>,
}

impl KafkaConfig {
    /// Finds or creates the topics, and starts reading. `None` if the service was stopped first.
    pub(super) fn start(
        self,
        settings: &Settings,
        options: &input::Options,
        positions: &[Position],
        status: &Arc<Status>,
        sender: MessageSender,
        batches: Receiver<ListBatch>,
    ) -> anyhow::Result<Option<KafkaThreads>> {
        let cluster = Cluster::new(&self.connection)?;
        let partitions = match self.topics.ensure(&cluster, status) {
            Err(_) if status.is_stopping() => return Ok(None),
            partitions => partitions?,
        };
        let Self { connection, topics } = self.clone();
        let (input, output, brokers) =
            (&topics.input_topic, topics.output_topic.clone(), &connection.brokers);
        tracing::info!("reading topic {input:?} and publishing to topic {output:?} at {brokers}");

        let delivered = Arc::clone(status);
        let producer = Producer::new(&connection, move || delivered.note_delivered(1))?;
        let output = OutputTopic::new(output, partitions, producer, settings);
        let member = GroupMember::new(self, Assignment::new(output.clone(), status, sender.clone()), status)?;
        let dead_letters = topics.dead_letter_topic.clone().map(|topic| DeadLetters::new(topic, &connection));
        let records = RecordDecoder::new(Decoder::new(options), dead_letters.transpose()?);
        let reader = TopicReader { cluster, topics, records, status: Arc::clone(status), sender };
        let (positions, is_closing) = (positions.to_vec(), Arc::new(AtomicBool::new(false)));
        let must_leave = Arc::clone(&is_closing);
        let threads = [
            status.spawn("reader", move || reader.run(positions))?,
            status.spawn("writer", move || output.publish(&batches))?,
            status.spawn("member", move || member.run(&|| must_leave.load(Ordering::Relaxed)))?,
        ];
        Ok(Some(KafkaThreads { threads, is_closing }))
    }
}

impl KafkaThreads {
    pub(super) fn close(self) {
        self.is_closing.store(true, Ordering::Relaxed);
        let began = Instant::now();
        while !self.threads.iter().all(JoinHandle::is_finished) && began.elapsed() < CLOSE_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

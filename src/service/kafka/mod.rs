//! The Kafka transport: every input partition in, a compacted table of lists out.

mod client;
mod cluster;
mod feed;
mod holdings;
mod member;
mod output;
mod partition;
mod producer;
mod reader;
mod records;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Context;
pub use client::Connection;
use client::Witness;
use cluster::Cluster;
pub use feed::Feed;
use holdings::Holdings;
use member::Member;
use output::Output;
use producer::Producer;
use reader::Reader;
use records::{DeadLetters, Records};

use super::cursor::Cursor;
use super::ports::{Inlet, Parcel};
use super::status::Status;
use crate::engine::Settings;
use crate::input::{self, Decoder};

/// How long a stop waits for the clients to say goodbye, which lets the group move on at once.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Config {
    pub connection: Connection,
    pub input_topic: String,
    pub output_topic: String,
    /// Of an output topic that has to be created.
    pub output_partitions: usize,
    pub dead_letter_topic: Option<String>,
    pub group: String,
    pub startup_timeout: Duration,
    pub accepts_data_loss: bool,
}

/// The transport's threads.
pub(super) struct Clients {
    threads: [JoinHandle<()>; 3],
    is_closing: Arc<AtomicBool>,
}

impl Config {
    /// Finds or creates the topics, and starts reading. `None` if the service was stopped first.
    pub(super) fn start(
        self,
        settings: &Settings,
        options: &input::Options,
        cursors: &[Cursor],
        status: &Arc<Status>,
        inlet: Inlet,
        parcels: Receiver<Parcel>,
    ) -> anyhow::Result<Option<Clients>> {
        let cluster = Cluster::new(&self.connection)?;
        let partitions = match self.find_topics(&cluster, status) {
            Err(_) if status.is_stopping() => return Ok(None),
            partitions => partitions?,
        };
        let Self { connection, input_topic, output_topic, group, .. } = self.clone();
        tracing::info!(
            "reading topic {input_topic:?} and publishing to topic {output_topic:?} at {}",
            connection.brokers
        );

        let delivered = Arc::clone(status);
        let output = Output::new(
            output_topic,
            partitions,
            Producer::new(&connection, move || delivered.note_delivered(1))?,
            settings,
        );
        let member = Member::new(self.clone(), Holdings::new(output.clone(), status, inlet.clone()), status)?;
        let dead_letters = self
            .dead_letter_topic
            .map(|topic| Producer::new(&connection, || ()).map(|producer| DeadLetters { topic, producer }));
        let reader = Reader {
            cluster,
            // This consumer never joins the group, but librdkafka wants one named.
            new_consumer: Box::new(move || connection.consumer(&[("group.id", &group)], Witness::default())),
            topic: input_topic,
            accepts_data_loss: self.accepts_data_loss,
            records: Records::new(Decoder::new(options), dead_letters.transpose()?),
            status: Arc::clone(status),
            inlet,
        };
        let (cursors, is_closing) = (cursors.to_vec(), Arc::new(AtomicBool::new(false)));
        let must_leave = Arc::clone(&is_closing);
        let threads = [
            status.spawn("reader", move || reader.run(cursors))?,
            status.spawn("writer", move || output.publish(&parcels))?,
            status.spawn("member", move || member.run(&|| must_leave.load(Ordering::Relaxed)))?,
        ];
        Ok(Some(Clients { threads, is_closing }))
    }

    /// Returns how many partitions the output topic has.
    fn find_topics(&self, cluster: &Cluster, status: &Status) -> anyhow::Result<usize> {
        let (began, topic) = (Instant::now(), &self.input_topic);
        let give_up = || began.elapsed() > self.startup_timeout || status.is_stopping();
        let missing = || {
            format!(
                "topic {topic:?} does not exist\nhint: check --input-topic, or fill it first with `mirw feed`"
            )
        };
        cluster.insist(&give_up, || cluster.partitions(topic)?.with_context(missing))?;
        if let Some(topic) = &self.dead_letter_topic {
            cluster.ensure_topic(topic, 1, &[], &give_up)?;
        }
        cluster.ensure_topic(
            &self.output_topic,
            self.output_partitions,
            &[("cleanup.policy", "compact")],
            &give_up,
        )
    }
}

impl Clients {
    pub(super) fn close(self) {
        self.is_closing.store(true, Ordering::Relaxed);
        let began = Instant::now();
        while !self.threads.iter().all(JoinHandle::is_finished) && began.elapsed() < CLOSE_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

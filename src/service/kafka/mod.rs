//! The Kafka transport: every input partition in, a compacted table of lists out.

mod admin;
mod arrival;
mod assignment;
mod carry_over;
mod client;
mod clock;
mod cluster;
mod decode;
mod entry;
mod event_keys;
mod event_sender;
mod feed;
mod header;
mod keyed;
mod lookahead;
mod member;
mod merge;
mod monitor;
mod output;
mod partition;
mod policy;
mod poster;
mod producer;
mod queue;
mod read_back;
mod reader;
mod registry;
mod replay;
mod scan;
mod spare;
mod stated_ends;
mod survey;
mod taken_summary;
mod topics;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub use admin::TopicSpec;
use anyhow::{Context, bail};
use assignment::Assignment;
pub use client::Connection;
use cluster::Cluster;
use decode::RecordDecoder;
use event_keys::{EventKeys, ReadersKind};
pub use feed::Feed;
use member::GroupMember;
use monitor::Monitor;
use output::OutputTopic;
use poster::Poster;
use producer::Producer;
use rdkafka::Offset;
use reader::TopicReader;
pub use registry::RegistryConfig;
use scan::Scanner;
use survey::Survey;
pub use topics::Topics;

use super::channels::{ListBatch, MessageSender};
use super::status::Status;
use super::writes::Writes;
use crate::checkpoint::topic::TopicState;
use crate::engine::Settings;
use crate::input;

/// How long a stop waits for the clients to say goodbye, which lets the group move on at once.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct KafkaConfig {
    pub connection: Connection,
    pub topics: Topics,
    pub registry: Option<RegistryConfig>,
}

/// The transport's threads.
pub(super) struct KafkaThreads {
    threads: [JoinHandle<()>; 3],
    is_closing: Arc<AtomicBool>,
}

/// The topics exist, and nothing is read or published yet.
pub(super) struct Connected {
    config: KafkaConfig,
    cluster: Cluster,
    output_partitions: usize,
}

impl KafkaConfig {
    /// Finds or creates the topics.
    pub(super) fn connect(self, status: &Status, writes_input: bool) -> anyhow::Result<Connected> {
        let cluster = Cluster::new(&self.connection)?;
        if writes_input {
            let spec = TopicSpec {
                replication_factor: self.topics.output_replication_factor,
                ..Feed::TOPIC
            };
            cluster.ensure_topic(
                &self.topics.input_topic,
                spec,
                &self.gives_up(&cluster, status),
            )?;
        }
        let output_partitions = self
            .topics
            .ensure(&cluster, &self.gives_up(&cluster, status))?;
        Ok(Connected {
            config: self,
            cluster,
            output_partitions,
        })
    }

    /// Says when a step of the start that begins now has waited for the brokers long enough.
    fn gives_up(&self, cluster: &Cluster, status: &Status) -> impl Fn() -> bool {
        let began = Instant::now();
        move || {
            began.elapsed() > self.topics.startup_timeout
                || cluster.has_refused()
                || status.is_stopping()
        }
    }
}

impl Connected {
    /// Goes on without the checkpoint store's graph if the topic still has its beginning, and else fails with `outage`.
    pub(super) fn stand_in_for_store(&self, outage: anyhow::Error) -> anyhow::Result<()> {
        let (cluster, topic) = (&self.cluster, &self.config.topics.input_topic);
        let starts = cluster.offsets(
            topic,
            cluster.partitions(topic)?.unwrap_or_default(),
            Offset::Beginning,
        )?;
        if starts.iter().any(|&first| first > 0) {
            bail!(
                "{outage:#}\nhint: topic {topic:?} has lost its beginning, so it cannot stand in; start again once the store answers"
            );
        }
        tracing::warn!("{outage:#}; reading topic {topic:?} from its beginning instead");
        Ok(())
    }

    /// Sends posted events to the input topic from now on.
    pub(super) fn forward(
        &self,
        writes: Writes,
        settings: &Settings,
        status: &Arc<Status>,
    ) -> anyhow::Result<()> {
        let topic = &self.config.topics.input_topic;
        let gives_up = self.config.gives_up(&self.cluster, status);
        let partitions = self.cluster.retry(&gives_up, || {
            self.cluster
                .partitions(topic)?
                .with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        let is_compacted = self
            .cluster
            .policy(topic)
            .is_some_and(|policy| policy.is_compacted());
        let keys = EventKeys {
            kind: settings.kind.clone(),
            readers_kind: ReadersKind::Same,
            is_compacted,
        };
        let poster = Poster::new(&self.config.connection, topic, partitions, keys)?;
        status.spawn("poster", move || {
            poster.run(&writes);
            Ok(())
        })?;
        Ok(())
    }

    pub(super) fn start(
        self,
        (settings, options): (&Settings, &input::Options),
        state: &mut TopicState,
        status: &Arc<Status>,
        sender: MessageSender,
        batches: Receiver<ListBatch>,
    ) -> anyhow::Result<KafkaThreads> {
        let Self {
            config,
            cluster,
            output_partitions: partitions,
        } = self;
        let KafkaConfig {
            connection, topics, ..
        } = config.clone();
        let (input, output, brokers) = (
            &topics.input_topic,
            topics.output_topic.clone(),
            &connection.brokers,
        );
        tracing::info!("reading topic {input:?} and publishing to topic {output:?} at {brokers}");

        let survey = Survey::take(
            &cluster,
            &topics,
            partitions,
            &config.gives_up(&cluster, status),
        )?;
        let in_use = survey.partitions_in_use(partitions);
        if in_use < partitions {
            tracing::warn!(
                "topic {output:?} has {partitions} partitions, but its keys stay on the first {in_use}: moving them \
                 would mislead its readers. To spread them, publish to a new topic"
            );
        }
        state.coverage.is_loss_accepted |= topics.accept_data_loss;
        let mut health = status.health();
        health.history.set_coverage(state.coverage);
        health.history.set_published(survey.histories);
        drop(health);

        let delivered = Arc::clone(status);
        let producer = Producer::new(&connection, move |_| delivered.note_delivered(1))?;
        let output = OutputTopic::new(output, in_use, producer, settings, status);
        let assignment = Assignment::new(output.clone(), partitions, status, sender.clone());
        let records = RecordDecoder::new(options, &config, status)?;
        let scanner = Scanner::new(&config, status);
        let member = GroupMember::new(config, assignment, status)?;
        let monitor = Monitor::new(
            Cluster::uncommitted(&connection)?,
            topics.clone(),
            partitions,
            status,
        );
        let reader = TopicReader {
            cluster,
            topics,
            records,
            scanner,
            carried_over: Vec::new(),
            status: Arc::clone(status),
            sender,
            state: state.clone(),
        };
        let is_closing = Arc::new(AtomicBool::new(false));
        let must_leave = Arc::clone(&is_closing);
        let threads = [
            status.spawn("reader", move || reader.run())?,
            status.spawn("writer", move || output.publish(&batches))?,
            status.spawn("member", move || {
                member.run(&|| must_leave.load(Ordering::Relaxed))
            })?,
        ];
        status.spawn("monitor", move || monitor.run())?;
        Ok(KafkaThreads {
            threads,
            is_closing,
        })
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

//! The Kafka transport, which reads events from every partition of the input topic, and publishes each node's top-k
//! list to a compacted output topic.
//!
//! | job | where to begin |
//! | --- | --- |
//! | Reading the input | [`reader`], then [`merge`] and [`partition`] |
//! | Making a `forget` erase the same records in any order of reading | [`lookahead`], [`read_back`] |
//! | Sharing the output among replicas, and publishing to it | [`member`], [`assignment`], [`output`] |
//! | Sending events to the input topic | [`feed`], [`poster`], [`event_sender`] |
//! | Watching both topics | [`monitor`] |
//! | Talking to the brokers | [`client`], [`cluster`], [`producer`] |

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
mod first_start;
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
mod removals;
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

/// Everything that the service needs to know to use Kafka.
#[derive(Clone)]
pub struct KafkaConfig {
    pub connection: Connection,
    pub topics: Topics,
    pub registry: Option<RegistryConfig>,
}

/// The threads that a stop waits for.
pub(super) struct KafkaThreads {
    reader: JoinHandle<()>,
    writer: JoinHandle<()>,
    member: JoinHandle<()>,
    /// Tells the member to leave its group.
    is_closing: Arc<AtomicBool>,
}

/// The transport once its topics are known to exist, and before anything is read or published.
pub(super) struct Connected {
    config: KafkaConfig,
    cluster: Cluster,
    output_partitions: usize,
}

/// What the service does with its input topic.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum InputAccess {
    ReadOnly,
    /// The service accepts posted events, and sends them to the input topic.
    ReadWrite,
}

impl KafkaConfig {
    /// Connects to the brokers, and finds or creates the input, output and dead-letter topics.
    ///
    /// A missing input topic is created only if the service writes to it, which it does when it accepts events over
    /// HTTP. Each wait for the brokers ends after `--startup-timeout`.
    pub(super) fn connect(self, status: &Status, access: InputAccess) -> anyhow::Result<Connected> {
        let cluster = Cluster::new(&self.connection)?;
        if access == InputAccess::ReadWrite {
            let spec = TopicSpec {
                replication_factor: self.topics.output_replication_factor,
                ..Feed::TOPIC
            };
            let give_up = self.startup_limit(&cluster, status);
            cluster.ensure_topic(&self.topics.input_topic, spec, &give_up)?;
        }
        let output_partitions = self
            .topics
            .ensure(&cluster, &self.startup_limit(&cluster, status))?;
        Ok(Connected {
            config: self,
            cluster,
            output_partitions,
        })
    }

    /// Returns a check that tells one step of the service's startup, which begins now, to give up waiting for the
    /// brokers.
    ///
    /// The check is true after `--startup-timeout`, once the brokers have refused the login, or if the service is
    /// stopping.
    fn startup_limit(&self, cluster: &Cluster, status: &Status) -> impl Fn() -> bool {
        let started = Instant::now();
        move || {
            started.elapsed() > self.topics.startup_timeout
                || cluster.has_refused()
                || status.is_stopping()
        }
    }
}

impl Connected {
    /// Checks that the service can fall back to replaying the input topic, when no checkpoint could be loaded because
    /// the remote checkpoint store is unreachable. `outage` is the store's error.
    ///
    /// A replay rebuilds the whole graph only if every partition still begins at offset 0. If so, this function logs a
    /// warning, and the caller goes on without the store's checkpoint. Otherwise it fails with the `outage`.
    pub(super) fn check_topic_can_be_replayed(&self, outage: anyhow::Error) -> anyhow::Result<()> {
        let topic = &self.config.topics.input_topic;
        let partitions = self.cluster.partitions(topic)?.unwrap_or_default();
        let firsts = self.cluster.offsets(topic, partitions, Offset::Beginning)?;
        if firsts.iter().any(|&first| first > 0) {
            bail!(
                "{outage:#}\nhint: topic {topic:?} has lost its beginning, so it cannot stand in; start again once the store answers"
            );
        }
        tracing::warn!("{outage:#}; reading topic {topic:?} from its beginning instead");
        Ok(())
    }

    /// Starts the poster thread, which takes the events that clients post over HTTP from the channel `writes`, and
    /// produces them to the input topic. They reach the graph when the reader consumes them from there.
    pub(super) fn start_poster(
        &self,
        writes: Writes,
        settings: &Settings,
        status: &Arc<Status>,
    ) -> anyhow::Result<()> {
        let topic = &self.config.topics.input_topic;
        let give_up = self.config.startup_limit(&self.cluster, status);
        let partitions = self.cluster.retry(&give_up, || {
            self.cluster
                .partitions(topic)?
                .with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        // An event's key and partition depend on the kind of graph, and on whether the topic is compacted. This service
        // reads the events itself, so their readers have the same kind.
        let is_compacted = self
            .cluster
            .policy(topic)
            .is_some_and(|policy| policy.is_compacted());
        let keys = EventKeys {
            kind: settings.kind.clone(),
            readers_kind: ReadersKind::Same,
            is_compacted,
            dismisses_removed: settings.dismisses_removed,
        };
        let poster = Poster::new(&self.config.connection, topic, partitions, keys)?;
        status.spawn("poster", move || {
            poster.run(&writes);
            Ok(())
        })?;
        Ok(())
    }

    /// Starts the four threads that connect the engine to Kafka:
    ///
    /// - The reader consumes the input topic from the positions in `state`, and sends its records through `sender`.
    /// - The writer publishes the top-k lists that arrive in `batches` to the output topic.
    /// - The member joins the consumer group, which decides the output partitions that this replica publishes to.
    /// - The monitor watches both topics for changes. It is not returned, because a stop does not wait for it.
    pub(super) fn start(
        self,
        settings: &Settings,
        options: &input::Options,
        state: &mut TopicState,
        status: &Arc<Status>,
        sender: MessageSender,
        batches: Receiver<ListBatch>,
    ) -> anyhow::Result<KafkaThreads> {
        let input = &self.config.topics.input_topic;
        let output = self.config.topics.output_topic.clone();
        let brokers = &self.config.connection.brokers;
        tracing::info!("reading topic {input:?} and publishing to topic {output:?} at {brokers}");
        // Keys stay on the first `in_use` output partitions, even if more have been added since.
        let in_use = self.check_output_topic(state, status)?;

        let Self {
            config,
            cluster,
            output_partitions: partitions,
        } = self;
        let connection = config.connection.clone();
        let topics = config.topics.clone();
        let producer_status = Arc::clone(status);
        let producer = Producer::new(&connection, move |_| producer_status.note_delivered(1))?;
        let output = OutputTopic::new(output, in_use, producer, settings, status);
        let assignment = Assignment::new(output.clone(), partitions, status, sender.clone());
        let decoder = RecordDecoder::new(options, &config, status)?;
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
            decoder,
            scanner,
            carried_over: Vec::new(),
            dismisses_removed: settings.dismisses_removed,
            status: Arc::clone(status),
            sender,
            state: state.clone(),
        };

        let is_closing = Arc::new(AtomicBool::new(false));
        let must_leave = Arc::clone(&is_closing);
        let threads = KafkaThreads {
            reader: status.spawn("reader", move || reader.run())?,
            writer: status.spawn("writer", move || output.publish(&batches))?,
            member: status.spawn("member", move || {
                member.run(&|| must_leave.load(Ordering::Relaxed))
            })?,
            is_closing,
        };
        status.spawn("monitor", move || monitor.run())?;
        Ok(threads)
    }

    /// Reads the output topic's last records, and returns how many of its partitions the keys are spread over.
    ///
    /// Each record's header says how much of the input its writer had seen (its history). Those histories go into the
    /// shared health report, together with this replica's own from `state.coverage`. The report then shows, before any
    /// thread starts, whether this replica has seen less and so must not publish. `--accept-data-loss` lifts that ban,
    /// and is noted in `state`.
    fn check_output_topic(&self, state: &mut TopicState, status: &Status) -> anyhow::Result<usize> {
        let topics = &self.config.topics;
        let output = &topics.output_topic;
        let partitions = self.output_partitions;
        let give_up = self.config.startup_limit(&self.cluster, status);
        let survey = Survey::take(&self.cluster, topics, partitions, &give_up)?;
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
        Ok(in_use)
    }
}

impl KafkaThreads {
    /// Tells the thread that holds the consumer group's membership to leave the group, and waits up to
    /// [`CLOSE_TIMEOUT`] for the Kafka threads to finish. A clean leave lets other replicas take over without waiting
    /// for a session timeout.
    pub(super) fn close(self) {
        self.is_closing.store(true, Ordering::Relaxed);
        let started = Instant::now();
        while !self.have_finished() && started.elapsed() < CLOSE_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    fn have_finished(&self) -> bool {
        self.reader.is_finished() && self.writer.is_finished() && self.member.is_finished()
    }
}

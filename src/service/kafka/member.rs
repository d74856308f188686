//! Membership of the consumer group, which decides whose top-k lists this replica publishes.
//!
//! The group subscribes to the *output* topic, so that its coordinator hands those partitions out
//! and notices deaths. What a replica does with them is in [`Assignment`].

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::bail;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::assignment::Assignment;
use super::client::LastError;
use super::spare::SpareWatch;
use super::{KafkaConfig, Topics};
use crate::service::status::Status;
use crate::service::warnings::Warnings;

/// How long one poll waits for a record. A shorter wait notices a stop sooner, but wakes the thread more often.
const POLL: Duration = Duration::from_millis(50);
/// Records of other writers are gathered this long before they are repaired, so that two writers who disagree
/// overwrite each other only slowly.
const REPAIR_EVERY: Duration = Duration::from_millis(500);
/// How often the input positions are committed. A shorter period keeps lag dashboards closer, but costs more requests.
const COMMIT_EVERY: Duration = Duration::from_secs(2);
/// A rebalance waits one session for a dead member. The group gets this much longer to finish it.
const GRACE: Duration = Duration::from_secs(4);

/// A change that the group has made to this member's output partitions.
enum Reassignment {
    Assigned(Vec<usize>),
    Revoked(Vec<usize>),
}

/// The context of a consumer of the output topic, which passes the group's rebalances on to the [`GroupMember`].
struct RebalanceListener {
    changes: Sender<Reassignment>,
    /// Serves only to filter librdkafka's log lines, as for every other client.
    logger: LastError,
}

impl ClientContext for RebalanceListener {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.logger.log(level, facility, message);
    }

    fn error(&self, _: KafkaError, _: &str) {}
}

impl ConsumerContext for RebalanceListener {
    /// Makes the consumer read newly assigned output partitions from their beginning, so that the replica learns what
    /// is already published there. The change is sent to the thread's main loop, which applies it after the poll.
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let change = match rebalance {
            Rebalance::Assign(partitions) => Reassignment::Assigned(rewind(partitions)),
            Rebalance::Revoke(partitions) => Reassignment::Revoked(rewind(partitions)),
            Rebalance::Error(_) => return,
        };
        self.changes.send(change).ok();
    }
}

/// Sets the offset of each of the `partitions` to its beginning, and returns their numbers.
fn rewind(partitions: &TopicPartitionList) -> Vec<usize> {
    let mut numbers = Vec::new();
    for mut element in partitions.elements() {
        element.set_offset(Offset::Beginning).ok();
        numbers.push(element.partition() as usize);
    }
    numbers
}

/// The member thread, which keeps this replica in its group and reads back the output partitions that it is given.
pub struct GroupMember {
    config: KafkaConfig,
    consumer: BaseConsumer<RebalanceListener>,
    /// The rebalances that polls of `consumer` have reported.
    changes: Receiver<Reassignment>,
    /// A second consumer, which reads every partition while the group hands none out. Two writers of a top-k list only
    /// waste work, whereas no writer would leave the list stale.
    fallback: Option<BaseConsumer<RebalanceListener>>,
    /// Whether the member has taken the group's silence for an empty assignment.
    is_spare: bool,
    spare_watch: SpareWatch,
    assignment: Assignment,
    status: Arc<Status>,
    warnings: Warnings,
}

impl GroupMember {
    /// Creates the member's consumer, which does not join the group before [`GroupMember::run`].
    pub fn new(
        config: KafkaConfig,
        assignment: Assignment,
        status: &Arc<Status>,
    ) -> anyhow::Result<Self> {
        let (sender, changes) = mpsc::channel();
        let consumer = output_consumer(&config, sender)?;
        Ok(Self {
            config,
            consumer,
            changes,
            fallback: None,
            is_spare: false,
            spare_watch: SpareWatch::default(),
            assignment,
            status: Arc::clone(status),
            warnings: Warnings::default(),
        })
    }

    /// Waits until the replica has caught up with the input, and then takes part in the consumer group that shares the
    /// output partitions among replicas, until `is_closing`.
    ///
    /// The health report holds a `refusal` if the top-k lists on the output topic come from a replica that has seen
    /// more of the input. This replica must not overwrite those, so it stays out of the group, or gives up its
    /// partitions and leaves if it finds out later.
    pub fn run(mut self, is_closing: &dyn Fn() -> bool) -> anyhow::Result<()> {
        while !self.status.health().engine.is_caught_up() {
            if is_closing() {
                return Ok(());
            }
            std::thread::sleep(POLL / 10);
        }
        if self.status.health().refusal().is_none() {
            self.run_in_group(is_closing)?;
        }
        let refusal = self.status.health().refusal();
        if let Some(refusal) = refusal {
            tracing::error!("{refusal}");
            self.assignment.revoke_all()?;
        }
        Ok(())
    }

    /// Joins the consumer group that shares the output partitions among replicas, and follows its assignments. Returns
    /// at `is_closing`, or at a `refusal`, which means that the published lists come from a replica that has seen more
    /// input.
    ///
    /// If the group assigns nothing for longer than a rebalance can take, the replica falls back to publishing to every
    /// partition. The loop also has the engine repair lists that other writers overwrote, and commits the input
    /// offsets, each at its own interval.
    fn run_in_group(&mut self, is_closing: &dyn Fn() -> bool) -> anyhow::Result<()> {
        self.consumer
            .subscribe(&[&self.config.topics.output_topic])?;
        let longest_rebalance = self.config.connection.session_timeout() + GRACE;
        let joined_at = Instant::now();
        let mut repaired_at = joined_at;
        let mut committed_at = joined_at;
        let mut assigned_at = joined_at;
        while !is_closing() {
            self.poll()?;
            if self.assignment.is_assigned() {
                assigned_at = Instant::now();
            } else if assigned_at.elapsed() > longest_rebalance {
                self.start_fallback()?;
            }
            if repaired_at.elapsed() > REPAIR_EVERY {
                if self.status.health().refusal().is_some() {
                    return Ok(());
                }
                // Retention has deleted published lists. Reading the output again shows which ones.
                if self.status.health().output.has_lost_lists() {
                    self.rejoin_and_reread_output("lists have expired")?;
                }
                self.check_whether_spare()?;
                self.assignment.report_overwritten_lists();
                repaired_at = Instant::now();
            }
            if committed_at.elapsed() > COMMIT_EVERY {
                self.commit();
                committed_at = Instant::now();
            }
        }
        self.commit();
        Ok(())
    }

    /// Waits briefly for the next record or event from the output topic, and hands it to the assignment, which tracks
    /// what this replica's partitions hold.
    ///
    /// `fallback` is a second consumer, which reads every partition while the group hands none out. While it exists,
    /// the wait is spent on it, and the group's consumer is only checked. Any rebalance is applied before the record,
    /// and ends the fallback.
    fn poll(&mut self) -> anyhow::Result<()> {
        let wait = if self.fallback.is_some() {
            Duration::ZERO
        } else {
            POLL
        };
        let mut polled = self.consumer.poll(wait);
        for change in self.changes.try_iter() {
            if self.fallback.take().is_some() {
                self.assignment.revoke_all()?;
            }
            // A spare is a member without partitions. After a rebalance, that has to be found out afresh.
            self.is_spare = false;
            self.spare_watch.reset();
            match change {
                Reassignment::Assigned(partitions) => self.assignment.assign(&partitions)?,
                Reassignment::Revoked(partitions) => self.assignment.revoke(&partitions)?,
            }
        }
        if polled.is_none()
            && let Some(fallback) = &self.fallback
        {
            polled = fallback.poll(POLL);
        }
        match polled {
            Some(Ok(record)) => self.assignment.read(&record),
            Some(Err(KafkaError::PartitionEOF(partition))) => {
                self.assignment.finish_reading(partition as usize)?
            }
            Some(Err(error))
                if error.rdkafka_error_code() == Some(RDKafkaErrorCode::AutoOffsetReset) =>
            {
                // The consumer's offset has left the log, and librdkafka fetches no more from there.
                self.rejoin_and_reread_output(error)?
            }
            Some(Err(error)) => check_error(&error, &self.config.topics, &mut self.warnings)?,
            None => {}
        }
        Ok(())
    }

    /// Notices when the member becomes a spare, which is in the group but has no partitions, and when it ceases to be.
    ///
    /// Under `group.protocol=consumer` such a member gets no rebalance callbacks, so this check stands in for them.
    ///
    /// A spare gets an empty assignment. Without one, the replica would take the group for broken, and fall back to
    /// publishing to every partition.
    fn check_whether_spare(&mut self) -> anyhow::Result<()> {
        let has_partitions_from_group = self.fallback.is_none() && self.assignment.has_partitions();
        if !self.config.connection.has_consumer_protocol() || has_partitions_from_group {
            return Ok(());
        }
        let was_spare = self.is_spare;
        self.is_spare = self.spare_watch.is_spare(&self.consumer);
        if self.is_spare && !was_spare {
            if self.fallback.take().is_some() {
                self.assignment.revoke_all()?;
            }
            tracing::info!(
                "group {:?} has no partitions for this replica, which stands by",
                self.config.topics.group
            );
            self.assignment.assign(&[])?;
        } else if was_spare && !self.is_spare {
            // The member has dropped out of the group, so the wait for the fallback begins.
            self.assignment.revoke(&[])?;
        }
        Ok(())
    }

    /// Gives up every partition and joins the group again, so that the output is read back from its beginning.
    ///
    /// That is needed once top-k lists have expired. It is also needed once the consumer has lost its position in a
    /// partition, as when the broker could not tell where the partition begins, since librdkafka then fetches no more.
    fn rejoin_and_reread_output(&mut self, cause: impl std::fmt::Display) -> anyhow::Result<()> {
        let topic = &self.config.topics.output_topic;
        self.warnings.warn(format_args!(
            "lost the place in topic {topic:?} ({cause}); reading it again"
        ));
        self.fallback = None;
        self.is_spare = false;
        self.spare_watch.reset();
        self.assignment.revoke_all()?;
        self.status.health().output.clear_lost_lists();
        self.consumer.unsubscribe();
        Ok(self.consumer.subscribe(&[topic])?)
    }

    /// Falls back to publishing to every output partition, because the consumer group has assigned none. Two writers of
    /// a top-k list only waste work, whereas no writer would leave it stale.
    ///
    /// A second consumer, which does not depend on the group, reads what the partitions already hold.
    fn start_fallback(&mut self) -> anyhow::Result<()> {
        let group = &self.config.topics.group;
        let topic = &self.config.topics.output_topic;
        tracing::warn!(
            "group {group:?} has not handed out its partitions; publishing every list until it does"
        );
        // This consumer never joins the group, so it has no rebalances to report.
        let (unheard_changes, _) = mpsc::channel();
        let consumer = output_consumer(&self.config, unheard_changes)?;
        let partitions = self.assignment.all_partitions();
        let mut starts = TopicPartitionList::new();
        for &partition in &partitions {
            starts.add_partition_offset(topic, partition as i32, Offset::Beginning)?;
        }
        consumer.assign(&starts)?;
        self.fallback = Some(consumer);
        self.assignment.assign(&partitions)
    }

    /// Commits the input offsets that the engine has applied, if the replica has an assignment from the group and has
    /// not fallen back to working without one.
    ///
    /// The committed offsets serve only lag dashboards, so a failure is ignored. Reading resumes from the checkpoint.
    fn commit(&self) {
        let topic = &self.config.topics.input_topic;
        let mut offsets = TopicPartitionList::new();
        for position in self.status.health().engine.applied_positions() {
            offsets
                .add_partition_offset(topic, position.partition, Offset::Offset(position.next))
                .ok();
        }
        if self.assignment.is_assigned() && self.fallback.is_none() {
            self.consumer.commit(&offsets, CommitMode::Async).ok();
        }
    }
}

/// Creates a consumer for the output topic, which reports its rebalances to `changes`.
///
/// Reading the output is not urgent, so the consumer waits for large fetches.
fn output_consumer(
    config: &KafkaConfig,
    changes: Sender<Reassignment>,
) -> anyhow::Result<BaseConsumer<RebalanceListener>> {
    let settings = [
        ("group.id", config.topics.group.as_str()),
        ("fetch.wait.max.ms", "100"),
        ("fetch.min.bytes", "1000000"),
    ];
    let listener = RebalanceListener {
        changes,
        logger: LastError::default(),
    };
    config.connection.consumer(&settings, listener)
}

/// Fails if an error in reading the output topic is one that waiting cannot cure. Most others are logged as warnings.
fn check_error(error: &KafkaError, topics: &Topics, warnings: &mut Warnings) -> anyhow::Result<()> {
    use RDKafkaErrorCode::*;
    let topic = &topics.output_topic;
    let group = &topics.group;
    match (error, error.rdkafka_error_code()) {
        (_, Some(UnknownTopicOrPartition)) => {
            bail!(
                "topic {topic:?} was deleted ({error})\nhint: restart, and every list is published again"
            )
        }
        (KafkaError::MessageConsumptionFatal(_), _)
        | (_, Some(GroupAuthorizationFailed | TopicAuthorizationFailed | InvalidSessionTimeout)) => {
            bail!("cannot read topic {topic:?} as a member of group {group:?}: {error}")
        }
        // The thread that reads the input topic meets the same outage, and reports it.
        (_, Some(BrokerTransportFailure | AllBrokersDown)) => {}
        _ => warnings.warn(format_args!("while reading topic {topic:?}: {error}")),
    }
    Ok(())
}

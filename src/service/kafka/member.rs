//! Membership of the consumer group, which decides whose lists this replica publishes.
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

/// A shorter wait notices a stop sooner, and wakes the thread more often.
const POLL: Duration = Duration::from_millis(50);
/// Records of other writers are gathered this long, so that two writers who disagree fight slowly.
const REPAIR_EVERY: Duration = Duration::from_millis(500);
/// More often keeps lag dashboards closer, and costs a request each time.
const COMMIT_EVERY: Duration = Duration::from_secs(2);
/// A rebalance waits one session for a dead member. The group gets this much longer to finish it.
const GRACE: Duration = Duration::from_secs(4);

enum Reassignment {
    Assigned(Vec<usize>),
    Revoked(Vec<usize>),
}

struct RebalanceListener(Sender<Reassignment>, LastError);

impl ClientContext for RebalanceListener {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.1.log(level, facility, message);
    }

    fn error(&self, _: KafkaError, _: &str) {}
}

impl ConsumerContext for RebalanceListener {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let (list, change): (_, fn(_) -> _) = match rebalance {
            Rebalance::Assign(list) => (list, Reassignment::Assigned),
            Rebalance::Revoke(list) => (list, Reassignment::Revoked),
            Rebalance::Error(_) => return,
        };
        list.elements()
            .iter_mut()
            .for_each(|element| _ = element.set_offset(Offset::Beginning));
        self.0
            .send(change(
                list.elements()
                    .iter()
                    .map(|element| element.partition() as usize)
                    .collect(),
            ))
            .ok();
    }
}

pub struct GroupMember {
    config: KafkaConfig,
    consumer: BaseConsumer<RebalanceListener>,
    changes: Receiver<Reassignment>,
    /// Reads every partition while the group hands none out. Two writers of a list only waste
    /// work, whereas none would leave it stale.
    fallback: Option<BaseConsumer<RebalanceListener>>,
    /// Whether the member has taken the group's silence for an empty assignment.
    is_spare: bool,
    spare_watch: SpareWatch,
    assignment: Assignment,
    status: Arc<Status>,
    warnings: Warnings,
}

impl GroupMember {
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

    /// Joins once the replica has caught up, unless it knows too little.
    pub fn run(mut self, is_closing: &dyn Fn() -> bool) -> anyhow::Result<()> {
        while !self.status.health().engine.is_caught_up() {
            if is_closing() {
                return Ok(());
            }
            std::thread::sleep(POLL / 10);
        }
        if self.status.health().refusal().is_none() {
            self.take_part(is_closing)?;
        }
        let refusal = self.status.health().refusal();
        if let Some(refusal) = refusal {
            tracing::error!("{refusal}");
            self.assignment.revoke(&self.assignment.all())?;
        }
        Ok(())
    }

    /// Until `is_closing`, or until the topic shows lists that this replica must leave alone.
    fn take_part(&mut self, is_closing: &dyn Fn() -> bool) -> anyhow::Result<()> {
        self.consumer
            .subscribe(&[&self.config.topics.output_topic])?;
        let timeout = self.config.connection.session_timeout() + GRACE;
        let [mut repaired_at, mut committed_at, mut assigned_at] = [Instant::now(); 3];
        while !is_closing() {
            self.poll()?;
            if self.assignment.is_assigned() {
                assigned_at = Instant::now();
            } else if assigned_at.elapsed() > timeout {
                self.start_fallback()?;
            }
            if repaired_at.elapsed() > REPAIR_EVERY {
                if self.status.health().refusal().is_some() {
                    return Ok(());
                }
                if self.status.health().output.has_lost_lists() {
                    self.read_again("lists have expired")?;
                }
                self.check_whether_spare()?;
                self.assignment.report_foreign_writes();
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

    fn poll(&mut self) -> anyhow::Result<()> {
        let mut polled = self.consumer.poll(if self.fallback.is_some() {
            Duration::ZERO
        } else {
            POLL
        });
        for change in self.changes.try_iter() {
            if self.fallback.take().is_some() {
                self.assignment.revoke(&self.assignment.all())?;
            }
            self.is_spare = false;
            self.spare_watch.reset();
            match change {
                Reassignment::Assigned(partitions) => self.assignment.assign(&partitions)?,
                Reassignment::Revoked(partitions) => self.assignment.revoke(&partitions)?,
            }
        }
        if let (None, Some(fallback)) = (&polled, &self.fallback) {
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
                self.read_again(error)?
            }
            Some(Err(error)) => check_error(&error, &self.config.topics, &mut self.warnings)?,
            None => {}
        }
        Ok(())
    }

    /// Stands in for the callbacks that a member without partitions does not get under `group.protocol=consumer`.
    fn check_whether_spare(&mut self) -> anyhow::Result<()> {
        let has_partitions_from_group = self.fallback.is_none() && self.assignment.has_partitions();
        if !self.config.connection.has_consumer_protocol() || has_partitions_from_group {
            return Ok(());
        }
        let was_spare = self.is_spare;
        self.is_spare = self.spare_watch.is_spare(&self.consumer);
        if self.is_spare && !was_spare {
            if self.fallback.take().is_some() {
                self.assignment.revoke(&self.assignment.all())?;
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

    /// Starts over once lists have expired, or the consumer has lost its position in a partition, as when the broker
    /// could not tell where it begins. librdkafka would fetch no more from it.
    fn read_again(&mut self, cause: impl std::fmt::Display) -> anyhow::Result<()> {
        let topic = &self.config.topics.output_topic;
        self.warnings.warn(format_args!(
            "lost the place in topic {topic:?} ({cause}); reading it again"
        ));
        self.fallback = None;
        self.is_spare = false;
        self.spare_watch.reset();
        self.assignment.revoke(&self.assignment.all())?;
        self.status.health().output.clear_lost_lists();
        self.consumer.unsubscribe();
        Ok(self.consumer.subscribe(&[topic])?)
    }

    fn start_fallback(&mut self) -> anyhow::Result<()> {
        let Topics {
            group,
            output_topic,
            ..
        } = &self.config.topics;
        tracing::warn!(
            "group {group:?} has not handed out its partitions; publishing every list until it does"
        );
        let consumer = output_consumer(&self.config, mpsc::channel().0)?;
        let (partitions, mut starts) = (self.assignment.all(), TopicPartitionList::new());
        partitions.iter().try_for_each(|&partition| {
            starts.add_partition_offset(output_topic, partition as i32, Offset::Beginning)
        })?;
        consumer.assign(&starts)?;
        self.fallback = Some(consumer);
        self.assignment.assign(&partitions)
    }

    /// Only for lag dashboards. Where to resume is the checkpoint's business.
    fn commit(&self) {
        let (mut offsets, topic) = (TopicPartitionList::new(), &self.config.topics.input_topic);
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

/// Reading the output is not urgent, so it is fetched in large pieces.
fn output_consumer(
    config: &KafkaConfig,
    changes: Sender<Reassignment>,
) -> anyhow::Result<BaseConsumer<RebalanceListener>> {
    let settings = [
        ("group.id", &*config.topics.group),
        ("fetch.wait.max.ms", "100"),
        ("fetch.min.bytes", "1000000"),
    ];
    config
        .connection
        .consumer(&settings, RebalanceListener(changes, LastError::default()))
}

fn check_error(
    error: &KafkaError,
    Topics {
        output_topic: topic,
        group,
        ..
    }: &Topics,
    warnings: &mut Warnings,
) -> anyhow::Result<()> {
    use RDKafkaErrorCode::*;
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
        // The reader reports an outage.
        (_, Some(BrokerTransportFailure | AllBrokersDown)) => {}
        _ => warnings.warn(format_args!("while reading topic {topic:?}: {error}")),
    }
    Ok(())
}

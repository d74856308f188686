//! Membership of the consumer group, which decides whose lists this replica publishes.
//!
//! The group subscribes to the *output* topic. A replica reads each partition that it is given from
//! the start, so that it knows what is published there, and only then publishes to it. It goes on
//! reading: a record that it did not write is a former owner's, and that list is published again.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{ClientContext, Message as _, Offset, TopicPartitionList};

use super::client::{Connection, Witness};
use super::output::Output;
use crate::event::Id;
use crate::service::allowance::Warnings;
use crate::service::metrics::REPAIRS;
use crate::service::ports::{Handover, Inlet, Message};
use crate::service::status::Status;

const POLL: Duration = Duration::from_millis(50);
const READ_BACK_BATCH: usize = 1024;
/// Repairs are gathered this long, so that two writers who both claim a list fight slowly.
const REPAIR_EVERY: Duration = Duration::from_millis(500);
const COMMIT_EVERY: Duration = Duration::from_secs(2);

/// Partitions that were given (`true`) or taken away.
type Move = (bool, Vec<i32>);

struct Moves(Sender<Move>, Witness);

impl ClientContext for Moves {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.1.log(level, facility, message);
    }

    fn error(&self, _: KafkaError, _: &str) {}
}

impl ConsumerContext for Moves {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) | Rebalance::Revoke(list) = rebalance {
            list.elements().iter_mut().for_each(|element| _ = element.set_offset(Offset::Beginning));
            let partitions = list.elements().iter().map(|element| element.partition()).collect();
            self.0.send((matches!(rebalance, Rebalance::Assign(_)), partitions)).ok();
        }
    }
}

#[derive(Clone)]
enum Hold {
    Foreign,
    /// Being read back. The keys are those that stand here but belong in another partition.
    Reading(HashSet<Id>),
    /// Published by this replica since this generation.
    Owned(u64),
}

pub struct Member {
    consumer: Arc<BaseConsumer<Moves>>,
    moves: Receiver<Move>,
    output: Output,
    input_topic: String,
    status: Arc<Status>,
    inlet: Inlet,
    holds: Vec<Hold>,
    has_joined: bool,
    generation: u64,
    read: Vec<(Id, Option<Vec<Id>>)>,
    overwritten: HashSet<Id>,
    warnings: Warnings,
}

impl Member {
    pub fn new(
        connection: &Connection,
        group: &str,
        input_topic: String,
        output: Output,
        status: &Arc<Status>,
        inlet: Inlet,
    ) -> anyhow::Result<Self> {
        let (sender, moves) = mpsc::channel();
        status.vitals().is_handover_pending = true;
        Ok(Self {
            consumer: Arc::new(connection.create(&[("group.id", group)], Moves(sender, Witness::default()))?),
            holds: vec![Hold::Foreign; output.partitions],
            moves,
            output,
            input_topic,
            status: Arc::clone(status),
            inlet,
            has_joined: false,
            generation: 0,
            read: Vec::new(),
            overwritten: HashSet::new(),
            warnings: Warnings::default(),
        })
    }

    /// Joins once the replica has caught up, and stays until `is_closing`.
    pub fn run(mut self, is_closing: &dyn Fn() -> bool) -> anyhow::Result<()> {
        while !self.status.vitals().is_caught_up {
            if is_closing() {
                return Ok(());
            }
            std::thread::sleep(POLL / 10);
        }
        let consumer = Arc::clone(&self.consumer);
        consumer.subscribe(&[&self.output.topic])?;
        let (mut repaired_at, mut committed_at) = (Instant::now(), Instant::now());
        while !is_closing() {
            let polled = consumer.poll(POLL);
            while let Ok(partitions) = self.moves.try_recv() {
                self.apply_move(partitions)?;
            }
            match polled {
                Some(Ok(record)) => self.take(&record),
                Some(Err(KafkaError::PartitionEOF(partition))) => self.finish_reading(partition as usize)?,
                Some(Err(error)) => self.judge(&error)?,
                None => {}
            }
            if repaired_at.elapsed() > REPAIR_EVERY {
                self.repair();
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

    fn apply_move(&mut self, (is_given, partitions): Move) -> anyhow::Result<()> {
        self.send_read();
        for &partition in &partitions {
            let hold = self.holds.get_mut(partition as usize).with_context(|| {
                format!(
                    "topic {:?} has gained partitions, so keys have moved\nhint: restart every replica",
                    self.output.topic
                )
            })?;
            *hold = if is_given { Hold::Reading(HashSet::new()) } else { Hold::Foreign };
        }
        tracing::info!("{} output partitions {partitions:?}", if is_given { "taking" } else { "giving up" });
        self.has_joined = is_given || self.holds.iter().any(|hold| !matches!(hold, Hold::Foreign));
        if !is_given {
            self.announce();
        } else if !partitions.is_empty() {
            self.send(Handover::Reading(
                self.output.share(|partition| partitions.contains(&(partition as i32))),
            ));
        }
        self.report();
        Ok(())
    }

    fn take(&mut self, record: &BorrowedMessage) {
        let partition = record.partition() as usize;
        let Some(node) = record.key().and_then(|key| str::from_utf8(key).ok()) else { return };
        match self.holds.get_mut(partition) {
            Some(Hold::Reading(_)) if self.output.partition_of(node) == partition => {
                self.read.push((node.into(), self.output.members(record)));
                if self.read.len() == READ_BACK_BATCH {
                    self.send_read();
                }
            }
            Some(Hold::Reading(misplaced)) if record.payload().is_some() => _ = misplaced.insert(node.into()),
            Some(Hold::Reading(misplaced)) => _ = misplaced.remove(node),
            Some(&mut Hold::Owned(since)) if !self.output.has_written(record, since) => {
                self.overwritten.insert(node.into());
                self.status.vitals().is_handover_pending = true;
            }
            _ => {}
        }
    }

    fn finish_reading(&mut self, partition: usize) -> anyhow::Result<()> {
        let Some(Hold::Reading(misplaced)) = self.holds.get_mut(partition) else { return Ok(()) };
        let misplaced = std::mem::take(misplaced);
        self.generation += 1;
        self.holds[partition] = Hold::Owned(self.generation);
        for node in misplaced {
            self.status.vitals().add_pending(1);
            self.output.erase_misplaced(&node, partition, self.generation)?;
            self.overwritten.insert(node);
        }
        // Each announcement makes the engine pass over all nodes, so one serves all partitions.
        if !self.is_reading() {
            self.send_read();
            self.announce();
        }
        self.report();
        Ok(())
    }

    fn repair(&mut self) {
        if self.is_reading() || self.overwritten.is_empty() {
            return;
        }
        let is_owned = |node: &Id| matches!(self.holds[self.output.partition_of(node)], Hold::Owned(_));
        let nodes: Vec<_> = self.overwritten.drain().filter(is_owned).collect();
        self.warnings.warn(format_args!(
            "repairing {} lists that another writer put on topic {:?}",
            nodes.len(),
            self.output.topic
        ));
        metrics::counter!(REPAIRS).increment(nodes.len() as u64);
        self.send(Handover::Overwritten(nodes));
        self.report();
    }

    fn judge(&mut self, error: &KafkaError) -> anyhow::Result<()> {
        use RDKafkaErrorCode::*;
        let topic = &self.output.topic;
        match (error, error.rdkafka_error_code()) {
            (_, Some(AutoOffsetReset | UnknownTopicOrPartition)) => {
                bail!(
                    "topic {topic:?} was deleted or cut short ({error})\nhint: restart, and every list is published again"
                )
            }
            (KafkaError::MessageConsumptionFatal(_), _)
            | (_, Some(GroupAuthorizationFailed | TopicAuthorizationFailed | InvalidSessionTimeout)) => {
                bail!("cannot read topic {topic:?} as a member of the group: {error}")
            }
            // The reader reports an outage.
            (_, Some(BrokerTransportFailure | AllBrokersDown)) => {}
            _ => self.warnings.warn(format_args!("while reading topic {topic:?}: {error}")),
        }
        Ok(())
    }

    /// Only for lag dashboards. Where to resume is the checkpoint's business.
    fn commit(&self) {
        let mut offsets = TopicPartitionList::new();
        for cursor in &self.status.vitals().applied {
            offsets
                .add_partition_offset(&self.input_topic, cursor.partition, Offset::Offset(cursor.next))
                .ok();
        }
        if self.has_joined {
            self.consumer.commit(&offsets, CommitMode::Async).ok();
        }
    }

    fn is_reading(&self) -> bool {
        self.holds.iter().any(|hold| matches!(hold, Hold::Reading(_)))
    }

    fn announce(&self) {
        let share = self.output.share(|partition| matches!(self.holds[partition], Hold::Owned(_)));
        self.send(Handover::Owning { share, generation: self.generation });
    }

    fn send_read(&mut self) {
        let lists = std::mem::take(&mut self.read);
        self.send(Handover::Read(lists));
    }

    fn send(&self, handover: Handover) {
        self.inlet.send(Message::Handover(handover));
    }

    fn report(&self) {
        let mut vitals = self.status.vitals();
        vitals.is_handover_pending = !self.has_joined || self.is_reading() || !self.overwritten.is_empty();
        vitals.owned_partitions = self.holds.iter().filter(|hold| matches!(hold, Hold::Owned(_))).count();
    }
}

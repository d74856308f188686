//! Reads every input partition, and merges them by the records' timestamps.
//!
//! Kafka orders records only within a partition, but a `forget` concerns all of them. So reading
//! goes in rounds: ask where each partition ends, then merge all records up to those ends. A record
//! that was acknowledged before another was sent is then applied before it, on every replica and
//! after every restart.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use super::Topics;
use super::client::LastError;
use super::cluster::Cluster;
use super::decode::RecordDecoder;
use super::partition::{Discontinuity, Partition};
use crate::input::Record;
use crate::service::channels::{Message, MessageSender, RecordBatch};
use crate::service::position::Position;
use crate::service::status::Status;

/// Larger batches cost less for each record, and hold the event loop up for longer.
const BATCH: usize = 2048;
/// A round ends after this long, so that lag and new partitions are seen during a backfill.
const LONGEST_ROUND: Duration = Duration::from_secs(1);
/// Each round costs a request, so a trickle of records must not start one each.
const SHORTEST_ROUND: Duration = Duration::from_millis(8);
/// With no records, the broker is asked for news this often.
const IDLE_ROUND: Duration = Duration::from_millis(500);
/// More often finds new partitions sooner, and costs a request each time.
const METADATA_EVERY: Duration = Duration::from_secs(2);
/// After this long without contact, the topic may have been replaced.
const LONG_ABSENCE: Duration = Duration::from_secs(5);
/// A shorter wait passes a gap in the offsets sooner, and asks for the position more often.
const FETCH_WAIT: Duration = Duration::from_millis(20);

/// Why reading must start again from the positions.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
struct Interrupted;

pub struct TopicReader {
    pub cluster: Cluster,
    pub topics: Topics,
    pub records: RecordDecoder,
    pub status: Arc<Status>,
    pub sender: MessageSender,
}

/// The partitions, as assigned from one set of positions.
struct InputPartitions {
    partitions: Vec<Partition>,
    consumer: Arc<BaseConsumer<LastError>>,
    contact: Instant,
}

impl TopicReader {
    /// Reads on from `positions`, which are empty at a first start, until the service stops.
    pub fn run(mut self, mut positions: Vec<Position>) -> anyhow::Result<()> {
        let mut was_out_of_range = None;
        while !self.status.is_stopping() {
            let Err(error) = self.read_from(&mut positions) else { break };
            match error.downcast::<Discontinuity>() {
                // Starting again compares the positions with the offsets, and so names the cause.
                Ok(Discontinuity::OutOfRange { .. })
                    if was_out_of_range.replace(positions.clone()).as_ref() != Some(&positions) => {}
                Ok(gap) => self.recover(&gap, &mut positions)?,
                Err(error) if error.is::<Interrupted>() => {}
                Err(error) => {
                    return Err(error.context(format!("cannot read topic {:?}", self.topics.input_topic)));
                }
            }
        }
        Ok(())
    }

    fn recover(&self, gap: &Discontinuity, positions: &mut Vec<Position>) -> anyhow::Result<()> {
        let topic = &self.topics.input_topic;
        if !self.topics.accept_data_loss {
            bail!(
                "cannot go on with topic {topic:?}: {gap}\nhint: pass --accept-data-loss to keep the graph and \
                 read what the topic has now, or rebuild from it with an empty --state-dir"
            );
        }
        tracing::warn!("going on with topic {topic:?}, although {gap}");
        match *gap {
            Discontinuity::Lost { partition, to, .. } => {
                positions[partition as usize] = Position::at(partition, to + 1)
            }
            Discontinuity::Recreated { .. } | Discontinuity::OutOfRange { .. } => positions.clear(),
        }
        Ok(())
    }

    fn read_from(&mut self, positions: &mut Vec<Position>) -> anyhow::Result<()> {
        let mut input = self.assign(positions)?;
        let outcome = self.read_rounds(&mut input);
        *positions = input.positions();
        outcome
    }

    fn assign(&self, positions: &mut Vec<Position>) -> anyhow::Result<InputPartitions> {
        let (topic, cluster) = (&self.topics.input_topic, &self.cluster);
        let count = self.ask(|| {
            cluster.partitions(topic)?.with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        let start_offsets = self.ask(|| cluster.offsets(topic, count, Offset::Beginning))?;
        let end_offsets = self.ask(|| cluster.offsets(topic, count, Offset::End))?;
        if positions.len() > count {
            bail!(Discontinuity::Recreated { partition: count as i32 });
        }
        if positions.is_empty() {
            if start_offsets.iter().any(|&first| first > 0) {
                let lost: i64 = start_offsets.iter().sum();
                tracing::warn!(
                    "THE BEGINNING OF TOPIC {topic:?} IS GONE: {lost} records were deleted, by retention or by hand, and the graph will lack their links"
                );
            }
            positions.extend(
                start_offsets.iter().zip(0..).map(|(&first, partition)| Position::at(partition, first)),
            );
        }
        positions.extend((positions.len()..count).map(|partition| Position::at(partition as i32, 0)));

        // This consumer never joins the group, but librdkafka wants one named.
        let consumer =
            cluster.connection.consumer(&[("group.id", &self.topics.group)], LastError::default())?;
        let (consumer, mut starts, mut partitions) =
            (Arc::new(consumer), TopicPartitionList::new(), Vec::new());
        for (&position, (first, end)) in positions.iter().zip(start_offsets.into_iter().zip(end_offsets)) {
            position.check(first, end)?;
            starts.add_partition_offset(topic, position.partition, Offset::Offset(position.start(first)))?;
            let mut queue = consumer
                .split_partition_queue(topic, position.partition)
                .context("no queue for a partition")?;
            let reader = std::thread::current();
            queue.set_nonempty_callback(move || reader.unpark());
            partitions.push(Partition::new(queue, position, first));
        }
        consumer.assign(&starts)?;
        Ok(InputPartitions { partitions, consumer, contact: Instant::now() })
    }

    fn read_rounds(&mut self, input: &mut InputPartitions) -> anyhow::Result<()> {
        let mut metadata_at = Instant::now();
        while !self.status.is_stopping() {
            let (began, count) = (Instant::now(), input.partitions.len());
            if metadata_at.elapsed() > METADATA_EVERY {
                let partitions = self.ask(|| self.cluster.partitions(&self.topics.input_topic))?;
                anyhow::ensure!(partitions == Some(count), Interrupted);
                metadata_at = Instant::now();
            }
            let end_offsets = self
                .cluster
                .offsets(&self.topics.input_topic, count, Offset::End)
                .map_err(|error| self.note_broker_error(&error))?;
            anyhow::ensure!(input.contact.elapsed() < LONG_ABSENCE, Interrupted);
            input.contact = Instant::now();
            for (partition, end) in input.partitions.iter_mut().zip(end_offsets) {
                anyhow::ensure!(partition.position.next <= end, Interrupted);
                partition.end = end;
            }
            self.status.health().unread = input.unread();
            if self.merge(input, began)? {
                std::thread::sleep(SHORTEST_ROUND.saturating_sub(began.elapsed()));
                self.await_records(input)?;
            }
        }
        Ok(())
    }

    /// Sends one round's records on. Returns whether it got to their end in time.
    fn merge(&mut self, input: &mut InputPartitions, began: Instant) -> anyhow::Result<bool> {
        let (mut heads, mut batch, mut read_at) = (BinaryHeap::new(), Vec::new(), began);
        let mut due: Vec<_> = (0..input.partitions.len()).collect();
        let outcome = loop {
            match due.pop() {
                Some(index) => match input.fill(index, &mut self.records, began) {
                    Ok(true) => {
                        heads.extend(input.partitions[index].head().map(|head| Reverse((head.order, index))))
                    }
                    unfinished => break unfinished,
                },
                None => {
                    let Some(Reverse((_, index))) = heads.pop() else { break Ok(true) };
                    input.partitions[index].advance(&mut batch);
                    due.push(index);
                }
            }
            if batch.len() >= BATCH {
                self.send(input, std::mem::replace(&mut batch, Vec::with_capacity(BATCH)), read_at, false)?;
                (read_at, input.contact) = (Instant::now(), Instant::now());
                if began.elapsed() > LONGEST_ROUND {
                    break Ok(false);
                }
            }
        };
        self.send(input, batch, read_at, matches!(outcome, Ok(true)))?;
        outcome
    }

    fn await_records(&mut self, input: &mut InputPartitions) -> anyhow::Result<()> {
        let began = Instant::now();
        while let Some(left) = IDLE_ROUND.checked_sub(began.elapsed()) {
            // Errors of the client as a whole arrive here. The cluster's own client reports them.
            while input.consumer.poll(Duration::ZERO).is_some() {}
            for partition in &mut input.partitions {
                partition.fetch(&mut self.records, Duration::ZERO)?;
            }
            if input.partitions.iter().any(Partition::has_fetched) {
                self.status.health().unread += 1;
                break;
            }
            std::thread::park_timeout(left);
        }
        Ok(())
    }

    fn send(
        &self,
        input: &InputPartitions,
        records: Vec<Record>,
        read_at: Instant,
        is_caught_up: bool,
    ) -> anyhow::Result<()> {
        self.records.flush()?;
        let batch = RecordBatch { records, read_at, positions: input.positions(), is_caught_up };
        let is_sent = self.sender.send(Message::Records(batch));
        self.status.health().unread = input.unread();
        anyhow::ensure!(is_sent, Interrupted);
        Ok(())
    }

    /// Asks for as long as an outage lasts, which shows in the service's health meanwhile.
    fn ask<T>(&self, question: impl Fn() -> anyhow::Result<T>) -> anyhow::Result<T> {
        let answer = self.cluster.retry(&|| self.status.is_stopping(), || {
            question().inspect_err(|error| _ = self.note_broker_error(error))
        });
        if answer.is_ok() && self.status.health().broker_error.take().is_some() {
            tracing::info!("the brokers answer again");
        }
        answer.map_err(|error| if self.status.is_stopping() { Interrupted.into() } else { error })
    }

    fn note_broker_error(&self, error: &anyhow::Error) -> Interrupted {
        let mut health = self.status.health();
        health.broker_error = Some(format!("{error:#}"));
        // Whatever has come meanwhile is unread until the next round says otherwise.
        health.unread = health.unread.max(1);
        Interrupted
    }
}

impl InputPartitions {
    fn positions(&self) -> Vec<Position> {
        self.partitions.iter().map(|partition| partition.position).collect()
    }

    fn unread(&self) -> u64 {
        self.partitions.iter().map(|partition| (partition.end - partition.position.next).max(0) as u64).sum()
    }

    /// Waits for a partition's next record in this round, or to learn that it has none.
    /// Returns false if the round that `began` has lasted too long.
    fn fill(&mut self, index: usize, records: &mut RecordDecoder, began: Instant) -> anyhow::Result<bool> {
        let partition = &mut self.partitions[index];
        while partition.is_awaited() {
            partition.fetch(records, FETCH_WAIT)?;
            if !partition.is_awaited() {
                break;
            }
            // Transaction markers and aborted records take offsets, and are never delivered.
            let positions = self.consumer.position()?;
            let position = positions
                .elements()
                .into_iter()
                .find(|element| element.partition() == partition.position.partition);
            if let Some(Offset::Offset(position)) = position.map(|element| element.offset()) {
                partition.position.next = partition.position.next.max(position);
            }
            if partition.is_awaited() && began.elapsed() > LONGEST_ROUND {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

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

use super::client::Witness;
use super::cluster::Cluster;
use super::partition::{Break, Partition};
use super::records::Records;
use crate::input::Record;
use crate::service::cursor::Cursor;
use crate::service::ports::{Batch, Inlet, Message};
use crate::service::status::Status;

const BATCH: usize = 2048;
/// A round ends after this long, so that lag and new partitions are seen during a backfill.
const LONGEST_ROUND: Duration = Duration::from_secs(1);
/// Each round costs a request, so a trickle of records must not start one each.
const SHORTEST_ROUND: Duration = Duration::from_millis(8);
/// With no records, the broker is asked for news this often.
const IDLE_ROUND: Duration = Duration::from_millis(500);
const METADATA_EVERY: Duration = Duration::from_secs(2);
/// After this long without contact, the topic may have been replaced.
const LONG_ABSENCE: Duration = Duration::from_secs(5);
const FETCH_WAIT: Duration = Duration::from_millis(20);

/// Why reading must start again from the cursors.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
struct Interrupted;

pub struct Reader {
    pub cluster: Cluster,
    pub new_consumer: Box<dyn Fn() -> anyhow::Result<BaseConsumer<Witness>> + Send>,
    pub topic: String,
    pub accepts_data_loss: bool,
    pub records: Records,
    pub status: Arc<Status>,
    pub inlet: Inlet,
}

/// The partitions, as assigned from one set of cursors.
struct Assignment {
    partitions: Vec<Partition>,
    consumer: Arc<BaseConsumer<Witness>>,
    contact: Instant,
}

impl Reader {
    /// Reads on from `cursors`, which are empty at a first start, until the service stops.
    pub fn run(mut self, mut cursors: Vec<Cursor>) -> anyhow::Result<()> {
        let mut was_out_of_range = None;
        while !self.status.is_stopping() {
            let Err(error) = self.read_from(&mut cursors) else { break };
            match error.downcast::<Break>() {
                // Starting again compares the cursors with the offsets, and so names the cause.
                Ok(Break::OutOfRange { .. })
                    if was_out_of_range.replace(cursors.clone()).as_ref() != Some(&cursors) => {}
                Ok(cause) => self.cross(&cause, &mut cursors)?,
                Err(error) if error.is::<Interrupted>() => {}
                Err(error) => return Err(error.context(format!("cannot read topic {:?}", self.topic))),
            }
        }
        Ok(())
    }

    fn cross(&self, cause: &Break, cursors: &mut Vec<Cursor>) -> anyhow::Result<()> {
        let topic = &self.topic;
        if !self.accepts_data_loss {
            bail!(
                "cannot go on with topic {topic:?}: {cause}\nhint: pass --accept-data-loss to keep the graph and \
                 read what the topic has now, or rebuild from it with an empty --state-dir"
            );
        }
        tracing::warn!("going on with topic {topic:?}, although {cause}");
        match *cause {
            Break::Lost { partition, to, .. } => cursors[partition as usize] = Cursor::at(partition, to + 1),
            Break::Recreated { .. } | Break::OutOfRange { .. } => cursors.clear(),
        }
        Ok(())
    }

    fn read_from(&mut self, cursors: &mut Vec<Cursor>) -> anyhow::Result<()> {
        let mut assignment = self.assign(cursors)?;
        let outcome = self.read_rounds(&mut assignment);
        *cursors = assignment.cursors();
        outcome
    }

    fn assign(&self, cursors: &mut Vec<Cursor>) -> anyhow::Result<Assignment> {
        let (topic, cluster) = (&self.topic, &self.cluster);
        let count = self.ask(|| {
            cluster.partitions(topic)?.with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        let firsts = self.ask(|| cluster.offsets(topic, count, Offset::Beginning))?;
        let ends = self.ask(|| cluster.offsets(topic, count, Offset::End))?;
        if cursors.len() > count {
            bail!(Break::Recreated { partition: count as i32 });
        }
        if cursors.is_empty() {
            if firsts.iter().any(|&first| first > 0) {
                let lost: i64 = firsts.iter().sum();
                tracing::warn!(
                    "THE BEGINNING OF TOPIC {topic:?} IS GONE: {lost} records were deleted, by retention or by hand, and the graph will lack their links"
                );
            }
            cursors.extend(firsts.iter().zip(0..).map(|(&first, partition)| Cursor::at(partition, first)));
        }
        cursors.extend((cursors.len()..count).map(|partition| Cursor::at(partition as i32, 0)));

        let (consumer, mut starts, mut partitions) =
            (Arc::new((self.new_consumer)()?), TopicPartitionList::new(), Vec::new());
        for (&cursor, (first, end)) in cursors.iter().zip(firsts.into_iter().zip(ends)) {
            cursor.check(first, end)?;
            starts.add_partition_offset(topic, cursor.partition, Offset::Offset(cursor.start(first)))?;
            let mut queue = consumer
                .split_partition_queue(topic, cursor.partition)
                .context("no queue for a partition")?;
            let reader = std::thread::current();
            queue.set_nonempty_callback(move || reader.unpark());
            partitions.push(Partition::new(queue, cursor, first));
        }
        consumer.assign(&starts)?;
        Ok(Assignment { partitions, consumer, contact: Instant::now() })
    }

    fn read_rounds(&mut self, assignment: &mut Assignment) -> anyhow::Result<()> {
        let mut metadata_at = Instant::now();
        while !self.status.is_stopping() {
            let (began, count) = (Instant::now(), assignment.partitions.len());
            if metadata_at.elapsed() > METADATA_EVERY {
                anyhow::ensure!(
                    self.ask(|| self.cluster.partitions(&self.topic))? == Some(count),
                    Interrupted
                );
                metadata_at = Instant::now();
            }
            let ends = self
                .cluster
                .offsets(&self.topic, count, Offset::End)
                .map_err(|error| self.note_trouble(&error))?;
            anyhow::ensure!(assignment.contact.elapsed() < LONG_ABSENCE, Interrupted);
            assignment.contact = Instant::now();
            for (partition, end) in assignment.partitions.iter_mut().zip(ends) {
                anyhow::ensure!(partition.cursor.next <= end, Interrupted);
                partition.end = end;
            }
            self.status.vitals().unread = assignment.unread();
            if self.merge(assignment, began)? {
                std::thread::sleep(SHORTEST_ROUND.saturating_sub(began.elapsed()));
                self.await_news(assignment)?;
            }
        }
        Ok(())
    }

    /// Sends one round's records on. Returns whether it got to their end in time.
    fn merge(&mut self, assignment: &mut Assignment, began: Instant) -> anyhow::Result<bool> {
        let (mut heads, mut batch, mut read_at) = (BinaryHeap::new(), Vec::new(), began);
        let mut due: Vec<_> = (0..assignment.partitions.len()).collect();
        let outcome = loop {
            match due.pop() {
                Some(index) => match assignment.fill(index, &mut self.records, began) {
                    Ok(true) => heads
                        .extend(assignment.partitions[index].head().map(|head| Reverse((head.order, index)))),
                    unfinished => break unfinished,
                },
                None => {
                    let Some(Reverse((_, index))) = heads.pop() else { break Ok(true) };
                    assignment.partitions[index].advance(&mut batch);
                    due.push(index);
                }
            }
            if batch.len() >= BATCH {
                self.send(
                    assignment,
                    std::mem::replace(&mut batch, Vec::with_capacity(BATCH)),
                    read_at,
                    false,
                )?;
                (read_at, assignment.contact) = (Instant::now(), Instant::now());
                if began.elapsed() > LONGEST_ROUND {
                    break Ok(false);
                }
            }
        };
        self.send(assignment, batch, read_at, matches!(outcome, Ok(true)))?;
        outcome
    }

    fn await_news(&mut self, assignment: &mut Assignment) -> anyhow::Result<()> {
        let began = Instant::now();
        while let Some(left) = IDLE_ROUND.checked_sub(began.elapsed()) {
            // Errors of the client as a whole arrive here. The cluster's own client reports them.
            while assignment.consumer.poll(Duration::ZERO).is_some() {}
            for partition in &mut assignment.partitions {
                partition.fetch(&mut self.records, Duration::ZERO)?;
            }
            if assignment.partitions.iter().any(Partition::has_fetched) {
                self.status.vitals().unread += 1;
                break;
            }
            std::thread::park_timeout(left);
        }
        Ok(())
    }

    fn send(
        &self,
        assignment: &Assignment,
        records: Vec<Record>,
        read_at: Instant,
        is_caught_up: bool,
    ) -> anyhow::Result<()> {
        self.records.flush()?;
        let is_sent = self.inlet.send(Message::Batch(Batch {
            records,
            read_at,
            cursors: assignment.cursors(),
            is_caught_up,
        }));
        self.status.vitals().unread = assignment.unread();
        anyhow::ensure!(is_sent, Interrupted);
        Ok(())
    }

    /// Asks for as long as an outage lasts, which shows in the service's health meanwhile.
    fn ask<T>(&self, question: impl Fn() -> anyhow::Result<T>) -> anyhow::Result<T> {
        let answer = self.cluster.insist(&|| self.status.is_stopping(), || {
            question().inspect_err(|error| _ = self.note_trouble(error))
        });
        if answer.is_ok() && self.status.vitals().broker_trouble.take().is_some() {
            tracing::info!("the brokers answer again");
        }
        answer.map_err(|error| if self.status.is_stopping() { Interrupted.into() } else { error })
    }

    fn note_trouble(&self, error: &anyhow::Error) -> Interrupted {
        let mut vitals = self.status.vitals();
        vitals.broker_trouble = Some(format!("{error:#}"));
        // Whatever has come meanwhile is unread until the next round says otherwise.
        vitals.unread = vitals.unread.max(1);
        Interrupted
    }
}

impl Assignment {
    fn cursors(&self) -> Vec<Cursor> {
        self.partitions.iter().map(|partition| partition.cursor).collect()
    }

    fn unread(&self) -> u64 {
        self.partitions.iter().map(|partition| (partition.end - partition.cursor.next).max(0) as u64).sum()
    }

    /// Waits for a partition's next record in this round, or to learn that it has none.
    /// Returns false if the round that `began` has lasted too long.
    fn fill(&mut self, index: usize, records: &mut Records, began: Instant) -> anyhow::Result<bool> {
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
                .find(|element| element.partition() == partition.cursor.partition);
            if let Some(Offset::Offset(position)) = position.map(|element| element.offset()) {
                partition.cursor.next = partition.cursor.next.max(position);
            }
            if partition.is_awaited() && began.elapsed() > LONGEST_ROUND {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

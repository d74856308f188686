//! Reads every input partition, and keeps track of what the graph has missed of them.
//!
//! Kafka orders records only within a partition, but a `forget` concerns all of them. So reading
//! goes in rounds: ask where each partition ends, then [merge](super::merge) all records up to those ends. A record
//! that was acknowledged before another was sent is then applied before it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use rdkafka::consumer::Consumer;
use rdkafka::{Offset, TopicPartitionList};

use super::client::LastError;
use super::clock::unix_millis;
use super::cluster::Cluster;
use super::decode::RecordDecoder;
use super::merge::{Merge, MergeContext, Merged};
use super::partition::{Discontinuity, Interrupted, Partition};
use super::queue::RecordQueue;
use super::scan::Scanner;
use super::{Topics, carry_over};
use crate::checkpoint::topic::{Base, Coverage, Forgets, History, Position, TopicState};
use crate::event::Time;
use crate::record::Record;
use crate::service::channels::{Message, MessageSender, RecordBatch};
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

pub struct TopicReader {
    pub cluster: Cluster,
    pub topics: Topics,
    pub records: RecordDecoder,
    pub scanner: Scanner,
    /// Records from before `--bootstrap-time`. They go with the first batch, so that no checkpoint has positions
    /// without them.
    pub carried_over: Vec<Record>,
    pub status: Arc<Status>,
    pub sender: MessageSender,
    pub state: TopicState,
}

impl TopicReader {
    /// Reads on from the state's positions, which are empty at a first start, until the service stops.
    pub fn run(mut self) -> anyhow::Result<()> {
        let mut was_out_of_range = None;
        while !self.status.is_stopping() {
            let Err(error) = self
                .assign()
                .and_then(|mut merge| self.read_rounds(&mut merge))
            else {
                break;
            };
            let positions = &self.state.positions;
            match error.downcast::<Discontinuity>() {
                // Starting again compares the positions with the offsets, and so names the cause.
                Ok(Discontinuity::OutOfRange { .. })
                    if was_out_of_range.replace(positions.clone()).as_ref() != Some(positions) => {}
                Ok(gap) => self.recover(&gap)?,
                Err(error) if error.is::<Interrupted>() || self.status.is_stopping() => {}
                Err(error) => {
                    return Err(
                        error.context(format!("cannot read topic {:?}", self.topics.input_topic))
                    );
                }
            }
        }
        Ok(())
    }

    fn recover(&mut self, gap: &Discontinuity) -> anyhow::Result<()> {
        let (
            topic,
            TopicState {
                positions,
                coverage,
                forgets,
            },
        ) = (&self.topics.input_topic, &mut self.state);
        if !self.topics.accept_data_loss {
            bail!(
                "cannot go on with topic {topic:?}: {gap}\nhint: empty --state-dir, to start from the checkpoint \
                 store; empty both, to start from a new --bootstrap or the topic alone; or pass --accept-data-loss \
                 to keep the graph and read what the topic has now"
            );
        }
        tracing::warn!("going on with topic {topic:?}, although {gap}");
        coverage.is_incomplete = true;
        match *gap {
            Discontinuity::Lost {
                partition,
                from,
                to,
            } => {
                positions[partition as usize] = Position::at(partition, to + 1);
                coverage.history.skipped = coverage
                    .history
                    .skipped
                    .saturating_add((to + 1 - from) as u64);
            }
            Discontinuity::Compacted { .. } => coverage.synced_at = None,
            Discontinuity::Recreated { .. } | Discontinuity::OutOfRange { .. } => {
                let digest = crc32fast::hash(format!("{positions:?}").as_bytes());
                coverage.history = History {
                    base: Some(Base { digest, time: 0 }),
                    skipped: 0,
                };
                (*positions, *forgets) = (Vec::new(), Forgets::default());
            }
        }
        Ok(())
    }

    fn assign(&mut self) -> anyhow::Result<Merge> {
        let (topic, cluster) = (&self.topics.input_topic.clone(), &self.cluster);
        let count = self.ask(|| {
            cluster
                .partitions(topic)?
                .with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        let start_offsets = self.ask(|| cluster.offsets(topic, count, Offset::Beginning))?;
        let end_offsets = self.ask(|| cluster.offsets(topic, count, Offset::End))?;
        let may_lack_tombstones = self.may_lack_tombstones();
        if self.state.positions.is_empty() {
            self.begin(&start_offsets, &end_offsets)?;
        }
        self.topics.bootstrap_time = None;
        let positions = &mut self.state.positions;
        ensure!(
            positions.len() <= count,
            Discontinuity::Recreated {
                partition: count as i32
            }
        );
        positions
            .extend((positions.len()..count).map(|partition| Position::at(partition as i32, 0)));

        // This consumer never joins the group, but librdkafka wants one named.
        let consumer = self
            .cluster
            .connection
            .consumer(&[("group.id", &self.topics.group)], LastError::default())?;
        let (consumer, mut starts, mut partitions) =
            (Arc::new(consumer), TopicPartitionList::new(), Vec::new());
        for (&position, (first, end)) in positions
            .iter()
            .zip(start_offsets.into_iter().zip(end_offsets))
        {
            position.check(first, end)?;
            starts.add_partition_offset(
                topic,
                position.partition,
                Offset::Offset(position.start(first)),
            )?;
            let queue = RecordQueue::new(&consumer, topic, position.partition)
                .context("no queue for a partition")?;
            partitions.push(Partition::new(
                queue,
                position,
                first,
                if may_lack_tombstones { end } else { 0 },
            ));
        }
        consumer.assign(&starts)?;
        Ok(Merge::new(partitions, consumer))
    }

    /// Sets the positions of a first start.
    fn begin(&mut self, firsts: &[i64], ends: &[i64]) -> anyhow::Result<()> {
        let (topic, coverage) = (&self.topics.input_topic, self.state.coverage);
        let skipped = firsts.iter().map(|&first| first.max(0) as u64).sum();
        let (mut starts, mut base, mut is_incomplete) =
            (firsts.to_vec(), coverage.history.base, false);
        match (&mut base, self.topics.bootstrap_time) {
            (Some(base), Some(time)) => {
                (starts, is_incomplete) = self.starts_since(time, firsts, ends)?;
                base.time = (time.0 / Time::SECOND) as u64;
                self.carry_over(firsts, &starts)?;
            }
            _ if skipped == 0 => {}
            (Some(_), None) => tracing::warn!(
                "{skipped} records of topic {topic:?} are gone. The lists are right only if the graph so far is newer \
                 than all of them, and the partitions begin at one time; --bootstrap-time checks the one and ensures the other"
            ),
            (None, _) => {
                is_incomplete = true;
                tracing::warn!(
                    "THE BEGINNING OF TOPIC {topic:?} IS GONE: {skipped} records were deleted, by retention or by hand, \
                     and the graph will lack their links; --bootstrap or --checkpoint-store can supply them"
                );
            }
        }
        self.state.positions = starts
            .into_iter()
            .zip(0..)
            .map(|(start, at)| Position::at(at, start))
            .collect();
        let (history, is_incomplete) = (
            History { base, skipped },
            is_incomplete || coverage.is_incomplete,
        );
        self.state.coverage = Coverage {
            history,
            is_incomplete,
            synced_at: Some(unix_millis()),
            ..coverage
        };
        Ok(())
    }

    /// Finds the blocks, hides and dismissals between each partition's first offset and the start of reading.
    fn carry_over(&mut self, firsts: &[i64], starts: &[i64]) -> anyhow::Result<()> {
        let stretches: Vec<_> = firsts
            .iter()
            .zip(starts)
            .map(|(&first, &start)| first..start)
            .collect();
        self.carried_over =
            carry_over::restrictions(&stretches, &mut self.scanner, &mut self.records)?;
        let count = self.carried_over.len();
        tracing::info!(
            "carried over {count} records about blocks, hides and dismissals from before that time"
        );
        Ok(())
    }

    /// Each partition's first offset from a snapshot's time on, and whether retention has deleted some of those.
    fn starts_since(
        &self,
        time: Time,
        firsts: &[i64],
        ends: &[i64],
    ) -> anyhow::Result<(Vec<i64>, bool)> {
        let (topic, millis) = (&self.topics.input_topic, time.0 / 1000);
        let found = self.ask(|| {
            self.cluster
                .offsets(topic, firsts.len(), Offset::Offset(millis))
        })?;
        let starts = Vec::from_iter(
            found
                .iter()
                .zip(ends)
                .map(|(&at, &end)| if at < 0 { end } else { at.min(end) }),
        );
        let passed: i64 = starts
            .iter()
            .zip(firsts)
            .map(|(start, first)| start - first)
            .sum();
        tracing::info!(
            "reading from {time} on, and leaving the edges of {passed} earlier records to the snapshot"
        );
        // Only a record from before that time shows that none after it is gone.
        let doubtful = Vec::from_iter(
            (0..starts.len()).filter(|&at| firsts[at] > 0 && starts[at] == firsts[at]),
        );
        if doubtful.is_empty() {
            return Ok((starts, false));
        }
        tracing::warn!(
            "partitions {doubtful:?} of topic {topic:?} have lost every record from before {time}. If later ones are \
             gone too, THE LISTS WILL BE WRONG: export a new snapshot"
        );
        let retention = self
            .cluster
            .policy(topic)
            .and_then(|policy| policy.retention_millis);
        Ok((
            starts,
            retention.is_some_and(|retention| unix_millis() - millis > retention),
        ))
    }

    /// Whether compaction has had the time to drop a tombstone that the graph has not seen.
    fn may_lack_tombstones(&self) -> bool {
        self.state
            .coverage
            .synced_at
            .filter(|_| !self.state.positions.is_empty())
            .is_some_and(|synced_at| {
                let kept = self
                    .cluster
                    .policy(&self.topics.input_topic)
                    .and_then(|policy| policy.tombstone_millis);
                kept.is_some_and(|kept| unix_millis().saturating_sub(synced_at) > kept)
            })
    }

    fn read_rounds(&mut self, merge: &mut Merge) -> anyhow::Result<()> {
        let [mut metadata_at, mut contact] = [Instant::now(); 2];
        while !self.status.is_stopping() {
            let (began, began_at, count) = (Instant::now(), unix_millis(), merge.partitions.len());
            if metadata_at.elapsed() > METADATA_EVERY {
                let partitions = self.ask(|| self.cluster.partitions(&self.topics.input_topic))?;
                ensure!(partitions == Some(count), Interrupted);
                metadata_at = Instant::now();
            }
            let ends = self
                .cluster
                .offsets(&self.topics.input_topic, count, Offset::End)
                .map_err(|error| self.note_broker_error(&error))?;
            ensure!(contact.elapsed() < LONG_ABSENCE, Interrupted);
            ensure!(
                merge
                    .partitions
                    .iter()
                    .zip(&ends)
                    .all(|(it, &end)| it.position.next <= end),
                Interrupted
            );
            merge.begin_round(ends);
            self.status
                .health()
                .input
                .set_unread_records(merge.unread());
            contact = Instant::now();
            if self.read_round(merge, began, began_at)? {
                std::thread::sleep(SHORTEST_ROUND.saturating_sub(began.elapsed()));
                let has_news = merge.await_news(&mut self.records, Instant::now() + IDLE_ROUND)?;
                self.status
                    .health()
                    .input
                    .add_unread_records(u64::from(has_news));
            } else {
                // The round may have waited long for the engine, and not for the broker.
                contact = Instant::now();
            }
        }
        Ok(())
    }

    /// Sends one round's records on. Returns whether it got to their end in time.
    fn read_round(
        &mut self,
        merge: &mut Merge,
        began: Instant,
        began_at: i64,
    ) -> anyhow::Result<bool> {
        let (mut read_at, deadline) = (began, began + LONGEST_ROUND);
        loop {
            let mut batch = Vec::with_capacity(BATCH.min(merge.unread() as usize));
            let mut context = MergeContext {
                decoder: &mut self.records,
                scanner: &mut self.scanner,
                forgets: &mut self.state.forgets,
            };
            let merged = merge.read(&mut context, &mut batch, BATCH, deadline);
            let is_done = matches!(merged, Ok(Merged::Done));
            self.state.positions = merge.positions();
            if is_done {
                self.state.coverage.synced_at = Some(began_at);
            }
            self.send(batch, read_at, is_done)?;
            self.status
                .health()
                .input
                .set_unread_records(merge.unread());
            read_at = Instant::now();
            if !matches!(merged?, Merged::More) || read_at > deadline {
                return Ok(is_done);
            }
        }
    }

    fn send(
        &mut self,
        mut records: Vec<Record>,
        read_at: Instant,
        is_caught_up: bool,
    ) -> anyhow::Result<()> {
        self.records.flush()?;
        records.splice(0..0, std::mem::take(&mut self.carried_over));
        let batch = RecordBatch {
            records,
            read_at,
            topic: self.state.clone(),
            logged: None,
            is_caught_up,
        };
        ensure!(self.sender.send(Message::Records(batch)), Interrupted);
        Ok(())
    }

    /// Asks for as long as an outage lasts, which shows in the service's health meanwhile.
    fn ask<T>(&self, question: impl Fn() -> anyhow::Result<T>) -> anyhow::Result<T> {
        let answer = self.cluster.retry(&|| self.status.is_stopping(), || {
            question().inspect_err(|error| _ = self.note_broker_error(error))
        });
        if answer.is_ok() && self.status.health().input.clear_broker_error() {
            tracing::info!("the brokers answer again");
        }
        answer.map_err(|error| {
            if self.status.is_stopping() {
                Interrupted.into()
            } else {
                error
            }
        })
    }

    fn note_broker_error(&self, error: &anyhow::Error) -> Interrupted {
        let mut health = self.status.health();
        health.input.note_broker_error(format!("{error:#}"));
        Interrupted
    }
}

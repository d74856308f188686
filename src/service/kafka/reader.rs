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

use super::Topics;
use super::client::LastError;
use super::clock::unix_millis;
use super::cluster::Cluster;
use super::decode::RecordDecoder;
use super::merge::{Merge, MergeContext, Merged};
use super::partition::{Discontinuity, Interrupted, Partition};
use super::queue::RecordQueue;
use super::scan::Scanner;
use crate::checkpoint::topic::{Base, Forgets, History, Position, TopicState};
use crate::record::Record;
use crate::service::channels::{Message, MessageSender, RecordBatch};
use crate::service::status::Status;

/// How many records go to the event loop at a time.
///
/// Larger batches cost less for each record, but hold the event loop up for longer.
const BATCH_SIZE: usize = 2048;
/// A round ends after this long, so that lag and new partitions are seen during a backfill.
const LONGEST_ROUND: Duration = Duration::from_secs(1);
/// Rounds begin at least this far apart. Each round costs a request, so a trickle of records must not start one each.
const SHORTEST_ROUND: Duration = Duration::from_millis(8);
/// While no records arrive, a round begins this often, and asks the brokers where the partitions end.
const IDLE_ROUND: Duration = Duration::from_millis(500);
/// How often the partitions are counted. A shorter period finds new partitions sooner, but costs more requests.
const METADATA_EVERY: Duration = Duration::from_secs(2);
/// After this long without contact with the brokers, the topic may have been replaced, so the positions are checked.
const LONG_ABSENCE: Duration = Duration::from_secs(5);

/// The reader thread, which turns the input topic into batches of records for the event loop.
pub struct TopicReader {
    pub cluster: Cluster,
    pub topics: Topics,
    pub decoder: RecordDecoder,
    pub scanner: Scanner,
    /// Records from before `--bootstrap-time`. They go with the first batch, so that no checkpoint has positions
    /// without them.
    pub carried_over: Vec<Record>,
    /// Whether `--dismiss-removed` was given, so that the removes from before `--bootstrap-time` matter too.
    pub dismisses_removed: bool,
    pub status: Arc<Status>,
    pub sender: MessageSender,
    /// How far the topic has been read. Each batch carries a copy, which checkpoints save.
    pub state: TopicState,
}

/// The offsets that each input partition spans on the brokers. Both vectors are indexed by the partition's number.
pub struct OffsetBounds {
    /// How many partitions the topic has.
    pub count: usize,
    /// The first offset that has not been deleted.
    pub firsts: Vec<i64>,
    /// The offset after the last committed record.
    pub ends: Vec<i64>,
}

/// When a round began, by both clocks.
#[derive(Clone, Copy)]
struct RoundStart {
    instant: Instant,
    unix_millis: i64,
}

impl TopicReader {
    /// Reads the input topic from the saved offsets (the positions), which are empty at a first start, until the
    /// service stops.
    ///
    /// After an interruption, such as an outage, reading starts again from the positions with a new consumer. A
    /// [`Discontinuity`] means that records were lost or the topic was re-created, and ends the service unless
    /// `--accept-data-loss` is set. Any other error ends the service.
    pub fn run(mut self) -> anyhow::Result<()> {
        let mut out_of_range_at: Option<Vec<Position>> = None;
        while !self.status.is_stopping() {
            let Err(error) = self.read_from_positions() else {
                break;
            };
            match error.downcast::<Discontinuity>() {
                Ok(gap @ Discontinuity::OutOfRange { .. }) => {
                    // This error does not say why the offset is gone. Starting again compares the positions with the
                    // partitions' bounds, and so names the cause. The error itself counts only if it comes back at the
                    // same positions.
                    let is_repeated = out_of_range_at.as_ref() == Some(&self.state.positions);
                    out_of_range_at = Some(self.state.positions.clone());
                    if is_repeated {
                        self.handle_discontinuity(&gap)?;
                    }
                }
                Ok(gap) => self.handle_discontinuity(&gap)?,
                Err(error) if error.is::<Interrupted>() || self.status.is_stopping() => {}
                Err(error) => {
                    let topic = &self.topics.input_topic;
                    return Err(error.context(format!("cannot read topic {topic:?}")));
                }
            }
        }
        Ok(())
    }

    /// Reads the input topic with a new consumer, from the saved offsets (the positions), until the service stops or
    /// something fails. At a first start there are none, and they are chosen first.
    fn read_from_positions(&mut self) -> anyhow::Result<()> {
        let bounds = self.offset_bounds()?;
        // Compaction may have dropped unread tombstones while the service was away. That check concerns the state as it
        // was saved, so it comes before a first start sets any positions.
        let may_lack_tombstones = self.may_lack_tombstones();
        if self.state.positions.is_empty() {
            self.set_first_positions(&bounds)?;
        }
        // `--bootstrap-time` skips the records that a snapshot stands for, and must not apply to a re-created topic.
        self.topics.bootstrap_time = None;
        self.add_new_partitions(bounds.count)?;

        let mut merge = self.open_merge(bounds, may_lack_tombstones)?;
        self.read_rounds(&mut merge)
    }

    /// Handles an input topic that does not continue from where the graph stopped reading. That ends the service unless
    /// `--accept-data-loss` is set.
    ///
    /// With that flag, the graph is marked as incomplete, and the state is changed so that reading can go on with what
    /// the topic holds now. The loss is noted in the graph's `history`, by which replicas compare how much of the input
    /// they have seen.
    fn handle_discontinuity(&mut self, gap: &Discontinuity) -> anyhow::Result<()> {
        let topic = &self.topics.input_topic;
        if !self.topics.accept_data_loss {
            bail!(
                "cannot go on with topic {topic:?}: {gap}\nhint: empty --state-dir, to start from the checkpoint \
                 store; empty both, to start from a new --bootstrap or the topic alone; or pass --accept-data-loss \
                 to keep the graph and read what the topic has now"
            );
        }
        tracing::warn!("going on with topic {topic:?}, although {gap}");

        let state = &mut self.state;
        state.coverage.is_incomplete = true;
        match *gap {
            Discontinuity::Lost {
                partition,
                from,
                to,
            } => {
                state.positions[partition as usize] = Position::at(partition, to + 1);
                let lost_offsets = (to + 1 - from) as u64;
                let history = &mut state.coverage.history;
                history.skipped = history.skipped.saturating_add(lost_offsets);
            }
            // `synced_at` is when the graph was last caught up. Without it, missing offsets are not suspected of having
            // been tombstones.
            Discontinuity::Compacted { .. } => state.coverage.synced_at = None,
            Discontinuity::Recreated { .. } | Discontinuity::OutOfRange { .. } => {
                // The graph so far counts as a snapshot (a base) that the new topic builds on, and is identified by a
                // hash of the old offsets. Those offsets, and the `forget` events' places, mean nothing in the new
                // topic.
                let digest = crc32fast::hash(format!("{:?}", state.positions).as_bytes());
                state.coverage.history = History {
                    base: Some(Base { digest, time: 0 }),
                    skipped: 0,
                };
                state.positions = Vec::new();
                state.forgets = Forgets::default();
            }
        }
        Ok(())
    }

    /// Asks the brokers which partitions the input topic has, and which offsets each of them spans.
    fn offset_bounds(&self) -> anyhow::Result<OffsetBounds> {
        let topic = &self.topics.input_topic;
        let cluster = &self.cluster;
        let count = self.retry_through_outage(|| {
            cluster
                .partitions(topic)?
                .with_context(|| format!("topic {topic:?} no longer exists"))
        })?;
        let firsts =
            self.retry_through_outage(|| cluster.offsets(topic, count, Offset::Beginning))?;
        let ends = self.retry_through_outage(|| cluster.offsets(topic, count, Offset::End))?;
        Ok(OffsetBounds {
            count,
            firsts,
            ends,
        })
    }

    /// Whether compaction has had the time to drop a tombstone that the graph has not seen.
    ///
    /// That is the case if the graph was last caught up longer ago than the topic keeps its tombstones.
    fn may_lack_tombstones(&self) -> bool {
        if self.state.positions.is_empty() {
            return false;
        }
        let Some(synced_at) = self.state.coverage.synced_at else {
            return false;
        };
        let Some(policy) = self.cluster.policy(&self.topics.input_topic) else {
            return false;
        };
        let Some(tombstone_millis) = policy.tombstone_millis else {
            return false;
        };
        unix_millis().saturating_sub(synced_at) > tombstone_millis
    }

    /// Adds a position at offset 0 for each of the topic's `count` partitions that has no position yet.
    ///
    /// Kafka never removes a partition, so a topic with fewer partitions than positions has been re-created.
    fn add_new_partitions(&mut self, count: usize) -> anyhow::Result<()> {
        let positions = &mut self.state.positions;
        if positions.len() > count {
            bail!(Discontinuity::Recreated {
                partition: count as i32
            });
        }
        for partition in positions.len()..count {
            positions.push(Position::at(partition as i32, 0));
        }
        Ok(())
    }

    /// Creates a consumer that fetches every input partition from its saved position, and returns the merge of those
    /// partitions by timestamp.
    ///
    /// Fails with a [`Discontinuity`] if a position lies outside its partition's `bounds`. `may_lack_tombstones` says
    /// that the graph has been behind for longer than compaction keeps tombstones. A missing offset before the present
    /// ends may then be a lost delete, and makes the merge fail when it gets there.
    fn open_merge(&self, bounds: OffsetBounds, may_lack_tombstones: bool) -> anyhow::Result<Merge> {
        let topic = &self.topics.input_topic;
        // This consumer never joins the group, but librdkafka wants one named.
        let settings = [("group.id", self.topics.group.as_str())];
        let connection = &self.cluster.connection;
        let consumer = Arc::new(connection.consumer(&settings, LastError::default())?);

        let mut starts = TopicPartitionList::new();
        let mut partitions = Vec::new();
        let spans = bounds.firsts.into_iter().zip(bounds.ends);
        for (&position, (first, end)) in self.state.positions.iter().zip(spans) {
            position.check(first, end)?;
            let start = Offset::Offset(position.fetch_start(first));
            starts.add_partition_offset(topic, position.partition, start)?;
            let queue = RecordQueue::new(&consumer, topic, position.partition)
                .context("no queue for a partition")?;
            let gaps_harmless_from = if may_lack_tombstones { end } else { 0 };
            partitions.push(Partition::new(queue, position, first, gaps_harmless_from));
        }
        consumer.assign(&starts)?;
        Ok(Merge::new(partitions, consumer))
    }

    /// Reads the input in rounds until the service stops. Each round asks where the partitions end, and merges their
    /// records up to those ends by timestamp, so that a record that was acknowledged before another was sent is applied
    /// first.
    ///
    /// Fails with [`Interrupted`] whenever the positions have to be checked against the topic again: if the number of
    /// partitions has changed, if the brokers fail or have been away for long, or if a partition ends before its
    /// position.
    fn read_rounds(&mut self, merge: &mut Merge) -> anyhow::Result<()> {
        let mut last_contact = Instant::now();
        let mut counted_at = last_contact;
        while !self.status.is_stopping() {
            let start = RoundStart {
                instant: Instant::now(),
                unix_millis: unix_millis(),
            };
            let count = merge.partitions.len();
            if counted_at.elapsed() > METADATA_EVERY {
                let count_now = self
                    .retry_through_outage(|| self.cluster.partitions(&self.topics.input_topic))?;
                ensure!(count_now == Some(count), Interrupted);
                counted_at = Instant::now();
            }

            let ends = self
                .cluster
                .offsets(&self.topics.input_topic, count, Offset::End)
                .inspect_err(|error| self.note_broker_error(error))
                .map_err(|_| Interrupted)?;
            ensure!(last_contact.elapsed() < LONG_ABSENCE, Interrupted);
            for (partition, &end) in merge.partitions.iter().zip(&ends) {
                ensure!(partition.position.next <= end, Interrupted);
            }
            merge.begin_round(ends);
            self.note_unread(merge);
            last_contact = Instant::now();

            let is_caught_up = self.read_round(merge, start)?;
            if is_caught_up {
                // Each round costs a request, so a trickle of records must not start one each.
                std::thread::sleep(SHORTEST_ROUND.saturating_sub(start.instant.elapsed()));
                let has_new_records =
                    merge.await_new_records(&mut self.decoder, Instant::now() + IDLE_ROUND)?;
                // New records count as a lag of 1 until the next round has counted them.
                self.status
                    .health()
                    .input
                    .add_unread_records(u64::from(has_new_records));
            } else {
                // The round may have waited long for the engine, and not for the broker.
                last_contact = Instant::now();
            }
        }
        Ok(())
    }

    /// Sends the merged input records to the event loop in batches, up to the end offsets that were fixed for this
    /// round.
    ///
    /// Returns true if every partition was read that far, and the graph then counts as caught up to the round's
    /// `start`. Returns false after [`LONGEST_ROUND`], so that the caller can look at the lag and at new partitions
    /// during a backfill.
    fn read_round(&mut self, merge: &mut Merge, start: RoundStart) -> anyhow::Result<bool> {
        let deadline = start.instant + LONGEST_ROUND;
        let mut read_at = start.instant;
        loop {
            let mut batch = Vec::with_capacity(BATCH_SIZE.min(merge.unread() as usize));
            let mut context = MergeContext {
                decoder: &mut self.decoder,
                scanner: &mut self.scanner,
                forgets: &mut self.state.forgets,
            };
            let outcome = merge.read(&mut context, &mut batch, BATCH_SIZE, deadline);

            // The batch is sent even if the merge has failed, because the positions have moved past its records.
            let is_done = matches!(outcome, Ok(Merged::RoundDone));
            self.state.positions = merge.positions();
            if is_done {
                self.state.coverage.synced_at = Some(start.unix_millis);
            }
            self.send_batch(batch, read_at, is_done)?;
            self.note_unread(merge);
            read_at = Instant::now();

            let may_have_more = matches!(outcome?, Merged::BatchFull);
            if !may_have_more || read_at > deadline {
                return Ok(is_done);
            }
        }
    }

    /// Hands a batch of input records to the event loop, together with the offsets after it, which a checkpoint may
    /// save.
    ///
    /// Rejected records are stored on the dead-letter topic first, because they are never read again after such a
    /// checkpoint. Fails with [`Interrupted`] if the event loop has stopped.
    fn send_batch(
        &mut self,
        mut records: Vec<Record>,
        read_at: Instant,
        is_caught_up: bool,
    ) -> anyhow::Result<()> {
        self.decoder.flush()?;
        // After a start from a snapshot, the first batch begins with the blocks and the like that the snapshot lacks.
        let carried_over = std::mem::take(&mut self.carried_over);
        records.splice(0..0, carried_over);
        let batch = RecordBatch {
            records,
            read_at,
            topic: self.state.clone(),
            logged: None,
            is_caught_up,
        };
        let is_sent = self.sender.send(Message::Records(batch));
        ensure!(is_sent, Interrupted);
        Ok(())
    }

    /// Repeats a request to the brokers for as long as an outage lasts, and shows the outage in the service's health.
    ///
    /// Fails with [`Interrupted`] if the service is stopped meanwhile.
    pub(super) fn retry_through_outage<T>(
        &self,
        request: impl Fn() -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let give_up = || self.status.is_stopping();
        let attempt = || request().inspect_err(|error| self.note_broker_error(error));
        let answer = self.cluster.retry(&give_up, attempt);
        if answer.is_ok() && self.status.health().input.clear_broker_error() {
            tracing::info!("the brokers answer again");
        }
        if answer.is_err() && self.status.is_stopping() {
            bail!(Interrupted);
        }
        answer
    }

    /// Shows in the service's health how much of the merge's round is still unread.
    fn note_unread(&self, merge: &Merge) {
        let unread = merge.unread();
        self.status.health().input.set_unread_records(unread);
    }

    /// Shows a failed request in the service's health.
    fn note_broker_error(&self, error: &anyhow::Error) {
        let mut health = self.status.health();
        health.input.note_broker_error(format!("{error:#}"));
    }
}

//! All input partitions, merged by their records' timestamps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::consumer::BaseConsumer;

use super::client::LastError;
use super::decode::RecordDecoder;
use super::entry::{Entry, Forget};
use super::keyed::without_event;
use super::lookahead::Due;
use super::partition::Partition;
use super::read_back::ReadBack;
use super::scan::Scanner;
use crate::checkpoint::topic::{Forgets, NamedNode, Order, Position};
use crate::record::Record;
use crate::service::warnings::Warnings;

/// A partition that holds the others up for this long is named in the log. A shorter limit would also name partitions
/// that are only slow.
const STALL: Duration = Duration::from_secs(5);

/// The reason why [`Merge::read`] has returned.
pub enum Merged {
    /// The batch is full, and the round may have more records.
    BatchFull,
    /// A partition's records have not come by the deadline.
    TimedOut,
    /// Every partition has been read up to the round's end.
    RoundDone,
}

/// The parts of the reader that a merge works with, and that outlast the merge.
pub struct MergeContext<'a> {
    pub decoder: &'a mut RecordDecoder,
    pub scanner: &'a mut Scanner,
    pub forgets: &'a mut Forgets,
}

/// A merge of all input partitions, which gives their records in the order of their timestamps, a round at a time.
///
/// Each partition is either in `heap`, or in `to_inspect`, or has nothing more in this round.
pub struct Merge {
    pub partitions: Vec<Partition>,
    consumer: Arc<BaseConsumer<LastError>>,
    /// The partitions whose next record is known, with the earliest record on top.
    heap: BinaryHeap<Reverse<HeapItem>>,
    /// For each partition that is in the heap, the record that is due.
    dues: Vec<Option<Due>>,
    /// The indexes of the partitions whose next record is not known yet.
    to_inspect: Vec<usize>,
    /// When the merge first ran out of time in its present wait for a partition, or since it last warned of the wait.
    waiting_since: Option<Instant>,
    warnings: Warnings,
}

/// A partition, and the order of its next record. Between equal orders, the lower partition comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct HeapItem {
    order: Order,
    index: usize,
}

impl Merge {
    /// Merges `partitions`, whose queues `consumer` fills.
    pub fn new(partitions: Vec<Partition>, consumer: Arc<BaseConsumer<LastError>>) -> Self {
        let dues = vec![None; partitions.len()];
        Self {
            partitions,
            consumer,
            heap: BinaryHeap::new(),
            dues,
            to_inspect: Vec::new(),
            waiting_since: None,
            warnings: Warnings::default(),
        }
    }

    /// How far each partition's records have been taken.
    pub fn positions(&self) -> Vec<Position> {
        self.partitions
            .iter()
            .map(|partition| partition.position)
            .collect()
    }

    /// How many offsets of this round are still to be read, over all partitions.
    pub fn unread(&self) -> u64 {
        self.partitions
            .iter()
            .map(|partition| (partition.round_end - partition.position.next).max(0) as u64)
            .sum()
    }

    /// Begins a round of the merge, which reads each input partition up to its offset in `ends`.
    ///
    /// The heap of partitions is emptied, because each one's next record has to be found anew under the new ends.
    pub fn begin_round(&mut self, ends: Vec<i64>) {
        for (partition, end) in self.partitions.iter_mut().zip(ends) {
            partition.round_end = end;
        }
        self.heap.clear();
        self.to_inspect = (0..self.partitions.len()).collect();
    }

    /// Appends the next input records to `batch`, in a k-way merge of the partitions by timestamp, until the batch
    /// holds at least `batch_size` or the round is over. A round ends at offsets that were fixed when it began.
    ///
    /// The call waits for records that have not arrived yet, but not beyond the `deadline`. After an error, the caller
    /// must still apply `batch`, because the partitions' positions have passed its records.
    pub fn read(
        &mut self,
        context: &mut MergeContext,
        batch: &mut Vec<Record>,
        batch_size: usize,
        deadline: Instant,
    ) -> anyhow::Result<Merged> {
        while batch.len() < batch_size {
            if !self.refill_heap(context.decoder, deadline)? {
                return Ok(Merged::TimedOut);
            }
            self.waiting_since = None;
            let Some(Reverse(HeapItem { index, .. })) = self.heap.pop() else {
                return Ok(Merged::RoundDone);
            };
            // The next pass finds this partition's following record, and puts the partition back in the heap.
            self.to_inspect.push(index);
            let Some(due) = self.dues[index] else {
                continue;
            };
            if let Some(forget) = self.partitions[index].due_forget(due) {
                // A `forget` erases a node, and may need other partitions to be read again. It is taken only
                // afterwards, so that a failure leaves the position before it.
                batch.extend(self.resolve_forget(forget, context)?);
                self.partitions[index].take(due);
            } else if let Some(entry) = self.partitions[index].take(due) {
                self.append_entry(entry, context, batch);
            }
        }
        Ok(Merged::BatchFull)
    }

    /// Puts the partitions in `to_inspect`, whose next record is not known yet, into the merge's heap under that
    /// record's timestamp. A partition with nothing more in this round stays out.
    ///
    /// Returns false if some partition's records have not come by the `deadline`. The merge cannot go on then, since
    /// that partition may hold the earliest record.
    fn refill_heap(
        &mut self,
        decoder: &mut RecordDecoder,
        deadline: Instant,
    ) -> anyhow::Result<bool> {
        while let Some(&index) = self.to_inspect.last() {
            if !self.await_partition(index, decoder, deadline)? {
                return Ok(false);
            }
            self.to_inspect.pop();
            self.dues[index] = self.partitions[index].due();
            if let Some(due) = self.dues[index] {
                let order = due.order;
                self.heap.push(Reverse(HeapItem { order, index }));
            }
        }
        Ok(true)
    }

    /// Notes a `forget`, the event that erases a node, and returns it followed by the records that have to be applied
    /// again after it.
    ///
    /// The `forget` should erase only what came before it. But the engine erases the whole node, including later
    /// records that were already applied from other partitions, so those are fetched from Kafka again. The `forget` is
    /// noted in a copy until that has succeeded, so that a failure leaves `context.forgets` as it was.
    fn resolve_forget(
        &mut self,
        forget: Forget,
        context: &mut MergeContext,
    ) -> anyhow::Result<Vec<Record>> {
        let mut forgets = context.forgets.clone();
        let node = NamedNode::all_in(&forget.record, context.decoder.kind()).next();
        let Some(node) = node else {
            return Ok(vec![forget.record]);
        };
        // A forget that was applied ahead of its partition's position is read once more after a restart, and must not
        // be applied twice.
        let is_new = forgets.note(node, &forget.reach);
        if !is_new {
            return Ok(vec![Record::Ignored]);
        }
        let read_back = ReadBack {
            node,
            reach: &forget.reach,
            forgets: &forgets,
            scanner: context.scanner,
            decoder: context.decoder,
            warnings: &mut self.warnings,
        };
        let mut records = read_back.survivors(&mut self.partitions)?;
        records.insert(0, forget.record);
        *context.forgets = forgets;
        Ok(records)
    }

    /// Appends what one Kafka record says to `batch`.
    ///
    /// An event is dropped, with a warning, if it comes before a `forget` of its node that has been applied already,
    /// because it would bring the erased node back. Its record still ends whatever edge its key held before.
    fn append_entry(&mut self, entry: Entry, context: &MergeContext, batch: &mut Vec<Record>) {
        let standing = entry.standing;
        let kind = context.decoder.kind();
        for record in entry.records.into_iter().flatten() {
            if context.forgets.erases(&record, standing, kind) {
                self.warnings.warn(format_args!(
                    "ignored partition {}, offset {}: it comes before a forget of its node",
                    standing.partition, standing.offset
                ));
                batch.push(without_event(record));
            } else {
                batch.push(record);
            }
        }
    }

    /// Waits until some input partition has records beyond the offsets at which the last round of reading ended.
    /// Returns false if none has by the `deadline`.
    pub fn await_new_records(
        &mut self,
        decoder: &mut RecordDecoder,
        deadline: Instant,
    ) -> anyhow::Result<bool> {
        while let Some(time_left) = deadline.checked_duration_since(Instant::now()) {
            self.drain_client_errors();
            for partition in &mut self.partitions {
                partition.fetch(decoder, &mut self.warnings)?;
            }
            if self.partitions.iter().any(Partition::has_new_records) {
                return Ok(true);
            }
            // A partition's queue unparks this thread when something arrives.
            std::thread::park_timeout(time_left);
        }
        Ok(false)
    }

    /// Fetches records for the partition at `index` until it can tell which of them goes next into the merge by
    /// timestamp. That takes a full look-ahead buffer, or all of the partition's records in this round.
    ///
    /// Returns false if those records have not come by the `deadline`.
    fn await_partition(
        &mut self,
        index: usize,
        decoder: &mut RecordDecoder,
        deadline: Instant,
    ) -> anyhow::Result<bool> {
        while self.partitions[index].is_awaited() {
            self.partitions[index].fetch(decoder, &mut self.warnings)?;
            if !self.partitions[index].is_awaited() {
                break;
            }
            let Some(time_left) = deadline.checked_duration_since(Instant::now()) else {
                self.drain_client_errors();
                self.warn_if_stalled(index);
                return Ok(false);
            };
            // The partition's queue unparks this thread when something arrives.
            std::thread::park_timeout(time_left);
        }
        Ok(true)
    }

    /// Notes that the merge is still waiting for the partition at `index`, and warns once every [`STALL`] of waiting.
    fn warn_if_stalled(&mut self, index: usize) {
        let waiting_since = self.waiting_since.get_or_insert_with(Instant::now);
        if waiting_since.elapsed() <= STALL {
            return;
        }
        let stalled = &self.partitions[index];
        let partition = stalled.position.partition;
        let next = stalled.position.next;
        let end = stalled.round_end;
        let cause = stalled
            .error
            .as_deref()
            .unwrap_or("the broker gives none of its records, and no reason");
        tracing::warn!(
            "all input waits for partition {partition}, at offset {next} of {end}: {cause}"
        );
        self.waiting_since = None;
    }

    /// Empties the consumer's main queue, where errors of the client as a whole arrive.
    ///
    /// The errors are dropped, because the reader's [`Cluster`](super::cluster::Cluster) meets and reports them too.
    fn drain_client_errors(&self) {
        while self.consumer.poll(Duration::ZERO).is_some() {}
    }
}

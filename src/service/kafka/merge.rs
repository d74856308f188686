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

/// A partition that holds the others up for this long is named in the log. Sooner names one that is only slow.
const STALL: Duration = Duration::from_secs(5);

pub enum Merged {
    /// The batch is full.
    More,
    /// A partition's records have not come in time.
    Waiting,
    /// The round is over.
    Done,
}

/// The parts of the reader that a merge works with. They outlast it.
pub struct MergeContext<'a> {
    pub decoder: &'a mut RecordDecoder,
    pub scanner: &'a mut Scanner,
    pub forgets: &'a mut Forgets,
}

pub struct Merge {
    pub partitions: Vec<Partition>,
    consumer: Arc<BaseConsumer<LastError>>,
    /// Each partition is either in the heap, or waits to be looked at, or has nothing more in this round.
    heap: BinaryHeap<Reverse<(Order, usize)>>,
    dues: Vec<Option<Due>>,
    unseen: Vec<usize>,
    waiting_since: Option<Instant>,
    warnings: Warnings,
}

impl Merge {
    pub fn new(partitions: Vec<Partition>, consumer: Arc<BaseConsumer<LastError>>) -> Self {
        let (dues, (heap, unseen, warnings)) = (vec![None; partitions.len()], Default::default());
        Self {
            partitions,
            consumer,
            heap,
            dues,
            unseen,
            waiting_since: None,
            warnings,
        }
    }

    pub fn positions(&self) -> Vec<Position> {
        self.partitions
            .iter()
            .map(|partition| partition.position)
            .collect()
    }

    pub fn unread(&self) -> u64 {
        self.partitions
            .iter()
            .map(|partition| (partition.end - partition.position.next).max(0) as u64)
            .sum()
    }

    pub fn begin_round(&mut self, ends: Vec<i64>) {
        self.partitions
            .iter_mut()
            .zip(ends)
            .for_each(|(partition, end)| partition.end = end);
        self.heap.clear();
        self.unseen = Vec::from_iter(0..self.partitions.len());
    }

    /// Appends the round's next records, until there are `most`. It waits for none beyond the `deadline`.
    pub fn read(
        &mut self,
        context: &mut MergeContext,
        out: &mut Vec<Record>,
        most: usize,
        deadline: Instant,
    ) -> anyhow::Result<Merged> {
        while out.len() < most {
            while let Some(&index) = self.unseen.last() {
                if !self.fill(index, context.decoder, deadline)? {
                    return Ok(Merged::Waiting);
                }
                self.unseen.pop();
                self.dues[index] = self.partitions[index].due();
                self.heap
                    .extend(self.dues[index].map(|due| Reverse((due.order, index))));
            }
            self.waiting_since = None;
            let Some(Reverse((_, index))) = self.heap.pop() else {
                return Ok(Merged::Done);
            };
            self.unseen.push(index);
            let Some(due) = self.dues[index] else {
                continue;
            };
            if let Some(forget) = self.partitions[index].due_forget(due) {
                // The forget is taken only afterwards, so that a failed read-back leaves the position before it.
                out.extend(self.resolve_forget(forget, context)?);
                self.partitions[index].take(due);
            } else if let Some(entry) = self.partitions[index].take(due) {
                self.admit(entry, context, out);
            }
        }
        Ok(Merged::More)
    }

    /// Notes a `forget`, and returns it together with the records that have to be applied again after it.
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
        // A forget that went out of turn is read once more after a restart.
        if !forgets.note(node, &forget.reach) {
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

    /// Appends an entry's records, without the events that a `forget` has erased in advance.
    fn admit(&mut self, entry: Entry, context: &MergeContext, out: &mut Vec<Record>) {
        let standing = entry.standing;
        for record in entry.records.into_iter().flatten() {
            if context
                .forgets
                .erases(&record, standing, context.decoder.kind())
            {
                self.warnings.warn(format_args!(
                    "ignored partition {}, offset {}: it comes before a forget of its node",
                    standing.partition, standing.offset
                ));
                out.push(without_event(record));
            } else {
                out.push(record);
            }
        }
    }

    /// Waits until a partition has more than the last round did. Returns false if none has in time.
    pub fn await_news(
        &mut self,
        decoder: &mut RecordDecoder,
        deadline: Instant,
    ) -> anyhow::Result<bool> {
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            self.serve_client();
            self.partitions
                .iter_mut()
                .try_for_each(|partition| partition.fetch(decoder, &mut self.warnings))?;
            if self.partitions.iter().any(Partition::has_news) {
                return Ok(true);
            }
            std::thread::park_timeout(left);
        }
        Ok(false)
    }

    /// Returns false if the partition's next records have not come by the `deadline`.
    fn fill(
        &mut self,
        index: usize,
        decoder: &mut RecordDecoder,
        deadline: Instant,
    ) -> anyhow::Result<bool> {
        while self.partitions[index].is_awaited() {
            self.partitions[index].fetch(decoder, &mut self.warnings)?;
            if self.partitions[index].is_awaited() {
                let Some(left) = deadline.checked_duration_since(Instant::now()) else {
                    self.note_wait(index);
                    return Ok(false);
                };
                std::thread::park_timeout(left);
            }
        }
        Ok(true)
    }

    fn note_wait(&mut self, index: usize) {
        self.serve_client();
        if self
            .waiting_since
            .get_or_insert_with(Instant::now)
            .elapsed()
            > STALL
        {
            let Partition {
                position: Position {
                    partition, next, ..
                },
                end,
                error,
                ..
            } = &self.partitions[index];
            let cause = error
                .as_deref()
                .unwrap_or("the broker gives none of its records, and no reason");
            tracing::warn!(
                "all input waits for partition {partition}, at offset {next} of {end}: {cause}"
            );
            self.waiting_since = None;
        }
    }

    /// Errors of the client as a whole arrive here. The cluster's own client reports them.
    fn serve_client(&self) {
        while self.consumer.poll(Duration::ZERO).is_some() {}
    }
}

//! The output partitions that this replica holds.
//!
//! It reads each one from the start, so that the engine knows what is published there, and only
//! then publishes to it. It goes on reading: a record that it did not write may be a former owner's
//! stale list, which the engine then repairs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, ensure};
use rdkafka::Message as _;
use rdkafka::message::BorrowedMessage;

use super::output::{Output, is_list};
use crate::event::Id;
use crate::service::ports::{Found, Handover, Inlet, Message};
use crate::service::status::Status;

const READ_BACK_BATCH: usize = 1024;

#[derive(Clone)]
enum Hold {
    Foreign,
    Reading {
        /// Keys that stand here, but belong in another partition.
        misplaced: HashSet<Id>,
        has_reached_end: bool,
    },
    /// Published by this replica since this generation.
    Owned(u64),
}

pub struct Holdings {
    output: Output,
    status: Arc<Status>,
    inlet: Inlet,
    holds: Vec<Hold>,
    is_assigned: bool,
    generation: u64,
    read: Vec<Found>,
    foreign_writes: HashMap<Id, Option<Vec<Id>>>,
    /// Whether anything that was read back is a list; `None` before the first value.
    has_seen_list: Option<bool>,
}

impl Holdings {
    pub fn new(output: Output, status: &Arc<Status>, inlet: Inlet) -> Self {
        let (holds, status) = (vec![Hold::Foreign; output.partitions], Arc::clone(status));
        let holdings = Self {
            output,
            status,
            inlet,
            holds,
            is_assigned: false,
            generation: 0,
            read: Vec::new(),
            foreign_writes: HashMap::new(),
            has_seen_list: None,
        };
        holdings.report();
        holdings
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.holds.len()).collect()
    }

    /// Whether the replica knows its share, which may be empty.
    pub fn is_assigned(&self) -> bool {
        self.is_assigned
    }

    pub fn take_on(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        self.set(partitions, &Hold::Reading { misplaced: HashSet::new(), has_reached_end: false })?;
        self.is_assigned = true;
        if !partitions.is_empty() {
            tracing::info!("taking on output partitions {partitions:?}");
            self.send(Handover::Reading(self.output.share(|partition| partitions.contains(&partition))));
        }
        self.report();
        Ok(())
    }

    pub fn give_up(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        tracing::info!("giving up output partitions {partitions:?}");
        self.set(partitions, &Hold::Foreign)?;
        self.is_assigned = self.holds.iter().any(|hold| !matches!(hold, Hold::Foreign));
        self.announce();
        self.own_if_read()
    }

    pub fn read(&mut self, record: &BorrowedMessage) {
        let partition = record.partition() as usize;
        if let Some(value) =
            record.payload().filter(|_| self.has_seen_list != Some(true) && self.is_reading())
        {
            self.has_seen_list = Some(is_list(value));
        }
        let Some(node) = record.key().and_then(|key| str::from_utf8(key).ok()) else { return };
        let is_in_place = || self.output.partition_of(node) == partition;
        match self.holds.get_mut(partition) {
            Some(Hold::Reading { .. }) if is_in_place() => {
                self.read.push((node.into(), self.output.members(record)));
                if self.read.len() == READ_BACK_BATCH {
                    self.send_read();
                }
            }
            Some(Hold::Reading { misplaced, .. }) if record.payload().is_some() => {
                _ = misplaced.insert(node.into())
            }
            Some(Hold::Reading { misplaced, .. }) => _ = misplaced.remove(node),
            Some(&mut Hold::Owned(since)) if !self.output.has_written(record, since) => {
                self.foreign_writes
                    .insert(node.into(), self.output.members(record).filter(|_| is_in_place()));
                self.status.vitals().is_handover_pending = true;
            }
            _ => {}
        }
    }

    pub fn finish_reading(&mut self, partition: usize) -> anyhow::Result<()> {
        let Some(Hold::Reading { has_reached_end, .. }) = self.holds.get_mut(partition) else {
            return Ok(());
        };
        *has_reached_end = true;
        self.own_if_read()
    }

    /// Starts to publish once every partition is read: each announcement costs a pass over all nodes.
    fn own_if_read(&mut self) -> anyhow::Result<()> {
        let is_unread = |hold: &Hold| matches!(hold, Hold::Reading { has_reached_end: false, .. });
        if self.is_reading() && !self.holds.iter().any(is_unread) {
            ensure!(
                self.has_seen_list != Some(false),
                "topic {:?} holds records that are no lists, and publishing would erase them\nhint: check --output-topic",
                self.output.topic
            );
            self.generation += 1;
            for partition in self.all() {
                let Hold::Reading { misplaced, .. } = &mut self.holds[partition] else { continue };
                for node in misplaced.drain() {
                    self.status.vitals().add_pending(1);
                    self.output.erase_misplaced(&node, partition, self.generation)?;
                    // A reader of all partitions must see the true list after that tombstone.
                    self.foreign_writes.insert(node, None);
                }
                self.holds[partition] = Hold::Owned(self.generation);
            }
            self.send_read();
            self.announce();
        }
        self.report();
        Ok(())
    }

    pub fn report_foreign_writes(&mut self) {
        if !self.is_reading() && !self.foreign_writes.is_empty() {
            let is_owned =
                |(node, _): &Found| matches!(self.holds[self.output.partition_of(node)], Hold::Owned(_));
            let lists = self.foreign_writes.drain().filter(is_owned).collect();
            self.send(Handover::Overwritten(lists));
            self.report();
        }
    }

    fn set(&mut self, partitions: &[usize], hold: &Hold) -> anyhow::Result<()> {
        self.send_read();
        self.foreign_writes.retain(|node, _| !partitions.contains(&self.output.partition_of(node)));
        for &partition in partitions {
            let grown = || {
                format!(
                    "topic {:?} has gained partitions, so keys have moved\nhint: restart every replica",
                    self.output.topic
                )
            };
            *self.holds.get_mut(partition).with_context(grown)? = hold.clone();
        }
        Ok(())
    }

    fn is_reading(&self) -> bool {
        self.holds.iter().any(|hold| matches!(hold, Hold::Reading { .. }))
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
        vitals.is_handover_pending =
            !self.is_assigned || self.is_reading() || !self.foreign_writes.is_empty();
        vitals.owned_partitions = self.holds.iter().filter(|hold| matches!(hold, Hold::Owned(_))).count();
    }
}

//! The output partitions that are assigned to this replica.
//!
//! It reads each one from the start, so that the engine knows what is published there, and only
//! then publishes to it. It goes on reading: a record that it did not write may be a former owner's
//! stale list, which the engine then repairs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, ensure};
use rdkafka::Message as _;
use rdkafka::message::BorrowedMessage;

use super::header::Provenance;
use super::output::{OutputTopic, is_list};
use crate::checkpoint::topic::History;
use crate::event::Id;
use crate::service::channels::{Message, MessageSender, Ownership, StoredList};
use crate::service::status::Status;

/// Larger messages to the engine cost less for each list, and hold events up for longer.
const READ_BACK_BATCH: usize = 1024;

#[derive(Clone)]
enum PartitionState {
    Unassigned,
    Reading {
        /// Keys that stand here, but belong in another partition.
        misplaced: HashSet<Id>,
        has_reached_end: bool,
    },
    /// Published by this replica since this announcement of ownership.
    Owned(u64),
}

pub struct Assignment {
    output: OutputTopic,
    status: Arc<Status>,
    sender: MessageSender,
    states: Vec<PartitionState>,
    is_assigned: bool,
    announcement: u64,
    read: Vec<StoredList>,
    foreign_writes: HashMap<Id, Option<Vec<Id>>>,
    /// Whether anything that was read back is a list; `None` before the first value.
    has_seen_list: Option<bool>,
    last_history: Option<History>,
}

impl Assignment {
    pub fn new(
        output: OutputTopic,
        partitions: usize,
        status: &Arc<Status>,
        sender: MessageSender,
    ) -> Self {
        let (states, status) = (
            vec![PartitionState::Unassigned; partitions],
            Arc::clone(status),
        );
        status.health().output.set_ownership_pending(true);
        let (is_assigned, announcement, read, foreign_writes, has_seen_list) = Default::default();
        Self {
            output,
            status,
            sender,
            states,
            is_assigned,
            announcement,
            read,
            foreign_writes,
            has_seen_list,
            last_history: None,
        }
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.states.len()).collect()
    }

    /// Whether the replica knows its partitions, which may be empty.
    pub fn is_assigned(&self) -> bool {
        self.is_assigned
    }

    pub fn has_partitions(&self) -> bool {
        self.states
            .iter()
            .any(|state| !matches!(state, PartitionState::Unassigned))
    }

    pub fn assign(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        self.set(
            partitions,
            &PartitionState::Reading {
                misplaced: HashSet::new(),
                has_reached_end: false,
            },
        )?;
        self.is_assigned = true;
        if !partitions.is_empty() {
            tracing::info!("taking on output partitions {partitions:?}");
            self.send(Ownership::Reading(
                self.output
                    .filter(|partition| partitions.contains(&partition)),
            ));
        }
        self.report();
        Ok(())
    }

    pub fn revoke(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        if self.is_assigned && !partitions.is_empty() {
            tracing::info!("giving up output partitions {partitions:?}");
        }
        self.set(partitions, &PartitionState::Unassigned)?;
        self.is_assigned = self.has_partitions();
        self.announce();
        self.own_if_read()
    }

    pub fn read(&mut self, record: &BorrowedMessage) {
        let (partition, provenance) = (record.partition() as usize, Provenance::of(record));
        provenance
            .iter()
            .for_each(|it| self.note_history(it.history));
        if let Some(value) = record
            .payload()
            .filter(|_| self.has_seen_list != Some(true) && self.is_reading())
        {
            self.has_seen_list = Some(is_list(value));
        }
        let Some(node) = record.key().and_then(|key| str::from_utf8(key).ok()) else {
            return;
        };
        let is_in_place = || self.output.partition_of(node) == partition;
        match self.states.get_mut(partition) {
            Some(PartitionState::Reading { .. }) if is_in_place() => {
                self.read
                    .push((node.into(), self.output.listed_nodes(record)));
                if self.read.len() == READ_BACK_BATCH {
                    self.send_read();
                }
            }
            Some(PartitionState::Reading { misplaced, .. }) if record.payload().is_some() => {
                _ = misplaced.insert(node.into())
            }
            Some(PartitionState::Reading { misplaced, .. }) => _ = misplaced.remove(node),
            Some(&mut PartitionState::Owned(since))
                if !self.output.has_written(provenance.as_ref(), since) =>
            {
                self.foreign_writes.insert(
                    node.into(),
                    self.output.listed_nodes(record).filter(|_| is_in_place()),
                );
                self.status.health().output.set_ownership_pending(true);
            }
            _ => {}
        }
    }

    pub fn finish_reading(&mut self, partition: usize) -> anyhow::Result<()> {
        let Some(PartitionState::Reading {
            has_reached_end, ..
        }) = self.states.get_mut(partition)
        else {
            return Ok(());
        };
        *has_reached_end = true;
        self.own_if_read()
    }

    /// Starts to publish once every partition is read: each announcement costs a pass over all nodes.
    fn own_if_read(&mut self) -> anyhow::Result<()> {
        let is_unread = |state: &PartitionState| {
            matches!(
                state,
                PartitionState::Reading {
                    has_reached_end: false,
                    ..
                }
            )
        };
        if self.is_reading() && !self.states.iter().any(is_unread) && !self.must_yield() {
            ensure!(
                self.has_seen_list != Some(false),
                "topic {:?} holds records that are no lists, and publishing would erase them\nhint: check --output-topic",
                self.output.topic
            );
            self.announcement += 1;
            for partition in self.all() {
                let PartitionState::Reading { misplaced, .. } = &mut self.states[partition] else {
                    continue;
                };
                for node in misplaced.drain() {
                    self.status.queues().add_pending_lists(1);
                    self.output
                        .erase_misplaced(&node, partition, self.announcement)?;
                    // A reader of all partitions must see the true list after that tombstone.
                    self.foreign_writes.insert(node, None);
                }
                self.states[partition] = PartitionState::Owned(self.announcement);
            }
            self.send_read();
            self.announce();
        }
        self.report();
        Ok(())
    }

    pub fn report_foreign_writes(&mut self) {
        if !self.is_reading() && !self.foreign_writes.is_empty() && !self.must_yield() {
            let is_owned = |(node, _): &StoredList| {
                matches!(
                    self.states[self.output.partition_of(node)],
                    PartitionState::Owned(_)
                )
            };
            let lists = self.foreign_writes.drain().filter(is_owned).collect();
            self.send(Ownership::Overwritten(lists));
            self.report();
        }
    }

    fn set(&mut self, partitions: &[usize], state: &PartitionState) -> anyhow::Result<()> {
        self.send_read();
        self.foreign_writes
            .retain(|node, _| !partitions.contains(&self.output.partition_of(node)));
        for &partition in partitions {
            let grown = || {
                format!(
                    "topic {:?} has gained partitions\nhint: restart every replica",
                    self.output.topic
                )
            };
            *self.states.get_mut(partition).with_context(grown)? = state.clone();
        }
        Ok(())
    }

    /// Whether the topic has shown lists that this replica's graph must not replace.
    fn must_yield(&self) -> bool {
        self.status.health().refusal().is_some()
    }

    fn note_history(&mut self, history: History) {
        if self.last_history.replace(history) != Some(history) {
            self.status.health().history.note_published(history);
        }
    }

    fn is_reading(&self) -> bool {
        self.states
            .iter()
            .any(|state| matches!(state, PartitionState::Reading { .. }))
    }

    fn announce(&self) {
        let filter = self
            .output
            .filter(|partition| matches!(self.states[partition], PartitionState::Owned(_)));
        self.send(Ownership::Owning {
            filter,
            announcement: self.announcement,
        });
    }

    fn send_read(&mut self) {
        let lists = std::mem::take(&mut self.read);
        self.send(Ownership::Read(lists));
    }

    fn send(&self, ownership: Ownership) {
        self.sender.send(Message::Ownership(ownership));
    }

    fn report(&self) {
        let mut health = self.status.health();
        let is_pending = !self.is_assigned || self.is_reading() || !self.foreign_writes.is_empty();
        health.output.set_ownership_pending(is_pending);
        let owned = self
            .states
            .iter()
            .filter(|state| matches!(state, PartitionState::Owned(_)))
            .count();
        health.output.set_owned_partitions(owned);
    }
}

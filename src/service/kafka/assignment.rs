//! The output partitions that are assigned to this replica.
//!
//! The replica reads each such partition from its start, so that the engine knows what is published there, and only
//! then publishes to it. The replica also goes on reading: a record that it did not write may be a former owner's stale
//! top-k list, which the engine then repairs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{bail, ensure};
use rdkafka::Message as _;
use rdkafka::message::BorrowedMessage;

use super::header::Provenance;
use super::output::{OutputTopic, is_list, node_of};
use crate::checkpoint::topic::History;
use crate::event::Id;
use crate::service::channels::{Message, MessageSender, OutputUpdate, StoredList};
use crate::service::status::Status;

/// How many top-k lists that were read back go to the engine in one message.
///
/// Larger messages cost less for each list, but hold events up for longer.
const READ_BACK_BATCH: usize = 1024;

/// What this replica does with one output partition.
#[derive(Clone)]
enum PartitionState {
    Unassigned,
    /// The partition is assigned, and is being read back before anything is published to it.
    Reading {
        /// The keys that have a value in this partition, but belong in another.
        misplaced: HashSet<Id>,
        has_reached_end: bool,
    },
    /// This replica publishes to the partition.
    Owned {
        /// The announcement of ownership with which the replica took the partition on.
        since: u64,
    },
}

impl PartitionState {
    fn is_owned(&self) -> bool {
        matches!(self, Self::Owned { .. })
    }

    /// Whether the partition is being read back, and its end has not been reached.
    fn has_unread_records(&self) -> bool {
        match self {
            Self::Reading {
                has_reached_end, ..
            } => !has_reached_end,
            Self::Unassigned | Self::Owned { .. } => false,
        }
    }
}

/// What the values that were read back say about whether the output topic is the right one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ValuesSeen {
    Nothing,
    /// No value so far is a top-k list, so the topic probably belongs to another application.
    OnlyOthers,
    /// At least one value is a top-k list.
    SomeList,
}

/// Tracks which output partitions this replica has, and tells the engine what they hold and when to publish to them.
pub struct Assignment {
    output: OutputTopic,
    status: Arc<Status>,
    sender: MessageSender,
    /// The state of each output partition, indexed by its number.
    states: Vec<PartitionState>,
    is_assigned: bool,
    /// How many times the replica has taken partitions on. Each published record carries this number, which tells the
    /// writes of the present ownership from those of an earlier one.
    announcement: u64,
    /// The top-k lists that have been read back, and not yet sent to the engine.
    unsent_lists: Vec<StoredList>,
    /// For each node whose top-k list someone else has overwritten, the nodes that the topic now lists. `None` stands
    /// for a record that must be replaced in any case.
    foreign_writes: HashMap<Id, Option<Vec<Id>>>,
    values_seen: ValuesSeen,
    /// The history in the last record that had one, which spares the health's lock while records repeat that history.
    last_history: Option<History>,
}

impl Assignment {
    /// Begins with none of the output topic's `partitions` assigned, and marks the ownership as pending.
    pub fn new(
        output: OutputTopic,
        partitions: usize,
        status: &Arc<Status>,
        sender: MessageSender,
    ) -> Self {
        status.health().output.set_ownership_pending(true);
        Self {
            output,
            status: Arc::clone(status),
            sender,
            states: vec![PartitionState::Unassigned; partitions],
            is_assigned: false,
            announcement: 0,
            unsent_lists: Vec::new(),
            foreign_writes: HashMap::new(),
            values_seen: ValuesSeen::Nothing,
            last_history: None,
        }
    }

    /// The numbers of all partitions of the output topic, whether they are assigned or not.
    pub fn all_partitions(&self) -> Vec<usize> {
        (0..self.states.len()).collect()
    }

    /// Whether the replica knows which partitions it has, even if it has none.
    pub fn is_assigned(&self) -> bool {
        self.is_assigned
    }

    /// Whether the replica reads back or owns any partition.
    pub fn has_partitions(&self) -> bool {
        self.states
            .iter()
            .any(|state| !matches!(state, PartitionState::Unassigned))
    }

    /// Adds `partitions` to the assignment, and tells the engine that their top-k lists are about to be read back.
    pub fn assign(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        let reading = PartitionState::Reading {
            misplaced: HashSet::new(),
            has_reached_end: false,
        };
        self.set_states(partitions, &reading)?;
        self.is_assigned = true;
        if !partitions.is_empty() {
            tracing::info!("taking on output partitions {partitions:?}");
            let nodes = self
                .output
                .nodes_in(|partition| partitions.contains(&partition));
            self.send(OutputUpdate::ReadBackStarted(nodes));
        }
        self.update_health();
        Ok(())
    }

    /// Removes `partitions` from the assignment, and tells the engine to stop publishing to them.
    ///
    /// A replica that is left with no partitions counts as unassigned until the next [`Assignment::assign`].
    pub fn revoke(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        if self.is_assigned && !partitions.is_empty() {
            tracing::info!("giving up output partitions {partitions:?}");
        }
        self.set_states(partitions, &PartitionState::Unassigned)?;
        self.is_assigned = self.has_partitions();
        self.announce();
        // The revoked partitions may have been the only ones that were still unread.
        self.take_ownership_if_read()
    }

    pub fn revoke_all(&mut self) -> anyhow::Result<()> {
        self.revoke(&self.all_partitions())
    }

    /// Handles one record of the output topic.
    ///
    /// While the record's partition is being read back, its top-k list is passed on to the engine, or its key is noted
    /// as misplaced if the key belongs in another partition. Once the partition is owned, a record that this replica
    /// did not write during that ownership is noted for repair.
    pub fn read(&mut self, record: &BorrowedMessage) {
        let partition = record.partition() as usize;
        let provenance = Provenance::of(record);
        if let Some(provenance) = &provenance {
            self.note_history(provenance.history);
        }
        if let Some(value) = record.payload() {
            self.note_value(value);
        }
        let Some(node) = node_of(record) else {
            return;
        };

        match self.states.get_mut(partition) {
            Some(PartitionState::Reading { misplaced, .. }) => {
                if self.output.partition_of(node) == partition {
                    self.unsent_lists.push(StoredList {
                        node: node.into(),
                        members: self.output.listed_nodes(record),
                    });
                    if self.unsent_lists.len() == READ_BACK_BATCH {
                        self.send_read_lists();
                    }
                } else if record.payload().is_some() {
                    misplaced.insert(node.into());
                } else {
                    misplaced.remove(node);
                }
            }
            Some(&mut PartitionState::Owned { since }) => {
                if self.output.has_written(provenance.as_ref(), since) {
                    return;
                }
                let listed = if self.output.partition_of(node) == partition {
                    self.output.listed_nodes(record)
                } else {
                    None
                };
                self.foreign_writes.insert(node.into(), listed);
                self.status.health().output.set_ownership_pending(true);
            }
            Some(PartitionState::Unassigned) | None => {}
        }
    }

    /// Notes that the consumer has reached the end of a partition, which may let the replica begin to publish.
    pub fn finish_reading(&mut self, partition: usize) -> anyhow::Result<()> {
        let Some(PartitionState::Reading {
            has_reached_end, ..
        }) = self.states.get_mut(partition)
        else {
            return Ok(());
        };
        *has_reached_end = true;
        self.take_ownership_if_read()
    }

    /// Takes on the partitions that are being read back, once all of them have been read to their ends.
    ///
    /// They are taken on together because each announcement costs the engine a pass over all nodes.
    fn take_ownership_if_read(&mut self) -> anyhow::Result<()> {
        let has_unread_records = self.states.iter().any(PartitionState::has_unread_records);
        if self.is_reading() && !has_unread_records && !self.must_yield() {
            self.take_ownership()?;
        }
        self.update_health();
        Ok(())
    }

    /// Makes this replica the owner of every partition that it has read back, and tells the engine to publish there.
    ///
    /// Keys that stand in the wrong partition are erased first. Fails if the topic holds values but no top-k lists.
    fn take_ownership(&mut self) -> anyhow::Result<()> {
        ensure!(
            self.values_seen != ValuesSeen::OnlyOthers,
            "topic {:?} holds records that are no lists, and publishing would erase them\nhint: check --output-topic",
            self.output.topic
        );
        self.announcement += 1;
        for partition in self.all_partitions() {
            let PartitionState::Reading { misplaced, .. } = &mut self.states[partition] else {
                continue;
            };
            for node in misplaced.drain() {
                self.status.queues().add_pending_lists(1);
                self.output
                    .erase_misplaced(&node, partition, self.announcement)?;
                // A reader of all partitions must see the node's true top-k list after that tombstone.
                self.foreign_writes.insert(node, None);
            }
            self.states[partition] = PartitionState::Owned {
                since: self.announcement,
            };
        }
        self.send_read_lists();
        self.announce();
        Ok(())
    }

    /// Tells the engine which of this replica's top-k lists others have overwritten, so that it repairs them.
    ///
    /// The report is put off while any partition is being read back, or while the replica must not publish.
    pub fn report_foreign_writes(&mut self) {
        if self.is_reading() || self.foreign_writes.is_empty() || self.must_yield() {
            return;
        }
        let overwritten = self
            .foreign_writes
            .drain()
            .map(|(node, members)| StoredList { node, members })
            .filter(|list| self.states[self.output.partition_of(&list.node)].is_owned())
            .collect();
        self.send(OutputUpdate::ForeignWrites(overwritten));
        self.update_health();
    }

    /// Puts `partitions` in a new `state`, and drops the foreign writes that were noted for their nodes.
    ///
    /// The top-k lists that were read back so far go to the engine first, so that they precede the news of the change.
    /// Fails if one of the partitions did not exist at the start.
    fn set_states(&mut self, partitions: &[usize], state: &PartitionState) -> anyhow::Result<()> {
        self.send_read_lists();
        self.foreign_writes
            .retain(|node, _| !partitions.contains(&self.output.partition_of(node)));
        for &partition in partitions {
            if partition >= self.states.len() {
                let topic = &self.output.topic;
                bail!("topic {topic:?} has gained partitions\nhint: restart every replica");
            }
            self.states[partition] = state.clone();
        }
        Ok(())
    }

    /// Whether the topic has shown top-k lists that this replica's graph must not replace.
    fn must_yield(&self) -> bool {
        self.status.health().refusal().is_some()
    }

    /// Notes in the service's health that the topic holds a record from a graph with this history.
    fn note_history(&mut self, history: History) {
        if self.last_history != Some(history) {
            self.last_history = Some(history);
            self.status.health().history.note_published(history);
        }
    }

    /// Checks whether a value that is read back is a top-k list, until the first value that is one.
    fn note_value(&mut self, value: &[u8]) {
        if self.values_seen == ValuesSeen::SomeList || !self.is_reading() {
            return;
        }
        self.values_seen = if is_list(value) {
            ValuesSeen::SomeList
        } else {
            ValuesSeen::OnlyOthers
        };
    }

    /// Whether any partition is assigned and not yet owned.
    fn is_reading(&self) -> bool {
        self.states
            .iter()
            .any(|state| matches!(state, PartitionState::Reading { .. }))
    }

    /// Tells the engine to publish the top-k lists of exactly the nodes whose partitions are owned.
    fn announce(&self) {
        let filter = self
            .output
            .nodes_in(|partition| self.states[partition].is_owned());
        self.send(OutputUpdate::OwnedNodesChanged {
            filter,
            ownership_epoch: self.announcement,
        });
    }

    /// Sends the engine the top-k lists that have been read back since the last call.
    fn send_read_lists(&mut self) {
        let lists = std::mem::take(&mut self.unsent_lists);
        self.send(OutputUpdate::ListsReadBack(lists));
    }

    fn send(&self, update: OutputUpdate) {
        self.sender.send(Message::Output(update));
    }

    /// Shows in the service's health how many partitions are owned, and whether the ownership is still in doubt.
    fn update_health(&self) {
        let is_pending = !self.is_assigned || self.is_reading() || !self.foreign_writes.is_empty();
        let owned = self.states.iter().filter(|state| state.is_owned()).count();
        let mut health = self.status.health();
        health.output.set_ownership_pending(is_pending);
        health.output.set_owned_partitions(owned);
    }
}

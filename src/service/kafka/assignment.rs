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
        /// The keys that have a value in this partition, but hash to another. They are erased here with tombstones.
        keys_in_wrong_partition: HashSet<Id>,
        has_reached_end: bool,
    },
    /// This replica publishes to the partition.
    Owned {
        /// The ownership epoch in which the replica took the partition on.
        since: u64,
    },
}

impl PartitionState {
    fn is_owned(&self) -> bool {
        matches!(self, Self::Owned { .. })
    }

    /// Whether this output partition is newly assigned, and the consumer that reads what is already published there has
    /// not reached its end.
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
    /// The ownership epoch, which counts how many times the replica has taken partitions on. Each published record
    /// carries this number, which tells the writes of the present ownership from those of an earlier one.
    ownership_epoch: u64,
    /// The top-k lists that have been read back, and not yet sent to the engine.
    unsent_lists: Vec<StoredList>,
    /// For each node whose top-k list someone else has overwritten, the nodes that the topic now lists. `None` stands
    /// for a record that must be replaced in any case.
    overwritten_lists: HashMap<Id, Option<Vec<Id>>>,
    values_seen: ValuesSeen,
    /// The history in the last record that had one, which spares the health's lock while records repeat that history.
    last_history: Option<History>,
}

impl Assignment {
    /// Begins with none of the output topic's `partitions` assigned to this replica.
    ///
    /// The health report shows the ownership as pending, so that the service does not count as up to date before the
    /// consumer group has said which partitions it publishes to.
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
            ownership_epoch: 0,
            unsent_lists: Vec::new(),
            overwritten_lists: HashMap::new(),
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

    /// Starts to take over these `partitions` of the output topic, which the consumer group has given to this replica.
    ///
    /// Nothing is published to them yet. The consumer first reads them from their beginning, to learn which top-k lists
    /// earlier owners left there, so that the engine need publish only those that differ. An empty `partitions` still
    /// counts as an assignment, for a replica that stands by.
    pub fn assign(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        let reading = PartitionState::Reading {
            keys_in_wrong_partition: HashSet::new(),
            has_reached_end: false,
        };
        self.set_states(partitions, &reading)?;
        self.is_assigned = true;
        if !partitions.is_empty() {
            tracing::info!("taking on output partitions {partitions:?}");
            // `nodes` is a predicate that accepts the node ids which hash to these partitions. The engine takes those
            // nodes to have nothing published, until their lists arrive from the topic.
            let nodes = self
                .output
                .nodes_in(|partition| partitions.contains(&partition));
            self.send(OutputUpdate::ReadBackStarted(nodes));
        }
        self.update_health();
        Ok(())
    }

    /// Gives up these `partitions` of the output topic, and tells the engine to stop publishing to them.
    ///
    /// A replica that is left with no partitions counts as unassigned until the next [`Assignment::assign`].
    pub fn revoke(&mut self, partitions: &[usize]) -> anyhow::Result<()> {
        if self.is_assigned && !partitions.is_empty() {
            tracing::info!("giving up output partitions {partitions:?}");
        }
        self.set_states(partitions, &PartitionState::Unassigned)?;
        self.is_assigned = self.has_partitions();
        self.announce();
        // Publishing to new partitions waits until all of them are read, and the revoked ones may have been the last.
        self.take_ownership_if_read()
    }

    pub fn revoke_all(&mut self) -> anyhow::Result<()> {
        self.revoke(&self.all_partitions())
    }

    /// Handles one record that was consumed from the output topic, where the key is a node's id and the value is its
    /// top-k list.
    ///
    /// A newly assigned partition is read from its start, and its lists go to the engine, which thereby learns what is
    /// already published. A key that hashes to another partition is noted instead, to be erased later, unless a
    /// tombstone for it follows.
    ///
    /// Once this replica publishes to the partition, it expects only its own records from that ownership on. Any other
    /// record may be a former owner's stale list, and is noted so that the engine repairs it.
    pub fn read(&mut self, record: &BorrowedMessage) {
        let partition = record.partition() as usize;
        // The record's header says who wrote it, and how much of the input that writer had seen.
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
            Some(PartitionState::Reading {
                keys_in_wrong_partition,
                ..
            }) => {
                if self.output.partition_of(node) == partition {
                    self.unsent_lists.push(StoredList {
                        node: node.into(),
                        members: self.output.listed_nodes(record),
                    });
                    if self.unsent_lists.len() == READ_BACK_BATCH {
                        self.send_read_lists();
                    }
                } else if record.payload().is_some() {
                    keys_in_wrong_partition.insert(node.into());
                } else {
                    keys_in_wrong_partition.remove(node);
                }
            }
            Some(&mut PartitionState::Owned { since }) => {
                if self.output.has_written(provenance.as_ref(), since) {
                    return;
                }
                // `None` makes the engine publish the node's list again, whatever the record holds.
                let listed = if self.output.partition_of(node) == partition {
                    self.output.listed_nodes(record)
                } else {
                    None
                };
                self.overwritten_lists.insert(node.into(), listed);
                self.status.health().output.set_ownership_pending(true);
            }
            Some(PartitionState::Unassigned) | None => {}
        }
    }

    /// Notes that the consumer has reached the end of an output partition. Once every newly assigned partition has been
    /// read that far, the engine knows what they hold, and the replica begins to publish to them.
    ///
    /// The consumer also reaches the ends of partitions that are owned already, which changes nothing.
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

    /// Begins to publish to the newly assigned output partitions, once all of them have been read to their ends, unless
    /// their lists come from a replica that has seen more of the input.
    ///
    /// The partitions are taken on together because each change of ownership costs the engine a pass over all nodes.
    fn take_ownership_if_read(&mut self) -> anyhow::Result<()> {
        let has_unread_records = self.states.iter().any(PartitionState::has_unread_records);
        if self.is_reading() && !has_unread_records && !self.must_not_publish() {
            self.take_ownership()?;
        }
        self.update_health();
        Ok(())
    }

    /// Makes this replica the publisher of the newly assigned output partitions, which it has read to their ends, and
    /// tells the engine so.
    ///
    /// A key that was found in a partition which it does not hash to gets a tombstone there first. Fails if the topic
    /// holds values but no top-k lists, since it then probably belongs to another application.
    fn take_ownership(&mut self) -> anyhow::Result<()> {
        ensure!(
            self.values_seen != ValuesSeen::OnlyOthers,
            "topic {:?} holds records that are no lists, and publishing would erase them\nhint: check --output-topic",
            self.output.topic
        );
        // A new ownership epoch begins. Records carry its number, which tells them from those of an earlier ownership.
        self.ownership_epoch += 1;
        for partition in self.all_partitions() {
            let PartitionState::Reading {
                keys_in_wrong_partition,
                ..
            } = &mut self.states[partition]
            else {
                continue;
            };
            for node in keys_in_wrong_partition.drain() {
                // The tombstone counts as output in flight until the broker acknowledges it.
                self.status.queues().add_pending_lists(1);
                self.output
                    .erase_from_wrong_partition(&node, partition, self.ownership_epoch)?;
                // A consumer of all partitions must see the node's true top-k list after that tombstone, so the list is
                // marked to be published again.
                self.overwritten_lists.insert(node, None);
            }
            self.states[partition] = PartitionState::Owned {
                since: self.ownership_epoch,
            };
        }
        self.send_read_lists();
        self.announce();
        Ok(())
    }

    /// Tells the engine which of this replica's top-k lists another writer has overwritten on the output topic, so that
    /// the engine publishes them again if they differ from its own.
    ///
    /// The report is put off while a newly assigned partition is still being read, or while the replica must not
    /// publish. Nodes whose partition this replica does not own are dropped from it.
    pub fn report_overwritten_lists(&mut self) {
        if self.is_reading() || self.overwritten_lists.is_empty() || self.must_not_publish() {
            return;
        }
        let overwritten = self
            .overwritten_lists
            .drain()
            .map(|(node, members)| StoredList { node, members })
            .filter(|list| self.states[self.output.partition_of(&list.node)].is_owned())
            .collect();
        self.send(OutputUpdate::ForeignWrites(overwritten));
        self.update_health();
    }

    /// Puts these output `partitions` in a new `state`, and drops the repairs that were pending for their nodes.
    ///
    /// The top-k lists that were read from the topic so far go to the engine first, so that they precede the news of
    /// the change. Fails if one of the partitions did not exist when the service started.
    fn set_states(&mut self, partitions: &[usize], state: &PartitionState) -> anyhow::Result<()> {
        self.send_read_lists();
        self.overwritten_lists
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

    /// Whether the output topic holds top-k lists from a replica that has seen more of the input than this one.
    fn must_not_publish(&self) -> bool {
        self.status.health().refusal().is_some()
    }

    /// Notes in the health report how much of the input the writer of an output record had seen. If that is more than
    /// this replica has seen, the replica stops publishing. A repeat of the last `history` is skipped, which spares a
    /// lock.
    fn note_history(&mut self, history: History) {
        if self.last_history != Some(history) {
            self.last_history = Some(history);
            self.status.health().history.note_published(history);
        }
    }

    /// Notes whether a value from the output topic is a top-k list, while newly assigned partitions are being read.
    ///
    /// A topic with values but no lists probably belongs to another application, and the replica refuses to publish
    /// there. One list settles the matter, so later values are not parsed.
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

    /// Tells the engine to publish the top-k lists of exactly the nodes whose output partitions this replica owns.
    ///
    /// The lists' records carry the ownership epoch, so that the replica can tell them from its
    /// writes under an earlier ownership.
    fn announce(&self) {
        let filter = self
            .output
            .nodes_in(|partition| self.states[partition].is_owned());
        self.send(OutputUpdate::OwnedNodesChanged {
            filter,
            ownership_epoch: self.ownership_epoch,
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

    /// Shows in the health report how many output partitions this replica publishes to, and whether their contents are
    /// still in doubt: no assignment has come, a partition is still being read, or overwritten lists await repair.
    fn update_health(&self) {
        let is_pending =
            !self.is_assigned || self.is_reading() || !self.overwritten_lists.is_empty();
        let owned = self.states.iter().filter(|state| state.is_owned()).count();
        let mut health = self.status.health();
        health.output.set_ownership_pending(is_pending);
        health.output.set_owned_partitions(owned);
    }
}

//! What a checkpoint holds of `blend`.
//!
//! | where | what |
//! | --- | --- |
//! | the first part of its [`Section`] | a [`SavedHead`]: the weights, and who has been active |
//! | the second part, from version 2 on | the [`Additions`] |
//! | the other parts | [`BatchEntry`]s: what the present batch of equal times has changed |
//! | with each node | its [`NodeHistory`], and from version 2 on its [`Choices`], if it has any |
//!
//! The serde form of these types is the format. Changing a field anywhere in them needs a new [`VERSION`] of the
//! section, and a way to read the old one. Changing the features does not. A value that training could not have
//! produced refuses the whole checkpoint.

mod additions;
mod before_v4;
mod before_v6;
mod weights;

use std::ops::RangeInclusive;

use additions::Additions;
pub use before_v4::{OldBlend, OldHistory};
pub use before_v6::section_from_unnamed_weights;
use serde::{Deserialize, Serialize};
use weights::{SavedLayout, SavedLearned};

use super::activity::Activity;
use super::choices::Choices;
use super::history::{ActiveCounts, BUSY, GlobalActivity, RECENT};
use super::layer_lift::{ByRelation, LayerLift};
use super::node_history::Partner;
use super::pair_history::{Exchanges, PAIRS, PairHistory};
use super::{Blend, NodeHistory};
use crate::event::Id;
use crate::graph::Node;
use crate::score::section::{Blob, Damage, Section, SectionFormat, node_in_range};

const VERSION: u32 = 2;
pub const FORMAT: SectionFormat = SectionFormat {
    name: "blend",
    version: VERSION,
};

/// The values that a count of events can have.
const COUNTS: RangeInclusive<i64> = 0..=1 << 56;
/// The values that an age, a degree or any other number that is never negative can have.
const MAGNITUDES: RangeInclusive<f32> = 0.0..=1e18;
/// The values that a running share can have. The range leaves room for a share to pass 1 by a little.
const SHARES: RangeInclusive<f32> = 0.0..=2.0;
/// No number in a profile is larger than this in size, since all of them are of the order of 1.
const LARGEST_PROFILE_VALUE: f32 = 32.0;

const OUT_OF_RANGE: Damage = "what blend has learned is out of range";

/// The first part of the section.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedHead {
    /// The features that the saved weights belong to, in their order there.
    pub feature_names: Vec<Id>,
    pub state: SavedState,
}

/// All of `blend`'s state that belongs to no one node.
#[derive(Clone, Serialize, Deserialize)]
pub struct SavedState {
    pub(super) now: GlobalActivity,
    pub(super) before_batch: GlobalActivity,
    pub(super) at_epoch: GlobalActivity,
    pub(super) busy_candidates: Vec<Node>,
    pub(super) learned: SavedLearned,
    pub(super) layer_lift: LayerLift,
    /// This field is no longer read. It said that the graph was too large for triangles to be used.
    pub(super) is_large: bool,
    pub(super) active_counts: ActiveCounts,
}

/// One thing that the present batch of equal times has changed, and which training examples must not see.
#[derive(Serialize, Deserialize)]
pub enum BatchEntry {
    /// A node's state before the batch. A node that is new in the batch has no record.
    EarlierState {
        node: Node,
        degree: u32,
        record: Option<Box<NodeHistory>>,
    },
    /// Two nodes that have become adjacent in the batch. These entries come after all earlier states.
    NewEdge([Node; 2]),
}

/// Encodes version 1 of the model's section. The first part is `state`, with the names of the features that its
/// weights belong to. The others hold `batch`: what the events with the latest timestamp have changed.
fn section_of(feature_names: Vec<Id>, state: SavedState, batch: &[BatchEntry]) -> Section {
    let head = SavedHead {
        feature_names,
        state,
    };
    let mut section = Section::new(SectionFormat {
        version: 1,
        ..FORMAT
    });
    section.parts.push(Blob::encode(&head));
    section.push_entries(batch);
    section
}

impl Blend {
    /// Encodes the model's weights and the network-wide activity for a checkpoint. The nodes' own records are saved
    /// separately, each with its node.
    pub(super) fn save_section(&self) -> Section {
        let history = &self.history;
        let state = SavedState {
            now: history.now.clone(),
            before_batch: history.before_batch.clone(),
            at_epoch: history.at_epoch.clone(),
            busy_candidates: history.busy_candidates.clone(),
            learned: SavedLearned::of(&self.learned),
            layer_lift: history.layer_lift.clone(),
            is_large: false,
            active_counts: history.active_counts,
        };
        let mut section = section_of(weights::feature_names(), state, &self.batch_entries());
        section.version = VERSION;
        section.parts.insert(1, Blob::encode(&Additions::of(self)));
        section
    }

    /// Encodes what is remembered of one node.
    pub(super) fn save_record(&self, node: Node) -> Option<Blob> {
        let record = self.history.records.get(node.index())?;
        match self.history.choices.get(node.index()) {
            Some(choices) if *choices != Choices::default() => {
                Some(Blob::encode(&(record, choices)))
            }
            _ => Some(Blob::encode(record)),
        }
    }

    /// Lists, for a checkpoint, what the present batch (the events with the latest timestamp) has changed: first the
    /// nodes' earlier states, and then the new edges. Training after a restart needs these to see the graph as it was
    /// before the batch.
    fn batch_entries(&self) -> Vec<BatchEntry> {
        let batch = &self.history.changes_in_batch;
        let mut entries = Vec::new();
        for earlier in batch.earlier_states() {
            let is_new_node = earlier.record == NodeHistory::default();
            let record = if is_new_node {
                None
            } else {
                Some(Box::new(earlier.record.clone()))
            };
            entries.push(BatchEntry::EarlierState {
                node: earlier.node,
                degree: earlier.degree,
                record,
            });
        }
        entries.extend(batch.new_edges().into_iter().map(BatchEntry::NewEdge));
        entries
    }

    /// Restores the model from its section of a checkpoint, for a graph of `slots` slots. The first part holds the
    /// weights and the network-wide activity, and the others hold what the events with the latest timestamp have
    /// changed.
    pub(super) fn restore_section(
        &mut self,
        section: &Section,
        slots: usize,
    ) -> Result<(), Damage> {
        const MISSING: Damage = "blend's weights are missing";

        if section.version > VERSION {
            return Err("blend's state is from a later release");
        }
        let mut parts = section.parts.iter();
        let head: SavedHead = parts.next().ok_or(MISSING)?.decode()?;
        let layout = SavedLayout::new(&head.feature_names);
        self.restore_head(head)?;
        if section.version >= 2 {
            let additions: Additions = parts.next().ok_or(MISSING)?.decode()?;
            additions.restore(self, &layout).ok_or(OUT_OF_RANGE)?;
        } else {
            self.resume_full_training();
        }
        self.history.grow_to(slots);
        // The checkpoint may have been taken in the middle of a load.
        self.history.has_outdated_clustering = true;
        for part in parts {
            for entry in part.decode::<Vec<BatchEntry>>()? {
                self.restore_batch_entry(entry, slots)?;
            }
        }
        Ok(())
    }

    /// Restores the weights and the network-wide activity from a checkpoint. Weights are matched to today's features by
    /// name. If any value is out of range, nothing changes.
    fn restore_head(&mut self, head: SavedHead) -> Result<(), Damage> {
        let state = head.state;
        if !state.has_valid_activity() {
            return Err(OUT_OF_RANGE);
        }
        self.learned = state
            .learned
            .restore(&head.feature_names)
            .ok_or(OUT_OF_RANGE)?;
        self.history.now = state.now;
        self.history.before_batch = state.before_batch;
        self.history.at_epoch = state.at_epoch;
        self.history.busy_candidates = state.busy_candidates;
        self.history.layer_lift = state.layer_lift;
        self.history.active_counts = state.active_counts;
        Ok(())
    }

    /// Checks one entry of a checkpoint against a graph of `slots` slots, and restores it. The entries record what the
    /// events with the latest timestamp have changed, which training examples must not see.
    fn restore_batch_entry(&mut self, entry: BatchEntry, slots: usize) -> Result<(), Damage> {
        match entry {
            BatchEntry::EarlierState {
                node,
                degree,
                record,
            } => {
                let node = node_in_range(node, slots)?;
                let record = record.unwrap_or_default();
                self.check_record(&record)?;
                self.history
                    .changes_in_batch
                    .snapshot(node, degree, &record);
            }
            BatchEntry::NewEdge([left, right]) => {
                let endpoints = [node_in_range(left, slots)?, node_in_range(right, slots)?];
                self.history.changes_in_batch.restore_new_edge(endpoints);
            }
        }
        Ok(())
    }

    /// Takes back a node's record, after [`Blend::restore_section`].
    pub(super) fn restore_record(&mut self, node: Node, saved: &Blob) -> Result<(), Damage> {
        // A blob must be decoded to its very end, so only one of the two forms can fit.
        let (record, choices) = match saved.decode::<(NodeHistory, Choices)>() {
            Ok((record, choices)) => (record, Some(choices)),
            Err(_) => (saved.decode()?, None),
        };
        self.check_record(&record)?;
        if let Some(choices) = choices {
            if !self.history.is_timed() || !choices.is_valid(self.history.records.len()) {
                return Err("blend's choices of a node are out of range");
            }
            self.history.choices[node] = choices;
        }
        self.history.records[node] = record;
        Ok(())
    }

    /// Refuses a saved record that names a node outside the graph, or holds a value that events cannot produce.
    fn check_record(&self, saved: &NodeHistory) -> Result<(), Damage> {
        let slots = self.history.records.len();
        let clock = self.history.now.clock;
        let Some(partners) = saved.partners.get(..saved.partner_count) else {
            return Err("a node has too many partners");
        };
        let is_valid_partner =
            |partner: &Partner| partner.node.index() < slots && MAGNITUDES.contains(&partner.age);
        let is_valid_pair = |pair: &PairHistory| pair.node.index() < slots && pair.is_valid(clock);
        let is_valid = partners.iter().all(is_valid_partner)
            && COUNTS.contains(&saved.epoch)
            && saved.pairs.len() <= PAIRS
            && saved.pairs.iter().all(is_valid_pair)
            && saved.live.is_valid(clock)
            && saved.at_epoch.is_valid(clock);
        if !is_valid {
            return Err("blend's history of a node is out of range");
        }
        Ok(())
    }
}

impl GlobalActivity {
    /// Whether the counts, and the numbers of recent and busy nodes, are in range.
    fn is_valid(&self) -> bool {
        let are_short = self.recent.len() <= RECENT && self.busy.len() <= BUSY;
        are_short && COUNTS.contains(&self.clock) && self.nodes <= u32::MAX as usize
    }
}

impl SavedState {
    /// Whether everything but the weights lies in the range that events could have brought it to.
    fn has_valid_activity(&self) -> bool {
        let moments = [&self.now, &self.before_batch, &self.at_epoch];
        let layers = self.layer_lift.cases.iter().chain(&self.layer_lift.lifts);
        moments.into_iter().all(GlobalActivity::is_valid)
            && self.busy_candidates.len() <= BUSY
            && layers
                .flat_map(ByRelation::values)
                .all(|value| MAGNITUDES.contains(&value))
    }
}

impl PairHistory {
    /// Whether events up to `clock` could have produced these values.
    fn is_valid(&self, clock: i64) -> bool {
        self.sent.is_valid(clock)
            && self.received.is_valid(clock)
            && self
                .shares
                .values()
                .iter()
                .all(|share| SHARES.contains(share))
    }
}

impl Exchanges {
    /// Whether events up to `clock` could have produced these values.
    fn is_valid(&self, clock: i64) -> bool {
        let magnitudes = [
            self.events,
            self.gap,
            self.gap_seconds,
            self.short_mean_age,
            self.long_mean_age,
            self.mean_seconds,
        ];
        (0..=clock).contains(&self.last_clock)
            && magnitudes.iter().all(|value| MAGNITUDES.contains(value))
    }
}

impl Activity {
    /// Whether events up to `clock` could have produced these values.
    fn is_valid(mut self, clock: i64) -> bool {
        (0..=clock).contains(&self.last_clock)
            && self.magnitudes().all(|value| MAGNITUDES.contains(&value))
            && self
                .profile
                .values_mut()
                .all(|value| value.abs() <= LARGEST_PROFILE_VALUE)
    }
}

//! What a checkpoint holds of `blend`: [`SavedBlend`], a [`NodeHistory`] for each node, and the present batch.
//!
//! Their serde form is part of the checkpoint format, so a new field anywhere in them needs a new
//! format version. A value that training could not have produced refuses the whole checkpoint.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::history::{BUSY, GlobalActivity, RECENT};
use super::layer_lift::LayerLift;
use super::mlp::Mlp;
use super::pair_history::{Exchanges, PAIRS, PairHistory};
use super::trainer::Trainer;
use super::{Blend, Learned, NodeHistory};
use crate::graph::Node;
use crate::score::SavedEntry;

const COUNTS: RangeInclusive<i64> = 0..=1 << 56;
const MAGNITUDES: RangeInclusive<f32> = 0.0..=1e18;

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedBlend {
    /// Now, before the present batch, and when the epoch began.
    pub(super) activity: [GlobalActivity; 3],
    pub(super) busy_candidates: Vec<Node>,
    pub(super) learned: Learned,
    pub(super) layer_lift: LayerLift,
    pub(super) is_large: bool,
    pub(super) active_counts: [usize; 2],
}

impl Blend {
    pub fn save(&self) -> SavedBlend {
        let history = &self.history;
        let activity = [&history.now, &history.batch, &history.epoch].map(Clone::clone);
        SavedBlend {
            activity,
            busy_candidates: history.busy_candidates.clone(),
            learned: self.learned.clone(),
            layer_lift: history.layer_lift.clone(),
            is_large: history.is_large,
            active_counts: history.active_counts,
        }
    }

    /// What the present batch of equal times has changed, which training examples must not see.
    pub fn save_batch(&self) -> Vec<SavedEntry> {
        let batch = &self.history.changes_in_batch;
        let states = batch
            .earlier_states()
            .iter()
            .map(|earlier| SavedEntry::BeforeBatch {
                node: earlier.node,
                degree: earlier.degree,
                record: (earlier.record != NodeHistory::default())
                    .then(|| Box::new(earlier.record.clone())),
            });
        states
            .chain(batch.new_edges().into_iter().map(SavedEntry::EdgeOfBatch))
            .collect()
    }

    pub fn save_node(&self, node: Node) -> Option<NodeHistory> {
        self.history.records.get(node.index()).cloned()
    }

    pub fn restore(&mut self, saved: SavedBlend, slots: usize) -> Result<(), &'static str> {
        let SavedBlend {
            activity,
            busy_candidates,
            learned,
            layer_lift,
            is_large,
            active_counts,
        } = saved;
        let mut worths = layer_lift.cases.iter().chain(&layer_lift.lifts).flatten();
        if !(activity.iter().all(GlobalActivity::is_valid)
            && busy_candidates.len() <= BUSY
            && worths.all(|value| MAGNITUDES.contains(value))
            && learned.is_valid())
        {
            return Err("what blend has learned is out of range");
        }
        [self.history.now, self.history.batch, self.history.epoch] = activity;
        (self.history.busy_candidates, self.learned) = (busy_candidates, learned);
        (self.history.layer_lift, self.history.is_large) = (layer_lift, is_large);
        self.history.active_counts = active_counts;
        self.history.grow_to(slots);
        Ok(())
    }

    /// Takes back a node's record, after [`Blend::restore`].
    pub fn restore_node(&mut self, node: Node, saved: NodeHistory) -> Result<(), &'static str> {
        self.check_record(&saved)?;
        self.history.records[node] = saved;
        Ok(())
    }

    /// Takes back a node's state from before the present batch, after [`Blend::restore`].
    pub fn restore_earlier(
        &mut self,
        node: Node,
        degree: u32,
        saved: &NodeHistory,
    ) -> Result<(), &'static str> {
        self.check_record(saved)?;
        self.history.changes_in_batch.keep(node, degree, saved);
        Ok(())
    }

    /// Takes back an edge of the present batch, after the earlier states of its endpoints.
    pub fn restore_edge_of_batch(&mut self, endpoints: [Node; 2]) {
        self.history.changes_in_batch.restore_new_edge(endpoints);
    }

    fn check_record(&self, saved: &NodeHistory) -> Result<(), &'static str> {
        let slots = self.history.records.len();
        let clock = self.history.now.clock;
        let partners = saved
            .partners
            .get(..saved.count)
            .ok_or("a node has too many partners")?;
        let is_valid = partners
            .iter()
            .all(|it| it.node.index() < slots && MAGNITUDES.contains(&it.age))
            && COUNTS.contains(&saved.epoch)
            && saved.pairs.len() <= PAIRS
            && saved
                .pairs
                .iter()
                .all(|pair| pair.node.index() < slots && pair.is_valid(clock))
            && [saved.live, saved.at_epoch]
                .into_iter()
                .all(|activity| activity.is_valid(clock));
        is_valid
            .then_some(())
            .ok_or("blend's history of a node is out of range")
    }
}

impl GlobalActivity {
    fn is_valid(&self) -> bool {
        let are_short = self.recent.len() <= RECENT && self.busy.len() <= BUSY;
        are_short && COUNTS.contains(&self.clock) && self.nodes <= u32::MAX as usize
    }
}

impl Learned {
    fn is_valid(&self) -> bool {
        let is_bounded = |Mlp {
                              weights,
                              pool_recalls,
                          }: &Mlp| {
            weights.iter().all(|weight| weight.abs() <= 1e6)
                && pool_recalls
                    .iter()
                    .all(|recall| (0.0..=2.0).contains(recall))
        };
        let is_valid = |Trainer {
                            average,
                            latest,
                            mean_squares,
                            examples,
                        }: &Trainer| {
            let are_magnitudes = mean_squares
                .iter()
                .all(|square| MAGNITUDES.contains(square));
            is_bounded(average) && is_bounded(latest) && are_magnitudes && COUNTS.contains(examples)
        };
        COUNTS.contains(&self.links)
            && is_valid(&self.for_queries)
            && is_valid(&self.for_publishing)
            && is_bounded(&self.frozen)
    }
}

impl PairHistory {
    fn is_valid(&self, clock: i64) -> bool {
        let is_valid = |it: Exchanges| {
            let values = [[it.events, it.mean_seconds], it.gaps, it.mean_ages];
            (0..=clock).contains(&it.last)
                && values
                    .as_flattened()
                    .iter()
                    .all(|value| MAGNITUDES.contains(value))
        };
        is_valid(self.sent)
            && is_valid(self.received)
            && self.shares.iter().all(|share| (0.0..=2.0).contains(share))
    }
}

impl Activity {
    fn is_valid(mut self, clock: i64) -> bool {
        (0..=clock).contains(&self.last)
            && self.magnitudes().all(|value| MAGNITUDES.contains(&value))
            && self.profile.values_mut().all(|value| value.abs() <= 32.0)
    }
}

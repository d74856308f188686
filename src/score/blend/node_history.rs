//! All that is remembered of one node.

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::pair_history::PairHistory;
use crate::graph::Node;

/// More finds more fresh paths, and costs each node 12 bytes.
pub const PARTNERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Partner {
    pub node: Node,
    /// Of their last event together, as of [`Activity::last`].
    pub age: f32,
    /// Together, since it was last out of the list.
    pub events: u16,
    /// Whether the partner began the last.
    pub was_source: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeHistory {
    pub live: Activity,
    pub(super) count: usize,
    /// The first `count` are in use, the latest first.
    pub(super) partners: [Partner; PARTNERS],
    /// The epoch of its last event, and its activity at that epoch's start.
    pub epoch: i64,
    pub at_epoch: Activity,
    pub pairs: Vec<PairHistory>,
}

impl NodeHistory {
    /// Readies the record for an event that [`NodeHistory::live`] has yet to see.
    pub fn advance(&mut self, clock: i64, epoch: i64) {
        if self.epoch != epoch {
            (self.epoch, self.at_epoch) = (epoch, self.live);
        }
        let gap = self.live.idle(clock);
        self.partners[..self.count]
            .iter_mut()
            .for_each(|partner| partner.age += gap);
    }

    pub fn note_partner(&mut self, node: Node, was_source: bool) {
        let known = self.partners().iter().position(|known| known.node == node);
        let events = known.map_or(1, |index| self.partners[index].events.saturating_add(1));
        let index = known.unwrap_or(self.count.min(PARTNERS - 1));
        self.partners.copy_within(..index, 1);
        self.partners[0] = Partner {
            node,
            age: 0.0,
            events,
            was_source,
        };
        self.count = self.count.max(index + 1);
    }

    /// The node's activity at the start of the present epoch.
    #[inline]
    pub fn frozen(&self, epoch: i64) -> &Activity {
        if self.epoch == epoch {
            &self.at_epoch
        } else {
            &self.live
        }
    }

    #[inline]
    pub fn partners(&self) -> &[Partner] {
        &self.partners[..self.count]
    }

    /// Forgets the dealings with every node that fails `is_kept`.
    pub fn retain_partners(&mut self, is_kept: impl Fn(Node) -> bool) {
        let before = self.partners.into_iter().take(self.count);
        self.set_partners(before.filter(|partner| is_kept(partner.node)));
        self.pairs.retain(|pair| is_kept(pair.node));
    }

    pub fn set_partners(&mut self, partners: impl IntoIterator<Item = Partner>) {
        (self.count, self.partners) = Default::default();
        for partner in partners.into_iter().take(PARTNERS) {
            self.partners[self.count] = partner;
            self.count += 1;
        }
    }
}

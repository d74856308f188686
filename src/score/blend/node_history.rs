//! All that is remembered of one node.

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::direction::Direction;
use super::pair_history::PairHistory;
use crate::graph::Node;

/// How many of its latest partners a node remembers. More partners find more fresh paths, and each costs 12 bytes.
pub const PARTNERS: usize = 16;

/// A neighbour with which a node has lately had an event.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Partner {
    pub node: Node,
    /// The age of the two nodes' last event together, as of the owner's [`Activity::last_clock`].
    pub age: f32,
    /// How many events the two have had together since the partner last joined the owner's latest partners.
    pub events: u16,
    /// Whether the partner began their last event.
    pub was_source: bool,
}

impl Partner {
    /// The direction of the last event with this partner, as the owner sees it.
    #[inline]
    pub fn direction(&self) -> Direction {
        if self.was_source {
            Direction::Incoming
        } else {
            Direction::Outgoing
        }
    }
}

/// A node's record: its activity, its latest partners and, under `--repeats`, its pairs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeHistory {
    /// The node's activity up to now.
    pub live: Activity,
    pub(super) partner_count: usize,
    /// The node's partners, the latest first. Only the first `partner_count` entries are in use.
    pub(super) partners: [Partner; PARTNERS],
    /// The epoch of the node's last event, as the clock at which that epoch began.
    pub epoch: i64,
    /// The node's activity at the start of `epoch`.
    pub at_epoch: Activity,
    /// The node's events with each of its latest partners, the latest first.
    pub pairs: Vec<PairHistory>,
}

impl NodeHistory {
    /// Readies the record for an event at `clock`, a count of events, that [`NodeHistory::live`] has yet to see. The
    /// ages of the node's latest contacts move forward to the event.
    ///
    /// `epoch` names the present period in which published suggestions see frozen activity. Before the node's first
    /// event of an epoch, its activity is copied for them.
    pub fn advance(&mut self, clock: i64, epoch: i64) {
        if self.epoch != epoch {
            self.epoch = epoch;
            self.at_epoch = self.live;
        }
        let gap = self.live.events_since_last(clock);
        for partner in &mut self.partners[..self.partner_count] {
            partner.age += gap;
        }
    }

    /// Moves `node` to the front of the partners, the nodes that this one last had events with, and counts the event.
    /// If it is a new partner and there is no room, the oldest one is dropped.
    pub fn note_partner(&mut self, node: Node, direction: Direction) {
        let mut vacated = self.partner_count.min(PARTNERS - 1);
        let mut events = 1;
        if let Some(index) = self.partners().iter().position(|known| known.node == node) {
            vacated = index;
            events = self.partners[index].events.saturating_add(1);
        }
        self.partners.copy_within(..vacated, 1);
        self.partners[0] = Partner {
            node,
            age: 0.0,
            events,
            was_source: direction == Direction::Incoming,
        };
        self.partner_count = self.partner_count.max(vacated + 1);
    }

    /// The node's activity at the start of the present epoch, the period for which the inputs of published suggestions
    /// are frozen. `epoch` is the count of events at which it began.
    #[inline]
    pub fn frozen(&self, epoch: i64) -> &Activity {
        if self.epoch == epoch {
            &self.at_epoch
        } else {
            // The node has had no event in this epoch.
            &self.live
        }
    }

    /// The node's latest partners, the latest first.
    #[inline]
    pub fn partners(&self) -> &[Partner] {
        &self.partners[..self.partner_count]
    }

    /// Drops the partners and the pairs whose other node fails `is_kept`.
    pub fn retain_partners(&mut self, is_kept: impl Fn(Node) -> bool) {
        let before = self.partners.into_iter().take(self.partner_count);
        self.set_partners(before.filter(|partner| is_kept(partner.node)));
        self.pairs.retain(|pair| is_kept(pair.node));
    }

    /// Replaces the node's partners by the first [`PARTNERS`] of those given, which must come latest first.
    pub fn set_partners(&mut self, partners: impl IntoIterator<Item = Partner>) {
        self.partner_count = 0;
        self.partners = Default::default();
        for partner in partners.into_iter().take(PARTNERS) {
            self.partners[self.partner_count] = partner;
            self.partner_count += 1;
        }
    }
}

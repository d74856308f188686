//! All that is remembered of one node.

use super::activity::Activity;
use crate::graph::Node;

pub const PARTNERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Partner {
    pub node: Node,
    /// Of their last event together, as of [`Activity::last`].
    pub age: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Record {
    pub live: Activity,
    count: usize,
    /// The latest first.
    partners: [Partner; PARTNERS],
    /// The epoch of its last event, and how that epoch found it.
    pub epoch: i64,
    pub at_epoch: Activity,
}

impl Record {
    /// Readies the record for an event with `partner`, which [`Record::live`] has yet to see.
    pub fn meet(&mut self, partner: Node, clock: i64, epoch: i64) {
        if self.epoch != epoch {
            (self.epoch, self.at_epoch) = (epoch, self.live);
        }
        let gap = self.live.idle(clock);
        self.partners[..self.count].iter_mut().for_each(|partner| partner.age += gap);
        let known = self.partners().iter().position(|known| known.node == partner);
        let place = known.unwrap_or(self.count.min(PARTNERS - 1));
        self.partners.copy_within(..place, 1);
        self.partners[0] = Partner { node: partner, age: 0.0 };
        self.count = self.count.max(place + 1);
    }

    /// How the present epoch found the node.
    pub fn frozen(&self, epoch: i64) -> &Activity {
        if self.epoch == epoch { &self.at_epoch } else { &self.live }
    }

    pub fn partners(&self) -> &[Partner] {
        &self.partners[..self.count]
    }

    pub fn set_partners(&mut self, partners: impl IntoIterator<Item = Partner>) {
        (self.count, self.partners) = Default::default();
        for partner in partners.into_iter().take(PARTNERS) {
            self.partners[self.count] = partner;
            self.count += 1;
        }
    }
}

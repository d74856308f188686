//! A row of the [hub table](super::hubs): what the first two steps from one hub bring to the others.

use super::hub_number::HubNumber;
use super::lanes::{Lane, Lanes};
use crate::graph::Node;

/// The entries of a row grow by this many at a time. Doubling, as `Vec` does, could double the table's memory.
const GROWTH: usize = 64;

/// A pair of lanes for each hub, indexed by [`HubNumber`]. Entries past the stored ones are 0.
#[derive(Clone, Default)]
pub struct HubEntries {
    /// Each [`Lane`] has its own array, so that rows can be added up on vector instructions.
    pub by_lane: [Vec<f32>; 2],
}

impl HubEntries {
    pub fn zeros(len: usize) -> Self {
        Self {
            by_lane: [vec![0.0; len], vec![0.0; len]],
        }
    }

    #[inline(always)]
    pub fn lane(&self, lane: Lane) -> &[f32] {
        &self.by_lane[lane as usize]
    }

    #[inline(always)]
    pub fn lane_mut(&mut self, lane: Lane) -> &mut [f32] {
        &mut self.by_lane[lane as usize]
    }

    /// The forward and backward values for `hub`. They are 0 if the arrays have not grown as far as that hub's number.
    #[inline(always)]
    pub fn get(&self, hub: HubNumber) -> Lanes {
        Lanes::from_fn(|lane| {
            self.lane(lane)
                .get(usize::from(hub))
                .copied()
                .unwrap_or(0.0)
        })
    }

    /// Sets the entry for `hub`, whose two lanes (a walk's two directions) lie in separate arrays. Arrays that are too
    /// short grow in steps of [`GROWTH`], since doubling could double the table's memory.
    pub fn set(&mut self, hub: usize, entry: Lanes) {
        for lane in Lane::BOTH {
            let values = &mut self.by_lane[lane as usize];
            if hub >= values.len() {
                values.reserve_exact((hub + 1).next_multiple_of(GROWTH) - values.len());
                values.resize(hub + 1, 0.0);
            }
            values[hub] = entry.get(lane);
        }
    }
}

/// A node that is not a hub, but gets far more from a hub's first two steps than most such nodes do.
#[derive(Clone, Copy)]
pub struct Outlier {
    pub node: Node,
    /// The node's degree when `received` was worked out.
    pub degree: u32,
    /// What the two steps add to the node's score, times 2E.
    pub received: Lanes,
}

/// The limits on what the first two steps from a hub bring to the nodes that are not hubs.
pub struct Residuals {
    /// The outliers, in the order of their slots.
    pub outliers: Box<[Outlier]>,
    /// For each lane, the most that any other node gets.
    pub bounds: Lanes,
    /// Whether even the outliers get so little that the hub's own suggestions are all other hubs.
    pub are_small: bool,
    /// The hub's degree when the bounds were found.
    pub degree: usize,
}

impl Residuals {
    pub fn outlier(&self, node: Node) -> Option<&Outlier> {
        let position = self
            .outliers
            .binary_search_by_key(&node, |outlier| outlier.node);
        Some(&self.outliers[position.ok()?])
    }
}

/// The part of a hub's row that its first step gives.
pub struct FirstStep {
    pub entries: HubEntries,
    pub edges_to_hubs: usize,
}

/// The part of a hub's row that its second step gives.
pub struct SecondStep {
    pub entries: HubEntries,
    pub residuals: Residuals,
}

/// The walks from one hub m.
#[derive(Default)]
pub struct HubRow {
    /// For each hub j, k(m)·P(m,j) in the forward lane and k(j)·P(j,m) in the backward lane.
    pub one_step: HubEntries,
    /// For each hub j, k(m)·(P + P²)(m,j) in the forward lane and k(j)·(P + P²)(j,m) in the backward lane.
    pub two_steps: HubEntries,
    /// The residuals are `None` until the second step has been taken.
    pub residuals: Option<Residuals>,
    /// How many of the hub's edges lead to other hubs. Those edges come first in its adjacency list.
    pub edges_to_hubs: usize,
}

impl HubRow {
    pub fn set_first_step(&mut self, step: FirstStep) {
        self.one_step = step.entries;
        self.edges_to_hubs = step.edges_to_hubs;
    }

    pub fn set_second_step(&mut self, step: SecondStep) {
        self.two_steps = step.entries;
        self.residuals = Some(step.residuals);
    }

    /// All four arrays of the row that are indexed by hub number: two lanes for each number of steps.
    pub fn arrays_mut(&mut self) -> impl Iterator<Item = &mut Vec<f32>> {
        self.one_step
            .by_lane
            .iter_mut()
            .chain(&mut self.two_steps.by_lane)
    }
}

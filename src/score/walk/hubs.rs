//! The nodes with the highest [norms](super::norms), and a table of the walks among them.
//!
//! Nearly every walk passes through a hub, and nearly all that it finds beyond is other hubs. So each hub's
//! first two steps are taken once, by [`super::tabulate`], and kept: exactly where they end at a hub, and as
//! an upper bound where they do not. Adding up rows of this table costs far less than crossing links.

use std::cmp::Reverse;

use super::norms::{bucket_floor, bucket_of};
use super::transitions::Factors;
use crate::graph::{Graph, Node, PerNode};
use crate::tuning::WalkTuning;

/// The table's entries, at 16 bytes each, for each edge of the graph. More shares more walks.
const ENTRIES_PER_EDGE: f64 = 0.4;
/// While events flow, a hub stays one until it is this many buckets too low: more changes the table less
/// often.
const HYSTERESIS: u8 = 4;

/// A hub's place in the table. 0 stands for every other node.
pub type HubNumber = u16;

/// For each lane, a value for each [`HubNumber`]. Those past the end are 0.
pub type Lanes = [Vec<f32>; 2];

pub fn entry_of(lanes: &Lanes, hub: HubNumber) -> [f32; 2] {
    let at = |lane: &Vec<f32>| lane.get(usize::from(hub)).copied().unwrap_or(0.0);
    [at(&lanes[0]), at(&lanes[1])]
}

fn set_entry(lanes: &mut Lanes, hub: usize, entry: [f32; 2]) {
    for (lane, value) in lanes.iter_mut().zip(entry) {
        if hub >= lane.len() {
            lane.reserve_exact((hub + 1).next_multiple_of(64) - lane.len());
            lane.resize(hub + 1, 0.0);
        }
        lane[hub] = value;
    }
}

/// What a hub's two steps bring the nodes that are no hubs.
#[derive(Clone, Copy)]
pub struct Residuals {
    /// An upper bound for each lane.
    pub bounds: [f32; 2],
    /// Whether they are so small that the hub's own list is of other hubs.
    pub are_small: bool,
    /// The hub's degree when they were found.
    pub degree: usize,
}

/// The walks of one hub m.
#[derive(Default)]
pub struct HubRow {
    /// For each hub j: k(m)·P(m,j), and k(j)·P(j,m).
    pub one_step: Lanes,
    /// The same for P + P².
    pub two_steps: Lanes,
    /// `None` until the second step has been taken.
    pub residuals: Option<Residuals>,
    /// How many of its links lead to hubs. They come first.
    pub hub_links: usize,
}

impl HubRow {
    pub fn set_first_step(&mut self, (lanes, hub_links): (Lanes, usize)) {
        (self.one_step, self.hub_links) = (lanes, hub_links);
    }

    pub fn set_second_step(&mut self, (lanes, residuals): (Lanes, Residuals)) {
        (self.two_steps, self.residuals) = (lanes, Some(residuals));
    }
}

pub struct Hubs {
    tuning: WalkTuning,
    /// These four are by number, which follows falling norm. `None` is a vacancy.
    nodes: Vec<Option<Node>>,
    buckets: Vec<u8>,
    in_shares: Vec<f32>,
    rows: Vec<HubRow>,
    /// The hubs are the nodes of this bucket and above.
    lowest: u8,
    /// For each bucket, a number above those of all hubs in it or a higher one.
    ends: Vec<usize>,
}

impl Hubs {
    pub fn new(tuning: WalkTuning) -> Self {
        Self {
            tuning,
            nodes: Vec::new(),
            buckets: Vec::new(),
            in_shares: Vec::new(),
            rows: Vec::new(),
            lowest: 0,
            ends: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ends.first().is_none_or(|&end| end == 0)
    }

    /// Every [`HubNumber`] is below this.
    pub fn numbers(&self) -> usize {
        self.nodes.len().max(1)
    }

    /// Every hub in `bucket` or a higher one has a number below this.
    pub fn end_of(&self, bucket: u8) -> usize {
        self.ends[usize::from(bucket)]
    }

    /// Whether every node that can be on a list is a hub.
    pub fn hold_all(&self, graph: &Graph) -> bool {
        graph.offered() < self.numbers()
            && self
                .hubs()
                .filter(|&(_, node)| graph.is_offered(node))
                .count()
                == graph.offered()
    }

    pub fn lowest_bucket(&self) -> u8 {
        self.lowest
    }

    pub fn node(&self, hub: usize) -> Option<Node> {
        self.nodes[hub]
    }

    #[inline(always)]
    pub fn row(&self, hub: HubNumber) -> &HubRow {
        &self.rows[usize::from(hub)]
    }

    pub fn row_mut(&mut self, hub: HubNumber) -> &mut HubRow {
        &mut self.rows[usize::from(hub)]
    }

    /// How many links at the start of a hub's row lead to hubs. It is 0 for any other node.
    #[inline(always)]
    pub fn hub_links(&self, hub: HubNumber) -> usize {
        if hub == 0 { 0 } else { self.row(hub).hub_links }
    }

    /// Each hub's in-share as it was when last reviewed, by number. The table's entries leave it out.
    pub fn in_shares(&self) -> &[f32] {
        &self.in_shares
    }

    /// Copies part of a hub's row into its column, since a walk from m to j is also one from j to m.
    pub fn mirror(&mut self, hub: HubNumber, part: impl Fn(&mut HubRow) -> &mut Lanes) {
        let own = usize::from(hub);
        for other in
            (1..self.numbers()).filter(|&other| other != own && self.nodes[other].is_some())
        {
            let [forth, back] = entry_of(part(&mut self.rows[own]), other as HubNumber);
            set_entry(part(&mut self.rows[other]), own, [back, forth]);
        }
    }

    /// Makes a node a hub, or ends that, as its new bucket requires. A new hub's row and column are empty.
    pub fn review(
        &mut self,
        graph: &Graph,
        factors: &mut PerNode<Factors>,
        buckets: &mut PerNode<u8>,
        node: Node,
    ) {
        let hub = usize::from(factors[node].rank.hub);
        if hub == 0 && buckets[node] < self.lowest {
            return;
        }
        if hub == 0 {
            self.insert(factors, node);
        } else if buckets[node].saturating_add(HYSTERESIS) < self.lowest {
            self.remove(factors, hub);
        } else {
            buckets[node] = buckets[node].max(self.lowest);
        }
        self.describe(factors[node], buckets[node]);
        while self.hubs().count() > capacity(graph) + capacity(graph) / 8 && self.lowest < u8::MAX {
            self.lowest += 1;
            self.remove_below(factors, self.lowest);
        }
        self.keep_in_order(factors);
    }

    /// Chooses all hubs afresh.
    pub fn review_all(
        &mut self,
        graph: &Graph,
        factors: &mut PerNode<Factors>,
        buckets: &PerNode<u8>,
    ) {
        // A table that holds a whole catalogue of items leaves no residual, so no walk crosses a hub.
        let least = if graph.offered() <= capacity(graph) {
            1
        } else {
            bucket_of(self.tuning.least_hub_norm)
        };
        let mut largest: Vec<_> = graph
            .nodes_with_edges()
            .filter(|&node| buckets[node] >= least)
            .collect();
        largest.sort_by_key(|&node| Reverse(buckets[node]));
        self.lowest = largest
            .get(capacity(graph))
            .map_or(least, |&node| buckets[node].saturating_add(1));
        let norm = |node| f64::from(bucket_floor(buckets[node]));
        if largest.len() > capacity(graph)
            && largest[..capacity(graph)]
                .iter()
                .copied()
                .map(norm)
                .sum::<f64>()
                < self.tuning.least_hub_share * graph.nodes_with_edges().map(norm).sum::<f64>()
        {
            self.lowest = buckets[largest[0]].saturating_add(HYSTERESIS);
        }
        for (_, node) in Vec::from_iter(self.hubs()) {
            self.describe(factors[node], buckets[node]);
        }
        self.remove_below(factors, self.lowest);
        largest.retain(|&node| buckets[node] >= self.lowest && factors[node].rank.hub == 0);
        for node in largest {
            self.insert(factors, node);
            self.describe(factors[node], buckets[node]);
        }
        self.keep_in_order(factors);
    }

    fn hubs(&self) -> impl Iterator<Item = (usize, Node)> {
        self.nodes
            .iter()
            .enumerate()
            .filter_map(|(hub, node)| Some((hub, (*node)?)))
    }

    fn describe(&mut self, Factors { rank, in_share, .. }: Factors, bucket: u8) {
        (
            self.buckets[usize::from(rank.hub)],
            self.in_shares[usize::from(rank.hub)],
        ) = (bucket, in_share);
    }

    fn insert(&mut self, factors: &mut PerNode<Factors>, node: Node) {
        let hub = self
            .nodes
            .iter()
            .skip(1)
            .position(Option::is_none)
            .map_or(self.numbers(), |free| free + 1);
        self.nodes.resize(self.nodes.len().max(hub + 1), None);
        self.buckets.resize(self.nodes.len(), 0);
        self.in_shares.resize(self.nodes.len(), 0.0);
        self.rows.resize_with(self.nodes.len(), HubRow::default);
        (self.nodes[hub], factors[node].rank.hub) = (Some(node), hub as HubNumber);
    }

    fn remove_below(&mut self, factors: &mut PerNode<Factors>, bucket: u8) {
        let low = self.hubs().filter(|&(hub, _)| self.buckets[hub] < bucket);
        Vec::from_iter(low)
            .into_iter()
            .for_each(|(hub, _)| self.remove(factors, hub));
    }

    fn remove(&mut self, factors: &mut PerNode<Factors>, hub: usize) {
        self.nodes[hub]
            .take()
            .into_iter()
            .for_each(|node| factors[node].rank.hub = 0);
        self.rows[hub] = HubRow::default();
        let lanes = self
            .rows
            .iter_mut()
            .flat_map(|row| row.one_step.iter_mut().chain(&mut row.two_steps));
        lanes
            .filter_map(|lane| lane.get_mut(hub))
            .for_each(|value| *value = 0.0);
    }

    /// Any numbering gives right results, but walks read rows as far as [`Hubs::end_of`]. So the hubs are
    /// numbered afresh once that is twice as far as need be.
    fn keep_in_order(&mut self, factors: &mut PerNode<Factors>) {
        let (mut ends, mut counts) = (vec![0; 257], vec![0; 257]);
        for (hub, _) in self.hubs() {
            let bucket = usize::from(self.buckets[hub]);
            (ends[bucket], counts[bucket]) = (hub + 1, counts[bucket] + 1);
        }
        for bucket in (0..256).rev() {
            (ends[bucket], counts[bucket]) = (
                ends[bucket].max(ends[bucket + 1]),
                counts[bucket] + counts[bucket + 1],
            );
        }
        let is_in_order = self.nodes.len() <= 2 * counts[0] + self.tuning.hub_order_slack
            && ends
                .iter()
                .zip(counts)
                .all(|(&end, count)| end <= 2 * count + self.tuning.hub_order_slack);
        self.ends = ends;
        if !is_in_order {
            self.renumber(factors);
            self.keep_in_order(factors);
        }
    }

    fn renumber(&mut self, factors: &mut PerNode<Factors>) {
        let mut order: Vec<_> = self.hubs().map(|(hub, _)| hub).collect();
        order.sort_by_key(|&hub| Reverse(self.buckets[hub]));
        order.insert(0, 0);
        self.nodes = order.iter().map(|&was| self.nodes[was]).collect();
        self.buckets = order.iter().map(|&was| self.buckets[was]).collect();
        self.in_shares = order.iter().map(|&was| self.in_shares[was]).collect();
        self.rows = order
            .iter()
            .map(|&was| std::mem::take(&mut self.rows[was]))
            .collect();
        for lane in self
            .rows
            .iter_mut()
            .flat_map(|row| row.one_step.iter_mut().chain(&mut row.two_steps))
        {
            *lane = order
                .iter()
                .map(|&was| lane.get(was).copied().unwrap_or(0.0))
                .collect();
        }
        for (hub, node) in Vec::from_iter(self.hubs()) {
            factors[node].rank.hub = hub as HubNumber;
        }
    }
}

/// How many hubs there may be. It is far below [`HubNumber::MAX`] for any graph.
fn capacity(graph: &Graph) -> usize {
    (ENTRIES_PER_EDGE * graph.edges() as f64).sqrt() as usize
}

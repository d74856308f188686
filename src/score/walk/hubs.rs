//! The nodes with the highest [norms](super::norms), and a table of the walks among them.
//!
//! Nearly every walk passes through a hub, and nearly all that it finds beyond is other hubs. So each hub's first two
//! steps are taken once, by [`super::tabulate`], and kept: exactly where they end at a hub, and as an upper bound where
//! they do not. Adding up rows of this table costs far less than crossing edges.

use std::cmp::Reverse;

use super::factors::Factors;
use super::hub_number::{HubNumber, NOT_A_HUB};
use super::hub_row::{HubEntries, HubRow};
use super::norms::{bucket_floor, bucket_of};
use crate::graph::{Graph, Node, PerNode};
use crate::tuning::WalkTuning;

/// How many different buckets there are.
const BUCKETS: usize = 256;

/// The hub table. Numbers roughly follow falling norm, so that a pruned step reads only the start of a row.
pub struct Hubs {
    tuning: WalkTuning,
    /// The node that has each number, or `None` if the number is vacant.
    nodes: Vec<Option<Node>>,
    /// Each hub's bucket when it was last reviewed, by number.
    buckets: Vec<u8>,
    /// Each hub's in-share when it was last reviewed, by number.
    in_shares: Vec<f32>,
    /// Each hub's row, by number.
    rows: Vec<HubRow>,
    /// The hubs are the nodes in this bucket and above.
    lowest_bucket: u8,
    /// For each bucket, a number above those of all hubs in that bucket or a higher one.
    limits_by_bucket: Vec<usize>,
}

impl Hubs {
    pub fn new(tuning: WalkTuning) -> Self {
        Self {
            tuning,
            nodes: Vec::new(),
            buckets: Vec::new(),
            in_shares: Vec::new(),
            rows: Vec::new(),
            lowest_bucket: 0,
            limits_by_bucket: Vec::new(),
        }
    }

    /// Whether no node is a hub.
    pub fn is_empty(&self) -> bool {
        self.limits_by_bucket
            .first()
            .is_none_or(|&limit| limit == 0)
    }

    /// A limit that every [`HubNumber`] is below, and so the length of an array by hub number.
    pub fn number_limit(&self) -> usize {
        self.nodes.len().max(1)
    }

    /// A limit that the number of every hub in `bucket` or a higher bucket is below.
    pub fn number_limit_from(&self, bucket: u8) -> usize {
        self.limits_by_bucket[usize::from(bucket)]
    }

    /// Whether every node that can be suggested is a hub.
    ///
    /// If so, the table of walks between hubs covers every candidate, and needs no bounds for other nodes.
    pub fn include_all_offered(&self, graph: &Graph) -> bool {
        if graph.offered() >= self.number_limit() {
            return false;
        }
        let offered_hubs = self.hubs().filter(|&(_, node)| graph.is_offered(node));
        offered_hubs.count() == graph.offered()
    }

    /// The bucket from which a node is a hub.
    pub fn lowest_bucket(&self) -> u8 {
        self.lowest_bucket
    }

    /// The node that has the number `hub`, or `None` if that number is vacant.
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

    /// How many edges at the start of a hub's adjacency list lead to other hubs. Returns 0 for [`NOT_A_HUB`].
    #[inline(always)]
    pub fn edges_to_hubs(&self, hub: HubNumber) -> usize {
        if hub == NOT_A_HUB {
            0
        } else {
            self.row(hub).edges_to_hubs
        }
    }

    /// Each hub's in-share when it was last reviewed, by number. The table's entries leave the in-share out.
    pub fn in_shares(&self) -> &[f32] {
        &self.in_shares
    }

    /// Mirrors a hub's recomputed row of the hub-to-hub table into its column, which is its entry in every other row.
    ///
    /// An entry holds a value for each direction, and these are swapped, since a walk from m to j in reverse is a walk
    /// from j to m. `part` picks a row's entries for one step or those for two.
    pub fn copy_row_to_column(
        &mut self,
        hub: HubNumber,
        part: impl Fn(&mut HubRow) -> &mut HubEntries,
    ) {
        let own = usize::from(hub);
        for other in 1..self.number_limit() {
            if other != own && self.nodes[other].is_some() {
                let entry = part(&mut self.rows[own]).get(other as HubNumber);
                part(&mut self.rows[other]).set(own, entry.reversed());
            }
        }
    }

    /// Adds `node` to the hubs or removes it, after its entry of `buckets` has been recomputed. A bucket says on a
    /// logarithmic scale how much score a node can receive, and the hubs are the nodes from `lowest_bucket` upward. A
    /// new hub's row and column of the hub-to-hub table are empty.
    ///
    /// A hub that has fallen only a little stays one, and its entry of `buckets` is raised to the hubs' lowest bucket,
    /// so that hubs still sort before all other nodes. If the table grows an eighth past its capacity, its lowest hubs
    /// leave.
    pub fn review(
        &mut self,
        graph: &Graph,
        factors: &mut PerNode<Factors>,
        buckets: &mut PerNode<u8>,
        node: Node,
    ) {
        let hub = factors[node].rank.hub;
        if hub == NOT_A_HUB {
            if buckets[node] < self.lowest_bucket {
                return;
            }
            self.insert(factors, node);
        } else if buckets[node].saturating_add(self.tuning.hub_hysteresis) < self.lowest_bucket {
            self.remove(factors, usize::from(hub));
        } else {
            buckets[node] = buckets[node].max(self.lowest_bucket);
        }
        self.record_bucket_and_in_share(factors[node], buckets[node]);

        let capacity = self.capacity(graph);
        while self.hubs().count() > capacity + capacity / 8 && self.lowest_bucket < u8::MAX {
            self.lowest_bucket += 1;
            self.remove_below_lowest_bucket(factors);
        }
        self.update_limits(factors);
    }

    /// Chooses all hubs afresh: the nodes with the highest `buckets`, as many as the hub-to-hub table can hold. A
    /// bucket says on a logarithmic scale how much score a node can receive. A node that stays a hub keeps its row.
    pub fn review_all(
        &mut self,
        graph: &Graph,
        factors: &mut PerNode<Factors>,
        buckets: &PerNode<u8>,
    ) {
        // A small node is normally cheaper to walk through than to tabulate. But if all nodes that can be suggested
        // fit, such as a catalogue of items, the table gives every score, and no walk need cross a hub's edges.
        let least_bucket = if graph.offered() <= self.capacity(graph) {
            1
        } else {
            bucket_of(self.tuning.least_hub_norm)
        };
        let mut contenders: Vec<_> = graph
            .nodes_with_edges()
            .filter(|&node| buckets[node] >= least_bucket)
            .collect();
        contenders.sort_by_key(|&node| Reverse(buckets[node]));
        self.lowest_bucket = if contenders.len() <= self.capacity(graph) {
            least_bucket
        } else {
            self.lowest_bucket_of_full_table(graph, buckets, &contenders)
        };

        // The old hubs are judged by their new buckets, and leave first, so that new hubs can take their numbers.
        let old_hubs: Vec<_> = self.hubs().map(|(_, node)| node).collect();
        for node in old_hubs {
            self.record_bucket_and_in_share(factors[node], buckets[node]);
        }
        self.remove_below_lowest_bucket(factors);

        for node in contenders {
            if buckets[node] >= self.lowest_bucket && !factors[node].is_hub() {
                self.insert(factors, node);
                self.record_bucket_and_in_share(factors[node], buckets[node]);
            }
        }
        self.update_limits(factors);
    }

    /// Chooses the bucket from which a node is a hub, when there are more `contenders` than the hub table can hold. A
    /// bucket is a node's rounded norm, which measures how much score it can receive. The contenders are sorted by
    /// falling bucket.
    ///
    /// The result is just above the first contender that does not fit. But if those that fit hold too small a share of
    /// all norms to pay for a table, it is above every node, so that the table stays empty.
    fn lowest_bucket_of_full_table(
        &self,
        graph: &Graph,
        buckets: &PerNode<u8>,
        contenders: &[Node],
    ) -> u8 {
        let (fitting, left_out) = contenders.split_at(self.capacity(graph));
        let norm = |node: Node| f64::from(bucket_floor(buckets[node]));
        let fitting_norms: f64 = fitting.iter().copied().map(norm).sum();
        let all_norms: f64 = graph.nodes_with_edges().map(norm).sum();
        if fitting_norms < self.tuning.least_hub_share * all_norms {
            buckets[contenders[0]].saturating_add(self.tuning.hub_hysteresis)
        } else {
            buckets[left_out[0]].saturating_add(1)
        }
    }

    /// How many hubs there may be. This is far below [`HubNumber::MAX`] for any graph.
    fn capacity(&self, graph: &Graph) -> usize {
        (self.tuning.hub_entries_per_edge * graph.edges() as f64).sqrt() as usize
    }

    /// Each hub's number and node, by rising number.
    fn hubs(&self) -> impl Iterator<Item = (usize, Node)> {
        self.nodes
            .iter()
            .enumerate()
            .filter_map(|(hub, node)| node.map(|node| (hub, node)))
    }

    /// Stores `bucket` and the in-share for the hub that has these `factors`.
    fn record_bucket_and_in_share(&mut self, factors: Factors, bucket: u8) {
        let hub = usize::from(factors.rank.hub);
        self.buckets[hub] = bucket;
        self.in_shares[hub] = factors.in_share;
    }

    /// Makes `node` a hub, under the lowest vacant number or else a new one, and notes the number in its `factors`.
    ///
    /// The number indexes the hub's row, which starts empty. Numbers start at 1, since 0 means "not a hub".
    fn insert(&mut self, factors: &mut PerNode<Factors>, node: Node) {
        let vacancy = (1..self.nodes.len()).find(|&hub| self.nodes[hub].is_none());
        let hub = vacancy.unwrap_or(self.number_limit());
        let len = self.nodes.len().max(hub + 1);
        self.nodes.resize(len, None);
        self.buckets.resize(len, 0);
        self.in_shares.resize(len, 0.0);
        self.rows.resize_with(len, HubRow::default);
        self.nodes[hub] = Some(node);
        factors[node].rank.hub = hub as HubNumber;
    }

    /// Removes every hub whose recorded bucket, which rates how much score it can receive, is below the hubs'
    /// threshold.
    fn remove_below_lowest_bucket(&mut self, factors: &mut PerNode<Factors>) {
        for hub in 1..self.nodes.len() {
            if self.nodes[hub].is_some() && self.buckets[hub] < self.lowest_bucket {
                self.remove(factors, hub);
            }
        }
    }

    /// Makes the hub with the number `hub` an ordinary node, and clears its row and its column of the hub-to-hub table,
    /// so that the number can be reused.
    fn remove(&mut self, factors: &mut PerNode<Factors>, hub: usize) {
        if let Some(node) = self.nodes[hub].take() {
            factors[node].rank.hub = NOT_A_HUB;
        }
        self.rows[hub] = HubRow::default();
        for values in self.rows.iter_mut().flat_map(HubRow::arrays_mut) {
            if let Some(value) = values.get_mut(hub) {
                *value = 0.0;
            }
        }
    }

    /// Recomputes `limits_by_bucket`, after hubs have come, gone or changed their buckets. A bucket rates how much
    /// score a hub can receive, and a bucket's limit is above the numbers of all hubs in that bucket or a higher one.
    ///
    /// Rows of the hub table are indexed by hub number, and a pruned step reads a row only up to such a limit. Any
    /// numbering gives right results, but a poor one wastes time. So once a limit is about twice the count of hubs that
    /// it covers, the hubs are numbered afresh by falling bucket.
    fn update_limits(&mut self, factors: &mut PerNode<Factors>) {
        let mut limits = vec![0; BUCKETS + 1];
        let mut counts = vec![0; BUCKETS + 1];
        for (hub, _) in self.hubs() {
            let bucket = usize::from(self.buckets[hub]);
            limits[bucket] = hub + 1;
            counts[bucket] += 1;
        }
        // Each bucket's limit and count also cover the buckets above it.
        for bucket in (0..BUCKETS).rev() {
            limits[bucket] = limits[bucket].max(limits[bucket + 1]);
            counts[bucket] += counts[bucket + 1];
        }
        let is_tight =
            |limit: usize, count: usize| limit <= 2 * count + self.tuning.hub_order_slack;
        let is_in_order = is_tight(self.nodes.len(), counts[0])
            && limits
                .iter()
                .zip(counts)
                .all(|(&limit, count)| is_tight(limit, count));
        self.limits_by_bucket = limits;
        if !is_in_order {
            self.renumber(factors);
            self.update_limits(factors);
        }
    }

    /// Numbers the hubs by falling bucket, with no vacancies, and permutes the hub-to-hub table's rows and columns to
    /// match. The hubs that can receive the most score then come first, so a pruned step reads only the start of a row.
    fn renumber(&mut self, factors: &mut PerNode<Factors>) {
        let mut old_numbers: Vec<_> = self.hubs().map(|(hub, _)| hub).collect();
        old_numbers.sort_by_key(|&hub| Reverse(self.buckets[hub]));
        old_numbers.insert(0, usize::from(NOT_A_HUB));

        self.nodes = old_numbers.iter().map(|&old| self.nodes[old]).collect();
        self.buckets = old_numbers.iter().map(|&old| self.buckets[old]).collect();
        self.in_shares = old_numbers.iter().map(|&old| self.in_shares[old]).collect();
        self.rows = old_numbers
            .iter()
            .map(|&old| std::mem::take(&mut self.rows[old]))
            .collect();
        for values in self.rows.iter_mut().flat_map(HubRow::arrays_mut) {
            *values = old_numbers
                .iter()
                .map(|&old| values.get(old).copied().unwrap_or(0.0))
                .collect();
        }
        for (hub, node) in self.hubs() {
            factors[node].rank.hub = hub as HubNumber;
        }
    }
}

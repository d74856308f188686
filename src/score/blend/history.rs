//! Who has been active: now, before the present batch of equal times, and when the epoch began.

use serde::{Deserialize, Serialize};

use super::node_history::{NodeHistory, Partner};
use super::profile::Profile;
use crate::graph::{Graph, Node, PerNode};
use crate::score::Stop;

/// The sizes of two pools of candidates: larger ones find more targets, and make every list dearer.
pub const RECENT: usize = 56;
pub const BUSY: usize = 40;
/// The recent nodes whose published lists follow every event: more is more accurate, and publishes more.
const JUST_ACTIVE: usize = 16;
/// An epoch is a period for which published lists see frozen weights and activity.
/// A new one can change every list. With one for each N/8 events, that is 8 lists an event.
const EPOCHS: i64 = 8;
/// Nodes that [`History::catch_up`] handles between two questions to [`Stop`].
const STRIDE: usize = 1024;
/// Links that are looked at to replace a node's partners: more finds later ones, and is slower on a hub.
const REFILL: usize = 256;

/// What every source sees alike at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GlobalActivity {
    /// The events so far.
    pub clock: i64,
    /// Of the last of them, in microseconds.
    pub time: Option<i64>,
    pub nodes: usize,
    /// The ends of the last events, the latest first.
    pub recent: Vec<Node>,
    /// Those that gain links fastest, or without times have most, best first.
    pub busy: Vec<Node>,
}

impl GlobalActivity {
    pub fn was_just_active(&self, node: Node) -> bool {
        self.time.is_some() && self.recent.iter().take(JUST_ACTIVE).any(|&other| other == node)
    }
}

#[derive(Default)]
pub struct History {
    pub records: PerNode<NodeHistory>,
    /// The graph's, in a table small enough to stay in the cache.
    pub degrees: PerNode<u32>,
    pub now: GlobalActivity,
    pub batch: GlobalActivity,
    pub epoch: GlobalActivity,
    /// Ends of new links, waiting to be compared with the busy nodes.
    pub busy_candidates: Vec<Node>,
    /// The degrees and records that the present batch has changed, as they were.
    earlier: Vec<(Node, u32, NodeHistory)>,
    /// A position in `earlier`, plus 1.
    earlier_indices: PerNode<u32>,
}

impl History {
    /// Starts a new batch, unless `time` is that of the present one.
    pub fn advance(&mut self, time: Option<i64>) {
        if time.is_none() || time != self.now.time {
            self.earlier.drain(..).for_each(|(node, ..)| self.earlier_indices[node] = 0);
            self.batch = self.now.clone();
            self.now.time = time;
        }
    }

    /// Notes an event that the graph has yet to see.
    pub fn note(&mut self, graph: &Graph, ends: [Node; 2], is_new: bool, random: &mut fastrand::Rng) {
        let (clock, time) = (self.batch.clock, self.now.time.unwrap_or(0));
        for (node, partner) in ends.into_iter().zip([ends[1], ends[0]]) {
            self.sync_with_graph(graph, node);
            self.keep_earlier(node);
            self.degrees[node] += u32::from(is_new);
            let record = &mut self.records[node];
            record.note_partner(partner, clock, self.epoch.clock);
            record.live.measure(graph, node);
            if record.live.events == 0.0 {
                record.live.profile = Profile::at_random(random);
            }
        }
        let before = ends.map(|node| self.records[node].live);
        let mut after = before;
        for (own, other) in [(0, 1), (1, 0)] {
            after[own].note(&before[other], own == 0, is_new, clock, time);
            let negative = random.choice(&self.now.recent).filter(|node| is_new && !ends.contains(node));
            let negative = negative.and_then(|node| self.records.get(node.index()));
            if let (Some(negative), Ok([own, other])) = (negative, after.get_disjoint_mut([own, other])) {
                let degrees = [own.degree, other.degree];
                own.profile.train_embedding(&mut other.profile, &negative.live.profile, degrees);
            }
        }
        for (node, live) in ends.into_iter().zip(after) {
            self.records[node].live = live;
            self.promote(node, is_new);
        }
        self.now.clock += 1;
    }

    /// Starts a new epoch if one is due, and returns whether it did.
    pub fn advance_epoch(&mut self) -> bool {
        let is_due = self.now.clock >= self.epoch.clock + self.epoch_length();
        if is_due {
            self.epoch = self.now.clone();
        }
        is_due
    }

    pub fn epoch_length(&self) -> i64 {
        1 + self.epoch.nodes as i64 / EPOCHS
    }

    /// A node's degree and record before the present batch, if that has changed them.
    pub fn earlier(&self, node: Node) -> Option<(u32, &NodeHistory)> {
        let (_, degree, record) = &self.earlier[self.earlier_indices[node].checked_sub(1)? as usize];
        Some((*degree, record))
    }

    /// Learns of the links that were removed or restored. Returns false if it was stopped first.
    pub fn catch_up(&mut self, graph: &mut Graph, stop: Stop) -> bool {
        self.grow_to(graph.slots());
        self.now.nodes = graph.nodes();
        if self.now.clock == 0 {
            self.epoch.nodes = graph.nodes();
        }
        let mut handled = 0;
        while let Some(node) = graph.pop_dirty() {
            self.sync_with_graph(graph, node);
            if self.now.time.is_none() {
                // A masked link's ends are measured afresh, and must not stand out by that.
                self.records[node].live.measure(graph, node);
            }
            handled += 1;
            if handled % STRIDE == 0 && stop() {
                return false;
            }
        }
        true
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.records.grow_to(slots);
        self.degrees.grow_to(slots);
        self.earlier_indices.grow_to(slots);
    }

    /// Its partners drop it at the next [`History::catch_up`], since they have lost a link.
    pub fn remove_node(&mut self, node: Node) {
        self.grow_to(node.index() + 1);
        (self.records[node], self.degrees[node]) = Default::default();
        if let Some(index) = self.earlier_indices[node].checked_sub(1) {
            self.earlier[index as usize] = (node, 0, NodeHistory::default());
        }
        let moments = [&mut self.now, &mut self.batch, &mut self.epoch];
        let sets = moments.into_iter().flat_map(|global| [&mut global.recent, &mut global.busy]);
        sets.chain([&mut self.busy_candidates]).for_each(|nodes| nodes.retain(|&other| other != node));
    }

    fn keep_earlier(&mut self, node: Node) {
        if self.earlier_indices[node] == 0 {
            self.earlier.push((node, self.degrees[node], self.records[node]));
            self.earlier_indices[node] = self.earlier.len() as u32;
        }
    }

    /// If a node's links have changed unseen, drops the partners that are no longer neighbours. One
    /// left with none, as after another scorer's checkpoint, takes the neighbours last seen.
    pub fn sync_with_graph(&mut self, graph: &Graph, node: Node) {
        let degree = graph.degree(node);
        if std::mem::replace(&mut self.degrees[node], degree as u32) == degree as u32 {
            return;
        }
        let (before, record) = (self.records[node], &mut self.records[node]);
        record.set_partners(
            before.partners().iter().copied().filter(|partner| graph.has_edge(node, partner.node)),
        );
        if record.live.degree != degree as f32 {
            record.live.measure(graph, node);
        }
        if record.live.events == 0.0 {
            record.at_epoch = record.live;
        }
        if record.partners().is_empty() {
            let last = graph.links(node).iter().rev().take(REFILL);
            let mut seen: Vec<_> = last.map(|link| (graph.timestamp(node, link.node), link.node)).collect();
            seen.sort_unstable();
            let age = record.live.age + graph.edges() as f32;
            record.set_partners(seen.into_iter().rev().map(|(_, node)| Partner { node, age }));
        }
    }

    /// Puts the end of an event first among the recent nodes, and lets it compete with the busy ones.
    fn promote(&mut self, node: Node, is_new: bool) {
        let GlobalActivity { recent, busy, clock, time, .. } = &mut self.now;
        recent.retain(|&other| other != node);
        recent.insert(0, node);
        recent.truncate(RECENT);
        self.busy_candidates.extend(is_new.then_some(node));
        if self.busy_candidates.len() >= BUSY {
            let link_rate = |node: Node| {
                self.records.get(node.index()).map_or(0.0, |record| {
                    if time.is_some() { record.live.link_rate(*clock) } else { record.live.degree }
                })
            };
            let nodes = busy.drain(..).chain(self.busy_candidates.drain(..));
            let mut rates: Vec<_> = nodes.map(|node| (link_rate(node).to_bits(), node)).collect();
            rates.sort_unstable();
            rates.dedup();
            busy.extend(rates.iter().rev().take(BUSY).map(|&(_, node)| node));
        }
    }
}

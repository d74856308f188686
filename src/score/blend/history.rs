//! Who has been active: now, before the present batch of equal times, and when the epoch began.

use serde::{Deserialize, Serialize};

use super::activity::{Moment, Role};
use super::batch::Batch;
use super::layer_lift::LayerLift;
use super::node_history::{NodeHistory, Partner};
use super::pair_history;
use super::profile::{Profile, time_of_day};
use super::sampling::highest_slots;
use crate::graph::{
    Graph, GraphView, Layer, Node, PendingChanges, PerNode, TypedEdge, prefetch_slice,
};
use crate::tuning::BlendTuning;

/// How many recent and busy nodes are kept: more leaves a source more that are its candidates, and slows each event.
pub const RECENT: usize = 128;
pub const BUSY: usize = 64;
/// How many of each have published lists that follow every event: more is more accurate, and publishes more.
pub const ACTIVE: [usize; 2] = [32, 32];
/// An epoch is a period for which published lists see frozen weights and activity.
/// A new one can change every list. With one for each N/16 events, that is 16 lists an event.
const EPOCHS: i64 = 16;
/// How many neighbours are looked at to replace a node's partners. More finds later ones, but is slower on a hub.
const REFILL: usize = 256;
/// A hub with more edges than this waits for its next events to bring it new partners.
///
/// Choosing among its neighbours reads them all, and a run of removes could ask for that again and again.
const LARGEST_REFILLED: usize = 4096;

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
    /// Unlike a clone, it allocates nothing.
    fn copy_from(&mut self, other: &Self) {
        (self.clock, self.time, self.nodes) = (other.clock, other.time, other.nodes);
        self.recent.clone_from(&other.recent);
        self.busy.clone_from(&other.busy);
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
    /// [`ACTIVE`], but in the epoch of an older checkpoint what it was written with.
    pub active_counts: [usize; 2],
    pub layer_lift: LayerLift,
    /// Whether the graph has ever been so large that triangles go unused.
    pub is_large: bool,
    pub changes_in_batch: Batch,
}

impl History {
    /// The first of the recent nodes at one moment, and of the busy ones.
    pub fn active<'a>(&self, global: &'a GlobalActivity) -> [&'a [Node]; 2] {
        let [recent, busy] = if global.time.is_some() {
            self.active_counts
        } else {
            [0; 2]
        };
        [(&global.recent, recent), (&global.busy, busy)]
            .map(|(nodes, count)| &nodes[..count.min(nodes.len())])
    }

    pub fn is_active(&self, global: &GlobalActivity, node: Node) -> bool {
        self.active(global)
            .iter()
            .any(|nodes| nodes.contains(&node))
    }

    /// Starts a new batch, unless `time` is that of the present one.
    pub fn advance(&mut self, time: Option<i64>) {
        if time.is_none() || time != self.now.time {
            self.changes_in_batch.clear();
            self.batch.copy_from(&self.now);
            self.now.time = time;
        }
    }

    /// Notes an event that the graph has yet to see. The ends' embeddings move only if it `is_learning`.
    pub fn note(
        &mut self,
        graph: &Graph,
        tie: TypedEdge,
        is_new: bool,
        random: &mut fastrand::Rng,
        is_learning: bool,
    ) {
        let (endpoints, kind, now) = (tie.endpoints, graph.kind(), self.moment());
        for node in endpoints {
            self.begin_event(graph, node);
            self.degrees[node] += u32::from(is_new);
            self.promote(
                node,
                is_new && (!kind.is_bipartite() || node == endpoints[1]),
            );
        }
        if is_new {
            self.changes_in_batch.note_new_edge(endpoints);
        }
        self.now.clock += 1;
        let negatives = [(); 2].map(|()| {
            let negative = random
                .choice(&self.batch.recent)
                .filter(|node| is_new && !endpoints.contains(node));
            Some(
                self.records
                    .get(negative.filter(|_| is_learning)?.index())?
                    .live
                    .profile,
            )
        });
        let Ok([source, target]) = self.records.get_disjoint_mut(endpoints.map(Node::index)) else {
            return;
        };
        let is_predicted = tie.layer == Layer::PREDICTED;
        if self.now.time.is_none() {
            // The order of rows means nothing, and so neither does the rest.
            for (own, other, is_source) in
                [(source, endpoints[1], true), (target, endpoints[0], false)]
            {
                own.note_partner(other, !is_source);
                own.live.note(None, is_new, now);
            }
            return;
        }
        let interactions = [
            source.live.interaction(&target.live, true, is_new, now),
            target.live.interaction(&source.live, false, is_new, now),
        ];
        let parts = [
            (&mut *source, endpoints[1], Role::Source),
            (&mut *target, endpoints[0], Role::Target),
        ];
        let time_of_day = time_of_day(now.time);
        for ((own, other, role), interaction) in parts.into_iter().zip(interactions) {
            let is_source = role == Role::Source;
            own.note_partner(other, !is_source);
            if own.live.events == 0.0 {
                own.live.profile = Profile::at_random(random);
            }
            own.live
                .profile
                .note(&interaction, time_of_day, own.live.events, own.live.degree);
            own.live.note(is_predicted.then_some(role), is_new, now);
            let is_sent = is_source || !kind.is_directed();
            own.live.in_degree +=
                f32::from(is_new && is_predicted && !(is_source && kind.is_directed()));
            if kind.has_repeats && is_predicted && (is_source || !kind.is_bipartite()) {
                pair_history::note(&mut own.pairs, other, [is_sent, !is_source], now);
            }
        }
        let (source, target) = (&mut source.live, &mut target.live);
        if let Some(negative) = &negatives[0] {
            source.profile.train_embedding(
                &mut target.profile,
                negative,
                [source.degree, target.degree],
            );
        }
        if let Some(negative) = &negatives[1] {
            target.profile.train_embedding(
                &mut source.profile,
                negative,
                [target.degree, source.degree],
            );
        }
    }

    /// A self-loop makes no link, but shows that its node is about.
    pub fn note_self_loop(&mut self, graph: &Graph, node: Node) {
        let now = self.moment();
        self.begin_event(graph, node);
        self.records[node].live.note(Some(Role::Both), false, now);
        self.promote(node, false);
        self.now.clock += 1;
    }

    /// Starts to load what an event of a node will read.
    pub fn prefetch(&self, node: Node) {
        self.records
            .get(node.index())
            .into_iter()
            .for_each(|it| prefetch_slice(std::slice::from_ref(it)));
        self.degrees.prefetch(node);
        self.changes_in_batch.prefetch(node);
    }

    fn moment(&self) -> Moment {
        Moment {
            clock: self.batch.clock,
            time: self.now.time.unwrap_or(0),
        }
    }

    fn begin_event(&mut self, graph: &Graph, node: Node) {
        if self.now.time.is_some() {
            self.changes_in_batch
                .keep(node, self.degrees[node], &self.records[node]);
        }
        self.records[node].advance(self.batch.clock, self.epoch.clock);
        self.records[node]
            .live
            .measure(graph.view(), node, !self.is_large);
    }

    /// Starts a new epoch if one is due, and returns whether it did.
    pub fn advance_epoch(&mut self, graph: &Graph) -> bool {
        let is_due = self.now.clock > self.epoch.clock + self.epoch.nodes as i64 / EPOCHS;
        if is_due {
            self.epoch.copy_from(&self.now);
            self.active_counts = ACTIVE;
            self.layer_lift.begin_epoch(graph);
        }
        is_due
    }

    /// Follows the changes to the graph since the last call.
    pub fn catch_up(&mut self, graph: &Graph, changes: &mut PendingChanges, tuning: BlendTuning) {
        self.grow_to(graph.slots());
        self.now.nodes = graph.nodes();
        self.is_large |= graph.edges() >= tuning.large_graph_edges;
        if self.now.clock == 0 {
            self.epoch.nodes = graph.nodes();
        }

        while let Some(node) = changes.pop_node() {
            self.sync_with_graph(graph.view(), node);
            if self.now.time.is_none() {
                // A masked link's ends are measured afresh, and must not stand out by that.
                self.records[node]
                    .live
                    .measure(graph.view(), node, !self.is_large);
            }
        }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.records.grow_to(slots);
        self.degrees.grow_to(slots);
        self.changes_in_batch.grow_to(slots);
    }

    /// Its partners drop it at the next [`History::catch_up`], since they have lost a link.
    pub fn remove_node(&mut self, node: Node) {
        self.grow_to(node.index() + 1);
        (self.records[node], self.degrees[node]) = Default::default();
        self.changes_in_batch.remove_node(node);
        let moments = [&mut self.now, &mut self.batch, &mut self.epoch];
        let sets = moments
            .into_iter()
            .flat_map(|global| [&mut global.recent, &mut global.busy]);
        sets.chain([&mut self.busy_candidates])
            .for_each(|nodes| nodes.retain(|&other| other != node));
    }

    /// If a node's links have changed unseen, drops the partners that are no longer neighbours. One
    /// left with none, as after another scorer's checkpoint, takes the neighbours last seen.
    pub fn sync_with_graph(&mut self, graph: GraphView, node: Node) {
        let degree = graph.degree(node);
        if std::mem::replace(&mut self.degrees[node], degree as u32) == degree as u32 {
            return;
        }
        let record = &mut self.records[node];
        record.retain_partners(|partner| graph.are_adjacent(node, partner));
        if record.live.degree != degree as f32 {
            record.live.measure(graph, node, !self.is_large);
        }
        if record.live.events == 0.0 {
            record.at_epoch = record.live;
        }
        if record.partners().is_empty() && (degree <= LARGEST_REFILLED || record.live.events == 0.0)
        {
            let last_seen = |other| {
                graph
                    .typed_edges_between(node, other)
                    .iter()
                    .map(|tie| tie.seen)
                    .max()
            };
            let neighbours = highest_slots(graph.neighbours(node), REFILL);
            let mut seen = Vec::from_iter(
                neighbours
                    .into_iter()
                    .map(|other| (last_seen(other), other)),
            );
            seen.sort_unstable();
            let age = record.live.age + graph.edges() as f32;
            record.set_partners(seen.into_iter().rev().map(|(_, node)| Partner {
                node,
                age,
                ..Partner::default()
            }));
        }
    }

    /// Puts the end of an event first among the recent nodes, and lets it compete with the busy ones.
    fn promote(&mut self, node: Node, may_be_busy: bool) {
        let GlobalActivity {
            recent,
            busy,
            clock,
            time,
            ..
        } = &mut self.now;
        if time.is_some() {
            let index = position(recent, node).unwrap_or_else(|| {
                recent.resize(RECENT.min(recent.len() + 1), node);
                recent.len() - 1
            });
            recent.copy_within(..index, 1);
            recent[0] = node;
        }
        self.busy_candidates.extend(may_be_busy.then_some(node));
        if self.busy_candidates.len() >= BUSY {
            let link_rate = |node: Node| {
                self.records.get(node.index()).map_or(0.0, |record| {
                    if time.is_some() {
                        record.live.link_rate(*clock)
                    } else {
                        record.live.degree
                    }
                })
            };
            let nodes = busy.drain(..).chain(self.busy_candidates.drain(..));
            let mut rates: Vec<_> = nodes
                .map(|node| u64::from(link_rate(node).to_bits()) << 32 | u64::from(node.0))
                .collect();
            rates.sort_unstable();
            rates.dedup();
            busy.extend(rates.iter().rev().take(BUSY).map(|&key| Node(key as u32)));
        }
    }
}

/// A whole block is tested with no branch, by vector instructions.
fn position(nodes: &[Node], node: Node) -> Option<usize> {
    let holds = |block: &&[Node; 16]| {
        block
            .iter()
            .fold(false, |holds, &other| holds | (other == node))
    };
    let start = 16
        * nodes
            .as_chunks()
            .0
            .iter()
            .take_while(|block| !holds(block))
            .count();
    Some(start + nodes[start..].iter().position(|&other| other == node)?)
}

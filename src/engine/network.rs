//! What each event does to the graph.

use super::list_tracker::{Change, ListTracker};
use super::settings::Settings;
use super::snapshot::Snapshot;
use super::watermark::Watermark;
use super::window::{UNTIMED, Window};
use crate::event::{Event, Op, Time};
use crate::graph::{Graph, Node};
use crate::score::{Freshness, Model, Stop, WorkerPool};

/// What a query needs of the model, in the order in which it is best reached.
pub const FOR_QUERIES: [Freshness; 2] = [Freshness::Approximate, Freshness::Current];

/// What became of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It changed the network.
    Applied,
    /// The link or block was there already.
    Duplicate,
    /// Its two ids were the same.
    SelfLoop,
    /// There was no such link, block or node to take away.
    Absent,
    /// Its time lies before the window.
    Expired,
    /// The network holds as many links and blocks as it may.
    OverLimit,
}

/// Who is linked or blocked, and when each link was last seen.
pub struct Network {
    pub graph: Graph,
    pub model: Model,
    pub watermark: Watermark,
    pub window: Option<Window>,
    /// A checkpoint in progress, which must see each node before it changes.
    pub snapshot: Option<Snapshot>,
    max_edges: usize,
    /// For each [`Freshness`], whether the model has reached it since the last change.
    is_prepared: [bool; 3],
}

impl Network {
    pub fn new(settings: &Settings) -> Self {
        Self {
            graph: Graph::default(),
            model: settings.scorer.build(settings.parameters()),
            watermark: Watermark::default(),
            window: settings.window.map(Window::new),
            snapshot: None,
            max_edges: settings.max_edges,
            is_prepared: [false; 3],
        }
    }

    /// The node with this id, if it has an edge.
    pub fn find(&self, name: &str) -> Option<Node> {
        self.graph.names.find(name).filter(|&node| self.graph.degree(node) > 0)
    }

    pub fn is_prepared(&self, freshness: Freshness) -> bool {
        self.is_prepared[freshness as usize] || self.is_prepared[Freshness::Settled as usize]
    }

    pub fn is_prepared_for_queries(&self) -> bool {
        FOR_QUERIES.into_iter().all(|freshness| self.is_prepared(freshness))
    }

    pub fn prepare(&mut self, freshness: Freshness, workers: &mut WorkerPool, stop: Stop) -> bool {
        self.graph.finish_counting(workers.pool(), &mut |_| ());
        let is_prepared =
            self.is_prepared(freshness) || self.model.prepare(&mut self.graph, freshness, workers, stop);
        self.is_prepared[freshness as usize] = is_prepared;
        is_prepared
    }

    pub fn prepare_for_queries(&mut self, workers: &mut WorkerPool, stop: Stop) -> bool {
        FOR_QUERIES.into_iter().all(|freshness| self.prepare(freshness, workers, stop))
    }

    /// `guesses` are the likely slots of the event's two ids, which spares looking them up.
    pub fn apply(&mut self, event: &Event, guesses: [Option<Node>; 2], lists: &mut ListTracker) -> Outcome {
        if event.op != Op::Forget && event.source == event.target {
            return Outcome::SelfLoop;
        }
        let time = self
            .watermark
            .observe(event, self.window.as_ref().map(|window| window.length))
            .unwrap_or(UNTIMED);
        let done = |is_done| if is_done { Outcome::Applied } else { Outcome::Absent };
        match event.op {
            Op::Add => self.add(event, guesses, time, lists),
            Op::Block => self.block(event, lists),
            Op::Remove => done(self.ends(event).is_some_and(|ends| self.remove(ends, lists))),
            Op::Unblock => done(self.ends(event).is_some_and(|ends| self.unblock(ends, lists))),
            Op::Forget => {
                done(self.graph.names.find(&event.source).map(|node| self.forget(node, lists)).is_some())
            }
        }
    }

    pub fn oldest_expired(&self) -> Option<[Node; 2]> {
        self.window.as_ref()?.oldest_expired(self.watermark.now)
    }

    pub fn remove(&mut self, ends: [Node; 2], lists: &mut ListTracker) -> bool {
        let was_linked = self.unlink(ends, lists);
        ends.into_iter().for_each(|node| self.leave_if_alone(node, lists));
        was_linked
    }

    /// Adds a link, or notes that it was seen again. Returns whether it is new.
    pub fn link(&mut self, ends: [Node; 2], time: i64) -> bool {
        let before = self.graph.add(ends[0], ends[1], time);
        if let Some(window) = &mut self.window
            && before < Some(time)
        {
            before.inspect(|&seen| window.remove(seen, ends));
            window.insert(time, ends);
        }
        before.is_none()
    }

    fn add(
        &mut self,
        event: &Event,
        guesses: [Option<Node>; 2],
        time: i64,
        lists: &mut ListTracker,
    ) -> Outcome {
        if self.window.as_ref().is_some_and(|window| window.has_expired(time, self.watermark.now)) {
            return Outcome::Expired;
        }
        if self.is_full() && !self.ends(event).is_some_and(|[left, right]| self.graph.has_edge(left, right)) {
            return Outcome::OverLimit;
        }
        let ends = self.intern(event, guesses, lists);
        self.model.observe(&mut self.graph, ends, (time != UNTIMED).then_some(Time(time)));
        if self.link(ends, time) {
            lists.note(&self.graph, Change::Linked(ends));
            return Outcome::Applied;
        }
        if self.model.follows_activity() {
            lists.note(&self.graph, Change::Touched(ends));
        }
        Outcome::Duplicate
    }

    fn block(&mut self, event: &Event, lists: &mut ListTracker) -> Outcome {
        if self.ends(event).is_some_and(|[left, right]| self.graph.blocks.contains(left, right)) {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let ends = self.intern(event, [None; 2], lists);
        self.graph.blocks.insert(ends[0], ends[1]);
        lists.note(&self.graph, Change::Blocked(ends));
        Outcome::Applied
    }

    fn unblock(&mut self, ends: [Node; 2], lists: &mut ListTracker) -> bool {
        self.before_write(ends);
        let was_blocked = self.graph.blocks.remove(ends[0], ends[1]);
        if was_blocked {
            lists.note(&self.graph, Change::Touched(ends));
            ends.into_iter().for_each(|node| self.leave_if_alone(node, lists));
        }
        was_blocked
    }

    fn forget(&mut self, node: Node, lists: &mut ListTracker) {
        while let Some(link) = self.graph.links(node).last() {
            let other = link.node;
            self.unlink([node, other], lists);
            self.leave_if_alone(other, lists);
        }
        let mut blocked: Vec<_> = self.graph.blocks.of(node).collect();
        blocked.sort_unstable();
        for other in blocked {
            self.before_write([node, other]);
            self.graph.blocks.remove(node, other);
            self.leave_if_alone(other, lists);
        }
        self.leave(node, true, lists);
    }

    fn unlink(&mut self, ends: [Node; 2], lists: &mut ListTracker) -> bool {
        self.before_write(ends);
        let Some(seen) = self.graph.remove(ends[0], ends[1]) else { return false };
        if let Some(window) = &mut self.window {
            window.remove(seen, ends);
        }
        lists.note(&self.graph, Change::Unlinked(ends));
        true
    }

    fn ends(&self, event: &Event) -> Option<[Node; 2]> {
        Some([self.graph.names.find(&event.source)?, self.graph.names.find(&event.target)?])
    }

    fn intern(&mut self, event: &Event, guesses: [Option<Node>; 2], lists: &mut ListTracker) -> [Node; 2] {
        let mut slot =
            |name, guess| self.graph.names.confirm(guess, name).unwrap_or_else(|| self.graph.intern(name));
        let ends = [slot(&event.source, guesses[0]), slot(&event.target, guesses[1])];
        for node in ends {
            if self.graph.is_alone(node) {
                lists.note(&self.graph, Change::Joined(node));
            }
        }
        self.before_write(ends);
        ends
    }

    fn leave_if_alone(&mut self, node: Node, lists: &mut ListTracker) {
        if self.graph.is_alone(node) {
            self.leave(node, false, lists);
        }
    }

    fn leave(&mut self, node: Node, is_forgotten: bool, lists: &mut ListTracker) {
        lists.note(&self.graph, Change::Leaving { node, is_forgotten });
        self.model.remove_node(node);
        self.graph.names.erase(node);
    }

    fn is_full(&self) -> bool {
        self.graph.edges() + self.graph.blocks.pairs() >= self.max_edges
    }

    /// Comes before every change that a scorer or a checkpoint could notice.
    fn before_write(&mut self, ends: [Node; 2]) {
        self.is_prepared = [false; 3];
        if let Some(snapshot) = &mut self.snapshot {
            ends.into_iter().for_each(|node| snapshot.copy_before_write(&self.graph, &self.model, node));
        }
    }
}

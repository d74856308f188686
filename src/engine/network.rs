//! What each event does to the graph.

use super::incidents::{Incidents, LiftedBlock};
use super::list_tracker::{Change, ListTracker};
use super::settings::Settings;
use super::snapshot::Snapshot;
use super::watermark::Watermark;
use super::window::{Window, has_expired};
use crate::event::{Event, Op, Time};
use crate::graph::{EdgeEdit, Graph, Layer, Node, TypedEdge, UNTIMED};
use crate::kind::Side;
use crate::score::{Blend, Freshness, Model, Stop, WorkerPool};
use crate::thread_pool::ThreadPool;

/// What a query needs of the model, in the order in which it is best reached.
pub const FOR_QUERIES: [Freshness; 2] = [Freshness::Approximate, Freshness::Current];

/// What became of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It changed the network.
    Applied,
    /// The tie, block, hiding or dismissal was there already.
    Duplicate,
    /// Its two ids were the same.
    SelfLoop,
    /// There was no such thing to take away.
    Absent,
    /// Its time lies before the window.
    Expired,
    /// Its layer weighs 0.
    LeftOut,
    /// The network holds as many ties and blocks as it may.
    OverLimit,
}

/// Which time an event may move the watermark to.
#[derive(Clone, Copy)]
pub enum Clock {
    EventTime,
    /// The event is dated after its arrival, so only the arrival counts, and only if it is known.
    Arrival(Option<Time>),
}

/// Who is tied or blocked, and when each tie was last seen.
pub struct Network {
    pub graph: Graph,
    pub model: Model,
    /// What `blend` had learned when another scorer took over. It learns nothing, but forgets what the graph does.
    pub kept_blend: Option<Box<Blend>>,
    pub incidents: Incidents,
    pub watermark: Watermark,
    pub window: Option<Window>,
    /// A checkpoint in progress, which must see each node before it changes.
    pub snapshot: Option<Snapshot>,
    /// Whether a load that began on an empty graph is under way, and may leave triangles uncounted.
    pub may_defer_counting: bool,
    /// Counts up with every change.
    pub version: u64,
    max_edges: usize,
    /// For each [`Freshness`], whether the model has reached it since the last change.
    is_prepared: [bool; 3],
}

impl Network {
    pub fn new(settings: &Settings) -> Self {
        Self {
            graph: Graph::new(settings.kind.clone()),
            model: settings.scorer.build(settings.parameters()),
            kept_blend: None,
            incidents: Incidents::default(),
            watermark: Watermark::default(),
            window: settings.window.map(Window::new),
            snapshot: None,
            may_defer_counting: false,
            version: 0,
            max_edges: settings.max_edges,
            is_prepared: [false; 3],
        }
    }

    /// The model of `blend` that a checkpoint must hold, whether it is running or only kept.
    pub fn blend(&self) -> Option<&Blend> {
        match &self.model {
            Model::Blend(blend) => Some(blend),
            _ => self.kept_blend.as_deref(),
        }
    }

    pub fn blend_mut(&mut self) -> Option<&mut Blend> {
        match &mut self.model {
            Model::Blend(blend) => Some(blend),
            _ => self.kept_blend.as_deref_mut(),
        }
    }

    pub fn is_prepared(&self, freshness: Freshness) -> bool {
        self.is_prepared[freshness as usize] || self.is_prepared[Freshness::Settled as usize]
    }

    pub fn is_prepared_for_queries(&self) -> bool {
        FOR_QUERIES
            .into_iter()
            .all(|freshness| self.is_prepared(freshness))
    }

    pub fn defer_counting_if_allowed(&mut self) {
        if self.may_defer_counting && !self.model.needs_triangles() {
            self.may_defer_counting = false;
            self.graph.defer_counting();
        }
    }

    pub fn finish_counting(&mut self, pool: &ThreadPool, progress: &mut dyn FnMut(f64)) {
        self.may_defer_counting = false;
        self.graph.finish_counting(pool, progress);
    }

    pub fn prepare(&mut self, freshness: Freshness, workers: &mut WorkerPool, stop: Stop) -> bool {
        self.finish_counting(workers.pool(), &mut |_| ());
        let is_prepared = self.is_prepared(freshness)
            || self
                .model
                .prepare(&mut self.graph, freshness, workers, stop);
        self.is_prepared[freshness as usize] = is_prepared;
        is_prepared
    }

    pub fn prepare_for_queries(&mut self, workers: &mut WorkerPool, stop: Stop) -> bool {
        FOR_QUERIES
            .into_iter()
            .all(|freshness| self.prepare(freshness, workers, stop))
    }

    /// `guesses` are the likely slots of the event's two ids, which spares looking them up.
    pub fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        guesses: [Option<Node>; 2],
        lists: &mut ListTracker,
    ) -> Outcome {
        if self.graph.kind().leaves_out(event) {
            return Outcome::LeftOut;
        }
        if self.graph.kind().is_self_loop(event) {
            self.note_self_loop(event, lists);
            return Outcome::SelfLoop;
        }
        self.advance_watermark(event, clock);
        let time = event.time.or(self.watermark.now.map(Time));
        let done = |is_done| {
            if is_done {
                Outcome::Applied
            } else {
                Outcome::Absent
            }
        };
        match event.op {
            Op::Add => self.add(event, guesses, time, lists),
            Op::Block => self.block(event, lists),
            Op::Remove => done(self.graph.typed_edge_of(event).is_some_and(
                |(endpoints, layer)| {
                    self.remove(
                        endpoints,
                        |tie| (tie.endpoints, tie.layer) == (endpoints, layer),
                        lists,
                    )
                },
            )),
            Op::Unblock => done(
                self.graph
                    .endpoints_of(event)
                    .is_some_and(|endpoints| self.unblock(endpoints, lists)),
            ),
            Op::Hide => self.hide(event, lists),
            Op::Unhide => done(self.graph.node_of(event).is_some_and(|node| {
                self.lift([node; 2], lists, |graph| {
                    graph.withheld.set_hidden(node, false)
                })
            })),
            Op::Dismiss => self.dismiss(event, lists),
            Op::Undismiss => done(self.graph.endpoints_of(event).is_some_and(|endpoints| {
                self.lift(endpoints, lists, |graph| {
                    graph.withheld.set_dismissed(endpoints, false)
                })
            })),
            Op::Forget => done(
                self.graph
                    .node_of(event)
                    .map(|node| self.forget(node, lists))
                    .is_some(),
            ),
        }
    }

    fn advance_watermark(&mut self, event: &Event, clock: Clock) {
        let time = match clock {
            Clock::EventTime => event.time,
            Clock::Arrival(arrival) => {
                if self.window.is_some() {
                    self.incidents.note_dated_ahead();
                }
                arrival
            }
        };
        if let Some(time) = time {
            self.watermark.observe(
                event,
                time,
                self.window.as_ref().map(|window| window.length),
            );
        }
    }

    pub fn oldest_expired(&self) -> Option<[Node; 2]> {
        self.window.as_ref()?.oldest_expired(self.watermark.now)
    }

    /// Ends the expired ties of a link, and gives `on_expiry` the event that would have removed each.
    pub fn expire(
        &mut self,
        endpoints: [Node; 2],
        lists: &mut ListTracker,
        mut on_expiry: impl FnMut(&Event),
    ) {
        let (graph, horizon) = (&self.graph, self.horizon());
        let is_expired = |tie: &TypedEdge| has_expired(tie.seen, horizon);
        for tie in graph
            .typed_edges_between(endpoints[0], endpoints[1])
            .into_iter()
            .filter(is_expired)
        {
            let [source, target] = tie.endpoints.map(|end| graph.names.name(end).clone());
            let layer = graph
                .kind()
                .layering
                .as_ref()
                .map(|_| Box::new(graph.layers[tie.layer].name.clone()));
            on_expiry(&Event {
                layer,
                ..Event::new(Op::Remove, source, target)
            });
            lists.counters.expired += 1;
            self.incidents.note_expiry(
                graph.typed_edges(),
                Time(self.watermark.now.unwrap_or_default()),
            );
        }
        self.remove(endpoints, is_expired, lists);
    }

    /// Adds a tie, or notes that it was seen again.
    pub fn tie(&mut self, mut tie: TypedEdge) -> EdgeEdit {
        // A tie each way then fits in the link's rows. Only a window needs finer times.
        if self.window.is_none() && self.graph.kind().is_directed() && tie.seen != UNTIMED {
            tie.seen = tie
                .seen
                .saturating_add(tie.seen.wrapping_neg().rem_euclid(Time::SECOND));
        }
        let edit = self.graph.add_typed_edge(tie);
        self.window
            .iter_mut()
            .for_each(|window| window.follow(tie.endpoints, edit));
        edit
    }

    fn add(
        &mut self,
        event: &Event,
        guesses: [Option<Node>; 2],
        time: Option<Time>,
        lists: &mut ListTracker,
    ) -> Outcome {
        let seen = time.map_or(UNTIMED, |Time(time)| time);
        if has_expired(seen, self.horizon()) {
            self.incidents.note_too_old();
            return Outcome::Expired;
        }
        if self.is_full() && !self.graph.holds_typed_edge_of(event) {
            return Outcome::OverLimit;
        }
        let endpoints = self.intern(event, guesses, lists);
        let tie = self.graph.typed_edge_from(event, endpoints, seen);
        self.model.observe(&mut self.graph, tie, time);
        self.defer_counting_if_allowed();
        lists.note_activity(&self.graph, &self.model);
        let edit = self.tie(tie);
        self.model.follow_graph(&mut self.graph);
        if edit.is_change() {
            let is_predicted = tie.layer == Layer::PREDICTED && !edit.is_reweighted;
            lists.note(
                &self.graph,
                if is_predicted {
                    Change::Tied(endpoints)
                } else {
                    Change::Retied(endpoints)
                },
            );
            return Outcome::Applied;
        }
        if self.model.follows_activity() {
            lists.note(&self.graph, Change::Touched(endpoints));
        }
        Outcome::Duplicate
    }

    /// It changes no count, but `blend` takes it as a sign of life.
    fn note_self_loop(&mut self, event: &Event, lists: &mut ListTracker) {
        let is_noted = event.op == Op::Add && matches!(self.model, Model::Blend(_));
        let time = event
            .time
            .filter(|time| is_noted && !has_expired(time.0, self.horizon()));
        if let Some((time, node)) =
            time.and_then(|it| Some((it, self.graph.find_with_edges(Side::Source, &event.source)?)))
        {
            self.before_write([node; 2]);
            self.model.observe_self_loop(&self.graph, node, time);
            lists.note(&self.graph, Change::Touched([node; 2]));
            lists.note_activity(&self.graph, &self.model);
        }
    }

    fn remove(
        &mut self,
        endpoints: [Node; 2],
        is_ended: impl Fn(&TypedEdge) -> bool,
        lists: &mut ListTracker,
    ) -> bool {
        let was_tied = self.untie(endpoints, is_ended, lists);
        endpoints
            .into_iter()
            .for_each(|node| self.leave_if_alone(node, lists));
        self.model.follow_graph(&mut self.graph);
        was_tied
    }

    fn block(&mut self, event: &Event, lists: &mut ListTracker) -> Outcome {
        if let Some([sender, other]) = self.graph.endpoints_of(event) {
            if self.graph.blocks.is_sent(sender, other) {
                return Outcome::Duplicate;
            }
            // The pair stays as it is, but it is noted that both have asked for the block.
            if !self.graph.kind().has_personal_blocks && self.graph.blocks.contains(sender, other) {
                self.before_write([sender, other]);
                self.graph.blocks.insert(sender, other);
                return Outcome::Duplicate;
            }
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let [sender, other] = self.intern(event, [None; 2], lists);
        self.graph.blocks.insert(sender, other);
        lists.note(&self.graph, Change::Blocked([sender, other]));
        Outcome::Applied
    }

    fn unblock(&mut self, [sender, other]: [Node; 2], lists: &mut ListTracker) -> bool {
        let graph = &self.graph;
        let lifts_others_block =
            !graph.kind().has_personal_blocks && graph.blocks.is_sent(other, sender);
        // In a bipartite graph only sources send events, so every block is the sender's own.
        if lifts_others_block && !graph.kind().is_bipartite() {
            self.incidents.note_lifted_block(LiftedBlock {
                unblocker: graph.names.name(sender).clone(),
                blocker: graph.names.name(other).clone(),
            });
        }
        self.lift([sender, other], lists, |graph| {
            if lifts_others_block {
                graph.blocks.remove(other, sender);
            }
            graph.blocks.remove(sender, other) || lifts_others_block
        })
    }

    fn hide(&mut self, event: &Event, lists: &mut ListTracker) -> Outcome {
        if self
            .graph
            .node_of(event)
            .is_some_and(|node| self.graph.withheld.is_hidden(node))
        {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let (end, name) = if event.target.is_empty() {
            (Side::Source, &event.source)
        } else {
            (Side::Target, &event.target)
        };
        let node = self.graph.intern_at(end, name);
        self.admit([node; 2], lists);
        self.graph.withheld.set_hidden(node, true);
        lists.note(&self.graph, Change::Hidden(node));
        Outcome::Applied
    }

    fn dismiss(&mut self, event: &Event, lists: &mut ListTracker) -> Outcome {
        if self
            .graph
            .endpoints_of(event)
            .is_some_and(|endpoints| self.graph.withheld.is_dismissed(endpoints))
        {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let endpoints = self.intern(event, [None; 2], lists);
        self.graph.withheld.set_dismissed(endpoints, true);
        lists.note(&self.graph, Change::Blocked(endpoints));
        Outcome::Applied
    }

    /// Ends a block, a hiding or a dismissal by `undo`, which says whether it stood.
    fn lift(
        &mut self,
        endpoints: [Node; 2],
        lists: &mut ListTracker,
        undo: impl FnOnce(&mut Graph) -> bool,
    ) -> bool {
        self.before_write(endpoints);
        let has_stood = undo(&mut self.graph);
        if has_stood {
            lists.note(&self.graph, Change::Touched(endpoints));
            endpoints
                .into_iter()
                .for_each(|node| self.leave_if_alone(node, lists));
        }
        has_stood
    }

    fn forget(&mut self, node: Node, lists: &mut ListTracker) {
        while let Some(link) = self.graph.adjacency_list(node).last() {
            let other = link.node;
            self.untie([node, other], |_| true, lists);
            self.leave_if_alone(other, lists);
        }
        let mut blocked: Vec<_> = self.graph.blocks.of(node).collect();
        blocked.sort_unstable();
        for other in blocked {
            self.before_write([node, other]);
            self.graph.blocks.remove(node, other);
            self.graph.blocks.remove(other, node);
            self.leave_if_alone(other, lists);
        }
        for endpoints in Vec::from_iter(self.graph.withheld.dismissals(node)) {
            self.before_write(endpoints);
            self.graph.withheld.set_dismissed(endpoints, false);
            self.leave_if_alone(endpoints[usize::from(endpoints[0] == node)], lists);
        }
        self.before_write([node; 2]);
        self.graph.withheld.set_hidden(node, false);
        self.leave(node, true, lists);
        self.model.follow_graph(&mut self.graph);
    }

    fn untie(
        &mut self,
        endpoints: [Node; 2],
        is_ended: impl Fn(&TypedEdge) -> bool,
        lists: &mut ListTracker,
    ) -> bool {
        self.before_write(endpoints);
        let edit = self.graph.remove_typed_edges(endpoints, is_ended);
        self.window
            .iter_mut()
            .for_each(|window| window.follow(endpoints, edit));
        if edit.is_change() {
            lists.note(&self.graph, Change::Retied(endpoints));
        }
        if let Some(blend) = &mut self.kept_blend
            && !self.graph.are_adjacent(endpoints[0], endpoints[1])
        {
            blend.drop_pair(endpoints);
        }
        edit.is_change()
    }

    /// The latest time that has left the window.
    pub fn horizon(&self) -> i64 {
        self.window
            .as_ref()
            .map_or(UNTIMED, |window| window.horizon(self.watermark.now))
    }

    fn intern(
        &mut self,
        event: &Event,
        guesses: [Option<Node>; 2],
        lists: &mut ListTracker,
    ) -> [Node; 2] {
        let mut slot = |end, name, guess| {
            let side = self.graph.kind().side_of(end);
            self.graph
                .names
                .confirm(guess, side, name)
                .unwrap_or_else(|| self.graph.intern_at(end, name))
        };
        let endpoints = [
            slot(Side::Source, &event.source, guesses[0]),
            slot(Side::Target, &event.target, guesses[1]),
        ];
        self.admit(endpoints, lists);
        endpoints
    }

    /// Readies slots that may be new for a change.
    #[inline]
    fn admit(&mut self, endpoints: [Node; 2], lists: &mut ListTracker) {
        for node in endpoints {
            if self.graph.is_alone(node) {
                lists.note(&self.graph, Change::Joined(node));
            }
        }
        self.before_write(endpoints);
    }

    fn leave_if_alone(&mut self, node: Node, lists: &mut ListTracker) {
        if self.graph.is_alone(node) && !self.graph.names.is_vacant(node) {
            self.leave(node, false, lists);
        }
    }

    fn leave(&mut self, node: Node, is_forgotten: bool, lists: &mut ListTracker) {
        lists.note(&self.graph, Change::Leaving { node, is_forgotten });
        self.model.remove_node(node);
        if let Some(blend) = &mut self.kept_blend {
            blend.remove_node(node);
        }
        self.graph.names.erase(node);
    }

    fn is_full(&self) -> bool {
        self.graph.typed_edges() + self.graph.blocks.pairs() + self.graph.withheld.count()
            >= self.max_edges
    }

    /// Comes before every change that a scorer or a checkpoint could notice.
    fn before_write(&mut self, endpoints: [Node; 2]) {
        (self.is_prepared, self.version) = ([false; 3], self.version + 1);
        if self.snapshot.is_some() {
            self.copy_to_snapshot(endpoints);
        }
    }

    fn copy_to_snapshot(&mut self, endpoints: [Node; 2]) {
        if let Some(mut snapshot) = self.snapshot.take() {
            for node in endpoints {
                snapshot.copy_before_write(&self.graph, self.blend(), node);
            }
            self.snapshot = Some(snapshot);
        }
    }
}

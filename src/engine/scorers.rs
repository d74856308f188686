//! The scorers that run on one graph, and the learners whose state is only kept.

use super::Settings;
use super::costly_lists::CostlyLists;
use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};
use crate::score::{
    AnyModel, Exactness, Freshness, Kind, Learner, ModelWithQueue, Parameters, Request, Scored,
    Scorer, Scratch, Stop, UpdateOutcome, WorkerPool,
};
use crate::store::Store;
use crate::tuning::Tuning;

/// A scorer that answers queries.
pub struct RunningScorer {
    pub kind: Kind,
    pub costly_lists: CostlyLists,
    queued: ModelWithQueue,
    /// For each [`Freshness`], the version of the store at which the model last reached it.
    reached_at: [Option<u64>; Freshness::COUNT],
    /// The version of the store at the model's last update, whether or not that update finished.
    updated_at: Option<u64>,
}

impl RunningScorer {
    /// The model, for what it can say without being prepared, such as costs.
    pub fn model(&self) -> &AnyModel {
        &self.queued.model
    }

    /// Finds the suggestions that `request` asks for, with `scorer`, which must be this model's. If they are costly to
    /// find, they are also [remembered](CostlyLists), with some to spare.
    pub fn top_to_remember(
        &self,
        scorer: &dyn Scorer,
        store: &Store,
        request: Request,
        tuning: &Tuning,
        scratch: &mut Scratch,
    ) -> Vec<Scored> {
        /// How many further suggestions are remembered, to stand in for those that stop being candidates.
        const SPARES: usize = 10;

        let graph = store.graph();
        // A learner's suggestions follow every event, and a filtered list is of no use to other queries.
        let is_worth_remembering = graph.degree(request.source) > tuning.schedule.huge_degree
            && request.condition.is_none()
            && self.model().learner().is_none()
            && self
                .model()
                .cost(graph, request.source, Exactness::Approximate)
                > tuning.query.brief_cost;
        if !is_worth_remembering {
            return scorer.top(graph, request, scratch);
        }
        let k = request.k + SPARES;
        let mut top = scorer.top(graph, Request { k, ..request }, scratch);
        self.costly_lists.remember(store, request.source, k, &top);
        top.truncate(request.k);
        top
    }

    /// Whether the model has reached `freshness` since the store last changed.
    pub fn is_prepared(&self, store: &Store, freshness: Freshness) -> bool {
        let has_reached =
            |freshness: Freshness| self.reached_at[freshness as usize] == Some(store.version());
        has_reached(freshness) || has_reached(Freshness::Settled)
    }

    /// Whether the model has reached each freshness that is `needed` since the store last changed.
    pub fn is_prepared_for(&self, store: &Store, needed: &[Freshness]) -> bool {
        needed
            .iter()
            .all(|&freshness| self.is_prepared(store, freshness))
    }

    /// Updates the model until it reflects the graph as closely as `freshness` demands. Returns false if `stop` asked
    /// for a pause first.
    ///
    /// A model can only read the graph. When it wants adjacency lists sorted, it returns, the store sorts them, and the
    /// update resumes.
    pub fn prepare(
        &mut self,
        store: &mut Store,
        freshness: Freshness,
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> bool {
        while !self.is_prepared(store, freshness) {
            self.updated_at = Some(store.version());
            match self.queued.update(store.graph(), freshness, workers, stop) {
                UpdateOutcome::Done => self.reached_at[freshness as usize] = Some(store.version()),
                UpdateOutcome::Paused => return false,
                UpdateOutcome::NeedsOrder(order) => store.put_in_order(order, workers.pool()),
            }
        }
        true
    }

    /// Lets the model do the part of its next update that only reads, if it has seen the store as it is now.
    pub fn prepare_ahead(&self, store: &Store, workers: &mut WorkerPool) {
        if self.updated_at == Some(store.version()) {
            self.model().prepare_ahead(store.graph(), workers);
        }
    }
}

pub struct Scorers {
    /// The scorers in the order of the settings. There is always a first, and its suggestions are published.
    pub running: Vec<RunningScorer>,
    /// The learners that a checkpoint held and that no running scorer has taken over.
    kept: Vec<Box<dyn Learner>>,
}

impl Scorers {
    /// Builds every scorer that the settings name, for an empty graph.
    ///
    /// Random walks rely on the order of the adjacency lists, which all scorers share. So only the first scorer that is
    /// a walk may have them sorted.
    pub fn new(settings: &Settings) -> Self {
        let first_walk = settings.scorers().position(Kind::is_walk);
        let start = |(position, kind): (usize, Kind)| {
            let parameters = Parameters {
                may_order_lists: first_walk == Some(position),
                ..settings.parameters()
            };
            RunningScorer {
                kind,
                costly_lists: CostlyLists::default(),
                queued: ModelWithQueue::new(kind.build(parameters)),
                reached_at: [None; Freshness::COUNT],
                updated_at: None,
            }
        };
        Self {
            running: settings.scorers().enumerate().map(start).collect(),
            kept: Vec::new(),
        }
    }

    /// The scorer whose suggestions are published.
    pub fn published(&self) -> &RunningScorer {
        &self.running[0]
    }

    /// The running scorers that depend on the order of events.
    pub fn running_learners(&self) -> impl Iterator<Item = &dyn Learner> {
        self.running
            .iter()
            .filter_map(|scorer| scorer.model().learner())
    }

    pub fn running_learners_mut(&mut self) -> impl Iterator<Item = &mut (dyn Learner + 'static)> {
        running_learners_mut(&mut self.running)
    }

    /// Every learner that a checkpoint must hold: first the running ones, and then the kept ones.
    pub fn all_learners(&self) -> impl Iterator<Item = &dyn Learner> {
        self.running_learners().chain(self.kept_learners())
    }

    pub fn all_learners_mut(&mut self) -> impl Iterator<Item = &mut (dyn Learner + 'static)> {
        let kept = self.kept.iter_mut().map(|learner| &mut **learner);
        running_learners_mut(&mut self.running).chain(kept)
    }

    pub fn kept_learners(&self) -> impl Iterator<Item = &dyn Learner> {
        self.kept
            .iter()
            .map(|learner| -> &dyn Learner { &**learner })
    }

    pub fn keep(&mut self, learner: Box<dyn Learner>) {
        self.kept.push(learner);
    }

    pub fn discard_kept(&mut self) {
        self.kept.clear();
    }

    /// Shows the running learners an edge that is about to be added. They may train on it with `workers`.
    #[inline]
    pub fn before_add(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        time: Option<Time>,
        workers: &mut WorkerPool,
    ) {
        for learner in self.running_learners_mut() {
            learner.before_add(graph, edge, time, workers);
        }
    }

    /// Queues the graph's last edit for every running scorer.
    #[inline]
    pub fn note_last_edit(&mut self, graph: &Graph) {
        for scorer in &mut self.running {
            scorer.queued.note_last_edit(graph);
        }
    }

    /// Counts a change to the edges between two nodes against the freshness of their remembered suggestions.
    #[inline]
    pub fn age_costly_lists(&mut self, endpoints: [Node; 2]) {
        for scorer in &mut self.running {
            scorer.costly_lists.note_changed_edge(endpoints);
        }
    }

    /// If two nodes are no longer adjacent, makes the kept learners drop what they remember of that pair.
    ///
    /// A kept learner is the saved state of a scorer that was used in an earlier run and is switched off in this one.
    /// Unlike a running scorer it has no queue of the graph's changes, so without this call its checkpoints would go on
    /// holding the history of edges that were removed.
    pub fn drop_pair_if_not_adjacent(&mut self, graph: &Graph, [left, right]: [Node; 2]) {
        for learner in &mut self.kept {
            if !graph.are_adjacent(left, right) {
                learner.drop_pair([left, right]);
            }
        }
    }

    /// Shows the running learners the graph as an event has left it.
    #[inline]
    pub fn after_event(&mut self, graph: &Graph) {
        for scorer in &mut self.running {
            scorer.queued.after_event(graph);
        }
    }
}

fn running_learners_mut(
    running: &mut [RunningScorer],
) -> impl Iterator<Item = &mut (dyn Learner + 'static)> {
    running
        .iter_mut()
        .filter_map(|scorer| scorer.queued.model.learner_mut())
}

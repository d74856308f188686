//! The settings that an engine is built from.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::graph::{Graph, Impressions};
use crate::kind::GraphKind;
use crate::rule::Expression;
use crate::score::{Kind, Parameters};
use crate::store::Handling;
use crate::tuning::Tuning;

#[derive(Clone, Debug)]
pub struct Settings {
    pub kind: GraphKind,
    /// The scorer whose suggestions are published, and which answers queries by default.
    pub scorer: Kind,
    /// Further scorers that run on the same graph, and answer the queries that name them.
    pub other_scorers: Vec<Kind>,
    /// How many steps a walk takes, within [`Settings::STEPS`].
    pub steps: usize,
    /// How many suggestions are published for each node, within [`Settings::TOP_K`].
    pub top_k: usize,
    /// Walks do not pass through nodes with a higher degree than this.
    pub hub_cap: Option<usize>,
    pub seed: u64,
    /// How much `blend` holds back the nodes that everyone would get, within [`Settings::NOVELTY`].
    pub novelty: f32,
    /// Edges that have not been seen for this long, in event time, expire.
    pub window: Option<Duration>,
    /// The conditions that every suggestion must meet.
    pub rules: Vec<Expression>,
    /// Whether a `remove` also counts as a `dismiss`.
    pub dismisses_removed: bool,
    /// After this long, in event time, an impression counts half.
    pub impression_half_life: Duration,
    /// How many typed edges and blocks the graph may hold, taken together.
    pub max_edges: usize,
    /// The budget of refreshes that each event adds.
    pub refreshes_per_event: f64,
    /// How many threads compute scores. `None` means one for each core.
    pub threads: Option<usize>,
    pub tuning: Tuning,
}

impl Settings {
    pub const STEPS: RangeInclusive<usize> = 2..=10;
    pub const TOP_K: RangeInclusive<usize> = 1..=1000;
    pub const NOVELTY: RangeInclusive<f32> = 0.0..=1.0;
    pub const THREADS: RangeInclusive<usize> = 1..=1024;
    /// The highest `max_edges`. An edge can take two slots, and this keeps the numbers of all slots within 32 bits.
    pub const MAX_EDGES: usize = 2_000_000_000;

    /// Every scorer that runs, beginning with the one whose suggestions are published.
    pub fn scorers(&self) -> impl Iterator<Item = Kind> {
        std::iter::once(self.scorer).chain(self.other_scorers.iter().copied())
    }

    /// Estimates how many edges a random walk reads after its third step, when it computes one node's suggestions. This
    /// is 0 for a scorer that has no number of steps.
    ///
    /// Such a walk soon crosses the whole graph, wherever it starts, so each step is charged an eighth of all edges.
    pub(super) fn cost_beyond_third_step(&self, scorer: Kind, graph: &Graph) -> usize {
        if scorer.takes_steps() {
            graph.edges() * self.steps.saturating_sub(3) / 8
        } else {
            0
        }
    }

    /// Whether the reasons for the first scorer's suggestions include a sentence.
    pub fn has_reasons_in_words(&self) -> bool {
        !self.kind.is_simple() || self.scorer.is_blend()
    }

    pub fn rule_texts(&self) -> Vec<String> {
        self.rules.iter().map(Expression::to_string).collect()
    }

    /// The part of the settings that decides what a `remove` or a `shown` event does.
    pub fn handling(&self) -> Handling {
        Handling {
            dismisses_removed: self.dismisses_removed,
            impression_half_life: self.impression_half_life,
            default_scorer: self.scorer.name(),
        }
    }

    /// The part of the settings that a scorer is built from.
    pub fn parameters(&self) -> Parameters {
        Parameters {
            steps: self.steps,
            hub_cap: self.hub_cap,
            seed: self.seed,
            novelty: self.novelty,
            may_order_lists: true,
            tuning: self.tuning,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: GraphKind::default(),
            scorer: Kind::default(),
            other_scorers: Vec::new(),
            steps: 3,
            top_k: 10,
            hub_cap: None,
            seed: 0,
            novelty: 0.0,
            window: None,
            rules: Vec::new(),
            dismisses_removed: false,
            impression_half_life: Impressions::DEFAULT_HALF_LIFE,
            max_edges: Self::MAX_EDGES,
            refreshes_per_event: 4.0,
            threads: None,
            tuning: Tuning::SHIPPED,
        }
    }
}

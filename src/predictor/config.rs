//! What a [`Predictor`](super::Predictor) is built from.

use std::time::Duration;

use crate::config::{self, FrontEnd, OptionError};
use crate::engine::{Settings, SnapshotHeader};
use crate::kind::{GraphKind, Layering, Shape};
use crate::rule::Expression as Rule;

/// Which kind of network a [`Predictor`](super::Predictor) holds, and how it scores.
///
/// The default is an undirected network, scored by `mirw` at 3 steps on all cores, with 10 suggestions
/// for each node. Values are checked when the predictor is built.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Config {
    scorer: Option<String>,
    has_personal_blocks: Option<bool>,
    settings: Settings,
}

impl Config {
    /// Names the scorer, as `--scorer` does.
    pub fn scorer(self, name: &str) -> Self {
        Self {
            scorer: Some(name.to_owned()),
            ..self
        }
    }

    /// Sets the longest walk, from 2 to 10.
    pub fn steps(mut self, steps: usize) -> Self {
        self.settings.steps = steps;
        self
    }

    /// Sets how many suggestions each node gets, from 1 to 1,000.
    pub fn top_k(mut self, top_k: usize) -> Self {
        self.settings.top_k = top_k;
        self
    }

    /// Sets how much the scorer `blend` holds back the nodes that everyone would get, from 0, the default, to 1.
    pub fn novelty(mut self, novelty: f64) -> Self {
        self.settings.novelty = novelty as f32;
        self
    }

    /// Sets how many threads score, the calling one included.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Lets edges expire when they have not been seen for this long, in event time.
    pub fn window(mut self, window: Duration) -> Self {
        self.settings.window = Some(window);
        self
    }

    /// Makes each edge run from its source to its target, as a follow does.
    pub fn directed(mut self) -> Self {
        if !self.settings.kind.is_directed() {
            self.settings.kind.shape = Shape::Directed;
        }
        self
    }

    /// Makes sources and targets two kinds of node, such as users and items. Only sources get suggestions,
    /// and only targets are suggested.
    pub fn bipartite(mut self) -> Self {
        self.settings.kind.shape = Shape::Bipartite;
        self
    }

    /// Takes each edge's weight from [`Event::weight`](crate::Event::weight).
    pub fn weighted(mut self) -> Self {
        self.settings.kind.is_weighted = true;
        self
    }

    /// Takes weights as [`Config::weighted`] does, but adds up those of a repeated edge instead of keeping the last.
    pub fn sum_weights(mut self) -> Self {
        self.settings.kind.sums_weights = true;
        self.weighted()
    }

    /// Puts each edge in its [`Event::layer`](crate::Event::layer), and predicts the edges of the layer `name`.
    pub fn predict_layer(mut self, name: &str) -> Self {
        let layering = self.settings.kind.layering.get_or_insert_default();
        layering.predicted = name.into();
        self
    }

    /// Sets a layer's weight, which is otherwise 1. At 0 its events are left out.
    pub fn layer_weight(mut self, name: &str, weight: f64) -> Self {
        let layering = self.settings.kind.layering.get_or_insert_default();
        layering
            .weights
            .insert(name.into(), Layering::narrow(weight));
        self
    }

    /// Also suggests the nodes that a node already has an edge to.
    pub fn repeats(mut self) -> Self {
        self.settings.kind.has_repeats = true;
        self
    }

    /// Says whether a block can be lifted only by the node that sent it. By default that is so unless the network is undirected.
    pub fn personal_blocks(self, are_personal: bool) -> Self {
        Self {
            has_personal_blocks: Some(are_personal),
            ..self
        }
    }

    /// Adds a rule that every suggestion must meet, and every node that a reason names.
    pub fn rule(mut self, rule: Rule) -> Self {
        self.settings.rules.push(rule);
        self
    }

    /// Makes [`Event::remove`](crate::Event::remove) also dismiss the target, so that it is not suggested straight
    /// back. Adding the edge again lifts the dismissal.
    pub fn dismiss_removed(mut self) -> Self {
        self.settings.dismisses_removed = true;
        self
    }

    /// Sets after how long, in event time, an [impression](crate::Event::shown) counts half. The default is seven days.
    pub fn impression_half_life(mut self, half_life: Duration) -> Self {
        self.settings.impression_half_life = half_life;
        self
    }

    /// Fills in what the user has not set from a checkpoint's header: the kind of network, and the scorer if it was
    /// `blend`, the one that learns. The kind counts as not set while it is the default.
    pub(super) fn completed_by(mut self, saved: &SnapshotHeader) -> Self {
        if self.settings.kind == GraphKind::default() {
            self.settings.kind = saved.kind.clone();
            self.has_personal_blocks
                .get_or_insert(saved.kind.has_personal_blocks);
        }
        // The header names the main scorer only if that scorer has a section of learned state.
        if self.scorer.is_none() && saved.published_section.as_deref() == Some("blend") {
            self.scorer = Some("blend".to_owned());
        }
        self
    }

    /// Returns the validated settings, or a message that names the method whose value is wrong.
    pub(super) fn validate(self) -> Result<Settings, String> {
        self.into_settings()
            .map_err(|error| error.message(FrontEnd::Library))
    }

    /// Resolves the scorer's name and the remaining defaults, and validates the resulting settings.
    fn into_settings(self) -> Result<Settings, OptionError> {
        let mut settings = self.settings;
        if let Some(name) = &self.scorer {
            settings.scorer = config::scorer_named(name)?;
        }
        let kind = &mut settings.kind;
        // A personal block can be lifted only by its sender. That is the default exactly if the graph is directed.
        kind.has_personal_blocks = self.has_personal_blocks.unwrap_or(kind.is_directed());
        config::validate(&settings)?;
        Ok(settings)
    }
}

//! What a [`Predictor`](super::Predictor) is built from.

use std::time::Duration;

use crate::config::{self, FrontEnd, OptionError};
use crate::engine::{Settings, SnapshotHeader};
use crate::kind::{GraphKind, Layering, Shape};

/// Which kind of network a [`Predictor`](super::Predictor) holds, and how it scores. The default is an undirected one, and `mirw`
/// at 3 steps, with lists of 10, on all cores.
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

    /// Sets the length of a list, from 1 to 1,000.
    pub fn top_k(mut self, top_k: usize) -> Self {
        self.settings.top_k = top_k;
        self
    }

    /// Sets how many threads score, the calling one included.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Lets ties expire when they have not been seen for this long, in event time.
    pub fn window(mut self, window: Duration) -> Self {
        self.settings.window = Some(window);
        self
    }

    /// Makes each tie run from its source to its target, as a follow does.
    pub fn directed(mut self) -> Self {
        if !self.settings.kind.is_directed() {
            self.settings.kind.shape = Shape::Directed;
        }
        self
    }

    /// Makes sources and targets two kinds of node, such as users and items. Only sources have lists, and only
    /// targets are on them.
    pub fn bipartite(mut self) -> Self {
        self.settings.kind.shape = Shape::Bipartite;
        self
    }

    /// Takes each tie's weight from [`Event::weight`](crate::Event::weight).
    pub fn weighted(mut self) -> Self {
        self.settings.kind.is_weighted = true;
        self
    }

    /// Puts each tie in its [`Event::layer`](crate::Event::layer), and predicts those of this one.
    pub fn predict_layer(mut self, name: &str) -> Self {
        self.settings
            .kind
            .layering
            .get_or_insert_default()
            .predicted = name.into();
        self
    }

    /// Sets a layer's weight, which is otherwise 1. At 0 its events are left out.
    pub fn layer_weight(mut self, name: &str, weight: f64) -> Self {
        self.settings
            .kind
            .layering
            .get_or_insert_default()
            .weights
            .insert(name.into(), Layering::narrow(weight));
        self
    }

    /// Also suggests those that a node has a tie to already.
    pub fn repeats(mut self) -> Self {
        self.settings.kind.has_repeats = true;
        self
    }

    /// Says whether only its sender can lift a block. By default that is so unless the network is undirected.
    pub fn personal_blocks(self, are_personal: bool) -> Self {
        Self {
            has_personal_blocks: Some(are_personal),
            ..self
        }
    }

    /// Takes from a checkpoint what is not set: the kind of network, and `blend` if that was the scorer.
    pub(super) fn completed_by(mut self, saved: &SnapshotHeader) -> Self {
        if self.settings.kind == GraphKind::default() {
            self.settings.kind = saved.kind.clone();
            self.has_personal_blocks
                .get_or_insert(saved.kind.has_personal_blocks);
        }
        self.scorer = self
            .scorer
            .or(saved.ran_blend().then(|| "blend".to_owned()));
        self
    }

    /// Returns the validated settings, or a message that names the method whose value is wrong.
    pub(super) fn validate(self) -> Result<Settings, String> {
        self.into_settings()
            .map_err(|error| error.message(FrontEnd::Library))
    }

    fn into_settings(self) -> Result<Settings, OptionError> {
        let mut settings = self.settings;
        if let Some(name) = &self.scorer {
            settings.scorer = config::scorer_named(name)?;
        }
        let kind = &mut settings.kind;
        kind.has_personal_blocks = self.has_personal_blocks.unwrap_or(kind.is_directed());
        config::validate(&settings)?;
        Ok(settings)
    }
}

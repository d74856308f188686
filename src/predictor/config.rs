//! What a [`Predictor`](super::Predictor) is built from.

use std::time::Duration;

use crate::engine::{Settings, SnapshotHeader};
use crate::kind::{GraphKind, Layering, Shape};
use crate::score::Kind;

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

    pub(super) fn validate(mut self) -> Result<Settings, String> {
        let scorer: Kind = self
            .scorer
            .map(|name| name.parse())
            .transpose()?
            .unwrap_or_default();
        let Settings {
            steps,
            top_k,
            threads,
            window,
            ..
        } = self.settings;
        let threads = threads.unwrap_or(1);
        let limits = [
            ("steps", steps, Settings::STEPS),
            ("top_k", top_k, Settings::TOP_K),
            ("threads", threads, Settings::THREADS),
        ];
        if let Some((name, value, range)) = limits
            .into_iter()
            .find(|(_, value, range)| !range.contains(value))
        {
            return Err(format!(
                "{name} is {value}, but must be from {} to {}",
                range.start(),
                range.end()
            ));
        }
        if window.is_some_and(|window| window.as_micros() == 0) {
            return Err("the window must be at least a microsecond".to_owned());
        }
        let kind = &mut self.settings.kind;
        kind.has_personal_blocks = self.has_personal_blocks.unwrap_or(kind.is_directed());
        if kind
            .layering
            .as_ref()
            .is_some_and(|layering| layering.predicted.is_empty())
        {
            return Err("a network with layers needs one to predict".to_owned());
        }
        kind.layering.iter().try_for_each(Layering::check)?;
        scorer.check(kind, steps)?;
        Ok(Settings {
            scorer,
            ..self.settings
        })
    }
}

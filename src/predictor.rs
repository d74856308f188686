//! The library's public API: the engine, without its transport.

use std::time::Duration;

use crate::engine::{Engine, Outcome, RefreshMode, Settings};
use crate::event::{Event, List, Op};
use crate::score::{Freshness, NEVER};

/// Why a [`Predictor`] could not be built, or could not take an event.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// How a [`Predictor`] scores. The default is `mirw` at 3 steps, with lists of 10, on all cores.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Config {
    scorer: Option<String>,
    settings: Settings,
}

impl Config {
    /// Names the scorer, as `--scorer` does.
    pub fn scorer(self, name: &str) -> Self {
        Self { scorer: Some(name.to_owned()), ..self }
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

    /// Lets links expire when they have not been seen for this long, in event time.
    pub fn window(mut self, window: Duration) -> Self {
        self.settings.window = Some(window);
        self
    }

    fn validate(self) -> Result<Settings, String> {
        let scorer = self.scorer.map(|name| name.parse()).transpose()?.unwrap_or_default();
        let Settings { steps, top_k, threads, window, .. } = self.settings;
        let threads = threads.unwrap_or(1);
        let limits = [
            ("steps", steps, Settings::STEPS),
            ("top_k", top_k, Settings::TOP_K),
            ("threads", threads, Settings::THREADS),
        ];
        if let Some((name, value, range)) =
            limits.into_iter().find(|(_, value, range)| !range.contains(value))
        {
            return Err(format!("{name} is {value}, but must be from {} to {}", range.start(), range.end()));
        }
        if window.is_some_and(|window| window.as_micros() == 0) {
            return Err("the window must be at least a microsecond".to_owned());
        }
        Ok(Settings { scorer, ..self.settings })
    }
}

/// A network that changes, and the predictions that follow it.
pub struct Predictor {
    engine: Engine,
}

impl Predictor {
    /// Starts with an empty network.
    ///
    /// # Errors
    /// If a setting is out of range, or threads cannot be started.
    pub fn new(config: Config) -> Result<Self, Error> {
        let engine = Engine::new(config.validate().map_err(Error)?);
        Ok(Self { engine: engine.map_err(|error| Error(format!("cannot start threads: {error}")))? })
    }

    /// Takes an event in, and returns whether it changed the network. No list is computed yet.
    ///
    /// # Errors
    /// If an id is empty, or the network holds two billion links already.
    pub fn apply(&mut self, event: &Event) -> Result<bool, Error> {
        if event.source.is_empty() || (event.target.is_empty() && event.op != Op::Forget) {
            return Err(Error("an id cannot be empty".to_owned()));
        }
        let outcome = self.engine.apply(event);
        self.engine.expire_and_purge(NEVER, |_, _| ());
        if outcome == Outcome::OverLimit {
            return Err(Error(format!("the network is full, at {} links and blocks", Settings::MAX_EDGES)));
        }
        Ok(outcome == Outcome::Applied)
    }

    /// One node's list, computed now on the present network. `None` if the node has no link.
    pub fn predict(&mut self, node: &str) -> Option<List> {
        let node = self.engine.find(node)?;
        self.engine.prepare(Freshness::Current, NEVER);
        self.engine.exact_lists(&[node], self.engine.settings().top_k).next()
    }

    /// Refreshes the lists that the events since the last call have left stalest, a few for each
    /// event, and returns those that have changed. Fast, and close to exact.
    pub fn refresh(&mut self) -> Vec<List> {
        self.changes(RefreshMode::Budgeted)
    }

    /// Makes every list exact, and returns those that have changed since they were last returned.
    pub fn settle(&mut self) -> Vec<List> {
        self.changes(RefreshMode::Settle)
    }

    fn changes(&mut self, mode: RefreshMode) -> Vec<List> {
        let mut lists = Vec::new();
        self.engine.refresh(mode, NEVER, &mut |list| lists.push(list));
        lists
    }
}

impl std::fmt::Debug for Predictor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let graph = self.engine.graph();
        f.debug_struct("Predictor")
            .field("nodes", &graph.nodes())
            .field("edges", &graph.edges())
            .finish_non_exhaustive()
    }
}

//! The library's public API: the engine, without its transport.

mod config;
mod query;

use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

pub use config::Config;
pub use query::Query;

use crate::checkpoint::{self, Head, InputState, Unreadable};
use crate::engine::{
    Answer, Engine, EngineQuery, Outcome, Reader, RefreshMode, Settings, SnapshotHeader,
};
use crate::event::{Event, Id, List, Prediction, ScoredPair};
use crate::score::{Freshness, NEVER, WorkerPool};

/// Why a [`Predictor`] could not be built or loaded, or could not take an event.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A network that changes, and the predictions that follow it.
pub struct Predictor {
    pub(crate) engine: Engine,
    /// Kept from a checkpoint that is loaded for one that is saved.
    input: InputState,
    reader: Reader,
    workers: WorkerPool,
}

impl Predictor {
    /// Starts with an empty network.
    ///
    /// # Errors
    /// If a setting is out of range, or threads cannot be started.
    pub fn new(config: Config) -> Result<Self, Error> {
        Self::with(config.validate().map_err(Error)?)
    }

    pub(crate) fn with(settings: Settings) -> Result<Self, Error> {
        let engine = Engine::new(settings)
            .map_err(|error| Error(format!("cannot start threads: {error}")))?;
        Ok(Self {
            reader: engine.reader(),
            engine,
            input: InputState::default(),
            workers: WorkerPool::default(),
        })
    }

    /// Carries on from a checkpoint: one of [`Predictor::save`], or the file `checkpoint` of the service's state directory.
    /// Unless `config` says otherwise, the kind of network is the saved one, and a saved `blend` is the scorer.
    ///
    /// # Errors
    /// As [`Predictor::new`], and if the checkpoint is damaged, is from a newer release or holds another kind of network.
    pub fn load(config: Config, mut checkpoint: impl Read + Seek) -> Result<Self, Error> {
        Self::new(config.completed_by(&saved_header(&mut checkpoint)?))?
            .restored(checkpoint, &mut drop)
    }

    /// Fills a new predictor. `progress` is told the share of triangles counted.
    pub(crate) fn restored(
        mut self,
        mut checkpoint: impl Read + Seek,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Self, Error> {
        let size = measure(&mut checkpoint)?;
        self.input = checkpoint::read(BufReader::new(checkpoint), size, &mut self.engine, progress)
            .map_err(unreadable)?
            .input;
        self.engine.expire();
        Ok(self)
    }

    /// Writes a checkpoint. The service starts from it as the file `checkpoint` of an empty state directory.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn save(&mut self, out: impl Write) -> io::Result<()> {
        let (head, mut out) = (
            Head::begin(&mut self.engine, &self.input),
            BufWriter::new(out),
        );
        let written = checkpoint::write(
            &mut out,
            head,
            std::iter::from_fn(|| self.engine.next_chunk()),
        );
        self.engine.abandon_snapshot();
        written.and_then(|()| out.flush())
    }

    /// Takes an event in, and returns whether it changed the network. No list is computed yet.
    ///
    /// # Errors
    /// If an id is empty, if a weight or a layer does not suit the network, or if that holds two billion ties already.
    pub fn apply(&mut self, event: &Event) -> Result<bool, Error> {
        self.engine.settings().kind.check(event).map_err(Error)?;
        let outcome = self.engine.apply(event);
        if outcome == Outcome::OverLimit {
            return Err(Error(format!(
                "the network is full, at {} links and blocks",
                Settings::MAX_EDGES
            )));
        }
        Ok(outcome == Outcome::Applied)
    }

    /// A digest of the edges, blocks, hidings and dismissals, as 16 hexadecimal digits.
    ///
    /// It is equal for two networks with the same contents, and is what the service answers at `/v1/digest`.
    pub fn digest(&self) -> String {
        self.engine.digest().to_string()
    }

    /// One node's list, computed now on the present network. `None` if the node has no link, or is a target
    /// of a bipartite network.
    pub fn predict(&mut self, node: &str) -> Option<List> {
        let node = self.engine.find(node)?;
        self.engine.prepare(Freshness::Current, NEVER);
        self.engine
            .exact_lists(&[node], self.engine.settings().top_k, &drop)
            .next()
    }

    /// The list that the service would give for such a query. `None` as for [`Predictor::predict`], unless the query
    /// has a fallback.
    pub fn suggest(&mut self, query: &Query) -> Option<List> {
        let Ok(Answer::List(list)) = self
            .reader
            .answer_now(&EngineQuery::List(query.0.clone()), &mut self.workers)
        else {
            return None;
        };
        let predictions = list.predictions.into_iter().map(|it| Prediction {
            node: it.node,
            score: it.score,
            is_fallback: it.fallback,
        });
        Some(List {
            node: list.node,
            predictions: predictions.collect(),
            scorer: Id::const_new(list.scorer),
        })
    }

    /// The score of each (source, target), candidate or not. An unknown id is a node with no links.
    pub fn score(&mut self, pairs: &[(&str, &str)]) -> Vec<f64> {
        let pairs = Vec::from_iter(
            pairs
                .iter()
                .map(|&(source, target)| [source, target].map(Id::from)),
        );
        self.engine.prepare(Freshness::Current, NEVER);
        self.engine
            .score_pairs(&pairs, &drop)
            .into_iter()
            .map(f64::from)
            .collect()
    }

    /// The `count` best pairs of the whole network, best first. An undirected pair stands once.
    pub fn top_pairs(&mut self, count: usize) -> Vec<ScoredPair> {
        self.engine.prepare(Freshness::Settled, NEVER);
        let sources = self.engine.graph().sources().collect();
        self.engine.top_pairs(sources, count, &drop)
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
        self.engine.purge(NEVER);
        self.engine
            .refresh(mode, NEVER, &mut |list| lists.push(list));
        lists
    }
}

pub(crate) fn saved_header(checkpoint: &mut (impl Read + Seek)) -> Result<SnapshotHeader, Error> {
    let size = measure(checkpoint)?;
    checkpoint::header(checkpoint, size).map_err(unreadable)
}

/// Goes to the start.
fn measure(checkpoint: &mut impl Seek) -> Result<u64, Error> {
    let size = checkpoint.seek(SeekFrom::End(0));
    checkpoint
        .rewind()
        .and(size)
        .map_err(|error| unreadable(error.into()))
}

fn unreadable(error: Unreadable) -> Error {
    Error(format!("cannot read the checkpoint: {error}"))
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

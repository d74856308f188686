//! The library's public API: the engine, without its transport.

mod config;
mod error;
mod explanation;
mod query;
mod read_back;
mod reader;
mod scorer;

use std::fmt;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

pub use config::Config;
use error::Failure;
pub use error::{Error, ErrorKind};
pub use explanation::Explanation;
pub use query::Query;
use reader::Caller;
pub use reader::Reader;
pub use scorer::Scorer;

use crate::checkpoint::{self, Head, InputState};
use crate::engine::{Engine, Outcome, PreparedEngine, RefreshMode, Settings, SnapshotHeader};
use crate::event::{Event, Id, List, ScoredPair};
use crate::graph::Condition;
use crate::rule::Expression as Rule;
use crate::score::{Freshness, NEVER};

/// A graph that changes with each [`Event`], and the suggestions that follow from it.
///
/// There are two ways to get suggestions. [`Predictor::suggest`] computes those of one node when you ask.
/// [`Predictor::refresh`] and [`Predictor::settle`] return the suggestions that have changed, so that you can keep a
/// copy of every node's up to date. To query from other threads, take a [`Predictor::reader`].
pub struct Predictor {
    pub(crate) engine: Engine,
    /// What a loaded checkpoint said about the service's input. It is kept only to be written to the next checkpoint.
    input: InputState,
    reader: Reader,
}

impl Predictor {
    /// Makes a predictor with an empty graph.
    ///
    /// # Errors
    /// Fails with [`ErrorKind::InvalidConfig`] if a setting is out of range, and with [`ErrorKind::Io`] if threads
    /// cannot be started.
    pub fn new(config: Config) -> Result<Self, Error> {
        Self::from_config(config).map_err(Failure::into_public)
    }

    fn from_config(config: Config) -> Result<Self, Failure> {
        let settings = config.validate().map_err(Failure::InvalidConfig)?;
        Self::with(settings)
    }

    /// Makes a predictor with an empty graph, from settings that have been validated.
    pub(crate) fn with(settings: Settings) -> Result<Self, Failure> {
        let engine = Engine::new(settings).map_err(Failure::Threads)?;
        Ok(Self {
            reader: Reader::new(&engine),
            engine,
            input: InputState::default(),
        })
    }

    /// Restores a predictor from a checkpoint.
    ///
    /// The checkpoint is what [`Predictor::save`] has written, or the file `checkpoint` in the service's state
    /// directory. Unless `config` says otherwise, the kind of graph is the saved one, and the scorer is `blend` if it
    /// was when the checkpoint was saved.
    ///
    /// # Errors
    /// Fails as [`Predictor::new`] does, and also with [`ErrorKind::DamagedCheckpoint`],
    /// [`ErrorKind::NewerCheckpoint`], [`ErrorKind::MismatchedCheckpoint`], or [`ErrorKind::Io`] if reading fails.
    pub fn load(config: Config, checkpoint: impl Read + Seek) -> Result<Self, Error> {
        Self::from_checkpoint(config, checkpoint).map_err(Failure::into_public)
    }

    /// Restores a predictor in two passes over the checkpoint. The first reads only the header, which supplies the
    /// settings that `config` leaves open. The second fills a predictor that was built with those settings.
    fn from_checkpoint(config: Config, mut checkpoint: impl Read + Seek) -> Result<Self, Failure> {
        let header = saved_header(&mut checkpoint)?;
        let config = config.completed_by(&header);
        // The header holds a scorer's saved state, which need not stay in memory while it is read a second time.
        drop(header);
        let empty = Self::from_config(config)?;
        empty.restored(checkpoint, &mut |_| ())
    }

    /// Fills an empty predictor from a checkpoint, and expires the edges that are older than its time window.
    ///
    /// The triangle counts that scorers need are not saved, and are counted again. `progress` is told the share of that
    /// work that is done.
    pub(crate) fn restored(
        mut self,
        mut checkpoint: impl Read + Seek,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Self, Failure> {
        let size = measure_and_rewind(&mut checkpoint)?;
        let restored =
            checkpoint::read(BufReader::new(checkpoint), size, &mut self.engine, progress)
                .map_err(Failure::Checkpoint)?;
        // This is the service's position in its input. The library only carries it over to the next checkpoint.
        self.input = restored.input;
        self.engine.expire();
        Ok(self)
    }

    /// Writes a checkpoint, which [`Predictor::load`] reads.
    ///
    /// The service can start from it too, if it is the file `checkpoint` in an otherwise empty state directory.
    ///
    /// # Errors
    /// Returns any error of `out`.
    pub fn save(&mut self, out: impl Write) -> io::Result<()> {
        // This begins a copy-on-write snapshot of the graph, which the engine then hands out a chunk of nodes at a
        // time.
        let head = Head::begin(&mut self.engine, &self.input);
        let mut out = BufWriter::new(out);
        let chunks = std::iter::from_fn(|| self.engine.next_chunk());
        let written = checkpoint::write(&mut out, head, chunks);
        // After a failed write, the engine would go on copying nodes for the unfinished snapshot.
        self.engine.abandon_snapshot();
        written?;
        out.flush()
    }

    /// Applies an event, and returns whether it changed the graph. No suggestions are computed yet.
    ///
    /// # Errors
    /// Fails with [`ErrorKind::InvalidEvent`] if an id is empty, if a weight or a layer does not suit the kind of
    /// graph, or if an attribute is too large. Fails with [`ErrorKind::GraphFull`] if the graph already holds two
    /// billion edges and blocks, or if it would have more than 256 names of attributes.
    pub fn apply(&mut self, event: &Event) -> Result<bool, Error> {
        if let Err(message) = self.engine.settings().kind.check(event) {
            return Err(Failure::InvalidEvent(message).into_public());
        }
        match self.engine.apply(event) {
            Outcome::Applied => Ok(true),
            Outcome::TooManyNames => Err(Failure::NoRoomForAttributes.into_public()),
            Outcome::OverLimit => Err(Failure::GraphFull.into_public()),
            // The event was valid but had no effect, as when it removes an edge that does not exist.
            _ => Ok(false),
        }
    }

    /// Returns a digest of the edges, blocks, hidden nodes, dismissals and attributes, as 16 hexadecimal digits.
    ///
    /// Two graphs with the same contents have the same digest. The service reports its own at `/v1/digest`.
    pub fn digest(&self) -> String {
        self.engine.digest().to_string()
    }

    /// Returns a warning for each likely mistake in the [rules](Config::rule): an attribute that no node has at
    /// present, or has only with another type than the rule compares it with. Call this once the attributes are set.
    pub fn rule_warnings(&self) -> Vec<String> {
        self.engine.rule_warnings()
    }

    /// Returns the [warnings](Predictor::rule_warnings) about a rule that is meant for [`Query::filter`].
    pub fn filter_warnings(&self, filter: &Rule) -> Vec<String> {
        let graph = self.engine.graph();
        Condition::new(filter.clone(), &graph.attributes).warnings(&graph, "the filter")
    }

    /// Returns a handle through which other threads can make queries while this predictor applies events.
    pub fn reader(&self) -> Reader {
        self.reader.clone()
    }

    /// Computes one node's exact suggestions on the present graph.
    ///
    /// Returns `None` if the node has no edge, or is a target of a bipartite graph.
    pub fn predict(&mut self, node: &str) -> Option<List> {
        let node = self.engine.find(node)?;
        let top_k = self.engine.settings().top_k;
        self.prepared_for_present_graph()
            .exact_lists(&[node], top_k, &|_| ())
            .next()
    }

    /// Answers a query on the present graph, with the suggestions that the service would give.
    ///
    /// Returns `None` if the node, or every seed, has neither an edge nor an attribute, unless the query has
    /// [a fallback](Query::or_popular). A target of a bipartite graph can only be a seed.
    pub fn suggest(&mut self, query: &Query) -> Option<List> {
        self.reader.suggest_for(Caller::Predictor, query)
    }

    /// Answers a query as [`Predictor::suggest`] does, and says why each suggestion was made. That takes longer.
    pub fn explain(&mut self, query: &Query) -> Option<Vec<Explanation>> {
        self.reader.explain_for(Caller::Predictor, query)
    }

    /// Returns the score of each `(source, target)` pair, whether or not the target is a candidate for the source.
    ///
    /// An unknown id is taken for a node that has no edges. A pair that fails a [rule](Config::rule) scores 0.
    pub fn score(&mut self, pairs: &[(&str, &str)]) -> Vec<f64> {
        let pairs: Vec<[Id; 2]> = pairs
            .iter()
            .map(|&(source, target)| [source.into(), target.into()])
            .collect();
        let scores = self
            .prepared_for_present_graph()
            .score_pairs(&pairs, &|_| ());
        scores.into_iter().map(f64::from).collect()
    }

    /// Returns the `count` best pairs of the whole graph, best first. An undirected pair is listed once.
    pub fn top_pairs(&mut self, count: usize) -> Vec<ScoredPair> {
        let mut engine = self.engine.prepared(Freshness::Settled);
        let sources = engine.graph().sources().collect();
        engine.top_pairs(sources, count, &|_| ())
    }

    /// Recomputes the suggestions that recent events have left most stale, and returns the lists that have changed.
    ///
    /// Each event since the last call pays for a few nodes, so this is fast. The results are close to exact.
    pub fn refresh(&mut self) -> Vec<List> {
        self.changed_lists(RefreshMode::Budgeted)
    }

    /// Makes every node's suggestions exact, and returns the lists that have changed since they were last returned.
    pub fn settle(&mut self) -> Vec<List> {
        self.changed_lists(RefreshMode::Settle)
    }

    /// Recomputes top-k lists, and returns those that have changed. `mode` says how many: the few that recent events
    /// have paid for, or as many as it takes to make all exact. `NEVER` lets each step run without pausing.
    fn changed_lists(&mut self, mode: RefreshMode) -> Vec<List> {
        // `purge` queues the lists that name a forgotten or hidden node, so that they are recomputed first.
        self.engine.purge(NEVER);
        let mut lists = Vec::new();
        self.engine
            .refresh(mode, NEVER, &mut |list| lists.push(list));
        lists
    }

    /// Brings the scorer up to date, so that its scores are those of the present graph.
    fn prepared_for_present_graph(&mut self) -> PreparedEngine<'_> {
        if self.reader.has_clones() {
            // Other threads may be querying through a `Reader`, and queries need a little more of the scorer's tables
            // updated. If that were left to them, they could change the tables just before the caller reads them, or
            // would have to wait until the caller has finished.
            self.engine.prepare_for_queries(NEVER);
        }
        self.engine.prepared(Freshness::Current)
    }
}

/// Reads only the header of a checkpoint, which tells its kind of graph and whether it ran `blend`.
pub(crate) fn saved_header(checkpoint: &mut (impl Read + Seek)) -> Result<SnapshotHeader, Failure> {
    let size = measure_and_rewind(checkpoint)?;
    checkpoint::header(checkpoint, size).map_err(Failure::Checkpoint)
}

/// Returns the size of a checkpoint in bytes, and leaves the checkpoint positioned at its start.
fn measure_and_rewind(checkpoint: &mut impl Seek) -> Result<u64, Failure> {
    let unreadable = |error: io::Error| Failure::Checkpoint(error.into());
    let size = checkpoint.seek(SeekFrom::End(0)).map_err(unreadable)?;
    checkpoint.rewind().map_err(unreadable)?;
    Ok(size)
}

impl fmt::Debug for Predictor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The graph's lock is released before anything is written, since the writer is the user's code.
        let nodes = self.engine.graph().nodes();
        let edges = self.engine.graph().edges();
        f.debug_struct("Predictor")
            .field("nodes", &nodes)
            .field("edges", &edges)
            .finish_non_exhaustive()
    }
}

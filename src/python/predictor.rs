//! The predictor behind `mirw.Predictor`. Threads take turns at it, and wait without the GIL.

use std::collections::VecDeque;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use super::columns::Columns;
use super::data::{Checkpoint, Data};
use super::errors::exception;
use super::fork::{self, ForkSafeMutex};
use super::job;
use super::keywords::Keywords;
use super::options::{self, PredictorOptions};
use super::rows::{RankedRows, ScoredRows};
use super::suggestion_tables::{explained_table, suggestion_table};
use crate::cli::flags::UsageError;
use crate::cli::load::{self, Loaded, PairsRead, RecordsRead, load};
use crate::console::{self, Console, Extent};
use crate::engine::{Engine, Ingested, Outcome, Settings};
use crate::event::Id;
use crate::graph::Node;
use crate::input::{self, InputSummary};
use crate::kind::Side;
use crate::record::Record;
use crate::score::Freshness;
use crate::{Query, predictor};

/// One value for the sources and one for the targets. In Python it is a dict with these two keys.
#[derive(IntoPyObject)]
struct PerSide<T> {
    source: T,
    target: T,
}

/// The names of the columns that were read as the source and as the target, where they have names.
type EndpointColumns = PerSide<Option<String>>;

/// Returns the names of the columns that were read as source and target. Python looks their types up, to return ids in
/// the type in which they came.
fn endpoint_columns(summary: InputSummary) -> EndpointColumns {
    let columns = summary.info.columns;
    PerSide {
        source: columns.source,
        target: columns.target,
    }
}

/// The fields of one event, as text. A field that the event lacks is empty.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct EventText {
    source: String,
    target: String,
    op: String,
    time: String,
    weight: String,
    layer: String,
}

/// One suggested node. In Python it is a dict with these keys.
#[derive(IntoPyObject)]
struct Suggestion {
    node: String,
    score: f64,
    is_fallback: bool,
}

/// Pairs that have been read, and wait to be scored.
#[pyclass(frozen, module = "mirw._native")]
pub struct Pairs(Vec<[Id; 2]>);

#[pymethods]
impl Pairs {
    /// Reads a pair of nodes to score from each row, and also returns the names of the source and target columns.
    ///
    /// `keywords` are those of the predictor that will score the pairs. `listener` is the Python object that is told
    /// of progress and warnings.
    #[staticmethod]
    fn read(
        pairs: &Data,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<(Self, EndpointColumns)> {
        let input = options::predictor(&keywords)?.input;
        let PairsRead { pairs, summary } = job::run(listener, |console| {
            load::read_pairs(&pairs.0, &input, console)
        })?;
        Ok((Self(pairs), endpoint_columns(summary)))
    }
}

#[pyclass(frozen, module = "mirw._native")]
pub struct Predictor(ForkSafeMutex<predictor::Predictor>);

impl Predictor {
    /// Locks the predictor and does `work`, both without the GIL. Ctrl-C cannot stop it, so the work must be brief.
    /// Fails instead of deadlocking if a fork copied the lock while it was held.
    fn with_lock<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut predictor::Predictor) -> T + Send,
    ) -> PyResult<T> {
        fork::detach(py, || {
            let mut predictor = self.0.lock()?;
            anyhow::Ok(work(&mut predictor))
        })
        .map_err(exception)
    }
}

fn empty_predictor(keywords: &Keywords) -> PyResult<predictor::Predictor> {
    let settings = options::predictor(keywords)?.settings;
    predictor::Predictor::with(settings).map_err(exception)
}

#[pymethods]
impl Predictor {
    #[new]
    fn new(keywords: Keywords) -> PyResult<Self> {
        Ok(Self(ForkSafeMutex::new(empty_predictor(&keywords)?)))
    }

    /// Builds a predictor that holds all of `edges`, and also returns the names of the source and target columns.
    ///
    /// `listener` is the Python object that is told of progress and warnings.
    #[staticmethod]
    fn read(
        edges: &Data,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<(Self, EndpointColumns)> {
        let PredictorOptions { settings, input } = options::predictor(&keywords)?;
        let Loaded { predictor, summary } = job::run(listener, |console| {
            load(settings, &[], &edges.0, &input, console)
        })?;
        Ok((
            Self(ForkSafeMutex::new(predictor)),
            endpoint_columns(summary),
        ))
    }

    /// Builds a predictor from a checkpoint, whose kind of network `keywords` must match. `listener` is the Python
    /// object that is told of progress and warnings.
    ///
    /// A checkpoint holds the edges but not the triangle counts that scorers need, so those are counted again.
    #[staticmethod]
    fn restore(
        checkpoint: Checkpoint,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let empty = empty_predictor(&keywords)?;
        let checkpoint = checkpoint.open()?;
        let restored = job::run(listener, |console| {
            let _restoring = console.stage("restoring", Extent::Uncounted);
            Ok(empty.restored(
                checkpoint,
                &mut console::share(console, "counting triangles"),
            )?)
        });
        Ok(Self(ForkSafeMutex::new(restored?)))
    }

    /// Writes a checkpoint to a file, and waits until the file is on disk.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let file = File::create(path)?;
        let saved = self.with_lock(py, |predictor| {
            predictor.save(&file)?;
            file.sync_all()
        })?;
        Ok(saved?)
    }

    /// Returns a checkpoint's bytes, for a pickle.
    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        let mut bytes = Vec::new();
        self.with_lock(py, |predictor| predictor.save(&mut bytes))??;
        Ok(bytes)
    }

    /// Parses and applies one event, and returns whether it changed the network. The fields come as text and are parsed
    /// under the lock, because the predictor's kind of graph decides which of them are needed.
    fn apply(&self, py: Python, event: EventText) -> PyResult<bool> {
        let fields = input::EventFields {
            source: &event.source,
            target: &event.target,
            op: &event.op,
            time: &event.time,
            weight: &event.weight,
            layer: &event.layer,
        };
        let applied = self.with_lock(py, |predictor| {
            let kind = &predictor.engine.settings().kind;
            let event = input::event_of(kind, fields).map_err(|reject| anyhow!("{reject}"))?;
            anyhow::Ok(predictor.apply(&event)?)
        })?;
        applied.map_err(exception)
    }

    /// Applies all of `events`, and returns how many of them changed the network, with the names of the source and
    /// target columns. `listener` is the Python object that is told of progress and warnings.
    ///
    /// Nothing is applied until all rows are read, so a bad row leaves the network as it was.
    fn update(
        &self,
        events: &Data,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<(usize, EndpointColumns)> {
        let PredictorOptions { settings, input } = options::predictor(&keywords)?;
        job::run(listener, |console| {
            let predictor = &mut *self.0.lock()?;
            ensure!(
                settings.kind == predictor.engine.settings().kind,
                UsageError("an update cannot change the kind of network".to_owned())
            );
            let RecordsRead { records, summary } = load::read_records(&events.0, &input, console)?;
            console.note(&summary.to_string());
            let changes = apply_records(&mut predictor.engine, records, console)?;
            Ok((changes, endpoint_columns(summary)))
        })
    }

    /// Returns one node's `top_k` suggestions, best first and without the `excluded` ids. With `has_fallback`, popular
    /// nodes fill up a short list. Without it, a node that has no edge is a `KeyError`.
    fn suggest(
        &self,
        py: Python,
        node: &str,
        top_k: Option<usize>,
        excluded: Vec<String>,
        has_fallback: bool,
    ) -> PyResult<Vec<Suggestion>> {
        let mut query = Query::new(node);
        for id in &excluded {
            query = query.exclude(id);
        }
        if let Some(k) = top_k {
            query = query.top_k(k);
        }
        if has_fallback {
            query = query.or_popular();
        }
        let list = self.with_lock(py, |predictor| {
            predictor
                .suggest(&query)
                .ok_or_else(|| predictor.engine.settings().kind.lacks(Side::Source, node))
        })?;
        let list = list.map_err(PyKeyError::new_err)?;
        let suggestions = list.predictions().iter().map(|entry| Suggestion {
            node: entry.node().to_owned(),
            score: entry.score(),
            is_fallback: entry.is_fallback(),
        });
        Ok(suggestions.collect())
    }

    /// Returns a table of the exact top-k suggestions of `nodes`, or of all nodes. `has_reasons` adds columns that
    /// explain each suggestion. `listener` is the Python object that is told of progress and warnings.
    fn predict(
        &self,
        nodes: Option<Vec<String>>,
        has_reasons: bool,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock()?.engine;
            let sources = find_sources(engine, nodes)?;
            load::prepare(engine, console)?;
            if has_reasons {
                Ok(explained_table(engine, &sources, console)?)
            } else {
                Ok(suggestion_table(engine, &sources, console)?)
            }
        })
    }

    /// Returns a table of the `count` highest-scoring predicted edges whose source is among `nodes`, or of the whole
    /// network. `listener` is the Python object that is told of progress and warnings.
    fn top_pairs(
        &self,
        count: usize,
        nodes: Option<Vec<String>>,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock()?.engine;
            let sources = find_sources(engine, nodes)?;
            // This does the slow part of `prepared`, updating the scorer's tables, where Ctrl-C can stop it.
            load::prepare(engine, console)?;
            let scoring = console.stage("scoring", Extent::Units(sources.len()));
            let mut rows = RankedRows::default();
            for (pair, rank) in engine
                .prepared(Freshness::Settled)
                .top_pairs(sources, count, &scoring)
                .iter()
                .zip(1..)
            {
                rows.push(&pair.source, &pair.target, pair.score, rank);
            }
            // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
            scoring.check()?;
            Ok(rows.into_columns())
        })
    }

    /// Returns a table of each pair and its exact score, in the order of `pairs`. `listener` is the Python object that
    /// is told of progress and warnings.
    fn score(&self, pairs: &Pairs, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock()?.engine;
            // This does the slow part of `prepared`, updating the scorer's tables, where Ctrl-C can stop it.
            load::prepare(engine, console)?;
            let scoring = console.stage("scoring", Extent::Units(pairs.0.len()));
            let scores = engine
                .prepared(Freshness::Settled)
                .score_pairs(&pairs.0, &scoring);
            // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
            scoring.check()?;
            let mut rows = ScoredRows::default();
            for ([source, target], score) in pairs.0.iter().zip(scores) {
                rows.push(source, target, score);
            }
            Ok(rows.into_columns())
        })
    }

    /// A table of the ids of all nodes that get suggestions.
    fn sources(&self, py: Python) -> PyResult<Columns> {
        self.with_lock(py, |predictor| {
            let graph = predictor.engine.graph();
            Columns::of_sources(graph.sources().map(|node| graph.names.name(node)))
        })
    }

    fn digest(&self, py: Python) -> PyResult<String> {
        self.with_lock(py, |predictor| predictor.digest())
    }

    /// How many nodes have an edge, and how many edges there are.
    fn size(&self, py: Python) -> PyResult<(usize, usize)> {
        self.with_lock(py, |predictor| {
            let graph = predictor.engine.graph();
            (graph.nodes(), graph.edges())
        })
    }

    /// Says whether all ids of sources, and whether all ids of targets, are plain 64-bit integers. The
    /// engine keeps ids as text, and Python uses the answer to decide whether to return them as `int`.
    ///
    /// A side that has no nodes gives `None`. Unless the network is bipartite, the two answers are the same.
    fn has_integer_ids(&self, py: Python) -> PyResult<PerSide<Option<bool>>> {
        self.with_lock(py, |predictor| {
            let graph = predictor.engine.graph();
            let mut source = None;
            let mut target = None;
            for node in graph.named_nodes() {
                let answer = match graph.names.side(node) {
                    Side::Source => &mut source,
                    Side::Target => &mut target,
                };
                let are_integers_so_far = answer.unwrap_or(true);
                *answer = Some(are_integers_so_far && is_plain_integer(graph.names.name(node)));
            }
            if !graph.kind().is_bipartite() {
                source = source.or(target);
                target = source;
            }
            PerSide { source, target }
        })
    }
}

/// Whether `id` is a 64-bit integer as it is usually written. For example, `7` is, and `007` is not.
fn is_plain_integer(id: &str) -> bool {
    id.parse::<i64>()
        .is_ok_and(|number| number.to_string() == id)
}

/// Applies `records` in their order, and returns how many events changed the network. Fails if the network reaches its
/// limit on edges, and keeps what was applied until then.
///
/// Ctrl-C cancels only between two records. A record can bind an edge to a key, such as a row's primary key, and so the
/// key and the edge are always changed together.
fn apply_records(
    engine: &mut Engine,
    records: Vec<Record>,
    console: &dyn Console,
) -> anyhow::Result<usize> {
    let applying = console.stage("applying", Extent::Units(records.len()));
    let mut records = VecDeque::from(records);
    let mut changes = 0;
    let mut is_full = false;
    while !records.is_empty() {
        let records_before = records.len();
        // `ingest` takes records off the queue until the callback says to stop. Always saying so makes it return after
        // a short stretch, so that progress is reported and Ctrl-C is seen often.
        engine.ingest(&mut records, &|| true, |ingested| {
            if let Ingested::Event { outcome, .. } = ingested {
                changes += usize::from(outcome == Outcome::Applied);
                is_full |= outcome == Outcome::OverLimit;
            }
        });
        // An `ingest` that stopped early may have left edges that are older than the time window.
        engine.expire();
        ensure!(
            !is_full,
            "the network is full, at {} links and blocks",
            Settings::MAX_EDGES
        );
        applying.advance((records_before - records.len()) as u64)?;
    }
    load::note_warnings(engine, console);
    Ok(changes)
}

/// Looks up the nodes with these ids. Without ids, returns every node that gets suggestions.
fn find_sources(engine: &Engine, ids: Option<Vec<String>>) -> anyhow::Result<Vec<Node>> {
    let Some(ids) = ids else {
        return Ok(engine.graph().sources().collect());
    };
    let find = |id: &String| {
        engine
            .find(id)
            .with_context(|| engine.settings().kind.lacks(Side::Source, id))
    };
    ids.iter().map(find).collect()
}

//! The predictor behind `mirw.Predictor`. Threads take turns at it, and wait without the GIL.

use std::collections::VecDeque;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use super::columns::{Columns, Rows};
use super::data::{Checkpoint, Data};
use super::errors::exception;
use super::fork::{self, ForkSafeMutex};
use super::job;
use super::keywords::Keywords;
use super::options::{self, PredictorOptions};
use crate::cli::flags::UsageError;
use crate::cli::load::{self, load};
use crate::console::{self, Console, Extent};
use crate::engine::{Engine, Ingested, Outcome, Settings};
use crate::event::Id;
use crate::graph::Node;
use crate::input::{self, InputSummary};
use crate::kind::Side;
use crate::record::Record;
use crate::{Query, predictor};

/// Entries that are held twice at a time: more shares more walks, and takes more memory.
const CHUNK: usize = 1_500_000;

/// The columns that were read as the source and the target.
type Ends = [Option<String>; 2];

fn ends(summary: InputSummary) -> Ends {
    [summary.info.columns.source, summary.info.columns.target]
}

#[pyclass(frozen, module = "mirw._native")]
pub struct Pairs(Vec<[Id; 2]>);

#[pymethods]
impl Pairs {
    /// `keywords` are the predictor's.
    #[staticmethod]
    fn read(pairs: &Data, keywords: Keywords, listener: &Bound<PyAny>) -> PyResult<(Self, Ends)> {
        let input = options::predictor(&keywords)?.input;
        let (pairs, summary) = job::run(listener, |console| {
            load::read_pairs(&pairs.0, &input, console)
        })?;
        Ok((Self(pairs), ends(summary)))
    }
}

#[pyclass(frozen, module = "mirw._native")]
pub struct Predictor(ForkSafeMutex<predictor::Predictor>);

impl Predictor {
    /// Does brief work on the predictor, once other threads have had their turns.
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut predictor::Predictor) -> T + Send,
    ) -> PyResult<T> {
        fork::detach(py, || {
            self.0.lock().map(|mut predictor| work(&mut predictor))
        })
        .map_err(exception)
    }
}

fn empty_predictor(keywords: &Keywords) -> PyResult<predictor::Predictor> {
    predictor::Predictor::with(options::predictor(keywords)?.settings).map_err(exception)
}

#[pymethods]
impl Predictor {
    #[new]
    fn new(keywords: Keywords) -> PyResult<Self> {
        Ok(Self(ForkSafeMutex::new(empty_predictor(&keywords)?)))
    }

    #[staticmethod]
    fn read(edges: &Data, keywords: Keywords, listener: &Bound<PyAny>) -> PyResult<(Self, Ends)> {
        let PredictorOptions { settings, input } = options::predictor(&keywords)?;
        let (predictor, summary) = job::run(listener, |console| {
            load(settings, &edges.0, &input, console)
        })?;
        Ok((Self(ForkSafeMutex::new(predictor)), ends(summary)))
    }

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

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let file = File::create(path)?;
        Ok(self.with(py, |predictor| {
            predictor.save(&file).and_then(|()| file.sync_all())
        })??)
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        let mut bytes = Vec::new();
        self.with(py, |predictor| predictor.save(&mut bytes))??;
        Ok(bytes)
    }

    /// Takes the source, target, op, time, weight and layer. What is missing is empty.
    fn apply(&self, py: Python, parts: [String; 6]) -> PyResult<bool> {
        let applied = self.with(py, |predictor| {
            let event = input::event_of(
                &predictor.engine.settings().kind,
                parts.each_ref().map(String::as_str),
            );
            anyhow::Ok(predictor.apply(&event.map_err(|reject| anyhow::anyhow!("{reject}"))?)?)
        })?;
        applied.map_err(exception)
    }

    /// Applies nothing until all is read. Returns how many events changed the network.
    fn update(
        &self,
        events: &Data,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<(usize, Ends)> {
        let PredictorOptions { settings, input } = options::predictor(&keywords)?;
        job::run(listener, |console| {
            let predictor = &mut *self.0.lock()?;
            ensure!(
                settings.kind == predictor.engine.settings().kind,
                UsageError("an update cannot change the kind of network".to_owned())
            );
            let (records, summary) = load::read_records(&events.0, &input, console)?;
            console.note(&summary.to_string());
            let changes = apply_records(&mut predictor.engine, records, console)?;
            Ok((changes, ends(summary)))
        })
    }

    /// Each entry's node and score, and whether it is a fallback.
    fn suggest(
        &self,
        py: Python,
        node: &str,
        top_k: Option<usize>,
        excluded: Vec<String>,
        has_fallback: bool,
    ) -> PyResult<Vec<(String, f64, bool)>> {
        let query = excluded
            .iter()
            .fold(Query::new(node), |query, id| query.exclude(id));
        let query = top_k.into_iter().fold(query, Query::top_k);
        let query = if has_fallback {
            query.or_popular()
        } else {
            query
        };
        let list = self.with(py, |predictor| {
            predictor
                .suggest(&query)
                .ok_or_else(|| predictor.engine.settings().kind.lacks(Side::Source, node))
        })?;
        let list = list.map_err(PyKeyError::new_err)?;
        Ok(list
            .predictions()
            .iter()
            .map(|it| (it.node().to_owned(), it.score(), it.is_fallback()))
            .collect())
    }

    fn predict(
        &self,
        nodes: Option<Vec<String>>,
        has_reasons: bool,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock()?.engine;
            let (sources, k, mut rows) = (
                sources(engine, nodes)?,
                engine.settings().top_k,
                Rows::default(),
            );
            load::prepare(engine, console)?;
            let scoring = console.stage("scoring", Extent::Units(sources.len()));
            for chunk in sources.chunks(CHUNK / k.max(10)) {
                if has_reasons {
                    engine
                        .explained_lists(chunk, k, &scoring)
                        .iter()
                        .for_each(|list| rows.push_explained(list));
                } else {
                    engine
                        .exact_lists(chunk, k, &scoring)
                        .for_each(|list| rows.push_list(&list));
                }
                scoring.check()?;
            }
            Ok(rows.columns(if has_reasons {
                6 + usize::from(!engine.settings().kind.is_simple())
            } else {
                4
            }))
        })
    }

    fn top_pairs(
        &self,
        count: usize,
        nodes: Option<Vec<String>>,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock()?.engine;
            let (sources, mut rows) = (sources(engine, nodes)?, Rows::default());
            load::prepare(engine, console)?;
            let scoring = console.stage("scoring", Extent::Units(sources.len()));
            for (pair, rank) in engine.top_pairs(sources, count, &scoring).iter().zip(1..) {
                rows.push([&pair.source, &pair.target], pair.score, rank);
            }
            scoring.check()?;
            Ok(rows.columns(4))
        })
    }

    fn score(&self, pairs: &Pairs, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            let (engine, mut rows) = (&mut self.0.lock()?.engine, Rows::default());
            load::prepare(engine, console)?;
            let scoring = console.stage("scoring", Extent::Units(pairs.0.len()));
            let scores = engine.score_pairs(&pairs.0, &scoring);
            scoring.check()?;
            pairs
                .0
                .iter()
                .zip(scores)
                .for_each(|([source, target], score)| rows.push([source, target], score, 0));
            Ok(rows.columns(3))
        })
    }

    fn sources(&self, py: Python) -> PyResult<Columns> {
        self.with(py, |predictor| {
            let graph = predictor.engine.graph();
            Columns::of_sources(graph.sources().map(|node| graph.names.name(node)))
        })
    }

    fn digest(&self, py: Python) -> PyResult<String> {
        self.with(py, |predictor| predictor.digest())
    }

    /// How many nodes have a link, and how many links there are.
    fn size(&self, py: Python) -> PyResult<(usize, usize)> {
        self.with(py, |predictor| {
            let graph = predictor.engine.graph();
            (graph.nodes(), graph.edges())
        })
    }

    /// For sources and for targets, whether every id is a 64-bit integer as it is usually written. `None` if there is none.
    fn has_integer_ids(&self, py: Python) -> PyResult<[Option<bool>; 2]> {
        self.with(py, |predictor| {
            let (graph, mut sides) = (predictor.engine.graph(), [None; 2]);
            for node in graph.named_nodes() {
                let name = graph.names.name(node);
                *sides[usize::from(graph.names.side(node) == Side::Target)].get_or_insert(true) &=
                    name.parse::<i64>()
                        .is_ok_and(|number| number.to_string() == *name);
            }
            if graph.kind().is_bipartite() {
                sides
            } else {
                [sides[0].or(sides[1]); 2]
            }
        })
    }
}

/// Returns how many events changed the network.
///
/// Ctrl-C cancels only between two records, so a record's key and its edge are always changed together.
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
        let before = records.len();
        engine.ingest(&mut records, &|| true, |ingested| {
            if let Ingested::Event { outcome, .. } = ingested {
                changes += usize::from(outcome == Outcome::Applied);
                is_full |= outcome == Outcome::OverLimit;
            }
        });
        engine.expire();
        ensure!(
            !is_full,
            "the network is full, at {} links and blocks",
            Settings::MAX_EDGES
        );
        applying.advance((before - records.len()) as u64)?;
    }
    load::note_warnings(engine, console);
    Ok(changes)
}

/// Those with these ids, or else all.
fn sources(engine: &Engine, ids: Option<Vec<String>>) -> anyhow::Result<Vec<Node>> {
    let find = |id: &String| {
        engine
            .find(id)
            .with_context(|| engine.settings().kind.lacks(Side::Source, id))
    };
    ids.map_or_else(
        || Ok(engine.graph().sources().collect()),
        |ids| ids.iter().map(find).collect(),
    )
}

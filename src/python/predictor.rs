//! The predictor behind `mirw.Predictor`. Threads take turns at it, and wait without the GIL.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use parking_lot::Mutex;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use super::columns::{Columns, Rows};
use super::data::{Checkpoint, Data};
use super::errors::exception;
use super::job;
use super::keywords::PredictorFlags;
use super::options::parse;
use crate::cli::flags::UsageError;
use crate::cli::load::{self, load};
use crate::console::{self, Extent};
use crate::engine::Engine;
use crate::event::Id;
use crate::graph::Node;
use crate::input::{self, InputSummary};
use crate::kind::Side;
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
    /// `flags` are the predictor's.
    #[staticmethod]
    fn read(pairs: &Data, flags: Vec<String>, listener: &Bound<PyAny>) -> PyResult<(Self, Ends)> {
        let PredictorFlags { input, .. } = parse(flags)?;
        let (pairs, summary) = job::run(listener, |console| load::read_pairs(&pairs.0, &input, console))?;
        Ok((Self(pairs), ends(summary)))
    }
}

#[pyclass(frozen, module = "mirw._native")]
pub struct Predictor(Mutex<predictor::Predictor>);

#[pymethods]
impl Predictor {
    #[new]
    fn new(flags: Vec<String>) -> PyResult<Self> {
        let settings = parse::<PredictorFlags>(flags)?.settings()?;
        Ok(Self(Mutex::new(predictor::Predictor::with(settings).map_err(exception)?)))
    }

    #[staticmethod]
    fn read(edges: &Data, flags: Vec<String>, listener: &Bound<PyAny>) -> PyResult<(Self, Ends)> {
        let flags: PredictorFlags = parse(flags)?;
        let settings = flags.settings()?;
        let (predictor, summary) =
            job::run(listener, |console| load(settings, &edges.0, &flags.input, console))?;
        Ok((Self(Mutex::new(predictor)), ends(summary)))
    }

    #[staticmethod]
    fn restore(checkpoint: Checkpoint, flags: Vec<String>, listener: &Bound<PyAny>) -> PyResult<Self> {
        let (empty, checkpoint) = (Self::new(flags)?.0.into_inner(), checkpoint.open()?);
        let restored = job::run(listener, |console| {
            let _restoring = console.stage("restoring", Extent::Uncounted);
            Ok(empty.restored(checkpoint, &mut console::share(console, "counting triangles"))?)
        });
        Ok(Self(Mutex::new(restored?)))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let file = File::create(path)?;
        Ok(py.detach(|| self.0.lock().save(&file).and_then(|()| file.sync_all()))?)
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        let mut bytes = Vec::new();
        py.detach(|| self.0.lock().save(&mut bytes))?;
        Ok(bytes)
    }

    /// Takes the source, target, op, time, weight and layer. What is missing is empty.
    fn apply(&self, py: Python, parts: [String; 6]) -> PyResult<bool> {
        let applied = py.detach(|| {
            let predictor = &mut *self.0.lock();
            let event =
                input::event_of(&predictor.engine.settings().kind, parts.each_ref().map(String::as_str));
            anyhow::Ok(predictor.apply(&event.map_err(|reject| anyhow::anyhow!("{reject}"))?)?)
        });
        applied.map_err(exception)
    }

    /// Applies nothing until all is read. Returns how many events changed the network.
    fn update(&self, events: &Data, flags: Vec<String>, listener: &Bound<PyAny>) -> PyResult<(usize, Ends)> {
        let flags: PredictorFlags = parse(flags)?;
        let kind = flags.settings()?.kind;
        job::run(listener, |console| {
            let predictor = &mut *self.0.lock();
            ensure!(
                kind == predictor.engine.settings().kind,
                UsageError("an update cannot change the kind of network".to_owned())
            );
            let mut keyed_links = predictor.input.keyed_links.clone();
            let (events, summary) = load::read(&events.0, &flags.input, &mut keyed_links, console)?;
            console.note(&summary.to_string());
            predictor.input.keyed_links = keyed_links;
            let (applying, mut changes) = (console.stage("applying", Extent::Units(events.len())), 0);
            for event in &events {
                changes += usize::from(predictor.apply_resolved(event)?);
                applying(1);
            }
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
        let query = excluded.iter().fold(Query::new(node), |query, id| query.exclude(id));
        let query = top_k.into_iter().fold(query, Query::top_k);
        let query = if has_fallback { query.or_popular() } else { query };
        let list = py.detach(|| {
            let predictor = &mut *self.0.lock();
            predictor
                .suggest(&query)
                .ok_or_else(|| predictor.engine.settings().kind.lacks(Side::Source, node))
        });
        let list = list.map_err(PyKeyError::new_err)?;
        Ok(list.predictions().iter().map(|it| (it.node().to_owned(), it.score(), it.is_fallback())).collect())
    }

    fn predict(
        &self,
        nodes: Option<Vec<String>>,
        has_reasons: bool,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &mut self.0.lock().engine;
            let (sources, k, mut rows) = (sources(engine, nodes)?, engine.settings().top_k, Rows::default());
            load::prepare(engine, console);
            let scoring = console.stage("scoring", Extent::Units(sources.len()));
            for chunk in sources.chunks(CHUNK / k.max(10)) {
                if has_reasons {
                    engine
                        .explained_lists(chunk, k, &scoring)
                        .iter()
                        .for_each(|list| rows.push_explained(list));
                } else {
                    engine.exact_lists(chunk, k, &scoring).for_each(|list| rows.push_list(&list));
                }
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
            let engine = &mut self.0.lock().engine;
            let (sources, mut rows) = (sources(engine, nodes)?, Rows::default());
            load::prepare(engine, console);
            let scoring = console.stage("scoring", Extent::Units(sources.len()));
            for (pair, rank) in engine.top_pairs(sources, count, &scoring).iter().zip(1..) {
                rows.push([&pair.source, &pair.target], pair.score, rank);
            }
            Ok(rows.columns(4))
        })
    }

    fn score(&self, pairs: &Pairs, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            let (engine, mut rows) = (&mut self.0.lock().engine, Rows::default());
            load::prepare(engine, console);
            let scores =
                engine.score_pairs(&pairs.0, &console.stage("scoring", Extent::Units(pairs.0.len())));
            pairs
                .0
                .iter()
                .zip(scores)
                .for_each(|([source, target], score)| rows.push([source, target], score, 0));
            Ok(rows.columns(3))
        })
    }

    fn sources(&self, py: Python) -> Columns {
        py.detach(|| {
            let predictor = self.0.lock();
            let graph = predictor.engine.graph();
            Columns::of_sources(graph.sources().map(|node| graph.names.name(node)))
        })
    }

    /// How many nodes have a link, and how many links there are.
    fn size(&self, py: Python) -> (usize, usize) {
        py.detach(|| {
            let predictor = self.0.lock();
            let graph = predictor.engine.graph();
            (graph.nodes(), graph.edges())
        })
    }

    /// For sources and for targets, whether every id is a 64-bit integer as it is usually written. `None` if there is none.
    fn has_integer_ids(&self, py: Python) -> [Option<bool>; 2] {
        py.detach(|| {
            let predictor = self.0.lock();
            let (graph, mut sides) = (predictor.engine.graph(), [None; 2]);
            for node in graph.named_nodes() {
                let name = graph.names.name(node);
                *sides[usize::from(graph.names.side(node) == Side::Target)].get_or_insert(true) &=
                    name.parse::<i64>().is_ok_and(|number| number.to_string() == *name);
            }
            if graph.kind().is_bipartite() { sides } else { [sides[0].or(sides[1]); 2] }
        })
    }
}

/// Those with these ids, or else all.
fn sources(engine: &Engine, ids: Option<Vec<String>>) -> anyhow::Result<Vec<Node>> {
    let find = |id: &String| engine.find(id).with_context(|| engine.settings().kind.lacks(Side::Source, id));
    ids.map_or_else(|| Ok(engine.graph().sources().collect()), |ids| ids.iter().map(find).collect())
}

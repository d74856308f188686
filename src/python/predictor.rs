//! The predictor behind `mirw.Predictor`. Threads take turns at it, and wait without the GIL.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use super::changes::{apply_records, apply_tables};
use super::columns::Columns;
use super::data::{Checkpoint, Data};
use super::errors::exception;
use super::event_table::event_table;
use super::feature_table::features_table;
use super::fork::{self, ForkSafeMutex};
use super::integer_ids::has_integer_ids;
use super::job;
use super::keywords::Keywords;
use super::options::{self, PredictorOptions};
use super::request::{Query, Request};
use super::rows::ScoredRows;
use super::state::{State, Suggestions};
use super::suggestion_tables::{suggestion_table, top_pairs_table};
use crate::cli::flags::UsageError;
use crate::cli::load::{self, Loaded, PairsRead, RecordsRead, load};
use crate::console::{self, Extent};
use crate::event::Id;
use crate::input::{self, InputSummary};
use crate::kind::Side;
use crate::predictor;
use crate::score::Freshness;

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
    attributes: String,
    scorer: String,
}

/// How many of one scorer's suggestions were shown, and how many of those an edge followed. In Python it is a dict with
/// these keys.
#[derive(IntoPyObject)]
struct ImpressionCount {
    scorer: &'static str,
    shown: u64,
    converted: u64,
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
pub struct Predictor(ForkSafeMutex<State>);

impl Predictor {
    /// Locks the predictor and does `work`, both without the GIL. Ctrl-C cannot stop it, so the work must be brief.
    /// Fails instead of deadlocking if a fork copied the lock while it was held.
    fn with_state<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut State) -> T + Send,
    ) -> PyResult<T> {
        fork::detach(py, || {
            let mut state = self.0.lock()?;
            anyhow::Ok(work(&mut state))
        })
        .map_err(exception)
    }

    /// Does brief `work` as [`Self::with_state`] does, where it needs only the library's predictor.
    fn with_lock<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut predictor::Predictor) -> T + Send,
    ) -> PyResult<T> {
        self.with_state(py, |state| work(&mut state.predictor))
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
        Ok(Self(ForkSafeMutex::new(State::new(empty_predictor(
            &keywords,
        )?))))
    }

    /// Builds a predictor that holds all of `edges` and the tables of attributes among `keywords`, and also returns the
    /// names of the source and target columns.
    ///
    /// `listener` is the Python object that is told of progress and warnings.
    #[staticmethod]
    fn read(
        edges: &Data,
        keywords: Keywords,
        listener: &Bound<PyAny>,
    ) -> PyResult<(Self, EndpointColumns)> {
        let PredictorOptions {
            settings,
            input,
            tables,
        } = options::predictor(&keywords)?;
        let Loaded { predictor, summary } = job::run(listener, |console| {
            load(settings, &tables, &edges.0, &input, console)
        })?;
        let mut state = State::new(predictor);
        // Loading has shown the warnings about the rules, so this only marks them as seen.
        state.warnings.of_rules(&state.predictor);
        Ok((Self(ForkSafeMutex::new(state)), endpoint_columns(summary)))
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
        Ok(Self(ForkSafeMutex::new(State::new(restored?))))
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
            attributes: &event.attributes,
            scorer: &event.scorer,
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
        let PredictorOptions {
            settings, input, ..
        } = options::predictor(&keywords)?;
        job::run(listener, |console| {
            let predictor = &mut self.0.lock()?.predictor;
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

    /// Applies the tables of attributes among `keywords`, and returns how many of their rows changed the network.
    /// `listener` is the Python object that is told of progress and warnings.
    fn update_attributes(&self, keywords: Keywords, listener: &Bound<PyAny>) -> PyResult<usize> {
        let tables = options::predictor(&keywords)?.tables;
        job::run(listener, |console| {
            apply_tables(&mut self.0.lock()?.predictor.engine, &tables, console)
        })
    }

    /// Answers a query. If it has no fallback, and the graph lacks its node or all of its seeds, that is a `KeyError`.
    fn suggest(&self, py: Python, query: &Query) -> PyResult<Suggestions> {
        let answer = self.with_state(py, |state| state.suggest(&query.0))?;
        answer.map_err(PyKeyError::new_err)
    }

    /// Returns a table of the exact top-k suggestions that `request` asks for. `listener` is the Python object that is
    /// told of progress and warnings.
    fn predict(&self, request: &Request, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            suggestion_table(&mut *self.0.lock()?, request, console)
        })
    }

    /// Returns a table of the `count` highest-scoring predicted edges whose source is one that `request` asks for.
    /// `listener` is the Python object that is told of progress and warnings.
    fn top_pairs(
        &self,
        count: usize,
        request: &Request,
        listener: &Bound<PyAny>,
    ) -> PyResult<Columns> {
        job::run(listener, |console| {
            top_pairs_table(&mut *self.0.lock()?, count, request, console)
        })
    }

    /// Returns a table of each pair and its exact score, in the order of `pairs`. `listener` is the Python object that
    /// is told of progress and warnings.
    fn score(&self, pairs: &Pairs, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            let mut state = self.0.lock()?;
            state.warn_about_rules(console);
            let engine = &mut state.predictor.engine;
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

    /// Returns a table of each pair and the values of `blend`'s features for it, in the order of `pairs`.
    fn features(&self, pairs: &Pairs, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            features_table(&mut self.0.lock()?.predictor.engine, &pairs.0, console)
        })
    }

    /// A table of the ids of all nodes that get suggestions.
    fn sources(&self, py: Python) -> PyResult<Columns> {
        self.with_lock(py, |predictor| {
            let graph = predictor.engine.graph();
            Columns::of_sources(graph.sources().map(|node| graph.names.name(node)))
        })
    }

    /// Returns a table of the events that rebuild the network. `listener` is the Python object that is told of
    /// progress.
    fn export(&self, listener: &Bound<PyAny>) -> PyResult<Columns> {
        job::run(listener, |console| {
            let engine = &self.0.lock()?.predictor.engine;
            let exporting = console.stage("exporting", Extent::Events);
            let events = engine.export().take_while(|_| exporting.advance(1).is_ok());
            let table = event_table(events, &engine.settings().kind)?;
            // An export that Ctrl-C has cancelled is incomplete, and must not be used.
            exporting.check()?;
            Ok(table)
        })
    }

    /// Returns a table of the exported events that name one node. `is_target` matters only in a bipartite network.
    fn events_about(&self, py: Python, node: &str, is_target: bool) -> PyResult<Columns> {
        let side = if is_target {
            Side::Target
        } else {
            Side::Source
        };
        let table = self.with_lock(py, |predictor| {
            let events = predictor.engine.events_about(side, node);
            event_table(events.into_iter(), &predictor.engine.settings().kind)
        })?;
        table.map_err(exception)
    }

    fn impression_counts(&self, py: Python) -> PyResult<Vec<ImpressionCount>> {
        let counts = self.with_lock(py, |predictor| predictor.engine.impression_counts())?;
        let counts = counts.into_iter().map(|count| ImpressionCount {
            scorer: count.scorer,
            shown: count.shown,
            converted: count.converted,
        });
        Ok(counts.collect())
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
            PerSide {
                source: has_integer_ids(&graph, Side::Source),
                target: has_integer_ids(&graph, Side::Target),
            }
        })
    }
}

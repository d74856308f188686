//! Reads a whole input, for the commands that answer once.

use std::time::{Duration, Instant};

use anyhow::ensure;

use crate::attribute_loading::{apply_table, doubts};
use crate::console::{self, Console, Extent};
use crate::engine::{Engine, Ingested, Settings};
use crate::event::{Event, Id, Time};
use crate::front_end::{PREDICT_LAYER, SORT, TIME_COLUMN, WINDOW};
use crate::graph::Layer;
use crate::input::{self, AttributeTable, Input, InputSummary, TableSummary};
use crate::predictor::Predictor;
use crate::progress::Cancelled;
use crate::record::{KeyedEdges, Record};
use crate::score::{Freshness, NEVER};

/// How long a scorer is prepared between two checks for cancellation.
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// A predictor that holds a whole input, and how that input was read.
pub struct Loaded {
    pub predictor: Predictor,
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub summary: InputSummary,
}

/// Builds a predictor from the `tables` of attributes and then all the events of `log`, in the log's order, and makes
/// its engine ready for exact scores. The console is told how each was read, and of anything that looks like a mistake.
pub fn load(
    settings: Settings,
    tables: &[AttributeTable],
    log: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<Loaded> {
    let mut predictor = Predictor::with(settings)?;
    let engine = &mut predictor.engine;
    // A backfill is a bulk load: no suggestions are refreshed, and the triangle counts that scorers need are left to
    // one pass at the end. `NEVER` tells `ingest` not to pause.
    engine.begin_backfill();
    let tables = apply_tables(engine, tables, console, |_| ())?;
    let mut times = TimeOrder::default();
    let reading = console.stage("reading", Extent::Events);
    let summary = input::for_each_batch(log, options, |records| {
        let count = records.len();
        engine.ingest(&mut records.into(), NEVER, |ingested| {
            if let Ingested::Event { event, .. } = ingested {
                times.observe(event);
            }
        });
        reading.advance(count as u64)?;
        anyhow::Ok(())
    })?;
    drop(reading);
    console.note(&summary.to_string());
    note_warnings(engine, console);
    note_doubts(engine, &tables, console);
    if let Some(warning) = input::lookalike_warning(&engine.graph()) {
        console.note(&format!("warning: {warning}"));
    }
    warn_about_times(engine, &times, &summary, console);
    engine.count_triangles(&mut console::cancellable_share(
        console,
        "counting triangles",
    ))?;
    engine.end_backfill(&mut drop);
    check_predicted_layer(engine, console)?;
    prepare(engine, console)?;
    Ok(Loaded { predictor, summary })
}

/// Applies `tables` of attributes to `engine`, and tells the console how each was read. `on_batch` sees their events.
pub fn apply_tables(
    engine: &mut Engine,
    tables: &[AttributeTable],
    console: &dyn Console,
    mut on_batch: impl FnMut(&[Event]),
) -> anyhow::Result<Vec<TableSummary>> {
    let mut summaries = Vec::new();
    for table in tables {
        let reading = console.stage("reading attributes", Extent::Events);
        let summary = apply_table(engine, table, |events| {
            on_batch(events);
            Ok(reading.advance(events.len() as u64)?)
        })?;
        drop(reading);
        console.note(&format!("attributes: {summary}"));
        summaries.push(summary);
    }
    Ok(summaries)
}

/// Warns of each sign that the tables of attributes or the rules are not what the user meant.
fn note_doubts(engine: &Engine, tables: &[TableSummary], console: &dyn Console) {
    for doubt in doubts(engine, tables) {
        console.note(&format!("warning: {doubt}"));
    }
}

/// Reads `tables` of attributes as `set` events, for an evaluation that builds several graphs. The console is told how
/// they were read, and of any sign that they or the rules in `settings` do not suit the graph that `events` make.
pub fn read_tables(
    tables: &[AttributeTable],
    events: &[Event],
    settings: &Settings,
    console: &dyn Console,
) -> anyhow::Result<Vec<Event>> {
    let mut table_events = Vec::new();
    if tables.is_empty() && settings.rules.is_empty() {
        return Ok(table_events);
    }
    // This engine only checks the attributes, so it has no window, takes a bulk load and is then dropped.
    let mut engine = Engine::new(Settings {
        kind: settings.kind.clone(),
        rules: settings.rules.clone(),
        threads: Some(1),
        ..Settings::default()
    })?;
    engine.begin_backfill();
    let summaries = apply_tables(&mut engine, tables, console, |batch| {
        table_events.extend_from_slice(batch);
    })?;
    engine.apply_all(events, drop);
    note_warnings(&mut engine, console);
    note_doubts(&engine, &summaries, console);
    Ok(table_events)
}

/// Tracks whether the events of a log have times, and whether those times ever go back.
#[derive(Default)]
struct TimeOrder {
    /// The time of the last event that had one.
    last: Option<Time>,
    is_unsorted: bool,
}

impl TimeOrder {
    fn observe(&mut self, event: &Event) {
        let Some(time) = event.time else { return };
        self.is_unsorted |= self.last.is_some_and(|last| time < last);
        self.last = Some(time);
    }
}

/// Warns if the rows were out of time order although the scorer depends on the order of events (`follows_activity`).
/// Also warns if `--window` should expire old edges, but no row had a time.
fn warn_about_times(
    engine: &Engine,
    times: &TimeOrder,
    summary: &InputSummary,
    console: &dyn Console,
) {
    if times.is_unsorted && engine.follows_activity() {
        console.note(&format!(
            "warning: this scorer goes by the order of the rows, which is not that of their times\n\
             hint: pass {SORT}"
        ));
    }
    if engine.settings().window.is_some() && times.last.is_none() && summary.rows > 0 {
        console.note(&format!(
            "warning: no row has a time, so {WINDOW} leaves out nothing\nhint: name it with {TIME_COLUMN}"
        ));
    }
}

/// Warns if the options name a layer (a type of edge) that has no edges although other layers have some, which is most
/// likely a misspelling. That is an error instead if the empty layer is the one to predict.
fn check_predicted_layer(engine: &Engine, console: &dyn Console) -> anyhow::Result<()> {
    if let Some(warning) = engine.graph().layers.doubt() {
        ensure!(
            engine.graph().layers[Layer::PREDICTED].typed_edges > 0,
            "{warning}\nhint: check {PREDICT_LAYER}"
        );
        console.note(&format!("warning: {warning}"));
    }
    Ok(())
}

/// Brings the scorer's tables fully up to date (`Settled`), so that its scores are exact.
///
/// The engine returns false when it pauses, which it is asked to do at intervals so that Ctrl-C in Python can cancel
/// the work. A later call carries on from there.
pub fn prepare(engine: &mut Engine, console: &dyn Console) -> Result<(), Cancelled> {
    let preparing = console.stage("preparing", Extent::Uncounted);
    loop {
        let began = Instant::now();
        if engine.prepare(Freshness::Settled, &|| {
            began.elapsed() > CANCEL_CHECK_INTERVAL
        }) {
            return Ok(());
        }
        preparing.check()?;
    }
}

/// Passes on the engine's warnings about the events that it has applied.
pub fn note_warnings(engine: &mut Engine, console: &dyn Console) {
    for warning in engine.take_warnings() {
        console.note(&format!("warning: {warning}"));
    }
}

/// Every record of an input, in the input's order, and how the input was read.
pub struct RecordsRead {
    pub records: Vec<Record>,
    pub summary: InputSummary,
}

/// Reads all of an input's records into memory, and shows progress.
///
/// A record is an event, or a change to a keyed row, such as a delete that names only its primary key. The caller has
/// to resolve such keys into edges.
pub fn read_records(
    log: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<RecordsRead> {
    let mut all = Vec::new();
    let reading = console.stage("reading", Extent::Events);
    let summary = input::for_each_batch(log, options, |records| {
        reading.advance(records.len() as u64)?;
        all.extend(records);
        anyhow::Ok(())
    })?;
    Ok(RecordsRead {
        records: all,
        summary,
    })
}

/// Reads an input as plain events, and tells the console how it was read.
///
/// Some feeds have keyed records, such as a delete that names only a row's primary key. Those are resolved into the
/// adds and removes that they stand for, given that edges expire after `window`.
pub fn read_events(
    log: &Input,
    options: &input::Options,
    window: Option<Duration>,
    console: &dyn Console,
) -> anyhow::Result<Vec<Event>> {
    let RecordsRead {
        records,
        mut summary,
    } = read_records(log, options, console)?;
    // Every caller sorts the events by time.
    summary.info.disorder = None;
    console.note(&summary.to_string());
    if window.is_none() || !records.iter().any(Record::has_key) {
        return Ok(resolve_without_window(records, options));
    }
    // The edge that a keyed delete removes depends on which edges have expired by then, and only an engine can tell.
    let settings = Settings {
        kind: options.graph.kind(),
        window,
        threads: Some(1),
        ..Settings::default()
    };
    // This engine only resolves keys, so it takes the records as a bulk load (a backfill) and is then dropped.
    let mut engine = Engine::new(settings)?;
    engine.begin_backfill();
    let mut events = Vec::new();
    engine.ingest(
        &mut input::sorted_by_time(records).into(),
        NEVER,
        |ingested| {
            if let Ingested::Event { event, .. } = ingested {
                events.push(event.clone());
            }
        },
    );
    Ok(events)
}

/// Turns records into plain events, for a graph whose edges never expire. `KeyedEdges` remembers the edge of each keyed
/// row, so that a delete that names only a primary key becomes a `remove` of that edge.
fn resolve_without_window(records: Vec<Record>, options: &input::Options) -> Vec<Event> {
    let mut keyed_edges = KeyedEdges::new(&options.graph.kind());
    let mut events = Vec::with_capacity(records.len());
    for record in records {
        keyed_edges.resolve(record, |event| events.push(event));
    }
    events
}

/// The pairs to score, and how their input was read.
pub struct PairsRead {
    /// The source and the target of each row, in the input's order.
    pub pairs: Vec<[Id; 2]>,
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub summary: InputSummary,
}

/// Reads the pairs of nodes to score, one from each row of `input`. Fails if any row is something else, since every
/// row must get a score.
///
/// The pairs may or may not have the graph's columns. They are first read with the columns that
/// `graph_options` name, and if that fails, with columns that are detected.
pub fn read_pairs(
    input: &Input,
    graph_options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<PairsRead> {
    // A pipe cannot be read twice.
    let can_read_twice = input
        .paths()
        .iter()
        .all(|path| path.is_file() || path.is_dir());
    let mut options = graph_options.for_pairs_in_same_columns();
    let mut outcome = read_records(input, &options, console);
    let is_unreadable = matches!(&outcome, Err(error) if error.is::<input::Error>());
    if is_unreadable && can_read_twice {
        options = graph_options.for_pairs();
        outcome = read_records(input, &options, console);
    }
    let RecordsRead { records, summary } = outcome.map_err(without_hint_to_skip)?;

    let events = resolve_without_window(records, &options);
    let has_one_event_per_row = events.len() as u64 == summary.rows;
    let are_all_pairs = events.iter().all(|event| !event.op.is_about_one_node());
    ensure!(
        has_one_event_per_row && are_all_pairs,
        "not every row of {input} is one pair"
    );
    // The summary's first line says how the input was read. Its other lines are advice, and are not shown for pairs.
    let description = summary.to_string();
    let first_line = description.lines().next().unwrap_or_default();
    console.note(&format!("pairs: {first_line}"));
    let pairs = events
        .into_iter()
        .map(|event| [event.source, event.target])
        .collect();
    Ok(PairsRead { pairs, summary })
}

/// Marks an input error as fatal, which removes its hint to pass `--skip-bad-rows`. Skipping is no way out where every
/// row needs a score. Any other error is returned as it is.
fn without_hint_to_skip(error: anyhow::Error) -> anyhow::Error {
    match error.downcast::<input::Error>() {
        Ok(error) => error.fatal().into(),
        Err(other) => other,
    }
}

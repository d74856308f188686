//! Reading a whole input, for the commands that answer once.

use std::time::{Duration, Instant};

use anyhow::ensure;

use crate::console::{self, Console, Extent};
use crate::engine::{Engine, Ingested, Settings};
use crate::event::{Event, Id};
use crate::graph::Layer;
use crate::input::{self, Input, InputSummary};
use crate::predictor::Predictor;
use crate::progress::Cancelled;
use crate::record::{KeyedEdges, Record};
use crate::score::{Freshness, NEVER};

/// How long a scorer is prepared between two chances to cancel.
const STRIDE: Duration = Duration::from_millis(100);

/// Its engine is ready for exact scores.
pub fn load(
    settings: Settings,
    log: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<(Predictor, InputSummary)> {
    let mut predictor = Predictor::with(settings)?;
    let engine = &mut predictor.engine;
    engine.begin_backfill();
    let mut last_time = None;
    let mut is_unsorted = false;
    let reading = console.stage("reading", Extent::Events);
    let summary = input::for_each_batch(log, options, |records| {
        let count = records.len();
        engine.ingest(&mut records.into(), NEVER, |ingested| {
            if let Ingested::Event {
                event: Event {
                    time: Some(time), ..
                },
                ..
            } = ingested
            {
                is_unsorted |= Some(*time) < last_time;
                last_time = Some(*time);
            }
        });
        anyhow::Ok(reading.advance(count as u64)?)
    })?;
    drop(reading);
    console.note(&summary.to_string());
    note_warnings(engine, console);
    if is_unsorted && engine.follows_activity() {
        console.note(
            "warning: this scorer goes by the order of the rows, which is not that of their times\n\
             hint: sort the rows by time, oldest first",
        );
    }
    if engine.settings().window.is_some() && last_time.is_none() && summary.rows > 0 {
        console.note(
            "warning: no row has a time, so --window leaves out nothing\nhint: name it with --time-column",
        );
    }
    engine.end_backfill(&mut console::share(console, "counting triangles"));
    if let Some(doubt) = engine.graph().layers.doubt() {
        ensure!(
            engine.graph().layers[Layer::PREDICTED].ties > 0,
            "{doubt}\nhint: check --predict-layer"
        );
        console.note(&format!("warning: {doubt}"));
    }
    prepare(engine, console)?;
    Ok((predictor, summary))
}

/// Makes an engine ready for exact scores.
pub fn prepare(engine: &mut Engine, console: &dyn Console) -> Result<(), Cancelled> {
    let preparing = console.stage("preparing", Extent::Uncounted);
    loop {
        let began = Instant::now();
        if engine.prepare(Freshness::Settled, &|| began.elapsed() > STRIDE) {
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

/// Every record, in the input's order.
pub fn read_records(
    log: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<(Vec<Record>, InputSummary)> {
    let mut all = Vec::new();
    let reading = console.stage("reading", Extent::Events);
    let summary = input::for_each_batch(log, options, |records| {
        reading.advance(records.len() as u64)?;
        all.extend(records);
        anyhow::Ok(())
    })?;
    Ok((all, summary))
}

/// The events that an input amounts to under `window`, with a note of how it was read.
pub fn read_events(
    log: &Input,
    options: &input::Options,
    window: Option<Duration>,
    console: &dyn Console,
) -> anyhow::Result<Vec<Event>> {
    let (records, summary) = read_records(log, options, console)?;
    console.note(&summary.to_string());
    if window.is_none() || !records.iter().any(Record::has_key) {
        return Ok(resolve_without_window(records, options));
    }
    // What a keyed delete ends depends on which edges have expired by then, and only an engine can tell.
    let settings = Settings {
        kind: options.graph.kind(),
        window,
        threads: Some(1),
        ..Settings::default()
    };
    let mut engine = Engine::new(settings)?;
    engine.begin_backfill();
    let mut events = Vec::new();
    engine.ingest(&mut sorted_by_time(records).into(), NEVER, |ingested| {
        if let Ingested::Event { event, .. } = ingested {
            events.push(event.clone());
        }
    });
    Ok(events)
}

fn resolve_without_window(records: Vec<Record>, options: &input::Options) -> Vec<Event> {
    let mut keyed_edges = KeyedEdges::new(&options.graph.kind());
    let mut events = Vec::with_capacity(records.len());
    for record in records {
        keyed_edges.resolve(record, |event| events.push(event));
    }
    events
}

/// Sorts stably. A record without a time stays behind the record before it.
fn sorted_by_time(records: Vec<Record>) -> Vec<Record> {
    let mut last_time = None;
    let mut timed = Vec::with_capacity(records.len());
    for record in records {
        last_time = record.time().or(last_time);
        timed.push((last_time, record));
    }
    timed.sort_by_key(|&(time, _)| time);
    timed.into_iter().map(|(_, record)| record).collect()
}

/// One pair for each row. `options` are those of the graph, whose columns the pairs may or may not have.
pub fn read_pairs(
    pairs: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<(Vec<[Id; 2]>, InputSummary)> {
    let attempt = |is_alike| {
        let options = options.for_pairs(is_alike);
        let (records, summary) = read_records(pairs, &options, console)?;
        anyhow::Ok((resolve_without_window(records, &options), summary))
    };
    // A pipe cannot be read twice.
    let is_stored = pairs
        .paths()
        .iter()
        .all(|path| path.is_file() || path.is_dir());
    let (events, summary) = attempt(true)
        .or_else(|error| {
            if is_stored && error.is::<input::Error>() {
                attempt(false)
            } else {
                Err(error)
            }
        })
        .map_err(without_hint_to_skip)?;
    ensure!(
        events.len() as u64 == summary.rows
            && events.iter().all(|event| !event.op.is_about_one_node()),
        "not every row of {pairs} is one pair"
    );
    console.note(&format!(
        "pairs: {}",
        summary.to_string().lines().next().unwrap_or_default()
    ));
    Ok((
        events
            .into_iter()
            .map(|event| [event.source, event.target])
            .collect(),
        summary,
    ))
}

/// Removes an input error's hint to skip bad rows, which is no way out where every row needs a score.
fn without_hint_to_skip(error: anyhow::Error) -> anyhow::Error {
    match error.downcast::<input::Error>() {
        Ok(error) => error.fatal().into(),
        Err(other) => other,
    }
}

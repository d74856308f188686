//! Reading a whole input, for the commands that answer once.

use std::time::{Duration, Instant};

use anyhow::ensure;

use crate::console::{self, Console, Extent};
use crate::engine::{Engine, Settings};
use crate::event::{Event, Id};
use crate::graph::Layer;
use crate::input::{self, Input, InputSummary};
use crate::predictor::Predictor;
use crate::record::KeyedLinks;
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
    let Predictor { engine, input, .. } = &mut predictor;
    engine.begin_backfill();
    let (mut last_time, mut is_unsorted, reading) = (None, false, console.stage("reading", Extent::Events));
    // Under a window, links expire before the next event comes.
    let together = if engine.settings().window.is_some() { 1 } else { usize::MAX };
    let summary = input::for_each_batch(log, options, &mut input.keyed_links, |events| {
        for event in &events {
            is_unsorted |= event.time.is_some() && event.time < last_time;
            last_time = event.time.or(last_time);
        }
        for events in events.chunks(together) {
            engine.apply_all(events, |_| ());
            engine.expire_and_purge(NEVER, |_| ());
        }
        reading(events.len() as u64);
    })?;
    drop(reading);
    console.note(&summary.to_string());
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
        ensure!(engine.graph().layers[Layer::PREDICTED].ties > 0, "{doubt}\nhint: check --predict-layer");
        console.note(&format!("warning: {doubt}"));
    }
    prepare(engine, console);
    Ok((predictor, summary))
}

/// Makes an engine ready for exact scores.
pub fn prepare(engine: &mut Engine, console: &dyn Console) {
    let preparing = console.stage("preparing", Extent::Uncounted);
    loop {
        let began = Instant::now();
        if engine.prepare(Freshness::Settled, &|| began.elapsed() > STRIDE) {
            break;
        }
        preparing(0);
    }
}

/// Every event, in the input's order. `keyed_links` holds those of any earlier input.
pub fn read(
    log: &Input,
    options: &input::Options,
    keyed_links: &mut KeyedLinks,
    console: &dyn Console,
) -> Result<(Vec<Event>, InputSummary), input::Error> {
    let (mut all, reading) = (Vec::new(), console.stage("reading", Extent::Events));
    let summary = input::for_each_batch(log, options, keyed_links, |events| {
        reading(events.len() as u64);
        all.extend(events);
    })?;
    Ok((all, summary))
}

/// The same for an input that stands alone, with a note of how it was read.
pub fn read_alone(
    log: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> Result<Vec<Event>, input::Error> {
    let (events, summary) = read(log, options, &mut KeyedLinks::new(&options.graph.kind()), console)?;
    console.note(&summary.to_string());
    Ok(events)
}

/// One pair for each row. `options` are those of the graph, whose columns the pairs may or may not have.
pub fn read_pairs(
    pairs: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<(Vec<[Id; 2]>, InputSummary)> {
    let attempt = |is_alike| {
        let options = options.for_pairs(is_alike);
        read(pairs, &options, &mut KeyedLinks::new(&options.graph.kind()), console)
    };
    // A pipe cannot be read twice.
    let is_stored = pairs.paths().iter().all(|path| path.is_file() || path.is_dir());
    let (events, summary) = attempt(true)
        .or_else(|error| if is_stored { attempt(false) } else { Err(error) })
        .map_err(input::Error::fatal)?;
    ensure!(
        events.len() as u64 == summary.rows && events.iter().all(|event| !event.op.is_lone()),
        "not every row of {pairs} is one pair"
    );
    console.note(&format!("pairs: {}", summary.to_string().lines().next().unwrap_or_default()));
    Ok((events.into_iter().map(|event| [event.source, event.target]).collect(), summary))
}

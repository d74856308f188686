//! Reading an input to its end, for every command but `serve`.

use std::fmt;

use serde::Serialize;

use super::info::ReadInfo;
use super::{Error, Input, KeyedEdges, Options, Reader, Record, Reject};
use crate::event::Event;

/// How an input was read. Displays as one line, and then any advice.
#[derive(Clone, Debug, Serialize)]
pub struct InputSummary {
    #[serde(flatten)]
    pub info: ReadInfo,
    /// The records that were read, bad rows aside.
    pub rows: u64,
    /// Of those, the ones about no edge.
    pub ignored: u64,
    /// Of those, the ones that `--where` leaves out.
    pub unmatched: u64,
    pub skipped: u64,
    /// Why the first bad row was skipped.
    pub first_skipped: Option<String>,
}

/// Calls `visit` with each event of a file, in the file's order.
pub fn for_each_event(
    input: &Input,
    options: &Options,
    mut visit: impl FnMut(Event),
) -> Result<InputSummary, Error> {
    let on_record = resolving(options, |event| {
        visit(event);
        Ok(())
    });
    drain(Reader::with(input, options, false)?, options, on_record)
}

/// Calls `visit` with a file's records in batches, while another thread reads on. No key is resolved.
pub fn for_each_batch<E: From<Error>>(
    input: &Input,
    options: &Options,
    visit: impl FnMut(Vec<Record>) -> Result<(), E>,
) -> Result<InputSummary, E> {
    /// Larger batches wake a thread less often, and leave the cache sooner.
    const BATCH: usize = 4096;
    let (sender, batches) = std::sync::mpsc::sync_channel(8);
    std::thread::scope(|scope| {
        let reader = scope.spawn(move || {
            let mut batch = Vec::with_capacity(BATCH);
            let summary = drain(Reader::with(input, options, false)?, options, |record| {
                batch.push(record);
                if batch.len() == BATCH {
                    let full = std::mem::replace(&mut batch, Vec::with_capacity(BATCH));
                    sender
                        .send(full)
                        .map_err(|_| Reject::new("the reading was cancelled"))?;
                }
                Ok(())
            });
            sender.send(batch).ok();
            summary
        });
        // An error from `visit` drops the receiver, which stops the reading thread.
        batches.into_iter().try_for_each(visit)?;
        reader
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .map_err(|error: Error| error.into())
    })
}

/// As [`for_each_event`], but a pipe's events are visited as they arrive, and `visit` can fail.
pub fn stream_events<E: From<Error>>(
    input: &Input,
    options: &Options,
    visit: impl FnMut(Event) -> Result<(), E>,
) -> Result<InputSummary, E> {
    drain(
        Reader::open(input, options)?,
        options,
        resolving(options, visit),
    )
}

/// Every event of a file, in the file's order.
pub fn read_events(input: &Input, options: &Options) -> Result<(Vec<Event>, InputSummary), Error> {
    let mut events = Vec::new();
    let summary = for_each_event(input, options, |event| events.push(event))?;
    Ok((events, summary))
}

/// Turns a visitor of events into a visitor of records, for a reader that keeps no graph and so has no window.
fn resolving<E>(
    options: &Options,
    mut visit: impl FnMut(Event) -> Result<(), E>,
) -> impl FnMut(Record) -> Result<(), E> {
    let mut keyed_edges = KeyedEdges::new(&options.graph.kind());
    move |record| {
        let mut outcome = Ok(());
        keyed_edges.resolve(record, |event| {
            if outcome.is_ok() {
                outcome = visit(event);
            }
        });
        outcome
    }
}

fn drain<E: From<Error>>(
    mut reader: Reader,
    options: &Options,
    mut visit: impl FnMut(Record) -> Result<(), E>,
) -> Result<InputSummary, E> {
    let (mut rows, mut ignored, mut unmatched, mut skipped, mut first_bad_row) = (0, 0, 0, 0, None);
    let mut on_bad_row = |error| {
        if !options.skip_bad_rows {
            return Err(error);
        }
        skipped += 1;
        first_bad_row.get_or_insert(error);
        Ok(())
    };
    let mut records = Vec::new();
    while reader.read(&mut records, &mut on_bad_row)? {
        rows += records.len() as u64;
        for record in records.drain(..) {
            ignored += u64::from(matches!(record, Record::Ignored));
            unmatched += u64::from(matches!(record, Record::Unmatched { .. }));
            visit(record)?;
        }
    }
    let first_skipped = match first_bad_row {
        // With every row bad, it is the reading that is wrong.
        Some(error) if rows == 0 => return Err(error.fatal().into()),
        error => error.and_then(|error| error.to_string().lines().next().map(str::to_owned)),
    };
    let mut info = reader.info();
    info.warnings.extend(
        (unmatched > 0 && unmatched + ignored == rows).then(|| "no row matches --where".to_owned()),
    );
    Ok(InputSummary {
        info,
        rows,
        ignored,
        unmatched,
        skipped,
        first_skipped,
    })
}

impl fmt::Display for InputSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.rows == 0 {
            return f.write_str("the input holds no rows");
        }
        write!(
            f,
            "{}; {} row{}",
            self.info,
            self.rows,
            if self.rows == 1 { "" } else { "s" }
        )?;
        if self.ignored > 0 {
            write!(f, ", {} about no edge", self.ignored)?;
        }
        if self.unmatched > 0 {
            write!(f, ", {} left out by --where", self.unmatched)?;
        }
        if let Some(first) = &self.first_skipped {
            write!(f, ", {} skipped (first: {first})", self.skipped)?;
        }
        self.info
            .advice()
            .try_for_each(|line| write!(f, "\n{line}"))
    }
}

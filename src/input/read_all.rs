//! Reads an input to its end, for every command but `serve`.

use std::fmt;
use std::sync::mpsc::{self, SyncSender};

use serde::Serialize;

use super::detect::PipeMode;
use super::info::ReadInfo;
use super::{Error, Input, KeyedEdges, Options, Reader, Record, Reject};
use crate::event::Event;
use crate::front_end::{SORT, TIME_COLUMN, WHERE};

/// How many records [`for_each_batch`] passes between its threads at once. Larger batches wake a thread less often, but
/// leave the CPU's cache sooner.
const RECORDS_PER_BATCH: usize = 4096;

/// How many batches the reading thread of [`for_each_batch`] may get ahead.
const QUEUED_BATCHES: usize = 8;

/// How an input was read. It displays as one line, followed by a line for each piece of advice.
#[derive(Clone, Debug, Serialize)]
pub struct InputSummary {
    #[serde(flatten)]
    pub info: ReadInfo,
    /// How many records were read, not counting bad rows.
    pub rows: u64,
    /// How many of `rows` are about no edge.
    pub ignored: u64,
    /// How many of `rows` are left out by `--where`.
    pub unmatched: u64,
    /// How many bad rows were skipped under `--skip-bad-rows`.
    pub skipped: u64,
    /// Why the first bad row was skipped.
    pub first_skipped: Option<String>,
}

/// Calls `visit` with each event of an input, in the input's order, and returns a summary of what was read.
///
/// A pipe is read like a file: the format is detected from a whole sample, so that the pipe's pace cannot change the
/// result. A delete that names only an earlier record's key arrives as the removal of that record's edge.
pub fn for_each_event(
    input: &Input,
    options: &Options,
    mut visit: impl FnMut(Event),
) -> Result<InputSummary, Error> {
    let reader = Reader::with_pipe_mode(input, options, PipeMode::LikeFile)?;
    let visit_record = resolving_keys(options, |event| {
        visit(event);
        Ok(())
    });
    read_to_end(reader, options, visit_record)
}

/// Calls `visit` with an input's records in batches, while another thread reads ahead through a bounded channel.
///
/// The records are passed as they are. A delete that names only an earlier record's key is left for the caller to match
/// with its edge.
pub fn for_each_batch<E: From<Error>>(
    input: &Input,
    options: &Options,
    mut visit: impl FnMut(Vec<Record>) -> Result<(), E>,
) -> Result<InputSummary, E> {
    let (sender, receiver) = mpsc::sync_channel(QUEUED_BATCHES);
    std::thread::scope(|scope| {
        let reading_thread = scope.spawn(move || send_batches(input, options, &sender));
        // An error from `visit` drops the receiver, which stops the reading thread.
        for batch in receiver {
            visit(batch)?;
        }
        match reading_thread.join() {
            Ok(outcome) => Ok(outcome?),
            Err(panic) => std::panic::resume_unwind(panic),
        }
    })
}

/// Reads an input, and sends its records in batches. If reading fails, the records before the fault are still sent.
fn send_batches(
    input: &Input,
    options: &Options,
    sender: &SyncSender<Vec<Record>>,
) -> Result<InputSummary, Error> {
    let reader = Reader::with_pipe_mode(input, options, PipeMode::LikeFile)?;
    let mut batch = Vec::with_capacity(RECORDS_PER_BATCH);
    let outcome = read_to_end(reader, options, |record| {
        batch.push(record);
        if batch.len() == RECORDS_PER_BATCH {
            let full_batch = std::mem::replace(&mut batch, Vec::with_capacity(RECORDS_PER_BATCH));
            sender
                .send(full_batch)
                .map_err(|_| Reject::new("the reading was cancelled"))?;
        }
        Ok(())
    });
    // This fails only if the receiver is gone, and then nobody wants the last batch.
    sender.send(batch).ok();
    outcome
}

/// Calls `visit` with each event of an input, and stops at the first error that `visit` returns.
///
/// Unlike [`for_each_event`], this visits a pipe's events as soon as they arrive.
pub fn stream_events<E: From<Error>>(
    input: &Input,
    options: &Options,
    visit: impl FnMut(Event) -> Result<(), E>,
) -> Result<InputSummary, E> {
    let reader = Reader::open(input, options)?;
    read_to_end(reader, options, resolving_keys(options, visit))
}

/// Collects every event of an input, in the input's order.
pub fn read_events(input: &Input, options: &Options) -> Result<(Vec<Event>, InputSummary), Error> {
    let mut events = Vec::new();
    let summary = for_each_event(input, options, |event| events.push(event))?;
    Ok((events, summary))
}

/// Turns a visitor of events into a visitor of records. A record may delete an edge by naming only an earlier record's
/// key, so a [`KeyedEdges`] remembers each key's edge and turns such deletes into removals.
///
/// This suits a reader that keeps no graph, and so has no sliding time window whose expired edges would have to be
/// dropped from the keys.
fn resolving_keys<E>(
    options: &Options,
    mut visit: impl FnMut(Event) -> Result<(), E>,
) -> impl FnMut(Record) -> Result<(), E> {
    let mut keyed_edges = KeyedEdges::new(&options.graph.kind());
    move |record| {
        // A record can give several events. After a visit has failed, the rest of them are dropped.
        let mut outcome = Ok(());
        keyed_edges.resolve(record, |event| {
            if outcome.is_ok() {
                outcome = visit(event);
            }
        });
        outcome
    }
}

/// Calls `visit` with every record of `reader`, and sums up what was read.
///
/// A bad row stops the reading, unless `--skip-bad-rows` is given. Even then, it is an error if every row is bad.
fn read_to_end<E: From<Error>>(
    mut reader: Reader,
    options: &Options,
    mut visit: impl FnMut(Record) -> Result<(), E>,
) -> Result<InputSummary, E> {
    let mut tally = Tally::default();
    let mut records = Vec::new();
    // The closure is called with the error of each row that cannot be read.
    while reader.read(&mut records, |error| tally.skip_bad_row(error, options))? {
        for record in records.drain(..) {
            tally.count(&record);
            visit(record)?;
        }
    }
    let mut info = reader.info();
    if options.sort && tally.rows > 0 && !tally.has_times {
        info.warnings.push(format!(
            "no row has a time, so {SORT} changes nothing; name the column with {TIME_COLUMN}"
        ));
    }
    Ok(tally.into_summary(info)?)
}

/// The running counts from which an [`InputSummary`] is made.
#[derive(Default)]
struct Tally {
    rows: u64,
    ignored: u64,
    unmatched: u64,
    skipped: u64,
    first_bad_row: Option<Error>,
    has_times: bool,
}

impl Tally {
    /// Counts a record that was read. An `Ignored` one is about no edge, and an `Unmatched` one fails the `--where`
    /// filter.
    #[inline]
    fn count(&mut self, record: &Record) {
        self.rows += 1;
        self.has_times = self.has_times || record.time().is_some();
        match record {
            Record::Ignored => self.ignored += 1,
            Record::Unmatched { .. } => self.unmatched += 1,
            _ => {}
        }
    }

    /// Counts a bad row under `--skip-bad-rows`. Without that flag, the row's error is returned.
    fn skip_bad_row(&mut self, error: Error, options: &Options) -> Result<(), Error> {
        if !options.skip_bad_rows {
            return Err(error);
        }
        self.skipped += 1;
        if self.first_bad_row.is_none() {
            self.first_bad_row = Some(error);
        }
        Ok(())
    }

    /// Combines the counts of rows with `info`, the report on the input's format, once the input has ended.
    ///
    /// Adds a warning if the `--where` filter left out every edge (`unmatched`), not counting rows that are about no
    /// edge (`ignored`). Fails if there were rows and all were bad.
    fn into_summary(self, mut info: ReadInfo) -> Result<InputSummary, Error> {
        let first_skipped = match self.first_bad_row {
            // If every row is bad, the fault lies in how the input is read. `fatal` keeps the error from suggesting
            // `--skip-bad-rows`.
            Some(error) if self.rows == 0 => return Err(error.fatal()),
            // The message's first line is the cause, without the hint.
            Some(error) => error.to_string().lines().next().map(str::to_owned),
            None => None,
        };
        if self.unmatched > 0 && self.unmatched + self.ignored == self.rows {
            info.warnings.push(format!("no row matches {WHERE}"));
        }
        Ok(InputSummary {
            info,
            rows: self.rows,
            ignored: self.ignored,
            unmatched: self.unmatched,
            skipped: self.skipped,
            first_skipped,
        })
    }
}

impl fmt::Display for InputSummary {
    /// Writes the input's format and its counts of rows on one line, and then a line for each hint or warning.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.rows == 0 {
            return f.write_str("the input holds no rows");
        }
        let noun = if self.rows == 1 { "row" } else { "rows" };
        write!(f, "{}; {} {noun}", self.info, self.rows)?;
        if self.ignored > 0 {
            write!(f, ", {} about no edge", self.ignored)?;
        }
        if self.unmatched > 0 {
            write!(f, ", {} left out by {WHERE}", self.unmatched)?;
        }
        if let Some(first) = &self.first_skipped {
            write!(f, ", {} skipped (first: {first})", self.skipped)?;
        }
        for line in self.info.advice() {
            write!(f, "\n{line}")?;
        }
        Ok(())
    }
}

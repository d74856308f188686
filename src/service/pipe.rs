//! The transport that needs no broker: events come from a file or a pipe, and suggestions go out as JSON Lines.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use anyhow::Context;

use super::channels::{ListBatch, Message, MessageSender, RecordBatch};
use super::metrics;
use super::status::Status;
use super::warnings::{Notices, Warnings};
use crate::input::{self, Input, Reader};

/// How many top-k lists the writer writes before it flushes them and reports its progress.
const LISTS_PER_FLUSH: usize = 256;
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// Where the service reads and writes when it runs without Kafka.
pub struct Pipe {
    /// The file or pipe to read. This is `None` if events are only posted.
    pub input: Option<Input>,
    /// The file to write. `None` means standard output.
    pub output: Option<PathBuf>,
}

/// When the service starts to publish suggestions for an input.
#[derive(Clone, Copy)]
enum InputKind {
    /// A stored file is a backfill, so nothing is published before its end.
    Backfill,
    /// A pipe is live, so suggestions are published from its first event on.
    Live,
}

impl InputKind {
    /// Looks at what `input` is. Fails if it cannot be found.
    fn of(input: &Input) -> anyhow::Result<Self> {
        if input.is_stored()? {
            Ok(Self::Backfill)
        } else {
            Ok(Self::Live)
        }
    }
}

impl Pipe {
    /// Starts a thread that reads the input file or pipe and sends its records to the event loop through `sender`, and
    /// a thread that writes the suggestions in `batches` to the output.
    pub fn start(
        self,
        options: input::Options,
        status: &Arc<Status>,
        sender: MessageSender,
        batches: Receiver<ListBatch>,
    ) -> anyhow::Result<()> {
        // Without an input, events come only over HTTP, so the event loop is told at once that the input has ended.
        let Some(input) = self.input else {
            start_writer(self.output, batches, status)?;
            sender.send(Message::End);
            return Ok(());
        };
        // The input is checked before the output is created, so that a mistyped input does not cost the user an earlier
        // run's output.
        let kind = InputKind::of(&input)?;
        start_writer(self.output, batches, status)?;
        status.spawn("reader", move || {
            read_input(&input, &options, kind, &sender)
        })?;
        Ok(())
    }
}

/// Starts the thread that writes `batches` to a new file at `path`, or to standard output if there is no path.
fn start_writer(
    path: Option<PathBuf>,
    batches: Receiver<ListBatch>,
    status: &Arc<Status>,
) -> anyhow::Result<()> {
    let name = match &path {
        Some(path) => path.display().to_string(),
        None => "standard output".to_owned(),
    };
    let output: Box<dyn Write + Send> = match &path {
        Some(path) => {
            Box::new(File::create(path).with_context(|| format!("cannot create {name}"))?)
        }
        None => Box::new(io::stdout()),
    };
    let writer_status = Arc::clone(status);
    status.spawn("writer", move || {
        write_lists(output, &batches, &writer_status)
            .with_context(|| format!("cannot write to {name}"))
    })?;
    Ok(())
}

/// Sends the input's records to the engine in batches, followed by [`Message::End`].
///
/// A stored file is a backfill, for which nothing is published before its end. A pipe is live, so each of its batches
/// counts as caught up.
///
/// Bad rows are skipped with a warning. If the input has nothing but bad rows, the first of them is returned as an
/// error.
fn read_input(
    input: &Input,
    options: &input::Options,
    kind: InputKind,
    sender: &MessageSender,
) -> anyhow::Result<()> {
    let send = |records| {
        let batch = match kind {
            InputKind::Backfill => RecordBatch::of_backfill(records),
            InputKind::Live => RecordBatch::of_live_input(records),
        };
        sender.send(Message::Records(batch))
    };
    // Opening a pipe waits for its first bytes. This empty batch lets the service become ready in the meantime.
    send(Vec::new());

    let mut reader = Reader::open(input, options)?;
    let mut warnings = Warnings::default();
    let mut notices = Notices::default();
    let mut has_good_rows = false;
    let mut first_bad_row = None;
    loop {
        let mut records = Vec::new();
        let has_more = reader.read(&mut records, |error| {
            metrics::count_events("rejected", 1);
            warnings.skipped(&error);
            first_bad_row.get_or_insert(error);
            Ok(())
        })?;
        if !records.is_empty() {
            has_good_rows = true;
            // This logs the format and the columns that were detected. No line is logged twice.
            notices.describe(reader.info());
        }
        let is_engine_running = send(records);
        if !has_more || !is_engine_running {
            break;
        }
    }

    if !has_good_rows {
        match first_bad_row {
            Some(error) => return Err(error.fatal().into()),
            None => tracing::info!("the input is empty"),
        }
    }
    // Dropping `warnings` logs how many its rate limit suppressed. That must precede `End`, which allows an exit.
    drop(warnings);
    sender.send(Message::End);
    Ok(())
}

/// Writes each node's top-k suggestions as a line of JSON, until the engine sends no more.
///
/// Each flush is reported to `status`, which relieves the backpressure on the engine and shows that the output is
/// alive.
fn write_lists(
    output: impl Write,
    batches: &Receiver<ListBatch>,
    status: &Status,
) -> io::Result<()> {
    let mut output = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, output);
    for batch in batches {
        for lists in batch.lists.chunks(LISTS_PER_FLUSH) {
            for list in lists {
                serde_json::to_writer(&mut output, list)?;
                output.write_all(b"\n")?;
            }
            output.flush()?;
            status.note_delivered(lists.len());
        }
    }
    Ok(())
}

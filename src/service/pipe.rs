//! The transport that needs no broker: events from a file or a pipe, lists out as JSON Lines.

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

pub struct Pipe {
    /// `None` if events are only posted.
    pub input: Option<Input>,
    /// `None` is standard output.
    pub output: Option<PathBuf>,
}

impl Pipe {
    pub fn start(
        self,
        options: input::Options,
        status: &Arc<Status>,
        sender: MessageSender,
        batches: Receiver<ListBatch>,
    ) -> anyhow::Result<()> {
        let Self { input, output } = self;
        // A mistyped input must not cost the user an earlier run's output.
        let is_file = input.as_ref().map(Input::is_stored).transpose()? == Some(true);
        let (name, out): (_, Box<dyn Write + Send>) = match output {
            None => ("standard output".to_owned(), Box::new(io::stdout())),
            Some(path) => {
                let file = File::create(&path)
                    .with_context(|| format!("cannot create {}", path.display()))?;
                (path.display().to_string(), Box::new(file))
            }
        };
        let writer_status = Arc::clone(status);
        status.spawn("writer", move || {
            write(out, &batches, &writer_status).with_context(|| format!("cannot write to {name}"))
        })?;
        match input {
            Some(input) => {
                _ = status.spawn("reader", move || read(&input, &options, is_file, &sender))?
            }
            None => _ = sender.send(Message::End),
        }
        Ok(())
    }
}

/// A file is a backfill up to its end. A pipe is live from the start.
fn read(
    input: &Input,
    options: &input::Options,
    is_file: bool,
    sender: &MessageSender,
) -> anyhow::Result<()> {
    let send = |records| sender.send(Message::Records(RecordBatch::of_file(records, !is_file)));
    send(Vec::new());
    let (mut reader, mut warnings) = (Reader::open(input, options)?, Warnings::default());
    let (mut has_more, mut has_rows, mut first_bad_row, mut notices) =
        (true, false, None, Notices::default());
    while has_more {
        let mut records = Vec::new();
        has_more = reader.read(&mut records, |error| {
            metrics::count_events("rejected", 1);
            warnings.skipped(&error);
            first_bad_row.get_or_insert(error);
            Ok(())
        })?;
        if !records.is_empty() {
            has_rows = true;
            notices.describe(reader.info());
        }
        has_more &= send(records);
    }
    match (has_rows, first_bad_row) {
        (false, Some(error)) => return Err(error.fatal().into()),
        (false, None) => tracing::info!("the input is empty"),
        _ => {}
    }
    drop(warnings);
    sender.send(Message::End);
    Ok(())
}

fn write(out: impl Write, batches: &Receiver<ListBatch>, status: &Status) -> io::Result<()> {
    /// Lists between two reports of progress.
    const STRIDE: usize = 256;
    let mut out = BufWriter::with_capacity(1 << 16, out);
    for batch in batches {
        for lists in batch.lists.chunks(STRIDE) {
            for list in lists {
                serde_json::to_writer(&mut out, list)?;
                out.write_all(b"\n")?;
            }
            out.flush()?;
            status.note_delivered(lists.len());
        }
    }
    Ok(())
}

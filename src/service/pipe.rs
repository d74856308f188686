//! The transport that needs no broker: events from a file or a pipe, lists out as JSON Lines.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use anyhow::Context;

use super::channels::{ListBatch, Message, MessageSender, RecordBatch};
use super::metrics;
use super::status::Status;
use super::warnings::Warnings;
use crate::input::{self, Reader};

pub struct Pipe {
    /// `-` is standard input.
    pub input: PathBuf,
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
        let path = if input == Path::new("-") { Path::new("/dev/stdin") } else { &input };
        let is_file = path.metadata().with_context(|| format!("cannot open {}", input.display()))?.is_file();
        let (name, out): (_, Box<dyn Write + Send>) = match output {
            None => ("standard output".to_owned(), Box::new(io::stdout())),
            Some(path) => {
                let file =
                    File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;
                (path.display().to_string(), Box::new(file))
            }
        };
        let writer_status = Arc::clone(status);
        status.spawn("writer", move || {
            write(out, &batches, &writer_status).with_context(|| format!("cannot write to {name}"))
        })?;
        status.spawn("reader", move || read(&input, &options, is_file, &sender))?;
        Ok(())
    }
}

/// A file is a backfill up to its end. A pipe is live from the start.
fn read(path: &Path, options: &input::Options, is_file: bool, sender: &MessageSender) -> anyhow::Result<()> {
    let send = |records| sender.send(Message::Records(RecordBatch::of_file(records, !is_file)));
    send(Vec::new());
    let (mut reader, mut warnings) = (Reader::open(path, options)?, Warnings::default());
    let (mut has_more, mut description, mut first_bad_row) = (true, None, None);
    while has_more {
        let mut records = Vec::new();
        has_more = reader.read(&mut records, |error| {
            metrics::count_events("rejected", 1);
            warnings.warn(format_args!("skipped {}", error.to_string().lines().next().unwrap_or_default()));
            first_bad_row.get_or_insert(error);
            Ok(())
        })?;
        // A slow pipe's later lines can change how it is read.
        if !records.is_empty() && description.as_ref() != Some(&reader.describe()) {
            tracing::info!("{}", description.insert(reader.describe()));
        }
        has_more &= send(records);
    }
    match (description, first_bad_row) {
        (None, Some(error)) => return Err(error.fatal().into()),
        (None, None) => tracing::info!("the input is empty"),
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

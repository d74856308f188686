//! Loading a snapshot into a new graph, before any other event.

use std::sync::mpsc::{self, SyncSender};

use super::channels::RecordBatch;
use super::state::ServiceState;
use super::status::Status;
use super::warnings::{Notices, Warnings};
use crate::checkpoint::topic::Base;
use crate::console::{self, Extent};
use crate::event::Time;
use crate::input::{self, Input, Reader};
use crate::record::Record;

/// How many batches the thread that reads the snapshot may be ahead of the engine.
const QUEUED_BATCHES: usize = 4;

/// The snapshot that `--bootstrap` names, and how to read it.
pub struct Bootstrap {
    pub input: Input,
    pub options: input::Options,
    /// When the export of the snapshot began, according to `--bootstrap-time`.
    pub began: Option<Time>,
}

impl Bootstrap {
    /// Loads the snapshot of edges that `--bootstrap` names into `state`, while a second thread parses the file.
    ///
    /// The snapshot's fingerprint is saved as the graph's `base`, by which replicas tell whether they started from the
    /// same edges.
    ///
    /// If the service is stopped meanwhile, the state holds only a part of the snapshot and must not be saved.
    pub(super) fn load(&self, state: &mut ServiceState, status: &Status) -> anyhow::Result<()> {
        let progress = console::bar("loading the snapshot", Extent::Events);
        let mut fingerprint = Fingerprint::default();
        let (sender, batches) = mpsc::sync_channel(QUEUED_BATCHES);
        // In a backfill the engine puts off the work that only suggestions need, so it loads faster.
        state.engine.begin_backfill();
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(&sender));
            for mut records in batches {
                if status.is_stopping() {
                    break;
                }
                for record in &mut records {
                    fingerprint.add(record);
                }
                progress.inc(records.len() as u64);
                state.apply(RecordBatch::of_backfill(records), &|| ())?;
            }
            reader
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        if status.is_stopping() {
            return Ok(());
        }

        let edges = state.engine.graph().edges();
        tracing::info!("loaded {edges} links from the snapshot {}", self.input);
        self.warn_if_older_than_stated();
        state.input.topic.coverage.history.base = Some(fingerprint.into_base());
        Ok(())
    }

    /// Sends the snapshot's records to `sender` in batches, until the snapshot ends or the receiver is dropped.
    ///
    /// A malformed row is an error, unless the options say to skip it with a warning.
    fn read(&self, sender: &SyncSender<Vec<Record>>) -> anyhow::Result<()> {
        let mut reader = Reader::open(&self.input, &self.options)?;
        let mut warnings = Warnings::default();
        let mut notices = Notices::default();
        let mut on_bad_row = |error: input::Error| {
            if !self.options.skip_bad_rows {
                return Err(error);
            }
            warnings.skipped(&error);
            Ok(())
        };
        let mut records = Vec::new();
        while reader.read(&mut records, &mut on_bad_row)? {
            let batch = std::mem::take(&mut records);
            if sender.send(batch).is_err() {
                break;
            }
            // This logs the format and the columns that were detected. No line is logged twice.
            notices.describe(reader.info());
        }
        Ok(())
    }

    /// Warns if the snapshot's file was written before `--bootstrap-time`, the time at which its export is said to have
    /// begun.
    ///
    /// Edges are taken from the input topic only from the stated time on, so those between the two times are missed.
    fn warn_if_older_than_stated(&self) {
        if let Some(written) = self.file_written_at()
            && let Some(began) = self.began
            && written < began
        {
            let file = &self.input;
            tracing::warn!(
                "--bootstrap-time lies after {written}, when {file} was written: EVENTS IN BETWEEN ARE LEFT OUT"
            );
        }
    }

    /// When the snapshot's first file was last modified, or `None` if it is not a regular file.
    fn file_written_at(&self) -> Option<Time> {
        let metadata = self.input.paths()[0].metadata().ok()?;
        if !metadata.is_file() {
            return None;
        }
        metadata.modified().ok().map(Time::from)
    }
}

/// What replicas compare to tell whether they started from the same snapshot, and whose snapshot is newer.
#[derive(Default)]
struct Fingerprint {
    /// A checksum of the ids of all endpoints, in the order of the records.
    digest: crc32fast::Hasher,
    latest_time: Option<Time>,
}

impl Fingerprint {
    /// Adds a record's two node ids to the snapshot's checksum, and keeps the latest event time.
    ///
    /// The record is not changed. It is `&mut` only because its time is read through `time_mut`.
    fn add(&mut self, record: &mut Record) {
        if let Some([source, target]) = record.nodes() {
            self.digest.update(source.as_bytes());
            self.digest.update(target.as_bytes());
        }
        if let Some(time) = record.time_mut() {
            self.latest_time = self.latest_time.max(*time);
        }
    }

    /// Converts the fingerprint to a [`Base`], the identity of a snapshot that checkpoints and published suggestions
    /// carry. Its time is that of the snapshot's latest event, or 0 if no event has one.
    fn into_base(self) -> Base {
        let unix_seconds = match self.latest_time {
            Some(Time(microseconds)) => (microseconds / Time::SECOND).max(0) as u64,
            None => 0,
        };
        Base {
            digest: self.digest.finalize(),
            time: unix_seconds,
        }
    }
}

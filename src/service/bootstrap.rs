//! Loading a snapshot into a new graph, before the topic is read.

use std::fs::Metadata;
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};

use anyhow::ensure;

use super::channels::RecordBatch;
use super::state::ServiceState;
use super::status::Status;
use super::topic::Base;
use super::warnings::Warnings;
use crate::event::Time;
use crate::input::{self, Reader, Record};
use crate::progress;
use crate::score::NEVER;

pub struct Bootstrap {
    pub path: PathBuf,
    pub options: input::Options,
    /// When its export is said to have begun.
    pub began: Option<Time>,
}

impl Bootstrap {
    /// If the service is stopped meanwhile, the state holds a part of the snapshot and must not be saved.
    pub(super) fn load(&self, state: &mut ServiceState, status: &Status) -> anyhow::Result<()> {
        let (sender, batches) = mpsc::sync_channel(4);
        let (mut digest, mut latest) = (crc32fast::Hasher::new(), None);
        let progress = progress::counter("loading the snapshot", "rows");
        state.engine.begin_backfill();
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(&sender));
            for mut records in batches.into_iter().take_while(|_| !status.is_stopping()) {
                for record in &mut records {
                    record.nodes().into_iter().flatten().for_each(|node| digest.update(node.as_bytes()));
                    latest = latest.max(record.time_mut().and_then(|time| *time));
                }
                progress.inc(records.len() as u64);
                state.apply(RecordBatch::of_file(records, false))?;
                state.expire(NEVER);
            }
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        if status.is_stopping() {
            return Ok(());
        }
        let (links, file) = (state.engine.graph().edges(), self.path.display());
        ensure!(
            links > 0,
            "the snapshot {file} holds no link\nhint: check the export, or leave out --bootstrap"
        );
        tracing::info!("loaded {links} links from the snapshot {file}");
        let written = self.path.metadata().ok().filter(Metadata::is_file).and_then(|it| it.modified().ok());
        if let Some(written) = written.map(Time::from).filter(|&written| Some(written) < self.began) {
            tracing::warn!(
                "--bootstrap-time lies after {written}, when {file} was written: EVENTS IN BETWEEN ARE LEFT OUT"
            );
        }
        let time = latest.map_or(0, |Time(time)| (time / Time::SECOND).max(0) as u64);
        state.topic.coverage.history.base = Some(Base { digest: digest.finalize(), time });
        Ok(())
    }

    fn read(&self, sender: &SyncSender<Vec<Record>>) -> anyhow::Result<()> {
        let (mut reader, mut warnings) = (Reader::open(&self.path, &self.options)?, Warnings::default());
        tracing::info!("{}", reader.describe());
        let mut on_bad_row = |error: input::Error| {
            if !self.options.skip_bad_rows {
                return Err(error);
            }
            warnings.warn(format_args!("skipped {}", error.to_string().lines().next().unwrap_or_default()));
            Ok(())
        };
        let mut records = Vec::new();
        while reader.read(&mut records, &mut on_bad_row)? && sender.send(std::mem::take(&mut records)).is_ok()
        {
        }
        Ok(())
    }
}

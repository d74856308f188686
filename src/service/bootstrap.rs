//! Loading a snapshot into a new graph, before any other event.

use std::fs::Metadata;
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

pub struct Bootstrap {
    pub input: Input,
    pub options: input::Options,
    /// When its export is said to have begun.
    pub began: Option<Time>,
}

impl Bootstrap {
    /// If the service is stopped meanwhile, the state holds a part of the snapshot and must not be saved.
    pub(super) fn load(&self, state: &mut ServiceState, status: &Status) -> anyhow::Result<()> {
        let (sender, batches) = mpsc::sync_channel(4);
        let (mut digest, mut latest) = (crc32fast::Hasher::new(), None);
        let progress = console::bar("loading the snapshot", Extent::Events);
        state.engine.begin_backfill();
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(&sender));
            for mut records in batches.into_iter().take_while(|_| !status.is_stopping()) {
                for record in &mut records {
                    record
                        .nodes()
                        .into_iter()
                        .flatten()
                        .for_each(|node| digest.update(node.as_bytes()));
                    latest = latest.max(record.time_mut().and_then(|time| *time));
                }
                progress.inc(records.len() as u64);
                state.apply(RecordBatch::of_file(records, false), &|| ())?;
            }
            reader
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        if status.is_stopping() {
            return Ok(());
        }
        let (links, file) = (state.engine.graph().edges(), &self.input);
        tracing::info!("loaded {links} links from the snapshot {file}");
        let written = self.input.paths()[0]
            .metadata()
            .ok()
            .filter(Metadata::is_file)
            .and_then(|it| it.modified().ok());
        if let Some(written) = written
            .map(Time::from)
            .filter(|&written| Some(written) < self.began)
        {
            tracing::warn!(
                "--bootstrap-time lies after {written}, when {file} was written: EVENTS IN BETWEEN ARE LEFT OUT"
            );
        }
        let time = latest.map_or(0, |Time(time)| (time / Time::SECOND).max(0) as u64);
        state.input.topic.coverage.history.base = Some(Base {
            digest: digest.finalize(),
            time,
        });
        Ok(())
    }

    fn read(&self, sender: &SyncSender<Vec<Record>>) -> anyhow::Result<()> {
        let (mut reader, mut warnings) = (
            Reader::open(&self.input, &self.options)?,
            Warnings::default(),
        );
        let mut notices = Notices::default();
        let mut on_bad_row = |error: input::Error| {
            if !self.options.skip_bad_rows {
                return Err(error);
            }
            warnings.skipped(&error);
            Ok(())
        };
        let mut records = Vec::new();
        while reader.read(&mut records, &mut on_bad_row)?
            && sender.send(std::mem::take(&mut records)).is_ok()
        {
            notices.describe(reader.info());
        }
        Ok(())
    }
}

//! A file or pipe of any format, as batches of records.

use std::path::Path;

use super::error::Place;
use super::reading::Reading;
use super::{Error, Options, Record, Reject, detect};

/// The most rows in a batch.
pub(super) const BATCH: usize = 2048;

/// One format's reader.
pub(super) trait Rows: Send {
    /// Gives `sink` up to a batch of rows. False at the end of input.
    fn read(&mut self, sink: &mut Sink) -> Result<bool, Error>;

    fn reading(&self) -> Reading;
}

/// Where a format's reader puts rows, good and bad.
pub(super) struct Sink<'a> {
    pub out: &'a mut Vec<Record>,
    file: &'a str,
    on_bad_row: &'a mut dyn FnMut(Error) -> Result<(), Error>,
}

impl Sink<'_> {
    pub fn bad_row(&mut self, place: Place, reject: Reject) -> Result<(), Error> {
        (self.on_bad_row)(Error::bad_row(self.file, place, reject))
    }

    #[inline]
    pub fn put(&mut self, place: Place, row: Result<Record, Reject>) -> Result<(), Error> {
        row.map(|record| self.out.push(record)).or_else(|reject| self.bad_row(place, reject))
    }
}

pub struct Reader {
    file: String,
    rows: Box<dyn Rows>,
}

impl Reader {
    /// Opens a file, or standard input for `-`, and detects how to read it.
    /// On a pipe this waits for the first line, and not for a whole sample.
    pub fn open(path: &Path, options: &Options) -> Result<Self, Error> {
        Self::with(path, options, path == "-" || !path.is_file())
    }

    /// Unless `is_live`, a pipe is waited for like a file, so that its pace cannot change the result.
    pub(super) fn with(path: &Path, options: &Options, is_live: bool) -> Result<Self, Error> {
        let file = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
        let rows = detect::open(path, options, is_live).map_err(|error| error.in_file(&file))?;
        Ok(Self { file, rows })
    }

    /// Appends the next records: a few thousand at most, and only those that a pipe has delivered.
    /// Returns false at the end of input, when `out` has gained nothing.
    /// Each bad row goes to `on_bad_row`, whose error stops the reading.
    pub fn read(
        &mut self,
        out: &mut Vec<Record>,
        mut on_bad_row: impl FnMut(Error) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let before = out.len();
        let mut sink = Sink { out, file: &self.file, on_bad_row: &mut on_bad_row };
        let has_more = self.rows.read(&mut sink).map_err(|error| error.in_file(&self.file))?;
        Ok(has_more || out.len() > before)
    }

    /// One line that says how the input is read.
    pub fn describe(&self) -> String {
        self.reading().to_string()
    }

    pub(super) fn reading(&self) -> Reading {
        Reading { file: self.file.clone(), ..self.rows.reading() }
    }
}

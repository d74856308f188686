//! A file or pipe of any format, as batches of records.

use std::path::Path;

use super::format_reader::{FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::{Error, Options, Record, detect};

pub struct Reader {
    file: String,
    rows: Box<dyn FormatReader>,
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
        let mut buffer = RowBuffer { out, file: &self.file, on_bad_row: &mut on_bad_row };
        let has_more = self.rows.read(&mut buffer).map_err(|error| error.in_file(&self.file))?;
        Ok(has_more || out.len() > before)
    }

    /// One line that says how the input is read.
    pub fn describe(&self) -> String {
        self.info().to_string()
    }

    pub(super) fn info(&self) -> ReadInfo {
        ReadInfo { file: self.file.clone(), ..self.rows.info() }
    }
}

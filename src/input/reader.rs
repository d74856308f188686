//! Reads the files or the pipe of one log, in any format, as batches of records.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::detect::{self, PipeMode};
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::memory_table::{MemoryTable, TableReader};
use super::time_order::{OrderWatch, sorted_by_time};
use super::{Error, Input, Options, Record, Reject};

/// Reads the parts of one log in turn. A part is a file, a pipe or a table in memory.
pub struct Reader {
    options: Options,
    pipe_mode: PipeMode,
    /// What reports call the whole log, if it has several parts.
    name: Option<String>,
    /// The part that is being read.
    part: Part,
    later_parts: std::vec::IntoIter<PathBuf>,
    /// How the first part with rows was read, with the warnings of all parts that have ended. It is `None` until a
    /// part with rows has ended.
    earlier_info: Option<ReadInfo>,
    order_watch: OrderWatch,
    /// Under `--sort`, the records that are still to be given, once the whole input has been read.
    sorted: Option<std::vec::IntoIter<Record>>,
}

/// A part of the input that is being read: an open file, a pipe or a table.
struct Part {
    /// What messages call this part.
    name: String,
    reader: Box<dyn FormatReader>,
    /// Whether this part has given any record so far.
    has_rows: bool,
}

impl Part {
    /// Opens a file or a pipe, and detects its format.
    fn open(path: &Path, options: &Options, pipe_mode: PipeMode) -> Result<Self, Error> {
        let name = Input::from(path).to_string();
        let reader =
            detect::open(path, options, pipe_mode).map_err(|error| error.in_file(&name))?;
        Ok(Self {
            name,
            reader,
            has_rows: false,
        })
    }

    /// Prepares to read a table in memory, such as a Python data frame, as the input's only part.
    fn of_table(table: &Arc<MemoryTable>, options: &Options) -> Result<Self, Error> {
        let reader = TableReader::new(Arc::clone(table), options)
            .map_err(|error| error.in_file(&table.name))?;
        Ok(Self {
            name: table.name.clone(),
            reader: Box::new(reader),
            has_rows: false,
        })
    }

    /// Appends a batch of records from this part of the input (one file, pipe or table) to `out`. Returns false if the
    /// part has ended and `out` has gained nothing.
    ///
    /// Each row that cannot be read goes to `on_bad_row`, which stops the reading by returning an error.
    fn read(
        &mut self,
        out: &mut Vec<Record>,
        on_bad_row: &mut dyn FnMut(Error) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let records_before = out.len();
        let mut buffer = RowBuffer {
            out,
            file: &self.name,
            on_bad_row,
        };
        let has_more = self
            .reader
            .read(&mut buffer)
            .map_err(|error| error.in_file(&self.name))?;
        let has_new_records = out.len() > records_before;
        self.has_rows |= has_new_records;
        Ok(has_more || has_new_records)
    }
}

impl Reader {
    /// Opens the first file, and detects how to read it. On a pipe this waits for the first line, and not for a
    /// whole sample.
    pub fn open(input: &Input, options: &Options) -> Result<Self, Error> {
        Self::with_pipe_mode(input, options, PipeMode::Live)
    }

    /// Opens the first part of `input`, and detects how to read it. A part is a file, a pipe or a table in memory, and
    /// each later part is opened when it is reached.
    ///
    /// `pipe_mode` says whether detection on a pipe waits for a whole sample of lines, or makes do with what has
    /// arrived.
    pub(super) fn with_pipe_mode(
        input: &Input,
        options: &Options,
        pipe_mode: PipeMode,
    ) -> Result<Self, Error> {
        let mut paths = input.files()?.into_iter();
        // Reports call an input of one part by that part's name, so only several files need a joint name.
        let name = match paths.len() {
            0 | 1 => None,
            count => Some(format!("{input} ({count} files)")),
        };
        let part = if let Some(table) = &input.table {
            Part::of_table(table, options)?
        } else if let Some(path) = paths.next() {
            Part::open(&path, options, pipe_mode)?
        } else {
            return Err(Reject::new("no file is named").into());
        };
        Ok(Self {
            options: options.clone(),
            pipe_mode,
            name,
            part,
            later_parts: paths,
            earlier_info: None,
            order_watch: OrderWatch::new(options.graph.kind()),
            sorted: None,
        })
    }

    /// Appends the next batch of records to `out`, and goes on to the input's next file when one ends. A batch usually
    /// has a few thousand records at most, and from a pipe only those that have arrived.
    ///
    /// Returns false at the end of the input, and `out` has then gained nothing. Each bad row goes to `on_bad_row`,
    /// whose error stops the reading. Under `--sort`, the first call reads the whole input into memory.
    pub fn read(
        &mut self,
        out: &mut Vec<Record>,
        mut on_bad_row: impl FnMut(Error) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let start = out.len();
        if !self.options.sort {
            let has_more = self.read_in_given_order(out, &mut on_bad_row)?;
            for record in &out[start..] {
                self.order_watch.note(record);
            }
            return Ok(has_more);
        }
        if self.sorted.is_none() {
            let mut all = Vec::new();
            while self.read_in_given_order(&mut all, &mut on_bad_row)? {}
            self.sorted = Some(sorted_by_time(all).into_iter());
        }
        out.extend(self.sorted.iter_mut().flatten().take(BATCH));
        Ok(out.len() > start)
    }

    /// Does what [`Reader::read`] does, in the order of the rows.
    fn read_in_given_order(
        &mut self,
        out: &mut Vec<Record>,
        on_bad_row: &mut dyn FnMut(Error) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        loop {
            if self.part.read(out, on_bad_row)? {
                return Ok(true);
            }
            let Some(path) = self.later_parts.next() else {
                return Ok(false);
            };
            self.open_next_part(&path)?;
        }
    }

    /// Moves on from the file that has ended to the one at `path`, in an input of several files.
    ///
    /// The delimiter, header and columns of the first file with rows are passed on as `precedent`, since a later file
    /// may lack the header or be too short to show them.
    fn open_next_part(&mut self, path: &Path) -> Result<(), Error> {
        if self.part.has_rows {
            let info = self.info();
            self.options.precedent = info.precedent.clone();
            self.earlier_info = Some(info);
        }
        self.part = Part::open(path, &self.options, self.pipe_mode)?;
        Ok(())
    }

    /// Reports the format and the columns that were detected, with any warnings. For a log of several files, it
    /// describes the first file with rows, and adds the warnings of the later files.
    pub fn info(&self) -> ReadInfo {
        let current = self.part.reader.info();
        let mut info = match &self.earlier_info {
            Some(earlier) => with_new_warnings(earlier, current.warnings),
            None => current,
        };
        info.file = self.name.as_ref().unwrap_or(&self.part.name).clone();
        // The hint suggests a flag such as `--directed` if the input looks like another kind of graph than the flags
        // describe.
        info.hint = info.evidence.hint(&self.options.graph.kind());
        info.disorder = self.order_watch.warning();
        info
    }
}

/// Copies `earlier`, the report on an input's earlier files, and adds the `warnings` of a later file.
///
/// A warning is skipped if `earlier` already has one with the same subject, which is the column that it is about.
fn with_new_warnings(earlier: &ReadInfo, warnings: Vec<String>) -> ReadInfo {
    let mut info = earlier.clone();
    for warning in warnings {
        let subject = warning_subject(&warning);
        let is_repeated = earlier
            .warnings
            .iter()
            .any(|old| warning_subject(old) == subject);
        if !is_repeated {
            info.warnings.push(warning);
        }
    }
    info
}

/// The first two words of a warning, which name the column that it is about.
fn warning_subject(warning: &str) -> String {
    warning.split(' ').take(2).collect()
}

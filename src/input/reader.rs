//! The files or the pipe of one log, in any format, as batches of records.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::format_reader::{FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::memory_table::{MemoryTable, TableReader};
use super::{Error, Input, Options, Record, Reject, detect};

pub struct Reader {
    options: Options,
    is_live: bool,
    /// What the whole is called, if it has several parts.
    name: Option<String>,
    part: Part,
    later_parts: std::vec::IntoIter<PathBuf>,
    /// How the first part with rows was read, once it has ended, and the warnings of all that have.
    earlier: Option<ReadInfo>,
}

struct Part {
    file: String,
    rows: Box<dyn FormatReader>,
    has_rows: bool,
}

impl Part {
    fn open(path: &Path, options: &Options, is_live: bool) -> Result<Self, Error> {
        let (file, is_live) = (
            Input::from(path).to_string(),
            is_live && (path == "-" || !path.is_file()),
        );
        let rows = detect::open(path, options, is_live).map_err(|error| error.in_file(&file))?;
        Ok(Self {
            file,
            rows,
            has_rows: false,
        })
    }

    fn of_table(table: &Arc<MemoryTable>, options: &Options) -> Result<Self, Error> {
        let rows = TableReader::new(Arc::clone(table), options)
            .map_err(|error| error.in_file(&table.name))?;
        Ok(Self {
            file: table.name.clone(),
            rows: Box::new(rows),
            has_rows: false,
        })
    }
}

impl Reader {
    /// Opens the first file, and detects how to read it. On a pipe this waits for the first line, and not for a
    /// whole sample.
    pub fn open(input: &Input, options: &Options) -> Result<Self, Error> {
        Self::with(input, options, true)
    }

    /// Unless `is_live`, a pipe is waited for like a file, so that its pace cannot change the result.
    pub(super) fn with(input: &Input, options: &Options, is_live: bool) -> Result<Self, Error> {
        let mut later_parts = input.files()?.into_iter();
        let name =
            (later_parts.len() > 1).then(|| format!("{input} ({} files)", later_parts.len()));
        let part = match &input.table {
            Some(table) => Part::of_table(table, options)?,
            None => Part::open(
                &later_parts
                    .next()
                    .ok_or_else(|| Reject::new("no file is named"))?,
                options,
                is_live,
            )?,
        };
        Ok(Self {
            options: options.clone(),
            is_live,
            name,
            part,
            later_parts,
            earlier: None,
        })
    }

    /// Appends the next records: as a rule a few thousand at most, and only those that a pipe has delivered.
    /// Returns false at the end of input, when `out` has gained nothing.
    /// Each bad row goes to `on_bad_row`, whose error stops the reading.
    pub fn read(
        &mut self,
        out: &mut Vec<Record>,
        mut on_bad_row: impl FnMut(Error) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        loop {
            let (
                before,
                Part {
                    file,
                    rows,
                    has_rows,
                },
            ) = (out.len(), &mut self.part);
            let mut buffer = RowBuffer {
                out,
                file,
                on_bad_row: &mut on_bad_row,
            };
            let has_more = rows
                .read(&mut buffer)
                .map_err(|error| error.in_file(file))?;
            *has_rows |= out.len() > before;
            if has_more || out.len() > before {
                return Ok(true);
            }
            let Some(path) = self.later_parts.next() else {
                return Ok(false);
            };
            if *has_rows {
                self.earlier = Some(self.info());
                self.options.precedent = self
                    .earlier
                    .as_ref()
                    .and_then(|info| info.precedent.clone());
            }
            self.part = Part::open(&path, &self.options, self.is_live)?;
        }
    }

    pub fn info(&self) -> ReadInfo {
        let mut info = self.part.rows.info();
        if let Some(earlier) = &self.earlier {
            let mut warnings = std::mem::replace(&mut info, earlier.clone()).warnings;
            // They start with the column that they are about.
            let subject = |warning: &String| warning.split(' ').take(2).collect::<String>();
            warnings.retain(|new| {
                earlier
                    .warnings
                    .iter()
                    .all(|old| subject(old) != subject(new))
            });
            info.warnings.extend(warnings);
        }
        let file = self.name.as_ref().unwrap_or(&self.part.file).clone();
        ReadInfo {
            file,
            hint: info.evidence.hint(&self.options.graph.kind()),
            ..info
        }
    }
}

//! Reading a later part of a log as its first was read.

use super::rows::{Splitter, usual_width};
use super::{Delimiter, preamble};
use crate::input::Options;
use crate::input::columns::Columns;
use crate::input::precedent::Precedent;
use crate::input::text::Lines;

impl Precedent {
    pub(super) fn new(
        delimiter: Delimiter,
        header: Option<Vec<String>>,
        columns: &Columns,
    ) -> Self {
        let time = columns.time.as_ref().filter(|time| time.is_sure);
        let positions = [
            Some(columns.ends[0]),
            Some(columns.ends[1]),
            time.map(|time| time.column),
            columns.op,
        ];
        Self {
            delimiter,
            header,
            positions,
            time_format: time.map(|time| time.format.clone()),
        }
    }

    /// The flags that read a later part alike. `None` if it has a layout of its own.
    pub(super) fn options(
        &self,
        lines: &Lines,
        mut splitter: Splitter,
        options: &Options,
    ) -> Option<Options> {
        splitter.dialect.delimiter = self.delimiter;
        let rows = splitter.rows(lines.sample(), 200);
        let has_header = rows
            .iter()
            .take(20)
            .any(|row| Some(&row.cells) == self.header.as_ref());
        if !has_header && (usual_width(&rows).0 < 2 || preamble::find(&rows, options).has_header) {
            return None;
        }
        let mut options = Options {
            delimiter: Some(self.delimiter),
            header: Some(has_header),
            ..options.clone()
        };
        let Options {
            source_column,
            target_column,
            time_column,
            op_column,
            time_format,
            ..
        } = &mut options;
        for (flag, position) in [source_column, target_column, time_column, op_column]
            .into_iter()
            .zip(self.positions)
        {
            *flag = flag
                .take()
                .or(position.map(|position| (position + 1).to_string()));
        }
        *time_format = self.time_format.clone().unwrap_or(time_format.clone());
        Some(options)
    }
}

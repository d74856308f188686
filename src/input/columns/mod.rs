//! Which columns hold the two ends, the time and the op: by flag, else by name, else by content.

mod ends;
mod ids;
pub mod names;
mod ops;
mod sample;
mod times;

use std::borrow::Cow;

use super::error::quoted;
use super::info::{ColumnRoles, ReadInfo};
use super::{Options, Record, Reject, fields, time};
use crate::event::{Op, Time};
pub use ends::find as find_ends;
use ids::IdStyle;
pub use ops::find as find_op;
pub use sample::Sample;
pub use times::{TimeColumn, find as find_time};

/// How a row of cells becomes a record.
pub struct Columns {
    pub ends: [usize; 2],
    pub time: Option<TimeColumn>,
    pub op: Option<usize>,
    /// Put before each target, where the two columns number different things.
    pub target_prefix: &'static str,
    ids: [IdStyle; 2],
    labels: Vec<String>,
}

impl Columns {
    pub fn find(sample: &Sample, options: &Options) -> Result<Self, Reject> {
        Self::around(find_ends(sample, options)?, sample, options)
    }

    /// Finds the other columns, given the ends.
    pub fn around(ends: [usize; 2], sample: &Sample, options: &Options) -> Result<Self, Reject> {
        Ok(Self {
            ends,
            time: find_time(sample, &ends, options)?,
            op: find_op(sample, &ends, options)?,
            target_prefix: "",
            ids: ends.map(|column| IdStyle::of(sample, column)),
            labels: (0..sample.width).map(|column| sample.label(column)).collect(),
        })
    }

    pub fn has_numeric_ids(&self) -> bool {
        !self.ids.contains(&IdStyle::Words)
    }

    /// The columns that are read.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        let times = self.time.iter().flat_map(|time| [Some(time.column), time.clock_column]);
        self.ends.into_iter().chain(times.flatten()).chain(self.op)
    }

    #[inline]
    pub fn record<'a>(&self, cell: impl Fn(usize) -> Cow<'a, str>) -> Result<Record, Reject> {
        let op = self.op.map_or(Ok(Op::Add), |column| fields::op(&cell(column)))?;
        let source = self.ids[0].read(cell(self.ends[0]), "source")?;
        let mut target = Cow::Borrowed("");
        if op != Op::Forget {
            target = self.ids[1].read(cell(self.ends[1]), "target")?;
        }
        if !self.target_prefix.is_empty() && !target.is_empty() {
            target = Cow::Owned(format!("{}{target}", self.target_prefix));
        }
        let time = self.time.as_ref().map_or(Ok(None), |time| self.read_time(time, &cell))?;
        fields::event(op, &source, &target, time)
    }

    pub fn info(&self, format: impl Into<String>) -> ReadInfo {
        let label = |column: usize| self.labels.get(column).cloned();
        let time = self.time.as_ref().filter(|time| time.is_sure);
        let columns = ColumnRoles {
            source: label(self.ends[0]),
            target: label(self.ends[1]),
            time: time.and_then(|time| label(time.column)),
            op: self.op.and_then(label),
        };
        ReadInfo { columns, time_format: time.map(|time| time.spelling.clone()), ..ReadInfo::of(format) }
    }

    #[inline]
    fn read_time<'a>(
        &self,
        time: &TimeColumn,
        cell: impl Fn(usize) -> Cow<'a, str>,
    ) -> Result<Option<Time>, Reject> {
        let mut text = cell(time.column);
        if !time.is_sure && (text.is_empty() || !time::is_evident(&text)) {
            return Ok(None);
        }
        if let Some(clock) = time.clock_column.map(cell).filter(|clock| !fields::is_missing(clock)) {
            text = Cow::Owned(format!("{text} {clock}"));
        }
        time.format.read(&text).map_err(|reject| {
            let label = self.labels.get(time.column).filter(|label| !label.starts_with("column "));
            reject.in_column(&label.map_or_else(|| (time.column + 1).to_string(), |label| quoted(label)))
        })
    }
}

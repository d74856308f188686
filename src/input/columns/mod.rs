//! Which columns hold the two ends, the time and the op: by flag, else by name, else by content.

mod ends;
pub mod names;
mod sample;
mod times;

use std::borrow::Cow;

use super::error::quoted;
use super::fields::{self, NAME_THE_ENDS};
use super::options::is_off;
use super::reading::{Reading, Roles};
use super::{Options, Record, Reject, TimeFormat, time};
use crate::event::{Id, Op, Time};
pub use ends::find as find_ends;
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

#[derive(Clone, Copy, PartialEq)]
enum IdStyle {
    Words,
    Integers,
    /// Integers that went through a float, such as `7.0`.
    Floats,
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

    pub fn reading(&self, format: impl Into<String>) -> Reading {
        let label = |column: usize| self.labels.get(column).cloned();
        let time = self.time.as_ref().filter(|time| time.is_sure);
        let columns = Roles {
            source: label(self.ends[0]),
            target: label(self.ends[1]),
            time: time.and_then(|time| label(time.column)),
            op: self.op.and_then(label),
        };
        Reading { columns, time_format: time.map(|time| time.spelling.clone()), ..Reading::of(format) }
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

impl IdStyle {
    fn of(sample: &Sample, column: usize) -> Self {
        let is_float = |cell: &str| fields::whole_float(cell).is_some();
        if sample.all(column, is_float) {
            Self::Floats
        } else if sample.mostly(column, |cell| fields::is_digits(cell) || is_rounded(cell)) {
            Self::Integers
        } else {
            Self::Words
        }
    }

    #[inline]
    fn read<'a>(self, cell: Cow<'a, str>, role: &str) -> Result<Cow<'a, str>, Reject> {
        let is_plain = match self {
            Self::Words => {
                cell.bytes().all(|byte| byte >= b' ') && !matches!(&*cell, "\\N" | "NULL" | "#N/A")
            }
            Self::Integers | Self::Floats => cell.bytes().all(|byte| byte.is_ascii_digit()),
        };
        if is_plain { Ok(cell) } else { self.read_unusual(cell, role) }
    }

    fn read_unusual<'a>(self, cell: Cow<'a, str>, role: &str) -> Result<Cow<'a, str>, Reject> {
        let refuse = |fault: &str| Err(Reject::new(format!("the {role} {} {fault}", quoted(&cell))));
        if fields::is_missing(&cell) {
            refuse("marks a missing value")
        } else if self != Self::Words && ["total", "sum"].iter().any(|word| cell.eq_ignore_ascii_case(word)) {
            refuse("starts a row of totals")
        } else if cell.contains(|letter: char| letter < ' ' && letter != '\t') {
            refuse("holds a control character")
        } else if self != Self::Words && is_rounded(&cell) {
            refuse("is an id that lost digits in a spreadsheet; export the column as text")
        } else {
            let whole = fields::whole_float(&cell).filter(|_| self == Self::Floats);
            Ok(whole.map(Id::into_string).map_or(cell, Cow::Owned))
        }
    }
}

/// `1.23457E+18`.
fn is_rounded(cell: &str) -> bool {
    (cell.contains("E+") || cell.contains("e+"))
        && fields::number(cell).is_some_and(|value| value >= 1e11)
        && fields::whole_float(cell).is_none()
}

pub fn find_op(sample: &Sample, taken: &[usize], options: &Options) -> Result<Option<usize>, Reject> {
    match options.op_column.as_deref() {
        given if is_off(given) => return Ok(None),
        Some(given) => return sample.locate(given, "--op-column").map(Some),
        None => {}
    }
    let holds_ops = |&column: &usize| {
        let only_ops = sample.all(column, |cell| fields::op_word(cell).is_some());
        let takes_away =
            sample.values(column).any(|cell| fields::op_word(cell).is_some_and(|op| op != Op::Add));
        // A `type` of "friend" may be followed by "colleague", but "follow" is a deed.
        let only_deeds = only_ops && !sample.values(column).any(|cell| cell.eq_ignore_ascii_case("friend"));
        let holds_signs =
            || sample.rows.iter().all(|row| row.get(column).is_some_and(|cell| cell == "+" || cell == "-"));
        match sample.name(column) {
            Some(name) if name.eq_ignore_ascii_case("op") => true,
            Some(name) if names::is_op(name) => {
                takes_away || only_deeds || (name != "type" && !sample.is_blank(column) && holds_signs())
            }
            Some(_) => only_ops && takes_away,
            None => {
                only_deeds || (takes_away && sample.mostly(column, |cell| fields::op_word(cell).is_some()))
            }
        }
    };
    Ok((0..sample.width).filter(|column| !taken.contains(column)).find(holds_ops))
}

fn no_ends(cause: String) -> Reject {
    Reject::new(cause).hint(NAME_THE_ENDS)
}

impl TimeColumn {
    /// A column that is read only where it holds something that is plainly a time.
    pub fn tentative(column: usize) -> Self {
        Self { column, clock_column: None, format: TimeFormat::Auto, spelling: String::new(), is_sure: false }
    }
}

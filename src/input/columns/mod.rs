//! Which columns hold the two ends, the time and the op: by flag, else by name, else by content. Only a flag
//! makes a column the weight or the layer.

mod doubts;
mod ends;
mod ids;
pub mod matrix;
pub mod names;
mod ops;
mod sample;
mod times;

use std::borrow::Cow;
use std::cell::RefCell;

use super::error::quoted;
use super::fields::{EventRules, Parts};
use super::filter::{self, Condition};
use super::info::{ColumnRoles, ReadInfo};
use super::kind_hint::KindEvidence;
use super::status_watch::StatusWatch;
use super::{Options, Record, Reject, fields, time};
use crate::event::{Op, Time};
pub use doubts::of_headerless as doubts;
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
    weight: Option<usize>,
    layer: Option<usize>,
    /// Put before each target, where the two columns number different things.
    pub target_prefix: &'static str,
    filter: Vec<(Condition, usize)>,
    statuses: RefCell<Vec<(usize, StatusWatch)>>,
    ids: [IdStyle; 2],
    labels: Vec<String>,
    rules: EventRules,
}

impl Columns {
    pub fn find(sample: &Sample, options: &Options) -> Result<Self, Reject> {
        Self::around(find_ends(sample, options)?, sample, options)
    }

    /// Finds the other columns, given the ends.
    pub fn around(ends: [usize; 2], sample: &Sample, options: &Options) -> Result<Self, Reject> {
        let [weight, layer] = options.graph.columns();
        let weight = weight
            .map(|given| sample.locate(given, "--weight-column"))
            .transpose()?;
        let layer = layer
            .map(|given| sample.locate(given, "--layer-column"))
            .transpose()?;
        let taken = Vec::from_iter(ends.into_iter().chain(weight).chain(layer));
        if let Some(&shared) = taken[2..]
            .iter()
            .find(|&it| taken.iter().filter(|&other| other == it).count() > 1)
        {
            return Err(
                Reject::new(format!("{} cannot have two roles", sample.label(shared)))
                    .hint("check the column flags"),
            );
        }
        let locate = |condition: &Condition| {
            Ok((
                condition.clone(),
                sample.locate(&condition.column, "--where")?,
            ))
        };
        let filter: Vec<_> = options
            .filter
            .iter()
            .map(locate)
            .collect::<Result<_, Reject>>()?;
        let (time, op) = (
            find_time(sample, &taken, options)?,
            find_op(sample, &taken, options)?,
        );
        let is_spare = |column: &usize| {
            !taken.contains(column)
                && op != Some(*column)
                && filter.iter().all(|(_, own)| own != column)
        };
        let watch = |column| Some((column, StatusWatch::of(sample.name(column)?)?));
        Ok(Self {
            statuses: RefCell::new(
                (0..sample.width.min(512))
                    .filter(is_spare)
                    .filter_map(watch)
                    .collect(),
            ),
            filter,
            ends,
            time,
            op,
            weight,
            layer,
            rules: EventRules::new(options),
            target_prefix: "",
            ids: ends.map(|column| IdStyle::of(sample, column)),
            labels: (0..sample.width)
                .map(|column| sample.label(column))
                .collect(),
        })
    }

    pub fn has_numeric_ids(&self) -> bool {
        !self.ids.contains(&IdStyle::Words)
    }

    pub fn is_weight_or_layer(&self, column: usize) -> bool {
        [self.weight, self.layer].contains(&Some(column))
    }

    /// The columns that make the event.
    pub fn used(&self) -> impl Iterator<Item = usize> + Clone {
        let times = self
            .time
            .iter()
            .flat_map(|time| [Some(time.column), time.clock_column]);
        self.ends
            .into_iter()
            .chain(times.flatten())
            .chain(self.op)
            .chain(self.weight)
            .chain(self.layer)
    }

    /// Whether [`Columns::record`] may ask for a column.
    pub fn reads(&self, column: usize) -> bool {
        self.used()
            .chain(self.filter.iter().map(|(_, own)| *own))
            .any(|own| own == column)
            || self.statuses.borrow().iter().any(|(own, _)| *own == column)
    }

    #[inline]
    pub fn record<'a>(&self, cell: impl Fn(usize) -> Cow<'a, str>) -> Result<Record, Reject> {
        let op = self
            .op
            .map_or(Ok(Op::Add), |column| fields::op(&cell(column)));
        if !filter::judge(
            self.filter
                .iter()
                .map(|(condition, column)| (condition, cell(*column))),
        )?
        .keeps(&op)
        {
            return Ok(Record::UNMATCHED);
        }
        let op = op?;
        if op == Op::Add {
            self.statuses
                .borrow_mut()
                .iter_mut()
                .for_each(|(column, watch)| watch.note(&cell(*column)));
        }
        let source = self.ids[0].read(cell(self.ends[0]), "source")?;
        let mut target = Cow::Borrowed("");
        if !op.is_about_one_node() || source.is_empty() {
            target = self.ids[1].read(cell(self.ends[1]), "target")?;
        }
        if !self.target_prefix.is_empty() && !target.is_empty() {
            target = Cow::Owned(format!("{}{target}", self.target_prefix));
        }
        let time = self
            .time
            .as_ref()
            .map_or(Ok(None), |time| self.read_time(time, &cell))?;
        let (weight, layer) = (
            self.weight.map(&cell).unwrap_or_default(),
            self.layer.map(&cell).unwrap_or_default(),
        );
        self.rules
            .event(
                op,
                Parts {
                    ends: [&source, &target],
                    weight: &weight,
                    layer: &layer,
                },
                time,
            )
            .map(Record::Event)
    }

    pub fn info(&self, format: impl Into<String>) -> ReadInfo {
        let label = |column: usize| self.labels.get(column).cloned();
        let time = self.time.as_ref().filter(|time| time.is_sure);
        let columns = ColumnRoles {
            source: label(self.ends[0]),
            target: label(self.ends[1]),
            time: time.and_then(|time| label(time.column)),
            op: self.op.and_then(label),
            weight: self.weight.and_then(label),
            layer: self.layer.and_then(label),
        };
        let name = |column: usize| self.labels.get(column).map_or("", String::as_str);
        let spare =
            (0..self.labels.len()).filter(|&column| !self.used().any(|used| used == column));
        let evidence = KindEvidence::of_names(self.ends.map(name), spare.map(name));
        ReadInfo {
            columns,
            evidence,
            time_format: time.map(|time| time.spelling.clone()),
            ..ReadInfo::of(format)
        }
    }

    /// `info`, with the warnings that the rows so far have earned.
    pub fn warn(&self, mut info: ReadInfo) -> ReadInfo {
        info.warnings.extend(
            self.statuses
                .borrow()
                .iter()
                .filter_map(|(_, watch)| watch.warning()),
        );
        info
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
        if let Some(clock) = time
            .clock_column
            .map(cell)
            .filter(|clock| !fields::is_missing(clock))
        {
            text = Cow::Owned(format!("{text} {clock}"));
        }
        time.format.read(&text).map_err(|reject| {
            let label = self
                .labels
                .get(time.column)
                .filter(|label| !label.starts_with("column "));
            reject.in_column(
                &label.map_or_else(|| (time.column + 1).to_string(), |label| quoted(label)),
            )
        })
    }
}

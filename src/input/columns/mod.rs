//! Finding the roles of a table's columns, and turning its rows into records.
//!
//! The endpoints, the time and the op are found by flag, else by name, else by content. Only a flag
//! makes a column the weight or the layer.

pub mod doubts;
mod endpoints;
mod endpoints_by_content;
mod ids;
pub mod matrix;
pub mod names;
mod ops;
pub mod roles;
mod sample;
mod times;
mod vocabulary;

use std::borrow::Cow;
use std::cell::RefCell;

use super::error::quoted;
use super::fields::{ATTRIBUTES_FIELD, EventRules, Parts, SCORER_FIELD};
use super::filter::{self, Condition};
use super::info::{ColumnRoles, ReadInfo};
use super::kind_hint::KindEvidence;
use super::status_watch::StatusWatch;
use super::{Options, Record, Reject, fields, time};
use crate::event::{Op, Time};
use crate::front_end::{DISMISS_WHERE, LAYER_COLUMN, OptionName, WEIGHT_COLUMN, WHERE};
pub use endpoints::find as find_endpoints;
pub use ids::IdStyle;
pub use ops::find as find_op;
pub use sample::Sample;
pub use times::{TimeColumn, find as find_time};

/// The roles of a table's columns, which say how a row of cells becomes a record. Columns are
/// counted from 0.
pub struct Columns {
    /// The source's column, and then the target's.
    pub endpoints: [usize; 2],
    pub time: Option<TimeColumn>,
    pub op: Option<usize>,
    /// Whether a flag names the column of ops.
    is_op_named: bool,
    weight: Option<usize>,
    layer: Option<usize>,
    /// The column in which a `set` has its attributes, as a JSON object.
    attributes: Option<usize>,
    /// The column in which a `shown` names its scorer.
    scorer: Option<usize>,
    /// The warnings that the table's header and first rows give rise to.
    warnings: Vec<String>,
    /// A prefix for each target's id, where sources and targets number different things.
    pub target_prefix: &'static str,
    filters: Vec<FilterColumn>,
    dismissals: Vec<FilterColumn>,
    statuses: RefCell<Vec<StatusColumn>>,
    source_style: IdStyle,
    target_style: IdStyle,
    /// What messages call each column.
    labels: Vec<String>,
    rules: EventRules,
}

/// A condition of `--where` or `--dismiss-where`, and the column that it tests.
struct FilterColumn {
    column: usize,
    condition: Condition,
}

/// A column such as `deleted_at`, which has no role but is watched for signs that some rows are no
/// edges.
struct StatusColumn {
    column: usize,
    watch: StatusWatch,
}

impl Columns {
    /// Finds the role of each column, from the flags and a sample of the table.
    pub fn find(sample: &Sample, options: &Options) -> Result<Self, Reject> {
        Self::with_endpoints(find_endpoints(sample, options)?, sample, options)
    }

    /// Finds the roles of a table's other columns, given the source and target columns in
    /// `endpoints`.
    ///
    /// The weight and the layer (an edge's type) come only from flags. The time and the op (such as
    /// add or remove) may be inferred from `sample`, the table's first rows. Fails if a flag names
    /// a missing column, if the weight's or the layer's column has a second role, or if the order
    /// of day and month is ambiguous.
    pub fn with_endpoints(
        endpoints: [usize; 2],
        sample: &Sample,
        options: &Options,
    ) -> Result<Self, Reject> {
        if !options.has_endpoint_columns() {
            ops::check_endpoints_are_not_ops(sample, endpoints)?;
        }
        let [source, target] = endpoints;
        let given_weight = options.graph.weight_column_in_use();
        let given_layer = options.graph.layer_column_in_use();
        let weight = sample.locate_if_given(given_weight, WEIGHT_COLUMN)?;
        let layer = sample.locate_if_given(given_layer, LAYER_COLUMN)?;

        let mut taken = vec![source, target];
        if let Some(weight) = weight {
            taken.push(weight);
        }
        if let Some(layer) = layer {
            taken.push(layer);
        }
        for &column in &taken[endpoints.len()..] {
            let roles = taken.iter().filter(|&&other| other == column).count();
            if roles > 1 {
                let cause = format!("{} cannot have two roles", sample.label(column));
                return Err(Reject::new(cause).hint("check the column flags"));
            }
        }

        let filters = locate_filters(sample, &options.filter, WHERE)?;
        let dismissals = locate_filters(sample, &options.dismissals, DISMISS_WHERE)?;
        let time = find_time(sample, &taken, options)?;
        let op = find_op(sample, &taken, options)?;

        if let Some(op) = op {
            taken.push(op);
        }
        taken.extend(
            filters
                .iter()
                .chain(&dismissals)
                .map(|filter| filter.column),
        );
        // A leftover column such as `deleted_at` is watched, to warn if it marks rows as no edges.
        let time_column = time.as_ref().map(|time| time.column);
        let statuses = find_statuses(sample, &[&taken, time_column.as_slice()].concat());

        // Only a table with ops can have a `set` or a `shown`.
        let locate_for_ops = |name| op.and_then(|_| sample.locate(name, "").ok());
        let mut warnings = Vec::new();
        if op.is_none() && options.op_column.is_none() {
            warnings.extend(ops::unread_op_warning(sample, &taken));
        }
        if !options.has_endpoint_columns() {
            let shape = options.graph.kind().shape;
            warnings.extend(doubts::names_speak_against(sample, endpoints, shape));
        }

        Ok(Self {
            endpoints,
            time,
            op,
            is_op_named: options.op_column.is_some(),
            weight,
            layer,
            attributes: locate_for_ops(ATTRIBUTES_FIELD),
            scorer: locate_for_ops(SCORER_FIELD),
            warnings,
            target_prefix: "",
            filters,
            dismissals,
            statuses: RefCell::new(statuses),
            source_style: IdStyle::of(sample, source),
            target_style: IdStyle::of(sample, target),
            labels: (0..sample.width)
                .map(|column| sample.label(column))
                .collect(),
            rules: EventRules::new(options),
        })
    }

    /// Whether the ids of both the sources and the targets are numbers.
    pub fn has_numeric_ids(&self) -> bool {
        self.source_style != IdStyle::Words && self.target_style != IdStyle::Words
    }

    pub fn is_weight_or_layer(&self, column: usize) -> bool {
        self.weight == Some(column) || self.layer == Some(column)
    }

    /// Returns the time column, unless there is none or it is only tentative.
    pub fn sure_time(&self) -> Option<&TimeColumn> {
        self.time.as_ref().filter(|time| time.is_sure)
    }

    /// Whether a column holds a part of the event: an endpoint, the time (whose time of day may
    /// have a column of its own), the op (such as add or remove), the weight or the layer (an
    /// edge's type).
    pub fn has_role(&self, column: usize) -> bool {
        let is_time = self
            .time
            .as_ref()
            .is_some_and(|time| time.column == column || time.clock_column == Some(column));
        self.endpoints.contains(&column)
            || is_time
            || self.op == Some(column)
            || self.is_weight_or_layer(column)
    }

    /// Whether a column can change a row's record, because it has a role, holds attributes or scorers,
    /// or is tested by a condition.
    pub fn affects_records(&self, column: usize) -> bool {
        self.has_role(column)
            || self.attributes == Some(column)
            || self.scorer == Some(column)
            || self.filters.iter().any(|filter| filter.column == column)
            || self.dismissals.iter().any(|filter| filter.column == column)
    }

    /// Whether [`Columns::record`] may ask for a column. That includes a status column such as
    /// `deleted_at`, which is watched for a warning.
    pub fn reads(&self, column: usize) -> bool {
        let statuses = self.statuses.borrow();
        self.affects_records(column) || statuses.iter().any(|status| status.column == column)
    }

    /// Turns one row into a record, which is normally an event: an op (such as add or remove) on an
    /// edge or a node. `cell` returns the row's text in a given column.
    ///
    /// A row that the `--where` filters leave out gives [`Record::UNMATCHED`], even if its op, ids
    /// or time could not be read.
    #[inline]
    pub fn record<'a>(&self, cell: impl Fn(usize) -> Cow<'a, str>) -> Result<Record, Reject> {
        let op = match self.op {
            Some(column) if self.is_op_named => fields::op_or_action(&cell(column)),
            Some(column) => fields::op(&cell(column)),
            None => Ok(Op::Add),
        };
        let tested_cells = self
            .filters
            .iter()
            .map(|filter| (&filter.condition, cell(filter.column)));
        // The op matters, since a row other than an add is kept even if the tested cell is null.
        if !filter::judge(tested_cells)?.keeps(&op) {
            return Ok(Record::UNMATCHED);
        }
        let dismissals = self.dismissals.iter();
        let op = filter::dismissing(
            op?,
            dismissals.map(|test| (&test.condition, cell(test.column))),
        )?;
        // Columns such as `deleted_at` are watched, to warn if added rows seem to be no edges.
        if op == Op::Add {
            for status in self.statuses.borrow_mut().iter_mut() {
                status.watch.note(&cell(status.column));
            }
        }

        let [source_column, target_column] = self.endpoints;
        let source = self.source_style.read(cell(source_column), "source")?;
        // An op about one node, such as `hide`, names it as the source, or as the target if the
        // source is empty.
        let mut target = Cow::Borrowed("");
        if !op.is_about_one_node() || source.is_empty() {
            target = self.target_style.read(cell(target_column), "target")?;
        } else if op == Op::Set && !fields::is_missing(&cell(target_column)) {
            return Err(fields::set_names_two_nodes());
        }
        // The prefix keeps target 1 apart from source 1 in a bipartite file.
        if !self.target_prefix.is_empty() && !target.is_empty() {
            target = Cow::Owned(format!("{}{target}", self.target_prefix));
        }

        let time = match &self.time {
            Some(time_column) => self.read_time(time_column, &cell)?,
            None => None,
        };
        let weight = self.weight.map(&cell).unwrap_or_default();
        let layer = self.layer.map(&cell).unwrap_or_default();
        let attributes = match self.attributes {
            Some(column) if op == Op::Set => cell(column),
            _ => Cow::Borrowed(""),
        };
        let scorer = match self.scorer {
            Some(column) if op == Op::Shown => cell(column),
            _ => Cow::Borrowed(""),
        };
        let parts = Parts {
            source: &source,
            target: &target,
            weight: &weight,
            layer: &layer,
            attributes: &attributes,
            scorer: &scorer,
        };
        self.rules.event(op, parts, time).map(Record::Event)
    }

    /// Describes the table for the user: its `format`, the columns that have roles, and what their
    /// names suggest about the kind of graph, as `user` and `movie` suggest a bipartite one. That
    /// evidence becomes a hint at flags to pass.
    pub fn info(&self, format: impl Into<String>) -> ReadInfo {
        let label = |column: usize| self.labels.get(column).cloned();
        let [source, target] = self.endpoints;
        let time = self.sure_time();
        let columns = ColumnRoles {
            source: label(source),
            target: label(target),
            time: time.and_then(|time| label(time.column)),
            op: self.op.and_then(label),
            weight: self.weight.and_then(label),
            layer: self.layer.and_then(label),
        };
        let name = |column: usize| self.labels.get(column).map_or("", String::as_str);
        let unused_columns = (0..self.labels.len()).filter(|&column| !self.has_role(column));
        let evidence = KindEvidence::of_names(name(source), name(target), unused_columns.map(name));
        ReadInfo {
            columns,
            evidence,
            time_format: time.map(|time| time.spelling.clone()),
            ..ReadInfo::of(format)
        }
    }

    /// Adds to `info`, the report on how the table was read, a warning for each column such as
    /// `status` or `deleted_at` whose values so far suggest that some rows are no edges, and
    /// any doubts about the columns' roles.
    pub fn warn(&self, mut info: ReadInfo) -> ReadInfo {
        info.warnings.extend(self.warnings.iter().cloned());
        for status in self.statuses.borrow().iter() {
            if let Some(warning) = status.watch.warning() {
                info.warnings.push(warning);
            }
        }
        info
    }

    /// Reads a row's time, joining the date and the time of day if they have separate columns.
    ///
    /// Returns `None` if the cell says "no value", or if the column is only a guess (`is_sure` is
    /// false, as it was blank in the first rows) and the cell is neither a date nor a plausible
    /// Unix time.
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
        if let Some(clock_column) = time.clock_column {
            let clock = cell(clock_column);
            if !fields::is_missing(&clock) {
                text = Cow::Owned(format!("{text} {clock}"));
            }
        }
        time.format
            .read(&text)
            .map_err(|reject| reject.in_column(&self.name_or_position(time.column)))
    }

    /// Returns what follows the word "column" in an error: the quoted name, or else the position
    /// from 1. A column without a name has a made-up label such as `column 3`, which would repeat
    /// that word.
    fn name_or_position(&self, column: usize) -> String {
        match self.labels.get(column) {
            Some(label) if !label.starts_with("column ") => quoted(label),
            _ => (column + 1).to_string(),
        }
    }
}

/// Finds the column that each of `conditions` tests. They were given with `flag`.
fn locate_filters(
    sample: &Sample,
    conditions: &[Condition],
    flag: OptionName,
) -> Result<Vec<FilterColumn>, Reject> {
    let mut filters = Vec::new();
    for condition in conditions {
        filters.push(FilterColumn {
            column: sample.locate(&condition.column, flag)?,
            condition: condition.clone(),
        });
    }
    Ok(filters)
}

/// Finds the columns named like `status` or `deleted_at`, leaving out those in `taken`, which are
/// already in use. Each gets a watcher, which warns the user if the values suggest that some rows
/// are no edges.
fn find_statuses(sample: &Sample, taken: &[usize]) -> Vec<StatusColumn> {
    let mut statuses = Vec::new();
    for column in sample.columns_judged_by_name() {
        let watch = match sample.name(column) {
            Some(name) => StatusWatch::of(name),
            // Without a header, the column after the endpoints often holds a rating or an action.
            None if column == 2 => Some(StatusWatch::of_unnamed(column)),
            None => None,
        };
        if let Some(watch) = watch
            && !taken.contains(&column)
        {
            statuses.push(StatusColumn { column, watch });
        }
    }
    statuses
}

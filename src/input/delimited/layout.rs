//! A table's layout: where its edges start, how wide its rows are, and how a row becomes a record.

use super::Delimiter;
use super::convention::Convention;
use super::heading::Heading;
use super::split::Cells;
use crate::event::{Event, Op};
use crate::front_end::{DELIMITER, TIME_COLUMN};
use crate::input::columns::{Columns, Sample, TimeColumn, doubts};
use crate::input::error::quoted;
use crate::input::fields::op_word;
use crate::input::info::ReadInfo;
use crate::input::precedent::Precedent;
use crate::input::{Options, Record, Reject, json, time};
use crate::kind::Shape;

/// How the rows of one table become records.
pub struct Layout {
    pub columns: Columns,
    /// Lines before this one are titles, counts or the header.
    pub first_line: u64,
    /// The header, if it is a row of this very file.
    pub header: Option<Vec<String>>,
    /// The number of columns.
    width: usize,
    /// The most cells that a row may have. A row with more has a delimiter inside a value, unless
    /// `closing_time_column` shows otherwise.
    max_cells: usize,
    /// The time's column, if it is the last column that is read. As long as a row has a time there,
    /// no cell before it has shifted, so further cells do no harm.
    closing_time_column: Option<usize>,
    /// How many rows the file says it has, and has yet to show.
    pub missing_rows: u64,
    /// Whether a cell past the last column can be the op. A log may start with adds alone, and name
    /// an op only where a row has another.
    may_gain_op: bool,
    pub info: ReadInfo,
}

/// What is known of a table, besides its heading and columns, when its layout is built.
pub struct TableFacts<'a> {
    pub sample: &'a Sample,
    pub convention: Convention,
    pub delimiter: Delimiter,
    pub options: &'a Options,
}

impl Layout {
    /// Builds a table's layout and its description for the user.
    ///
    /// `columns` may gain a tentative time column, and a prefix that keeps the targets of a bipartite
    /// file apart from its sources.
    pub fn new(mut columns: Columns, heading: Heading, facts: &TableFacts) -> Self {
        let sample = facts.sample;
        let options = facts.options;
        let mut notes = heading.notes;
        let mut max_cells = if options.has_endpoint_columns() && heading.header.is_none() {
            usize::MAX
        } else {
            sample.width
        };

        if columns.time.is_none() && sample.names.is_none() && options.time_column.is_none() {
            let time_column = expected_time_column(&columns, facts.convention);
            if sample.is_blank(time_column) {
                // A log may start with edges from before times were kept.
                columns.time = Some(TimeColumn::tentative(time_column));
                max_cells = max_cells.max(time_column + 1);
            } else if sample.is_numeric(2) && !columns.has_role(2) {
                notes.push(format!(
                    "column 3 is taken for a weight ({TIME_COLUMN} 3 makes it the time)"
                ));
            }
        }
        if heading.is_bipartite && !options.graph.kind().is_bipartite() {
            columns.target_prefix = "right:";
            notes.push("two kinds of node, so each target's id starts with right:".to_owned());
        }

        let mut info = describe(&columns, facts);
        info.notes = notes;
        if heading.is_bipartite {
            info.evidence
                .declare(Shape::Bipartite, "a matrix that is not square");
        }
        Self {
            first_line: heading.first_line,
            header: heading.header,
            width: sample.width,
            max_cells,
            closing_time_column: closing_time_column(&columns, sample.width),
            missing_rows: heading.declared_entries,
            may_gain_op: columns.op.is_none() && options.op_column.is_none(),
            columns,
            info,
        }
    }

    /// Turns a row, whose text is `row`, into a record. Returns `None` for a repeat of the header.
    #[inline]
    pub fn record(&self, row: &str, cells: &Cells) -> Option<Result<Record, Reject>> {
        if self.repeats_header(row, cells) {
            return None;
        }
        if row.starts_with('{') && json::starts_object(row) {
            let reject = Reject::new("a line of JSON among rows of delimited text");
            return Some(Err(reject));
        }
        let is_overlong = cells.len() > self.max_cells;
        if is_overlong && !self.has_closing_time(row, cells) {
            return Some(Err(self.too_many_cells(cells.len())));
        }

        let mut record = self.columns.record(|column| cells.get(row, column));
        if self.may_gain_op
            && !is_overlong
            && let Some(op) = self.trailing_op(row, cells)
            && let Ok(Record::Event(event)) = &mut record
        {
            change_op(event, op);
        }
        if record.is_err() && cells.len() == 1 && !row.contains([',', ';', '\t']) {
            return Some(Err(only_one_cell(row)));
        }
        Some(record)
    }

    /// Whether a row is the header again, as happens wherever files were joined.
    #[inline]
    fn repeats_header(&self, row: &str, cells: &Cells) -> bool {
        let Some(header) = &self.header else {
            return false;
        };
        header
            .iter()
            .enumerate()
            .all(|(column, name)| cells.get(row, column) == *name)
    }

    /// Whether the last column that is read is the time, and the row plainly has a time there.
    fn has_closing_time(&self, row: &str, cells: &Cells) -> bool {
        self.closing_time_column
            .is_some_and(|column| time::is_evident(&cells.get(row, column)))
    }

    /// Returns the first op that a row names past the table's last column.
    #[inline]
    fn trailing_op(&self, row: &str, cells: &Cells) -> Option<Op> {
        (self.width..cells.len()).find_map(|column| op_word(&cells.get(row, column)))
    }

    #[cold]
    fn too_many_cells(&self, count: usize) -> Reject {
        let cause = format!("{count} columns, where other rows have {}", self.width);
        Reject::new(cause).hint(format!(
            "quote values that hold the separator, set {DELIMITER}"
        ))
    }
}

/// Gives another op to an event that was read as an add, and drops the parts that this op lacks.
#[inline]
fn change_op(event: &mut Event, op: Op) {
    event.op = op;
    if op != Op::Add {
        event.weight = None;
    }
    if !matches!(op, Op::Add | Op::Remove) {
        event.layer = None;
    }
    if op.is_about_one_node() {
        event.target.clear();
    }
}

#[cold]
fn only_one_cell(row: &str) -> Reject {
    let cause = format!("{} is one column, and an edge needs two", quoted(row));
    Reject::new(cause).hint(format!("name the separator with {DELIMITER}"))
}

/// Returns the column in which a table without a header would have its times: the first one after
/// the ids that is not the weight or the layer.
fn expected_time_column(columns: &Columns, convention: Convention) -> usize {
    // KONECT and Matrix Market keep the third column for a value.
    let mut column = if convention == Convention::Plain {
        2
    } else {
        3
    };
    while columns.is_weight_or_layer(column) {
        column += 1;
    }
    column
}

/// Returns the time's column, if it is sure and no later one of the table's `width` columns is read.
fn closing_time_column(columns: &Columns, width: usize) -> Option<usize> {
    let time_column = columns.sure_time()?.column;
    if (time_column + 1..width).any(|column| columns.reads(column)) {
        return None;
    }
    Some(time_column)
}

/// Describes a table's format and columns for the user.
///
/// A table that follows no convention also sets the precedent for later parts of its log. If neither
/// a header nor flags name its endpoints, it gets warnings about other likely readings.
fn describe(columns: &Columns, facts: &TableFacts) -> ReadInfo {
    let sample = facts.sample;
    let format = match facts.convention.name() {
        Some(name) => name.to_owned(),
        None => facts.delimiter.format_name(),
    };
    let mut info = columns.info(format);
    info.header = Some(sample.names.is_some());
    if facts.convention != Convention::Plain {
        return info;
    }

    let precedent = Precedent::new(facts.delimiter, sample.names.clone(), columns);
    info.precedent = Some(precedent);
    if sample.names.is_none() && !facts.options.has_endpoint_columns() {
        if facts.delimiter == Delimiter::Blanks
            && let Some(warning) = doubts::spaces_in_names(sample, columns)
        {
            info.warnings.push(warning);
        }
        if let Some(warning) = doubts::ids_in_first_column(sample, columns) {
            info.warnings.push(warning);
        }
    }
    info
}

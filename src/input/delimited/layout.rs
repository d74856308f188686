//! A table's layout: where its edges start, how wide its rows are, and how a row becomes a record.

use super::convention::Convention;
use super::heading::Heading;
use super::split::Cells;
use super::{Delimiter, non_edge_tables};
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
    pub first_edge_line: u64,
    /// The header, if it is a row of this very file.
    pub header: Option<Vec<String>>,
    /// The number of columns.
    width: usize,
    /// The most cells that a row may have. A row with more has a delimiter inside a value, unless
    /// `trailing_time_column` shows otherwise.
    max_cells: usize,
    /// The time's column, if it is the last column that is read. As long as a row has a time there,
    /// no cell before it has shifted, so further cells do no harm.
    trailing_time_column: Option<usize>,
    /// How many rows the file says it has, and has yet to show.
    pub declared_rows_left: u64,
    /// Whether a cell past the last column can be the op. A log may start with adds alone, and name
    /// an op only where a row has another.
    allows_trailing_op: bool,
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
    /// Builds the rules by which a table's rows become records, and their description for the user.
    /// `columns` holds the columns' roles, and `heading` what precedes the first edge, such as the
    /// header.
    ///
    /// `columns` may gain a tentative time column, which is read only in rows that plainly have a
    /// time there. It may also gain a prefix that keeps the targets of a bipartite file apart from
    /// its sources, since both are numbered from 1.
    pub fn new(mut columns: Columns, heading: Heading, facts: &TableFacts) -> Self {
        let sample = facts.sample;
        let options = facts.options;
        let mut notes = heading.notes;
        // A row with too many cells is rejected, unless flags name the source and target columns
        // and there is no header to fix the width.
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
            first_edge_line: heading.first_edge_line,
            header: heading.header,
            width: sample.width,
            max_cells,
            trailing_time_column: trailing_time_column(&columns, sample.width),
            declared_rows_left: heading.declared_entries,
            allows_trailing_op: columns.op.is_none() && options.op_column.is_none(),
            columns,
            info,
        }
    }

    /// Turns a row, whose text is `row`, into a record, or rejects it. Returns `None` for a repeat
    /// of the header, as occurs where files were joined.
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
        // Surplus cells suggest a delimiter inside a value, which shifts the later cells. If the
        // last column in use still holds a time, nothing before it has shifted.
        if is_overlong && !self.has_trailing_time(row, cells) {
            return Some(Err(self.too_many_cells(cells.len())));
        }

        let mut record = self.columns.record(|column| cells.get(row, column));
        // A table without a column of ops may still end some rows with a word such as `remove`.
        if self.allows_trailing_op
            && !is_overlong
            && let Some(op) = self.trailing_op(row, cells)
            && let Ok(Record::Event(event)) = &mut record
        {
            change_op(event, op);
        }
        // For a row that was not split at all, a hint at the delimiter helps more than the first
        // error.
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
    fn has_trailing_time(&self, row: &str, cells: &Cells) -> bool {
        self.trailing_time_column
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

/// Gives another op, such as remove or hide, to an event that was read as adding an edge, and drops
/// the parts that this op lacks. Only an add has a weight, only an add or a remove has a layer (an
/// edge's type), and an op about one node has no target.
#[inline]
fn change_op(event: &mut Event, op: Op) {
    event.op = op;
    if op != Op::Add {
        event.weight = None;
    }
    if !matches!(op, Op::Add | Op::Remove) {
        event.detail = None;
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

/// Returns the column, counted from 0, in which a table without a header would have its times: the
/// first one after the two node ids that is not the weight or the layer (an edge's type).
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

/// Returns the time column, if it is more than a guess and no later one of the table's `width`
/// columns is read. A row with surplus cells is accepted if it has a time there, since no cell that
/// matters has shifted.
fn trailing_time_column(columns: &Columns, width: usize) -> Option<usize> {
    let time_column = columns.sure_time()?.column;
    if (time_column + 1..width).any(|column| columns.affects_records(column)) {
        return None;
    }
    Some(time_column)
}

/// Describes a table's format and columns for the user.
///
/// For a plain table, which is neither KONECT nor Matrix Market, the result also has the layout as
/// a `precedent`, by which later files of the same log are read. If neither a header nor flags name
/// the source and target columns, it gets warnings about other likely readings.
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
    if facts.options.has_endpoint_columns() {
        info.warnings
            .extend(non_edge_tables::adjacency_warning(sample));
    } else if sample.names.is_none() {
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

//! Reads a table of nodes and their attributes, as `set` events.
//!
//! Each format has a reader that yields one [`Row`] at a time. The readers of formats with fixed columns share a
//! [`header`], which says which column is the node. A [`TableSummary`] tells the user what was read.

mod delimited;
mod header;
mod json;
mod memory;
mod open;
mod parquet;
mod row;
mod summary;
#[cfg(test)]
mod tests;
mod text_layout;
mod value_counts;

use encoding_rs::Encoding;

use super::{Error, Input, Options};
use crate::event::Event;
use crate::kind::{GraphKind, Side};
use memory::MemoryRows;
use row::{Row, RowReader};
pub use summary::TableSummary;

/// How many events are passed on at once. A larger batch costs less for each row, but takes more memory.
const EVENTS_PER_BATCH: usize = 2048;

/// A table of nodes and their attributes, and how to read it.
#[derive(Clone, Debug)]
pub struct AttributeTable {
    pub input: Input,
    /// The side of a bipartite graph that the table describes. In any other graph this is `Source`.
    pub side: Side,
    kind: GraphKind,
    encoding: Option<&'static Encoding>,
    skips_bad_rows: bool,
}

impl AttributeTable {
    /// Describes the table in `input`. `edge_options` say how the graph's edges are read. Only their kind of graph,
    /// `--encoding` and `--skip-bad-rows` apply to the table, whose format and columns are always detected.
    pub fn new(input: Input, side: Side, edge_options: &Options) -> Self {
        Self {
            input,
            side,
            kind: edge_options.graph.kind(),
            encoding: edge_options.encoding,
            skips_bad_rows: edge_options.skip_bad_rows,
        }
    }

    /// Calls `visit` with batches of `set` events, one event for each row that has an attribute, in the table's order.
    ///
    /// A bad row stops the reading, unless `--skip-bad-rows` is given. Even then, it is an error if every row is bad.
    pub fn for_each_batch<E: From<Error>>(
        &self,
        mut visit: impl FnMut(Vec<Event>) -> Result<(), E>,
    ) -> Result<TableSummary, E> {
        let mut summary = TableSummary::new(self.input.to_string(), self.side);
        if let Some(table) = &self.input.table {
            let mut rows = MemoryRows::new(table).map_err(|error| error.in_file(&table.name))?;
            self.read_part(&mut rows, &table.name, &mut summary, &mut visit)?;
        }
        // Of several files of text, only the first may have the header.
        let mut earlier_header = None;
        for path in self.input.files()? {
            let name = Input::from(&path).to_string();
            let mut rows = open::open(&path, self.encoding, &mut earlier_header)
                .map_err(|error| error.in_file(&name))?;
            self.read_part(&mut *rows, &name, &mut summary, &mut visit)?;
        }
        summary.check_has_good_row()?;
        Ok(summary)
    }

    /// Passes on the events of one file or table in memory, which messages call `name`, and counts its rows.
    fn read_part<E: From<Error>>(
        &self,
        rows: &mut dyn RowReader,
        name: &str,
        summary: &mut TableSummary,
        visit: &mut impl FnMut(Vec<Event>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut batch = Vec::new();
        while let Some(Row { location, node }) =
            rows.next_row().map_err(|error| error.in_file(name))?
        {
            match node.and_then(|node| node.into_event(self.side, &self.kind)) {
                Ok(event) => {
                    summary.count_row(&event);
                    if event.attribute_changes().next().is_some() {
                        batch.push(event);
                    }
                }
                Err(reject) => {
                    let error = Error::bad_row(name, location, reject);
                    if !self.skips_bad_rows {
                        return Err(error.into());
                    }
                    summary.count_bad_row(error);
                }
            }
            if batch.len() == EVENTS_PER_BATCH {
                visit(std::mem::take(&mut batch))?;
            }
        }
        summary.note_layout(rows.layout());
        visit(batch)
    }
}

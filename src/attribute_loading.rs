//! Applies tables of attributes to an engine, for the service and for the commands that answer once.

use anyhow::bail;

use crate::engine::{Engine, Outcome};
use crate::event::Event;
use crate::event::attribute::MAX_NAMES;
use crate::input::{AttributeTable, TableSummary};

/// Applies all of `table` to `engine`, a batch at a time. `on_batch` sees each batch first, and stops the loading by
/// returning an error.
///
/// Fails if the graph cannot hold a row, since a rule would then silently go without that row's attributes.
pub fn apply_table(
    engine: &mut Engine,
    table: &AttributeTable,
    mut on_batch: impl FnMut(&[Event]) -> anyhow::Result<()>,
) -> anyhow::Result<TableSummary> {
    table.for_each_batch(|events| {
        on_batch(&events)?;
        let mut is_over_limit = false;
        engine.apply_all(&events, |outcome| {
            is_over_limit |= matches!(outcome, Outcome::TooManyNames | Outcome::OverLimit);
        });
        if is_over_limit {
            bail!(
                "{}: the graph has no room for the table: it holds at most {MAX_NAMES} names of attributes, and a \
                 limited number of nodes\nhint: leave out the columns that no rule reads",
                table.input
            );
        }
        Ok(())
    })
}

/// Describes each sign that the tables or the rules are not what the user meant. `engine` must hold the edges too.
pub fn doubts(engine: &Engine, tables: &[TableSummary]) -> Vec<String> {
    let mut doubts = Vec::new();
    for table in tables {
        doubts.extend(table.warnings(&engine.graph()));
    }
    doubts.extend(engine.rule_warnings());
    doubts
}

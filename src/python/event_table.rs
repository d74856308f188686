//! Events as a table, for reading a graph back.

use super::columns::{Column, Columns};
use crate::event::Event;
use crate::input::TextColumn;
use crate::kind::GraphKind;

/// Builds a table with one row for each event, in the columns that the readers of tables know.
///
/// Every cell is text, and a field that an event lacks is empty. The attributes of a `set` are a JSON object. There are
/// columns for weights and layers only if this `kind` of graph has them.
pub fn event_table(
    events: impl Iterator<Item = Event>,
    kind: &GraphKind,
) -> anyhow::Result<Columns> {
    let mut names = vec!["source", "target", "time", "op"];
    if kind.is_weighted {
        names.push("weight");
    }
    if kind.layering.is_some() {
        names.push("layer");
    }
    names.extend(["attributes", "scorer"]);

    let mut cells = Vec::from_iter(names.iter().map(|_| TextColumn::default()));
    for event in events {
        // Going through the event's JSON keeps the table equal to what `mirw export` prints. It has to be the
        // JSON's text, since `to_value` would widen a weight of 0.1 to 0.10000000149.
        let fields: serde_json::Value = serde_json::from_str(&serde_json::to_string(&event)?)?;
        for (name, column) in names.iter().zip(&mut cells) {
            match &fields[name] {
                serde_json::Value::Null => column.push(""),
                serde_json::Value::String(text) => column.push(text),
                other => column.push(&other.to_string()),
            }
        }
    }
    let mut columns = Columns::default();
    for (name, column) in names.into_iter().zip(cells) {
        columns.push(name, Column::Text(column));
    }
    Ok(columns)
}

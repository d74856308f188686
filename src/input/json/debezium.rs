//! Debezium's change events for a table with one row for each link.

use std::borrow::Cow;

use super::object::Object;
use super::row::RowReader;
use crate::event::{Op, Time};
use crate::input::error::quoted;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat, fields};

pub fn is_change(object: &Object) -> bool {
    let has_row = object.has("after") || object.has("before");
    object.text("op").is_some_and(|op| op.len() == 1)
        && (has_row || object.has("ts_ms") && object.child("source").is_some())
}

pub fn read(change: &Object, rows: &mut RowReader, out: &mut Vec<Record>) -> Result<(), Reject> {
    let committed = if rows.is_time_off() { None } else { commit_time(change) };
    match change.text("op").as_deref() {
        Some(op @ ("c" | "r" | "u")) => {
            let row = row(change, "after").ok_or_else(|| Reject::new("the change has no \"after\" row"))?;
            let [source, target] = rows.ends(&row)?;
            let add = fields::event(Op::Add, &source, &target, rows.given_time(&row)?.or(committed))?;
            // Without the old row, the update is taken to have left the pair alone.
            if let Some([left, right]) = (op == "u").then(|| old_pair(change, rows)).flatten()
                && [&left, &right] != [&source, &target]
                && [&left, &right] != [&target, &source]
            {
                out.push(fields::event(Op::Remove, &left, &right, committed)?);
            }
            out.push(add);
        }
        Some("d") => {
            let [source, target] = old_pair(change, rows).ok_or_else(|| {
                Reject::new(
                    "the delete's \"before\" row lacks the two ids; in PostgreSQL, make them the primary key \
                     or set REPLICA IDENTITY FULL",
                )
            })?;
            out.push(fields::event(Op::Remove, &source, &target, committed)?);
        }
        Some("t") => {
            return Err(Reject::new("the table was truncated, which is not applied: its links stay"));
        }
        Some("m") => out.push(Record::Ignored),
        Some(op) => {
            return Err(Reject::new(format!("the op {} is none of Debezium's c, r, u and d", quoted(op))));
        }
        None if is_housekeeping(change) => out.push(Record::Ignored),
        None => {
            return Err(Reject::new("not a Debezium change event: it has no \"op\"")
                .hint("read flattened rows with --input-format json"));
        }
    }
    Ok(())
}

/// MongoDB's connector writes the row as a string of JSON, which is not read.
fn row<'a>(change: &Object<'a>, key: &str) -> Option<Object<'a>> {
    change.child(key).filter(|row| !row.is_array)
}

/// Columns that the database did not log come as null, or as 0 or "" if they cannot be null.
fn old_pair<'a>(change: &Object<'a>, rows: &mut RowReader) -> Option<[Cow<'a, str>; 2]> {
    let ends = rows.ends(&row(change, "before")?).ok()?;
    (ends != ["0", "0"] && ends.iter().all(|id| !id.is_empty())).then_some(ends)
}

/// When the database made the change, else when the connector saw it.
fn commit_time(change: &Object) -> Option<Time> {
    let time = |object: &Object| {
        TimeFormat::Unix(Unit::Milliseconds).parse(&object.text("ts_ms")?).filter(|time| time.0 != 0)
    };
    change.child("source").and_then(|source| time(&source)).or_else(|| time(change))
}

/// A heartbeat, a transaction's boundary or a schema change.
fn is_housekeeping(object: &Object) -> bool {
    (object.has("ts_ms") && object.members.len() == 1)
        || matches!(object.text("status").as_deref(), Some("BEGIN" | "END"))
        || object.has("ddl")
        || object.has("tableChanges")
}

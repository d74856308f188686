//! Reads Debezium's change events for a table that has one row for each edge.
//!
//! A change is an envelope with an `op`, the row `before` the change and the row `after` it.

use std::borrow::Cow;

use super::object::{Object, Value};
use super::row::{RowReader, RowState, has_row_id};
use crate::event::{Event, Op, Time};
use crate::front_end::INPUT_FORMAT;
use crate::input::error::quoted;
use crate::input::filter::Verdict;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat};

/// Whether an object is a change in Debezium's envelope: it has a one-letter `op`, and either a row
/// or Debezium's metadata.
pub fn is_change(object: &Object) -> bool {
    let has_short_op = object.text("op").is_some_and(|op| op.len() == 1);
    if !has_short_op {
        return false;
    }
    let has_row = object.has("after") || object.has("before");
    has_row || (object.has("ts_ms") && object.child("source").is_some())
}

/// Turns one Debezium change event, for a table with one row for each edge, into records in `out`.
/// `rows` reads the edge from a row, and applies the `--where` filter.
///
/// An update that moves a row to another edge appends two records: the old edge's removal, and then
/// the add. Nothing is appended if the change is rejected.
pub fn read(change: &Object, rows: &mut RowReader, out: &mut Vec<Record>) -> Result<(), Reject> {
    if is_from_mongodb(change) {
        return Err(Reject::new(
            "this is Debezium's MongoDB form, whose documents are strings and are not read",
        )
        .hint("flatten them with the connector's ExtractNewDocumentState transform"));
    }
    // This makes `rows` read a small number in a time column as days, as Debezium writes a date.
    rows.is_from_change_feed = true;
    // The commit's time is the event's default time, unless `--time-column none` was given.
    let committed = if rows.is_time_off() {
        None
    } else {
        commit_time(change)
    };

    match change.text("op").as_deref() {
        // A row was created, or read in a snapshot.
        Some("c" | "r") => out.push(read_insert(change, rows, committed)?),
        Some("u") => read_update(change, rows, committed, out)?,
        Some("d") => out.push(read_delete(change, rows, committed)?),
        Some("t") => {
            return Err(Reject::new(
                "the table was truncated, which is not applied: its links stay",
            ));
        }
        // A message in the database's log changes no row.
        Some("m") => out.push(Record::Ignored),
        Some(op) => {
            return Err(Reject::new(format!(
                "the op {} is none of Debezium's c, r, u and d",
                quoted(op)
            )));
        }
        None if is_housekeeping(change) => out.push(Record::Ignored),
        None => {
            return Err(Reject::new("not a Debezium change event: it has no \"op\"")
                .hint(format!("read flattened rows with {INPUT_FORMAT} json")));
        }
    }
    Ok(())
}

/// Reads a Debezium insert or snapshot row as the add of its edge, or as `UNMATCHED` if the row
/// fails the `--where` filter. `committed` is the commit's time, which is the edge's time unless a
/// flag names a column for that.
fn read_insert(
    change: &Object,
    rows: &mut RowReader,
    committed: Option<Time>,
) -> Result<Record, Reject> {
    let row = new_row(change)?;
    if rows.verdict(&row, RowState::Current)? != Verdict::Matches {
        return Ok(Record::UNMATCHED);
    }
    let add = add_event(&row, rows, committed)?;
    Ok(Record::Event(add))
}

/// Appends the records for a Debezium update of a row that stands for an edge. `rows` reads the
/// edge from a row, and `committed` is the commit's time.
///
/// If the new row passes the `--where` filter, its edge is added, after the removal of the old
/// row's edge if that is another one. If it does not pass, the row's edge is removed, unless the
/// old row shows that there never was one.
fn read_update(
    change: &Object,
    rows: &mut RowReader,
    committed: Option<Time>,
    out: &mut Vec<Record>,
) -> Result<(), Reject> {
    let row = new_row(change)?;
    let may_have_been_edge = old_row_may_have_matched(change, rows)?;
    let old_removal = if may_have_been_edge {
        old_edge_removal(change, rows, committed)
    } else {
        None
    };

    if rows.verdict(&row, RowState::Current)? != Verdict::Matches {
        let record = match old_removal {
            Some(removal) => Record::Event(removal),
            // Without the old row, the update is taken to have left the endpoints alone.
            None if may_have_been_edge => Record::Event(rows.event(Op::Remove, &row, committed)?),
            None => Record::UNMATCHED,
        };
        out.push(record);
        return Ok(());
    }

    let add = add_event(&row, rows, committed)?;
    if add.op == Op::Dismiss {
        // The row now matches `--dismiss-where`, so any edge that it stood for ends.
        let removal = match old_removal {
            Some(removal) => removal,
            None => rows.event(Op::Remove, &row, committed)?,
        };
        out.push(Record::Event(removal));
    } else if let Some(removal) = old_removal {
        let kind = &rows.rules.kind;
        // `orient` sorts the endpoints of an undirected edge, so that swapping them is no change.
        // An edge in another layer (of another type) is another edge.
        let old_pair = kind.orient([&removal.source, &removal.target]);
        let new_pair = kind.orient([&add.source, &add.target]);
        if old_pair != new_pair || removal.layer_name() != add.layer_name() {
            out.push(Record::Event(removal));
        }
    }
    out.push(Record::Event(add));
    Ok(())
}

/// Reads a Debezium delete as the removal of the row's edge at the commit's time, or as `UNMATCHED`
/// if the `--where` filter had left the row out. Fails if the database logged too little of the old
/// row to tell its edge.
fn read_delete(
    change: &Object,
    rows: &mut RowReader,
    committed: Option<Time>,
) -> Result<Record, Reject> {
    let removal = old_edge_removal(change, rows, committed);
    // PostgreSQL's connector fills the columns that were not logged with their defaults, which say
    // nothing about the row.
    let is_whole_row = connector_of(change).as_deref() != Some("postgresql")
        || (removal.is_some() && old_row(change).is_some_and(|row| has_row_id(&row)));
    if is_whole_row && !old_row_may_have_matched(change, rows)? {
        return Ok(Record::UNMATCHED);
    }
    match removal {
        Some(removal) => Ok(Record::Event(removal)),
        None => Err(rows.incomplete_old_row_error()),
    }
}

/// The event that adds a row's edge. Its time comes from the field that `--time-column` names, or
/// else is the commit's.
fn add_event(row: &Object, rows: &mut RowReader, committed: Option<Time>) -> Result<Event, Reject> {
    let time = rows.time_by_flag(row)?.or(committed);
    rows.event(Op::Add, row, time)
}

/// The row after the change, which an insert or an update must have.
fn new_row<'a>(change: &Object<'a>) -> Result<Object<'a>, Reject> {
    match change.child("after") {
        Some(row) if !row.is_array => Ok(row),
        _ => Err(Reject::new("the change has no \"after\" row")),
    }
}

/// The row before the change, if the database logged it.
fn old_row<'a>(change: &Object<'a>) -> Option<Object<'a>> {
    change.child("before").filter(|row| !row.is_array)
}

/// Whether a row may have passed the `--where` filter before a Debezium change, and so may have had
/// an edge. This is false only if the old row was logged, and shows that it did not pass.
fn old_row_may_have_matched(change: &Object, rows: &mut RowReader) -> Result<bool, Reject> {
    let Some(row) = old_row(change) else {
        return Ok(true);
    };
    Ok(rows.verdict(&row, RowState::Old)? != Verdict::Fails)
}

/// The event that removes the edge in a Debezium change's `before` row. Returns `None` if the
/// change does not say which edge that is.
///
/// Columns that the database did not log come as null, or as 0 or "" if they cannot be null. So two
/// ids of 0 count as missing.
fn old_edge_removal(change: &Object, rows: &mut RowReader, time: Option<Time>) -> Option<Event> {
    let row = old_row(change)?;
    let removal = rows.event(Op::Remove, &row, time).ok()?;
    if removal.source == "0" && removal.target == "0" {
        return None;
    }
    Some(removal)
}

/// When the database made a Debezium change (`source.ts_ms`), or else when the connector saw it
/// (`ts_ms`).
fn commit_time(change: &Object) -> Option<Time> {
    if let Some(source) = change.child("source")
        && let Some(time) = timestamp(&source)
    {
        return Some(time);
    }
    timestamp(change)
}

/// The time in an object's `ts_ms`. A value of 0 counts as missing.
fn timestamp(object: &Object) -> Option<Time> {
    let text = object.text("ts_ms")?;
    let time = TimeFormat::Unix(Unit::Milliseconds).parse(&text);
    time.filter(|time| time.0 != 0)
}

/// Whether a change comes from the MongoDB connector, which writes each document as a string.
fn is_from_mongodb(change: &Object) -> bool {
    connector_of(change).as_deref() == Some("mongodb")
        || change.get("after").is_some_and(Value::is_string)
}

/// The name of the connector that wrote a change, such as `mysql`.
fn connector_of<'a>(change: &Object<'a>) -> Option<Cow<'a, str>> {
    change.child("source")?.text("connector")
}

/// Whether a record is a heartbeat, a transaction's boundary or a schema change.
fn is_housekeeping(object: &Object) -> bool {
    let is_heartbeat = object.has("ts_ms") && object.members.len() == 1;
    let is_boundary = matches!(object.text("status").as_deref(), Some("BEGIN" | "END"));
    let is_schema_change = object.has("ddl") || object.has("tableChanges");
    is_heartbeat || is_boundary || is_schema_change
}

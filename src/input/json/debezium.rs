//! Debezium's change events for a table with one row for each link.

use super::object::Object;
use super::row::RowReader;
use crate::event::{Event, Op, Time};
use crate::input::error::quoted;
use crate::input::filter::Verdict;
use crate::input::time::Unit;
use crate::input::{Record, Reject, TimeFormat};

pub fn is_change(object: &Object) -> bool {
    let has_row = object.has("after") || object.has("before");
    object.text("op").is_some_and(|op| op.len() == 1)
        && (has_row || object.has("ts_ms") && object.child("source").is_some())
}

pub fn read(change: &Object, rows: &mut RowReader, out: &mut Vec<Record>) -> Result<(), Reject> {
    let connector = change
        .child("source")
        .and_then(|source| source.text("connector"));
    if connector.is_some_and(|name| name == "mongodb")
        || change
            .get("after")
            .is_some_and(|row| row.0.starts_with('"'))
    {
        return Err(Reject::new(
            "this is Debezium's MongoDB form, whose documents are strings and are not read",
        )
        .hint("flatten them with the connector's ExtractNewDocumentState transform"));
    }
    rows.is_logged = true;
    let committed = if rows.is_time_off() {
        None
    } else {
        commit_time(change)
    };
    match change.text("op").as_deref() {
        Some(op @ ("c" | "r" | "u")) => {
            let row = row(change, "after")
                .ok_or_else(|| Reject::new("the change has no \"after\" row"))?;
            let was_link = op == "u" && may_have_matched(change, rows)?;
            // Without the old row, the update is taken to have left its ends alone.
            let removal = was_link.then(|| removal(change, rows, committed)).flatten();
            if rows.verdict(&row, false)? != Verdict::Matches {
                let removal = was_link
                    .then(|| removal.map_or_else(|| rows.event(Op::Remove, &row, committed), Ok));
                out.push(
                    removal
                        .transpose()?
                        .map_or(Record::UNMATCHED, Record::Event),
                );
                return Ok(());
            }
            let add = rows.event(Op::Add, &row, rows.given_time(&row)?.or(committed))?;
            let kind = &rows.rules.kind;
            let is_other = |old: &Event| {
                kind.orient([&old.source, &old.target]) != kind.orient([&add.source, &add.target])
                    || old.layer != add.layer
            };
            out.extend(removal.filter(is_other).map(Record::Event));
            out.push(Record::Event(add));
        }
        Some("d") if !may_have_matched(change, rows)? => out.push(Record::UNMATCHED),
        Some("d") => out.push(Record::Event(
            removal(change, rows, committed).ok_or_else(|| rows.lacks_old_row())?,
        )),
        Some("t") => {
            return Err(Reject::new(
                "the table was truncated, which is not applied: its links stay",
            ));
        }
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
                .hint("read flattened rows with --input-format json"));
        }
    }
    Ok(())
}

fn row<'a>(change: &Object<'a>, key: &str) -> Option<Object<'a>> {
    change.child(key).filter(|row| !row.is_array)
}

/// False only if the old row shows that `--where` left it out.
fn may_have_matched(change: &Object, rows: &mut RowReader) -> Result<bool, Reject> {
    row(change, "before").map_or(Ok(true), |old| {
        Ok(rows.verdict(&old, true)? != Verdict::Fails)
    })
}

/// Removes the old row's tie. Columns that the database did not log come as null, or as 0 or "" if they cannot be null.
fn removal(change: &Object, rows: &mut RowReader, time: Option<Time>) -> Option<Event> {
    let removal = rows.event(Op::Remove, &row(change, "before")?, time).ok()?;
    ([&removal.source, &removal.target] != ["0", "0"]).then_some(removal)
}

/// When the database made the change, else when the connector saw it.
fn commit_time(change: &Object) -> Option<Time> {
    let time = |object: &Object| {
        TimeFormat::Unix(Unit::Milliseconds)
            .parse(&object.text("ts_ms")?)
            .filter(|time| time.0 != 0)
    };
    change
        .child("source")
        .and_then(|source| time(&source))
        .or_else(|| time(change))
}

/// A heartbeat, a transaction's boundary or a schema change.
fn is_housekeeping(object: &Object) -> bool {
    (object.has("ts_ms") && object.members.len() == 1)
        || matches!(object.text("status").as_deref(), Some("BEGIN" | "END"))
        || object.has("ddl")
        || object.has("tableChanges")
}

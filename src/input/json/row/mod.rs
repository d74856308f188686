//! Reads one JSON object, or row, as an event. Its fields are found by flag, or else by their names.

mod endpoints;
mod fast_path;
mod ops;
mod times;
mod unused_fields;

use std::borrow::Cow;

use super::field_watch::FieldWatch;
use super::object::{Leaf, Object, Value};
use super::paths::{FlagPaths, Role, value_at, within_row};
use super::set_event::without_attributes;
use crate::event::{Event, Op, Time};
use crate::front_end::WHERE;
use crate::input::error::quoted;
use crate::input::fields::{self, ATTRIBUTES_FIELD, EventRules, Parts, SCORER_FIELD};
use crate::input::filter::{self, Condition, Verdict};
use crate::input::options::is_off;
use crate::input::{Options, Record, Reject, TimeFormat};
use crate::kind::Shape;
use endpoints::{EndpointLeaves, Endpoints};
use times::TimeCandidate;

/// The field in which Debezium's flattening transform says whether a row was deleted.
pub const DELETED_FIELD: &str = "__deleted";
/// The field in which Debezium's flattening transform can keep the change's op.
const FLATTENED_OP_FIELD: &str = "__op";

/// Names that mark a column as a row's own id, even outside a change feed.
pub const ID_COLUMNS: [&str; 6] = ["id", "_id", "uuid", "pk", "row_id", "rowid"];

/// Turns JSON objects into events, and applies `--where` to them.
pub struct RowReader {
    paths: FlagPaths,
    pub rules: EventRules,
    time_format: TimeFormat,
    /// The conditions of `--where`.
    pub filter: Vec<Condition>,
    /// The conditions of `--dismiss-where`.
    dismissals: Vec<Condition>,
    pub watch: FieldWatch,
    /// Whether the current row comes from a database's change feed.
    pub is_from_change_feed: bool,
    /// Whether to reject rows that a log's reader would pass over, for a sender who can be told.
    pub is_strict: bool,
    /// The fields of the last event that had no effect. They are noted only if the reader is strict.
    pub unused_fields: Vec<String>,
    /// Whether the last row was a `set` or a `shown` event that `--where` left out.
    pub has_left_out_annotation: bool,
    layout: Layout,
}

/// What the field names of the last row mean. This is cached because the next row most likely has
/// the same fields.
#[derive(Default)]
struct Layout {
    /// The path of each of the row's leaves.
    paths: Vec<String>,
    /// The two leaves whose names mark them as the endpoints, if there are such.
    endpoints: Option<EndpointLeaves>,
    /// The leaves whose names suggest a time, best first.
    times: Vec<TimeCandidate>,
}

impl Layout {
    /// Works out which of a JSON row's flattened fields (`leaves`) are named like the endpoints or
    /// like a time. The result is cached for later rows with the same fields.
    fn of(leaves: &[Leaf], shape: Shape) -> Self {
        let paths: Vec<String> = leaves.iter().map(|leaf| leaf.path.to_string()).collect();
        Self {
            endpoints: EndpointLeaves::find(&paths, shape),
            times: TimeCandidate::ranked(&paths),
            paths,
        }
    }

    /// Whether `leaves` have this layout's paths, in the same order.
    fn fits(&self, leaves: &[Leaf]) -> bool {
        self.paths.iter().eq(leaves.iter().map(|leaf| &leaf.path))
    }
}

/// The state of a database row that an object shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowState {
    /// The row as it is now. Every plain event counts as such a row.
    Current,
    /// The row before an update or a delete. The database may not have logged all its columns.
    Old,
}

impl RowReader {
    pub fn new(options: &Options) -> Self {
        Self {
            paths: FlagPaths::new(options),
            rules: EventRules::new(options),
            time_format: options.time_format.clone(),
            filter: options.filter.clone(),
            dismissals: options.dismissals.clone(),
            watch: FieldWatch::new(options),
            is_from_change_feed: false,
            is_strict: false,
            unused_fields: Vec::new(),
            has_left_out_annotation: false,
            layout: Layout::default(),
        }
    }

    /// Reads a JSON object as an event. The object is a plain event, or a database row from
    /// Debezium's flattening transform, which marks each row with `__deleted`: true or false.
    ///
    /// A row that the `--where` filter leaves out gives [`Record::UNMATCHED`]. The exception is a
    /// flattened update, which removes its edge, because the row may have passed before the update.
    pub fn read(&mut self, row: &Object) -> Result<Record, Reject> {
        let stated_op = self.op(row);
        if stated_op == Ok(Op::Set) {
            let attributes = row.at(ATTRIBUTES_FIELD);
            return self.read_fields(&without_attributes(row), stated_op, attributes);
        }
        self.read_fields(row, stated_op, None)
    }

    /// Does the work of [`RowReader::read`], given the op that the row states. The `attributes` of a
    /// `set` have been taken out of `row`.
    fn read_fields(
        &mut self,
        row: &Object,
        mut stated_op: Result<Op, Reject>,
        attributes: Option<Value>,
    ) -> Result<Record, Reject> {
        let leaves = self.flatten_and_note_fields(row);
        let deleted_flag = deleted_flag(row);
        self.is_from_change_feed = deleted_flag.is_some();
        let is_deleted = deleted_flag == Some(true);

        // A `set` or a `shown` holds no edge. So it need not have the fields that flags name for
        // edges, and no edge ends when a table loses its row.
        let is_annotation = stated_op
            .as_ref()
            .is_ok_and(|&op| fields::is_annotation(op));
        if !is_annotation {
            self.watch.expect_fields();
        } else if is_deleted {
            return Ok(Record::Ignored);
        }

        // A deleted row is a remove, unless `--op-column none` makes every row an add. An
        // unreadable op is an error only if `--where` keeps the row.
        if is_deleted && !is_off(self.paths.op.as_deref()) {
            stated_op = Ok(Op::Remove);
        }
        let state = if is_deleted {
            RowState::Old
        } else {
            RowState::Current
        };
        // A deleted row may hold defaults in place of the columns that were not logged.
        let may_hold_defaults = stated_op == Ok(Op::Remove) && is_deleted && !has_row_id(row);
        let op = if may_hold_defaults || self.judge(row, state)?.keeps(&stated_op) {
            stated_op?
        } else if deleted_flag == Some(false) && !is_new_row(row) && !is_annotation {
            Op::Remove
        } else {
            self.has_left_out_annotation = is_annotation;
            return self.filtered_out(row);
        };

        let endpoints = self.find_endpoints(row, &leaves, op)?;
        // Ids that the database did not log come as 0.
        if is_deleted && endpoints.source == "0" && endpoints.target == "0" {
            return Err(self.incomplete_old_row_error());
        }
        let time = if self.paths.time.is_some() {
            self.time_by_flag(row)?
        } else {
            self.time_by_name(row, &leaves)?
        };

        self.note_values_for_warnings(op, &leaves);
        if op == Op::Add {
            self.note_unread_op(row);
        }
        if self.is_strict {
            // The sender of a posted event is told of fields that had no effect, which may be
            // misspelt.
            self.unused_fields = self.find_unused_fields(row, &leaves, op);
        }
        let event = self.build_event(op, endpoints, row, time, attributes)?;
        Ok(Record::Event(event))
    }

    /// Makes the event that adds or removes the edge in `row`, for a caller who already knows the
    /// op and the time. `--where` is not applied.
    pub fn event(&mut self, op: Op, row: &Object, time: Option<Time>) -> Result<Event, Reject> {
        let leaves = self.flatten_and_note_fields(row);
        self.watch.expect_fields();
        self.note_values_for_warnings(op, &leaves);
        let endpoints = self.find_endpoints(row, &leaves, op)?;
        self.build_event(op, endpoints, row, time, None)
    }

    /// Tests a row against the conditions of `--where`. The verdict is `Unknown` if the row fails
    /// only for lack of a value.
    ///
    /// `RowState::Old` is a database row before an update or a delete. There, a column that the
    /// database did not log may come as 0 or false. Such values prove nothing, so they count as
    /// missing.
    pub fn verdict(&mut self, row: &Object, state: RowState) -> Result<Verdict, Reject> {
        // Even a row that is filtered out shows that a field which a flag names exists. Without
        // this, the flag could be reported as misspelt.
        if !self.watch.has_seen_all() {
            self.flatten_and_note_fields(row);
            self.watch.expect_fields();
        }
        self.judge(row, state)
    }

    /// Does the test of [`RowReader::verdict`], for a row whose fields have been noted.
    fn judge(&self, row: &Object, state: RowState) -> Result<Verdict, Reject> {
        let cell_for = |condition: &Condition| {
            let Some(value) = value_at(row, &condition.column) else {
                return Cow::Borrowed("");
            };
            let text = value.text_or_literal();
            if state == RowState::Old && fields::truth(&text) == Some(false) {
                return Cow::Borrowed("");
            }
            text
        };
        let cells = self
            .filter
            .iter()
            .map(|condition| (condition, cell_for(condition)));
        filter::judge(cells)
    }

    /// The error for a Debezium delete whose `before` row does not say which edge to remove. In a
    /// graph with layers (types of edge), that takes the layer as well as the two ids.
    pub fn incomplete_old_row_error(&self) -> Reject {
        let layer = if self.rules.kind.layering.is_some() {
            " or the layer"
        } else {
            ""
        };
        Reject::new(format!(
            "the delete's \"before\" row lacks the two ids{layer}; in PostgreSQL, make them the primary key or set \
             REPLICA IDENTITY FULL",
        ))
    }

    /// The outcome for a row that the `--where` filter leaves out. A strict reader, which reads
    /// events that are posted over HTTP, rejects the row if it lacks a field that `--where` tests,
    /// so that the sender learns of it.
    fn filtered_out(&self, row: &Object) -> Result<Record, Reject> {
        if self.is_strict {
            for condition in &self.filter {
                if value_at(row, &condition.column).is_none() {
                    return Err(Reject::new(format!(
                        "it lacks the field {} that {WHERE} names",
                        quoted(&condition.column)
                    )));
                }
            }
        }
        Ok(Record::UNMATCHED)
    }

    /// Returns the leaves of `row`: its values with their dotted paths, such as `user.id`.
    ///
    /// This has two side effects. If the paths differ from the last row's, it recomputes `layout`,
    /// the cache of which fields are named like endpoints or times. And it tells `watch` which of
    /// the fields that flags name this row has, so that a field which no row has can be reported.
    fn flatten_and_note_fields<'a>(&mut self, row: &Object<'a>) -> Vec<Leaf<'a>> {
        let leaves = row.leaves();
        if !self.layout.fits(&leaves) {
            self.layout = Layout::of(&leaves, self.rules.kind.shape);
        }
        // Both tests are needed: only the leaves include null fields, and only `value_at` reaches
        // past the limits on the leaves' depth and number.
        self.watch.note_fields(|path| {
            let is_leaf = leaves
                .iter()
                .any(|leaf| leaf.path.eq_ignore_ascii_case(within_row(path)));
            is_leaf || value_at(row, path).is_some()
        });
        leaves
    }

    /// Passes the values of a row that adds an edge to `watch`, which warns of a field such as
    /// `status` or `deleted_at` if it suggests that some rows are not edges.
    fn note_values_for_warnings(&mut self, op: Op, leaves: &[Leaf]) {
        if op != Op::Add {
            return;
        }
        for leaf in leaves {
            let text = leaf.value.raw.trim_matches('"');
            self.watch.note_value(&leaf.path, text);
        }
    }

    /// Reads the edge's weight and layer (its type), or an impression's scorer, from `row`, and
    /// combines them with the other parts into an event. An add that matches `--dismiss-where` becomes a
    /// dismissal. `rules` rejects the event if it lacks a
    /// part that its op or this kind of graph needs.
    fn build_event(
        &self,
        op: Op,
        endpoints: Endpoints,
        row: &Object,
        time: Option<Time>,
        attributes: Option<Value>,
    ) -> Result<Event, Reject> {
        let attributes = attributes.map(Value::text_or_literal).unwrap_or_default();
        let scorer = if op == Op::Shown {
            scorer_name(row)?
        } else {
            Cow::Borrowed("")
        };
        let weight = self.weight_or_layer(row, Role::Weight);
        let layer = self.weight_or_layer(row, Role::Layer);
        let parts = Parts {
            source: &endpoints.source,
            target: &endpoints.target,
            weight: &weight,
            layer: &layer,
            attributes: &attributes,
            scorer: &scorer,
        };
        let cell_for =
            |condition: &Condition| value_at(row, &condition.column).map(Value::text_or_literal);
        let tests = self.dismissals.iter();
        let op = filter::dismissing(
            op,
            tests.map(|test| (test, cell_for(test).unwrap_or_default())),
        )?;
        self.rules.event(op, parts, time)
    }

    /// The text of the edge's weight or layer (its type), as `role` says, from the field that
    /// `--weight-column` or `--layer-column` names. The text is empty without that flag, or if the
    /// row lacks the field.
    fn weight_or_layer<'a>(&self, row: &Object<'a>, role: Role) -> Cow<'a, str> {
        let Some(path) = self.paths.get(role) else {
            return Cow::Borrowed("");
        };
        let mut value = value_at(row, path);
        // The events that `mirw feed` and `mirw generate` write have an `op`, and use the keys
        // `weight` and `layer` whatever the flags call those fields.
        if value.is_none() && row.has("op") {
            value = row.get(role.usual_key());
        }
        value.map(Value::text_or_literal).unwrap_or_default()
    }
}

/// The scorer that a `shown` event names. The name is empty if the event names none.
fn scorer_name<'a>(row: &Object<'a>) -> Result<Cow<'a, str>, Reject> {
    let Some(value) = row.at(SCORER_FIELD) else {
        return Ok(Cow::Borrowed(""));
    };
    match value.text() {
        Some(name) if value.is_string() => Ok(name),
        _ => Err(Reject::new(format!(
            "the scorer must be a string, and is {}",
            quoted(value.raw)
        ))),
    }
}

/// Whether Debezium's flattening transform has marked the row as deleted. Returns `None` for a row
/// without that mark, which is taken not to come from the transform.
pub fn deleted_flag(row: &Object) -> Option<bool> {
    let flag = row.get(DELETED_FIELD)?;
    Some(flag.raw.trim_matches('"') == "true")
}

/// Whether a row has an id of its own beside its endpoints.
///
/// A database logs at least a deleted row's primary key. If the row has such an id and its endpoints
/// are there too, then all of it was logged. Without such an id, the endpoints are probably the key,
/// and no other row holds the same edge.
pub fn has_row_id(row: &Object) -> bool {
    ID_COLUMNS.iter().any(|column| row.at(column).is_some())
}

/// Whether a flattened row says that it was just created (`c`) or read in a snapshot (`r`), so that
/// it has no earlier state.
fn is_new_row(row: &Object) -> bool {
    matches!(row.text(FLATTENED_OP_FIELD).as_deref(), Some("c" | "r"))
}

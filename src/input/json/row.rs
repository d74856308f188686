//! One JSON object as an event: its fields are found by flag, or by their names.

use std::borrow::Cow;

use super::field_watch::{FieldWatch, within_row};
use super::flat;
use super::object::{Object, Value};
use crate::event::{Event, Op, Time};
use crate::input::columns::names::{self, TimeName};
use crate::input::error::{listed, quoted};
use crate::input::fields::{self, EventRules, NAME_THE_ENDS, Parts};
use crate::input::filter::{self, Condition, Verdict};
use crate::input::options::is_off;
use crate::input::time::Unit;
use crate::input::{Options, Record, Reject, TimeFormat, time};

/// Set by Debezium's flattening transform on the row that a delete removes.
const DELETED: &str = "__deleted";
/// The years 1980 to 2106, in which Debezium writes a `DATE`. As seconds, they would all be hours of 1 January 1970.
const DAY_NUMBERS: std::ops::Range<u32> = 3650..50_000;

pub struct RowReader {
    /// The given paths of the source, target, time, op, weight and layer.
    paths: [Option<String>; 6],
    pub rules: EventRules,
    time_format: TimeFormat,
    pub filter: Vec<Condition>,
    pub watch: FieldWatch,
    /// Whether the present row comes from a change feed.
    pub is_logged: bool,
    /// Refuses what a log's reader passes over, for a sender who can be told.
    pub is_strict: bool,
    /// The fields of the last event that had no effect. They are noted only if the reader is strict.
    pub unused_fields: Vec<String>,
    known: KnownKeys,
}

/// What the last object's keys mean. The next object most likely has the same ones.
#[derive(Default)]
struct KnownKeys {
    keys: Vec<String>,
    ends: Option<[usize; 2]>,
    /// Best first.
    times: Vec<(TimeName, usize)>,
}

type Leaves<'a> = [(Cow<'a, str>, Value<'a>)];

impl RowReader {
    pub fn new(options: &Options) -> Self {
        let paths = options
            .columns()
            .map(|path| path.map(|path| path.trim_start_matches("$.").to_owned()));
        Self {
            paths,
            rules: EventRules::new(options),
            time_format: options.time_format.clone(),
            filter: options.filter.clone(),
            watch: FieldWatch::new(options),
            is_logged: false,
            is_strict: false,
            unused_fields: Vec::new(),
            known: KnownKeys::default(),
        }
    }

    pub fn has_given_ends(&self) -> bool {
        self.paths[0].is_some() || self.paths[1].is_some()
    }

    /// Whether a column is one of the ends, by the flags or in the last object.
    pub fn is_end(&self, column: &str) -> bool {
        let is_given = |path: &String| {
            path.rsplit('.')
                .next()
                .is_some_and(|it| it.eq_ignore_ascii_case(column))
        };
        matches!(column, "source" | "target")
            || self.paths[..2].iter().flatten().any(is_given)
            || self.named_ends().any(|name| name == column)
    }

    /// Whether the ends of the last object are in the columns that `other` has found, if it has found any.
    pub fn has_ends_of(&self, other: &Self) -> bool {
        self.has_given_ends()
            || other.known.ends.is_none()
            || self.named_ends().all(|name| other.is_end(name))
    }

    fn named_ends(&self) -> impl Iterator<Item = &str> {
        let columns = self
            .known
            .ends
            .into_iter()
            .flatten()
            .filter(|_| !self.has_given_ends());
        columns.map(|column| &*self.known.keys[column])
    }

    /// The usual record, fast. `None` leaves the verdict to [`RowReader::read`].
    #[inline]
    pub fn read_flat(&mut self, text: &str) -> Option<Record> {
        if !self.filter.is_empty() || !self.watch.has_seen_all() {
            return None;
        }
        let are_keys_usual = self.paths.iter().all(Option::is_none);
        let (mut values, mut has_other_keys) = ([None; 6], false);
        flat::scan(text, |key, value| {
            let usual = match key {
                "source" => Some(0),
                "target" => Some(1),
                "time" => Some(2),
                "op" => Some(3),
                _ => None,
            };
            let given = || {
                self.paths
                    .iter()
                    .position(|path| path.as_deref() == Some(key) && key != "none")
            };
            let usual = usual.filter(|&role| self.paths[role].is_none());
            match if are_keys_usual {
                usual
            } else {
                given().or(usual)
            } {
                Some(role @ (2 | 3)) if value == Err("null") => {
                    values[role].is_none().then_some(())
                }
                Some(role) => values[role].replace(value.ok()?).is_none().then_some(()),
                None => {
                    has_other_keys = true;
                    (!names::is_op(key) && !matches!(key, DELETED | "after" | "before" | "did"))
                        .then_some(())
                }
            }
        })?;
        let [source, target, time, op, weight, layer] = values;
        let may_miss = |role: usize| {
            values[role].is_none() && has_other_keys && !is_off(self.paths[role].as_deref())
        };
        if may_miss(2) || (self.paths[3].is_some() && may_miss(3)) {
            return None;
        }
        let time = time.map_or(Some(None), |time| self.time_format.parse(time).map(Some))?;
        let parts = Parts {
            ends: [source?, target?],
            weight: weight.unwrap_or(""),
            layer: layer.unwrap_or(""),
        };
        let event = self
            .rules
            .event(fields::op(op.unwrap_or("")).ok()?, parts, time)
            .ok()?;
        if self.is_strict && (event.op.is_about_one_node() || has_other_keys) {
            return None;
        }
        if has_other_keys && event.op == Op::Add {
            flat::scan(text, |key, (Ok(value) | Err(value))| {
                self.watch.note_value(key, value);
                Some(())
            });
        }
        Some(Record::Event(event))
    }

    pub fn read(&mut self, object: &Object) -> Result<Record, Reject> {
        let (leaves, is_deleted) = (self.learn(object), is_deleted(object));
        self.is_logged = is_deleted.is_some();
        let op = if is_deleted == Some(true) && !is_off(self.paths[3].as_deref()) {
            Ok(Op::Remove)
        } else {
            self.op(object)
        };
        let is_new = matches!(object.text("__op").as_deref(), Some("c" | "r"));
        let op = match self.verdict(object, is_deleted == Some(true))? {
            verdict if verdict.keeps(&op) => op?,
            // It may have matched until now.
            _ if is_deleted == Some(false) && !is_new => Op::Remove,
            _ => return self.unmatched(object),
        };
        let ends = self.find_ends(object, &leaves, op.is_about_one_node())?;
        if is_deleted == Some(true) && ends == ["0", "0"] {
            return Err(self.lacks_old_row());
        }
        let time = match &self.paths[2] {
            Some(_) => self.given_time(object)?,
            None => self.named_time(object, &leaves)?,
        };
        self.note_values(op, &leaves);
        if self.is_strict {
            self.unused_fields = self.find_unused_fields(object, &leaves, op.is_about_one_node());
        }
        self.complete(op, ends, object, time).map(Record::Event)
    }

    /// The fields of an event that neither a flag nor their own names give a meaning.
    fn find_unused_fields(
        &self,
        object: &Object,
        leaves: &Leaves,
        is_about_one_node: bool,
    ) -> Vec<String> {
        const USUAL_NAMES: [&str; 6] = ["source", "target", "time", "op", "weight", "layer"];
        let [.., time_path, op_path, weight_path, layer_path] = &self.paths;
        let mut used = vec![DELETED, "__op"];
        used.extend(
            self.filter
                .iter()
                .map(|condition| within_row(&condition.column)),
        );
        used.extend(self.paths.iter().flatten().map(|path| within_row(path)));
        let without_flag = self
            .paths
            .iter()
            .zip(&USUAL_NAMES[..4])
            .filter(|(path, _)| path.is_none());
        used.extend(without_flag.map(|(_, name)| name));
        if !has_usual_ends(object, is_about_one_node) {
            used.extend(self.named_ends());
        }
        if time_path.is_none() {
            used.extend(self.time_field(object, leaves).map(|(path, _)| path));
        }
        if op_path.is_none() && object.at("op").is_none() {
            used.extend(self.named_op(object).map(|(key, _)| key));
        }
        for (path, name) in [weight_path, layer_path].into_iter().zip(&USUAL_NAMES[4..]) {
            if path.is_some() && object.has("op") {
                used.push(name);
            }
        }
        let is_used = |path: &str| used.iter().any(|name| name.eq_ignore_ascii_case(path));
        leaves
            .iter()
            .filter(|(path, _)| !is_used(path))
            .map(|(path, _)| path.to_string())
            .collect()
    }

    fn unmatched(&self, row: &Object) -> Result<Record, Reject> {
        if self.is_strict
            && let Some(it) = self.filter.iter().find(|it| at(row, &it.column).is_none())
        {
            return Err(Reject::new(format!(
                "it lacks the field {} that --where names",
                quoted(&it.column)
            )));
        }
        Ok(Record::UNMATCHED)
    }

    /// The event about a row's tie.
    pub fn event(&mut self, op: Op, row: &Object, time: Option<Time>) -> Result<Event, Reject> {
        let leaves = self.learn(row);
        self.note_values(op, &leaves);
        self.complete(op, self.find_ends(row, &leaves, false)?, row, time)
    }

    /// What `--where` makes of a row. In one that `is_old`, a column that the database did not log may come as 0 or
    /// false, so those prove nothing.
    pub fn verdict(&mut self, row: &Object, is_old: bool) -> Result<Verdict, Reject> {
        if !self.watch.has_seen_all() {
            self.learn(row);
        }
        let cell = |condition: &Condition| {
            let text = at(row, &condition.column).map(Value::text_or_literal);
            text.filter(|text| !is_old || fields::truth(text) != Some(false))
                .unwrap_or_default()
        };
        filter::judge(
            self.filter
                .iter()
                .map(|condition| (condition, cell(condition))),
        )
    }

    pub fn lacks_old_row(&self) -> Reject {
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

    fn note_values(&mut self, op: Op, leaves: &Leaves) {
        if op == Op::Add {
            leaves
                .iter()
                .for_each(|(path, value)| self.watch.note_value(path, value.0.trim_matches('"')));
        }
    }

    fn complete(
        &self,
        op: Op,
        [source, target]: [Cow<str>; 2],
        row: &Object,
        time: Option<Time>,
    ) -> Result<Event, Reject> {
        // `feed` and `generate` write a weight and a layer under those names, whatever the flags call them.
        let [weight, layer] = [(4, "weight"), (5, "layer")].map(|(role, usual)| {
            let value = self.paths[role]
                .as_ref()
                .and_then(|path| at(row, path).or(row.get(usual).filter(|_| row.has("op"))));
            value.map(Value::text_or_literal).unwrap_or_default()
        });
        self.rules.event(
            op,
            Parts {
                ends: [&source, &target],
                weight: &weight,
                layer: &layer,
            },
            time,
        )
    }

    /// The time in the field that a flag names.
    pub fn given_time(&self, object: &Object) -> Result<Option<Time>, Reject> {
        let path = self.paths[2].as_deref().filter(|&path| !is_off(Some(path)));
        path.and_then(|path| Some((path, at(object, path)?)))
            .map_or(Ok(None), |(path, value)| self.time(path, value))
    }

    pub fn is_time_off(&self) -> bool {
        is_off(self.paths[2].as_deref())
    }

    fn learn<'a>(&mut self, object: &Object<'a>) -> Vec<(Cow<'a, str>, Value<'a>)> {
        let leaves = object.leaves();
        if !self.known.keys.iter().eq(leaves.iter().map(|(key, _)| key)) {
            let keys: Vec<String> = leaves.iter().map(|(key, _)| key.to_string()).collect();
            let ends = names::ends(&keys, |_| true).map(|ends| ends.columns);
            let mut times: Vec<_> = keys.iter().map(|key| names::time(key)).zip(0..).collect();
            times.retain(|&(name, _)| name <= TimeName::Likely);
            times.sort_unstable();
            self.known = KnownKeys { keys, ends, times };
        }
        let is_leaf = |path: &str| {
            leaves
                .iter()
                .any(|(own, _)| own.eq_ignore_ascii_case(within_row(path)))
        };
        self.watch
            .note_row(|path| is_leaf(path) || at(object, path).is_some());
        leaves
    }

    fn find_ends<'a>(
        &self,
        object: &Object<'a>,
        leaves: &Leaves<'a>,
        is_about_one_node: bool,
    ) -> Result<[Cow<'a, str>; 2], Reject> {
        let is_canonical = has_usual_ends(object, is_about_one_node);
        let value = |index: usize, role: &'static str| {
            let value = match (&self.paths[index], self.known.ends) {
                (Some(path), _) => at(object, path),
                (None, Some(ends)) if !is_canonical && !object.is_array => {
                    Some(leaves[ends[index]].1)
                }
                (None, _) => object.at(role),
            };
            value.filter(|value| !value.is_null())
        };
        let end = |index, role| {
            value(index, role)
                .ok_or_else(|| self.missing(object, index, role))?
                .id(role)
        };
        Ok(match (value(0, "source"), value(1, "target")) {
            (None, Some(_)) if is_about_one_node => [Cow::Borrowed(""), end(1, "target")?],
            (Some(source), Some(target))
                if is_about_one_node
                    && self.is_strict
                    && ![source.0, target.0].contains(&"\"\"") =>
            {
                return Err(Reject::new(
                    "hide, unhide and forget name one node, not two; the ops for a pair are dismiss, block and remove",
                ));
            }
            _ if is_about_one_node => [end(0, "source")?, Cow::Borrowed("")],
            _ => [end(0, "source")?, end(1, "target")?],
        })
    }

    fn missing(&self, object: &Object, index: usize, role: &str) -> Reject {
        let wanted = self.paths[index].as_deref().unwrap_or(role);
        Reject::new(match &self.known.keys[..] {
            _ if object.is_array => "a JSON array, where an object was expected".to_owned(),
            [] => format!("no {}: the object is empty", quoted(wanted)),
            keys => format!(
                "no value for {} among the fields {}",
                quoted(wanted),
                listed(keys)
            ),
        })
        .hint(NAME_THE_ENDS)
    }

    fn is_layer(&self, key: &str) -> bool {
        self.paths[5]
            .as_ref()
            .is_some_and(|path| path.eq_ignore_ascii_case(key))
    }

    fn op(&self, object: &Object) -> Result<Op, Reject> {
        let strict = |value: Value| fields::op(&value.text_or_literal());
        match self.paths[3].as_deref() {
            path if is_off(path) => Ok(Op::Add),
            Some(path) => object.at(path).map_or(Ok(Op::Add), strict),
            None => match object.at("op") {
                Some(value) => strict(value),
                None => Ok(self.named_op(object).map_or(Op::Add, |(_, op)| op)),
            },
        }
    }

    /// The first field that has both a name and a value that are usual for an op.
    fn named_op<'a>(&self, object: &'a Object) -> Option<(&'a str, Op)> {
        let mut named = object
            .members
            .iter()
            .filter(|(key, _)| names::is_op(key) && !self.is_layer(key));
        named.find_map(|(key, value)| Some((&**key, fields::op_word(&value.text()?)?)))
    }

    fn named_time(&self, object: &Object, leaves: &Leaves) -> Result<Option<Time>, Reject> {
        self.time_field(object, leaves)
            .map_or(Ok(None), |(path, value)| self.time(path, value))
    }

    /// `time` must be a time. Other fields are unknown ones, and count only if they plainly are times.
    fn time_field<'a>(
        &self,
        object: &Object<'a>,
        leaves: &'a Leaves,
    ) -> Option<(&'a str, Value<'a>)> {
        let is_time = |&&(name, index): &&(TimeName, usize)| {
            let is_sure = matches!(name, TimeName::Sure(_));
            let is_readable = |text: &str| self.time_format.parse(text).is_some();
            leaves[index]
                .1
                .text()
                .is_some_and(|text| time::is_evident(&text) || (is_sure && is_readable(&text)))
        };
        let other = || {
            self.known
                .times
                .iter()
                .find(is_time)
                .map(|&(_, index)| (&*leaves[index].0, leaves[index].1))
        };
        match object.get("time").map(|value| ("time", value)) {
            Some(nested) if nested.1.0.starts_with('{') => other().or(Some(nested)),
            field => field.or_else(other),
        }
    }

    fn time(&self, path: &str, value: Value) -> Result<Option<Time>, Reject> {
        let text = value.text_or_literal();
        let is_date = self.is_logged
            && value
                .0
                .parse()
                .is_ok_and(|number| DAY_NUMBERS.contains(&number));
        let days = TimeFormat::Unix(Unit::Days);
        let format = if is_date && matches!(self.time_format, TimeFormat::Auto) {
            &days
        } else {
            &self.time_format
        };
        format
            .read(&text)
            .map_err(|reject| reject.in_column(&quoted(path)))
    }
}

/// Whether an object names its endpoints as `source` and `target`. An op for one node needs only one of the two.
fn has_usual_ends(object: &Object, is_about_one_node: bool) -> bool {
    let is_plain = |key| {
        object
            .get(key)
            .is_some_and(|value: Value| !value.0.starts_with('{'))
    };
    is_plain("source") && (is_about_one_node || object.has("target"))
        || is_about_one_node && is_plain("target")
}

/// `None` unless Debezium's flattening transform has marked the row.
pub fn is_deleted(row: &Object) -> Option<bool> {
    row.get(DELETED)
        .map(|value| value.0.trim_matches('"') == "true")
}

fn at<'a>(object: &Object<'a>, path: &str) -> Option<Value<'a>> {
    object.at(path).or_else(|| object.at(within_row(path)))
}

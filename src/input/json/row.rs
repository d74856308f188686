//! One JSON object as an event: its fields are found by flag, or by their names.

use std::borrow::Cow;

use super::flat;
use super::object::{Object, Value};
use crate::event::{Op, Time};
use crate::input::columns::names::{self, TimeName};
use crate::input::error::{listed, quoted};
use crate::input::fields::{self, NAME_THE_ENDS};
use crate::input::options::is_off;
use crate::input::{Options, Record, Reject, TimeFormat, time};

/// Set by Debezium's flattening transform on the row that a delete removes.
const DELETED: &str = "__deleted";

pub struct RowReader {
    /// The given paths of the source, target, time and op.
    paths: [Option<String>; 4],
    time_format: TimeFormat,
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
        let paths = options.columns().map(|path| path.map(|path| path.trim_start_matches("$.").to_owned()));
        Self { paths, time_format: options.time_format.clone(), known: KnownKeys::default() }
    }

    pub fn has_given_ends(&self) -> bool {
        self.paths[0].is_some() || self.paths[1].is_some()
    }

    /// Whether a column is one of the ends, by the flags or in the last object.
    pub fn is_end(&self, column: &str) -> bool {
        let is_given =
            |path: &String| path.rsplit('.').next().is_some_and(|it| it.eq_ignore_ascii_case(column));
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
        let columns = self.known.ends.into_iter().flatten().filter(|_| !self.has_given_ends());
        columns.map(|column| &*self.known.keys[column])
    }

    /// The usual record, fast. `None` leaves the verdict to [`RowReader::read`].
    #[inline]
    pub fn read_flat(&self, text: &str) -> Option<Record> {
        let are_keys_usual = self.paths.iter().all(Option::is_none);
        let (mut values, mut has_other_keys) = ([None; 4], false);
        flat::scan(text, |key, value| {
            let usual = match key {
                "source" => Some(0),
                "target" => Some(1),
                "time" => Some(2),
                "op" => Some(3),
                _ => None,
            };
            let given = || self.paths.iter().position(|path| path.as_deref() == Some(key) && key != "none");
            let usual = usual.filter(|&role| self.paths[role].is_none());
            match if are_keys_usual { usual } else { given().or(usual) } {
                Some(role) => values[role].replace(value?).is_none().then_some(()),
                None => {
                    has_other_keys = true;
                    (!names::is_op(key) && !matches!(key, DELETED | "after" | "before" | "did")).then_some(())
                }
            }
        })?;
        let [source, target, time, op] = values;
        let may_miss =
            |role: usize| values[role].is_none() && has_other_keys && !is_off(self.paths[role].as_deref());
        if may_miss(2) || (self.paths[3].is_some() && may_miss(3)) {
            return None;
        }
        let time = time.map_or(Some(None), |time| self.time_format.parse(time).map(Some))?;
        fields::event(fields::op(op.unwrap_or("")).ok()?, source?, target?, time).ok()
    }

    pub fn read(&mut self, object: &Object) -> Result<Record, Reject> {
        let leaves = self.learn(object);
        let op = self.op(object)?;
        let [source, target] = self.find_ends(object, &leaves, op == Op::Forget)?;
        let time = match &self.paths[2] {
            Some(_) => self.given_time(object)?,
            None => self.named_time(object, &leaves)?,
        };
        fields::event(op, &source, &target, time)
    }

    pub fn ends<'a>(&mut self, object: &Object<'a>) -> Result<[Cow<'a, str>; 2], Reject> {
        let leaves = self.learn(object);
        self.find_ends(object, &leaves, false)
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
        leaves
    }

    fn find_ends<'a>(
        &self,
        object: &Object<'a>,
        leaves: &Leaves<'a>,
        is_lone: bool,
    ) -> Result<[Cow<'a, str>; 2], Reject> {
        let is_usual = |key| object.get(key).is_some_and(|value: Value| !value.0.starts_with('{'));
        let is_canonical = is_usual("source") && (is_lone || object.has("target"));
        let end = |index: usize, role: &'static str| {
            let value = match (&self.paths[index], self.known.ends) {
                (Some(path), _) => at(object, path),
                (None, Some(ends)) if !is_canonical && !object.is_array => Some(leaves[ends[index]].1),
                (None, _) => object.at(role),
            };
            value.filter(|value| !value.is_null()).ok_or_else(|| self.missing(object, index, role))?.id(role)
        };
        Ok([end(0, "source")?, if is_lone { Cow::Borrowed("") } else { end(1, "target")? }])
    }

    fn missing(&self, object: &Object, index: usize, role: &str) -> Reject {
        let wanted = self.paths[index].as_deref().unwrap_or(role);
        Reject::new(match &self.known.keys[..] {
            _ if object.is_array => "a JSON array, where an object was expected".to_owned(),
            [] => format!("no {}: the object is empty", quoted(wanted)),
            keys => format!("no value for {} among the fields {}", quoted(wanted), listed(keys)),
        })
        .hint(NAME_THE_ENDS)
    }

    fn op(&self, object: &Object) -> Result<Op, Reject> {
        let strict = |value: Value| fields::op(&value.text().unwrap_or(Cow::Borrowed(value.0)));
        match self.paths[3].as_deref() {
            path if is_off(path) => Ok(Op::Add),
            Some(path) => object.at(path).map_or(Ok(Op::Add), strict),
            None if is_deleted(object) == Some(true) => Ok(Op::Remove),
            None => object.at("op").map(strict).unwrap_or_else(|| {
                let named = object.members.iter().filter(|(key, _)| names::is_op(key));
                Ok(named.filter_map(|(_, value)| fields::op_word(&value.text()?)).next().unwrap_or(Op::Add))
            }),
        }
    }

    /// `time` must be a time. Other fields are unknown ones, and count only if they plainly are times.
    fn named_time(&self, object: &Object, leaves: &Leaves) -> Result<Option<Time>, Reject> {
        let is_time = |&&(name, index): &&(TimeName, usize)| {
            let is_sure = matches!(name, TimeName::Sure(_));
            let is_readable = |text: &str| self.time_format.parse(text).is_some();
            leaves[index]
                .1
                .text()
                .is_some_and(|text| time::is_evident(&text) || (is_sure && is_readable(&text)))
        };
        let other =
            || self.known.times.iter().find(is_time).map(|&(_, index)| (&*leaves[index].0, leaves[index].1));
        let field = match object.get("time").map(|value| ("time", value)) {
            Some(nested) if nested.1.0.starts_with('{') => other().or(Some(nested)),
            field => field.or_else(other),
        };
        field.map_or(Ok(None), |(path, value)| self.time(path, value))
    }

    fn time(&self, path: &str, value: Value) -> Result<Option<Time>, Reject> {
        let text = value.text().unwrap_or(Cow::Borrowed(value.0));
        self.time_format.read(&text).map_err(|reject| reject.in_column(&quoted(path)))
    }
}

/// `None` unless Debezium's flattening transform has marked the row.
pub fn is_deleted(row: &Object) -> Option<bool> {
    row.get(DELETED).map(|value| value.0.trim_matches('"') == "true")
}

/// A path into a change event's row may be written with or without the envelope's part.
fn at<'a>(object: &Object<'a>, path: &str) -> Option<Value<'a>> {
    let inner = || {
        let unwrapped = path.strip_prefix("payload.").unwrap_or(path);
        object.at(unwrapped.strip_prefix("after.").unwrap_or(unwrapped))
    };
    object.at(path).or_else(inner)
}

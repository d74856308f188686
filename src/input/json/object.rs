//! A JSON object whose values stay text until they are asked for, so that no id loses a digit.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::error::quoted;
use crate::input::{MAX_JSON_DEPTH, Reject, fields};

/// Limits on what is searched for the usual names. A flag's path reaches everything.
const SEARCH_DEPTH: usize = 4;
const SEARCH_FIELDS: usize = 256;
const SEARCH_NAME_BYTES: usize = 200;

/// An object's members. An array counts as an object whose keys are positions from 1.
pub struct Object<'a> {
    pub members: Vec<(Cow<'a, str>, Value<'a>)>,
    pub is_array: bool,
}

/// The text of a valid JSON value.
#[derive(Clone, Copy)]
pub struct Value<'a>(pub &'a str);

impl<'a> Object<'a> {
    /// `None` for `null`.
    pub fn parse(text: &'a str) -> Result<Option<Self>, Reject> {
        if nests_too_deep(text) {
            return Err(Reject::new(format!(
                "JSON nested more than {MAX_JSON_DEPTH} deep"
            )));
        }
        if !text.trim_ascii_start().starts_with(['{', '[']) && text.trim_ascii() != "null" {
            return Err(Reject::new(format!(
                "{} is not a JSON object",
                quoted(text)
            )));
        }
        serde_json::from_str(text).map_err(|error| {
            Reject::new(format!(
                "invalid JSON: {}",
                error.to_string().replace("line 1 column", "character")
            ))
        })
    }

    /// Takes off the wrapper that Kafka Connect's JSON converter adds.
    pub fn without_schema(self) -> Result<Option<Self>, Reject> {
        let is_wrapper = self
            .members
            .iter()
            .all(|(key, _)| key == "schema" || key == "payload");
        match self
            .members
            .iter()
            .find(|(key, _)| is_wrapper && key == "payload")
        {
            Some((_, payload)) if self.members.len() == 2 || payload.0.contains("\"op\"") => {
                Self::parse(payload.0)
            }
            _ => Ok(Some(self)),
        }
    }

    /// A member that is not null. Of two with one key, the last counts.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.members
            .iter()
            .rfind(|(own, _)| own == key)
            .map(|&(_, value)| value)
            .filter(|value| !value.is_null())
    }

    pub fn has(&self, key: &str) -> bool {
        self.members.iter().any(|(own, _)| own == key)
    }

    pub fn text(&self, key: &str) -> Option<Cow<'a, str>> {
        self.get(key)?.text()
    }

    pub fn child(&self, key: &str) -> Option<Self> {
        self.get(key)?.object()
    }

    /// The value at a path such as `user.id`. A key may itself hold dots, and be in another letter case.
    pub fn at(&self, path: &str) -> Option<Value<'a>> {
        let member = |key: &str| {
            let in_any_case = || {
                self.members
                    .iter()
                    .find(|(own, _)| own.eq_ignore_ascii_case(key))
                    .map(|member| member.1)
            };
            self.get(key)
                .or_else(in_any_case)
                .filter(|value| !value.is_null())
        };
        let below = |(dot, _): (usize, &str)| member(&path[..dot])?.object()?.at(&path[dot + 1..]);
        member(path).or_else(|| path.match_indices('.').find_map(below))
    }

    /// The values that are no objects, each with its path.
    pub fn leaves(&self) -> Vec<(Cow<'a, str>, Value<'a>)> {
        let mut leaves = Vec::new();
        self.collect_leaves("", SEARCH_DEPTH, &mut leaves);
        leaves
    }

    fn collect_leaves(
        &self,
        prefix: &str,
        depth: usize,
        leaves: &mut Vec<(Cow<'a, str>, Value<'a>)>,
    ) {
        for (key, value) in self
            .members
            .iter()
            .filter(|(key, _)| key.len() <= SEARCH_NAME_BYTES)
        {
            if leaves.len() == SEARCH_FIELDS {
                return;
            }
            let path = if prefix.is_empty() {
                key.clone()
            } else {
                Cow::Owned(format!("{prefix}.{key}"))
            };
            match (depth > 1 && value.0.starts_with('{'))
                .then(|| value.object())
                .flatten()
            {
                Some(child) => child.collect_leaves(&path, depth - 1, leaves),
                None => leaves.push((path, *value)),
            }
        }
    }
}

impl<'a> Value<'a> {
    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub fn object(self) -> Option<Object<'a>> {
        self.0
            .starts_with(['{', '['])
            .then(|| serde_json::from_str(self.0).ok())?
    }

    /// A string's content or a number's digits.
    pub fn text(self) -> Option<Cow<'a, str>> {
        match self.0.as_bytes().first()? {
            b'"' if !self.0.contains('\\') => Some(Cow::Borrowed(&self.0[1..self.0.len() - 1])),
            b'"' => serde_json::from_str(self.0).ok().map(Cow::Owned),
            b'-' | b'0'..=b'9' => Some(Cow::Borrowed(self.0)),
            _ => None,
        }
    }

    /// The same, or any other value as it is written.
    pub fn text_or_literal(self) -> Cow<'a, str> {
        self.text().unwrap_or(Cow::Borrowed(self.0))
    }

    pub fn id(self, role: &str) -> Result<Cow<'a, str>, Reject> {
        let is_exact = self.0.starts_with('"') || fields::is_digits(self.0.trim_start_matches('-'));
        // A float holds 15 digits for certain.
        let whole = || {
            fields::whole_float(self.0)
                .filter(|id| id.len() <= 15)
                .map(|id| Cow::Owned(id.into()))
        };
        self.text()
            .filter(|_| is_exact)
            .or_else(whole)
            .ok_or_else(|| {
                Reject::new(format!(
                    "the {role} must be a string or an integer, and is {}",
                    quoted(self.0)
                ))
            })
    }
}

fn nests_too_deep(text: &str) -> bool {
    if memchr::memchr2_iter(b'{', b'[', text.as_bytes())
        .nth(MAX_JSON_DEPTH)
        .is_none()
    {
        return false;
    }
    let (mut depth, mut is_in_string, mut bytes) = (0_usize, false, text.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => is_in_string = !is_in_string,
            b'{' | b'[' if !is_in_string && depth == MAX_JSON_DEPTH => return true,
            b'{' | b'[' if !is_in_string => depth += 1,
            b'}' | b']' if !is_in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Members)
    }
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::with_capacity(8);
        while let Some((Key(key), value)) = map.next_entry::<Key, &RawValue>()? {
            members.push((key, Value(value.get())));
        }
        Ok(Object {
            members,
            is_array: false,
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::new();
        while let Some(value) = items.next_element::<&RawValue>()? {
            members.push(((members.len() + 1).to_string().into(), Value(value.get())));
        }
        Ok(Object {
            members,
            is_array: true,
        })
    }
}

//! A JSON object whose values stay text until they are asked for, so that no id loses a digit.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::error::quoted;
use crate::input::{MAX_JSON_DEPTH, Reject, fields};

// These three limits bound the work of searching a record for the usual field names. A path that a
// flag gives is not subject to them.

/// How many levels of nested objects are searched.
const SEARCH_DEPTH: usize = 4;
/// How many fields of a record are searched.
const SEARCH_FIELDS: usize = 256;
/// The length of the longest key that is searched.
const SEARCH_NAME_BYTES: usize = 200;

/// How many decimal digits a 64-bit float holds for certain.
const EXACT_FLOAT_DIGITS: usize = 15;

/// A JSON object, parsed one level deep. An array counts as an object whose keys are the positions
/// of its items, counted from 1.
pub struct Object<'a> {
    pub members: Vec<Member<'a>>,
    pub is_array: bool,
}

/// A key of an [`Object`] with its value.
#[derive(Clone)]
pub struct Member<'a> {
    pub key: Cow<'a, str>,
    pub value: Value<'a>,
}

/// A value somewhere inside an [`Object`] that is not searched any deeper.
pub struct Leaf<'a> {
    /// The keys that lead to the value, joined by dots, as in `user.id`.
    pub path: Cow<'a, str>,
    pub value: Value<'a>,
}

/// A valid JSON value that has not been parsed.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    /// The value as it is written, including any quotes or brackets.
    pub raw: &'a str,
}

impl<'a> Object<'a> {
    /// Parses a JSON object or array one level deep, and leaves its values as text. Returns `None`
    /// for `null`, and rejects any other value.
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
            // serde's "line 1" counts within the record, and would clash with the input's line
            // number.
            let cause = error.to_string().replace("line 1 column", "character");
            Reject::new(format!("invalid JSON: {cause}"))
        })
    }

    /// Takes off the `{"schema": …, "payload": …}` wrapper that Kafka Connect's JSON converter adds.
    ///
    /// An object that is not a wrapper is returned unchanged, and a null payload gives `None`.
    pub fn without_schema(self) -> Result<Option<Self>, Reject> {
        match self.connect_payload() {
            Some(payload) => Self::parse(payload.raw),
            None => Ok(Some(self)),
        }
    }

    /// The payload, if this object is Kafka Connect's wrapper. A `payload` without a `schema` counts
    /// only if it holds an `"op"`.
    pub fn connect_payload(&self) -> Option<Value<'a>> {
        let has_only_wrapper_keys = self
            .members
            .iter()
            .all(|member| member.key == "schema" || member.key == "payload");
        let payload = self.members.iter().find(|member| member.key == "payload")?;
        let is_wrapper = has_only_wrapper_keys
            && (self.members.len() == 2 || payload.value.raw.contains("\"op\""));
        is_wrapper.then_some(payload.value)
    }

    /// The value of `key`, unless it is missing or null. If the key is repeated, the last one counts.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        let member = self.members.iter().rfind(|member| member.key == key)?;
        member.value.non_null()
    }

    /// The value of `key`, or else of the first key that is equal apart from letter case. A missing
    /// or null value gives `None`.
    fn get_in_any_case(&self, key: &str) -> Option<Value<'a>> {
        if let Some(value) = self.get(key) {
            return Some(value);
        }
        let member = self
            .members
            .iter()
            .find(|member| member.key.eq_ignore_ascii_case(key))?;
        member.value.non_null()
    }

    /// Whether the object has `key`, even with a null value.
    pub fn has(&self, key: &str) -> bool {
        self.members.iter().any(|member| member.key == key)
    }

    /// The text of the string or number under `key`.
    pub fn text(&self, key: &str) -> Option<Cow<'a, str>> {
        self.get(key)?.text()
    }

    /// The object or array under `key`.
    pub fn child(&self, key: &str) -> Option<Self> {
        self.get(key)?.object()
    }

    /// The value at a path such as `user.id`, unless it is missing or null. Keys match in any letter
    /// case.
    ///
    /// A key may itself hold dots. So the whole path is tried as one key first, and then each dot is
    /// tried, from the left, as the step into a nested object.
    pub fn at(&self, path: &str) -> Option<Value<'a>> {
        if let Some(value) = self.get_in_any_case(path) {
            return Some(value);
        }
        path.match_indices('.').find_map(|(dot, _)| {
            let child = self.get_in_any_case(&path[..dot])?.object()?;
            child.at(&path[dot + 1..])
        })
    }

    /// Flattens nested objects into a list of values with their paths, in the order of the text.
    /// Arrays, and objects deeper than [`SEARCH_DEPTH`], are listed whole.
    pub fn leaves(&self) -> Vec<Leaf<'a>> {
        let mut leaves = Vec::new();
        self.collect_leaves("", SEARCH_DEPTH, &mut leaves);
        leaves
    }

    /// Flattens this object into `leaves`: its values with their dotted paths, such as `user.id`.
    /// `prefix` is the object's own path, and `levels_left` counts the levels that may still be
    /// entered, including this one.
    ///
    /// The leaves are searched for usual field names. To bound that work, very long keys are
    /// skipped and the number of leaves is capped.
    fn collect_leaves(&self, prefix: &str, levels_left: usize, leaves: &mut Vec<Leaf<'a>>) {
        for Member { key, value } in &self.members {
            if key.len() > SEARCH_NAME_BYTES {
                continue;
            }
            if leaves.len() == SEARCH_FIELDS {
                return;
            }
            let path = if prefix.is_empty() {
                key.clone()
            } else {
                Cow::Owned(format!("{prefix}.{key}"))
            };
            if levels_left > 1
                && value.is_object()
                && let Some(child) = value.object()
            {
                child.collect_leaves(&path, levels_left - 1, leaves);
            } else {
                leaves.push(Leaf {
                    path,
                    value: *value,
                });
            }
        }
    }
}

impl<'a> Value<'a> {
    /// Returns the value, or `None` if it is `null`.
    pub fn non_null(self) -> Option<Self> {
        if self.raw == "null" { None } else { Some(self) }
    }

    pub fn is_string(self) -> bool {
        self.raw.starts_with('"')
    }

    /// Whether the value is an object in braces. An array is not.
    pub fn is_object(self) -> bool {
        self.raw.starts_with('{')
    }

    /// Parses the value if it is an object or an array.
    pub fn object(self) -> Option<Object<'a>> {
        if !self.raw.starts_with(['{', '[']) {
            return None;
        }
        serde_json::from_str(self.raw).ok()
    }

    /// A string's content or a number's digits. Any other value gives `None`.
    pub fn text(self) -> Option<Cow<'a, str>> {
        let raw = self.raw;
        match raw.as_bytes().first()? {
            b'"' if !raw.contains('\\') => Some(Cow::Borrowed(&raw[1..raw.len() - 1])),
            b'"' => serde_json::from_str(raw).ok().map(Cow::Owned),
            b'-' | b'0'..=b'9' => Some(Cow::Borrowed(raw)),
            _ => None,
        }
    }

    /// A string's content, or any other value as it is written.
    pub fn text_or_literal(self) -> Cow<'a, str> {
        self.text().unwrap_or(Cow::Borrowed(self.raw))
    }

    /// Reads the value as a node's id: a string, an integer, or a float such as `7.0` that is short
    /// enough to have lost no digit. `role` names the endpoint in the error message.
    pub fn id(self, role: &str) -> Result<Cow<'a, str>, Reject> {
        let is_exact = self.is_string() || fields::is_digits(self.raw.trim_start_matches('-'));
        if is_exact && let Some(text) = self.text() {
            return Ok(text);
        }
        // `whole_float` gives the digits of a float that is a whole number: `7` for `7.0`.
        if let Some(integer) = fields::whole_float(self.raw)
            && integer.len() <= EXACT_FLOAT_DIGITS
        {
            return Ok(Cow::Owned(integer.into()));
        }
        Err(Reject::new(format!(
            "the {role} must be a string or an integer, and is {}",
            quoted(self.raw)
        )))
    }
}

/// Whether `text` nests objects and arrays more than [`MAX_JSON_DEPTH`] deep.
fn nests_too_deep(text: &str) -> bool {
    // Most records have too few brackets to reach the limit, and counting them is fast.
    let mut opening_brackets = memchr::memchr2_iter(b'{', b'[', text.as_bytes());
    if opening_brackets.nth(MAX_JSON_DEPTH).is_none() {
        return false;
    }

    let mut depth = 0_usize;
    let mut is_in_string = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => {
                // Skip the escaped byte, which may be a quote.
                bytes.next();
            }
            b'"' => is_in_string = !is_in_string,
            _ if is_in_string => {}
            b'{' | b'[' if depth == MAX_JSON_DEPTH => return true,
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

/// A key that borrows from the input unless it holds escapes. A bare `Cow` would always be copied.
#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ObjectVisitor)
    }
}

/// Collects the members of an object or the items of an array, and leaves their values unparsed.
struct ObjectVisitor;

impl<'de> Visitor<'de> for ObjectVisitor {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    /// Collects an object's members in order, with each value left as unparsed JSON.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::with_capacity(8);
        while let Some((Key(key), value)) = map.next_entry::<Key, &RawValue>()? {
            let value = Value { raw: value.get() };
            members.push(Member { key, value });
        }
        Ok(Object {
            members,
            is_array: false,
        })
    }

    /// Collects an array's items as members whose keys are their positions, counted from 1, so that
    /// a column flag can name an item by its position.
    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::new();
        while let Some(item) = items.next_element::<&RawValue>()? {
            let position = members.len() + 1;
            members.push(Member {
                key: position.to_string().into(),
                value: Value { raw: item.get() },
            });
        }
        Ok(Object {
            members,
            is_array: true,
        })
    }
}

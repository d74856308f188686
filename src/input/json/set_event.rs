//! The `attributes` object of a `set` event: reading it, and splitting an event into one for each attribute.

use super::connect::ConnectTypes;
use super::object::{Member, Object, Value};
use super::parse_unwrapped;
use crate::event::{AttributeChanges, AttributeValue};
use crate::input::Reject;
use crate::input::error::quoted;
use crate::input::fields::ATTRIBUTES_FIELD;

/// Parses the JSON object that holds the attributes of a `set` event. A name that is given twice keeps its last value.
pub fn parse_attributes(text: &str) -> Result<AttributeChanges, Reject> {
    let not_an_object = || {
        Reject::new(format!(
            r#"the attributes must be a JSON object such as {{"age":17}}, and are {}"#,
            quoted(text)
        ))
    };
    if !text.trim_ascii_start().starts_with('{') {
        return Err(not_an_object());
    }
    let object = Object::parse(text)
        .map_err(|reject| Reject::new(format!("the attributes are {reject}")))?
        .ok_or_else(not_an_object)?;

    let mut changes = AttributeChanges::new();
    for Member { key, value } in object.members {
        let change = parse_change(value).map_err(|cause| {
            Reject::new(format!("the attribute {} is bad: {cause}", quoted(&key)))
        })?;
        changes.insert(key.into(), change);
    }
    Ok(changes)
}

/// Parses one attribute's new value. `null` gives `None`, which removes the attribute.
fn parse_change(value: Value) -> Result<Option<AttributeValue>, String> {
    serde_json::from_str(value.raw).map_err(|error| {
        // serde's position counts within the value, and would clash with the input's line number.
        let position = format!(" at line {} column {}", error.line(), error.column());
        error.to_string().replace(&position, "")
    })
}

/// Whether a member of a `set` event is the one that holds its attributes. As with other fields, any letter case will
/// do.
fn holds_attributes(member: &Member) -> bool {
    member.key.eq_ignore_ascii_case(ATTRIBUTES_FIELD)
}

/// Copies a `set` event without its attributes.
///
/// An event's fields are searched for in nested objects too. Only this copy may be searched, or an attribute with a
/// name such as `time` would be taken for the event's own field.
pub fn without_attributes<'a>(event: &Object<'a>) -> Object<'a> {
    let members = event.members.iter().filter(|it| !holds_attributes(it));
    Object {
        members: members.cloned().collect(),
        is_array: event.is_array,
    }
}

/// The JSON of a `set` event without its attributes, from which an event for each single attribute is written.
///
/// The other fields stay as their sender wrote them, so that the same column flags read the new events.
pub struct SetTemplate {
    /// The object's opening brace, and its other members with a comma after each.
    opening: String,
}

impl SetTemplate {
    /// Makes the template from the JSON of a `set` event. A Kafka Connect wrapper around the event is left out.
    pub fn of(json: &str) -> Result<Self, Reject> {
        let mut payload = None;
        let Some(event) = parse_unwrapped(json, &mut ConnectTypes::default(), &mut payload)? else {
            return Err(Reject::new("null is not a set event"));
        };
        let mut opening = "{".to_owned();
        for Member { key, value } in without_attributes(&event).members {
            opening += &format!("{}:{},", serde_json::json!(key), value.raw);
        }
        Ok(Self { opening })
    }

    /// Writes the JSON of the event that changes only the attribute `name`. A `value` of `None` removes it.
    pub fn with_attribute(&self, name: &str, value: Option<&AttributeValue>) -> String {
        let attributes = serde_json::json!({ name: value });
        format!(r#"{}"{ATTRIBUTES_FIELD}":{attributes}}}"#, self.opening)
    }
}

//! The schema that Kafka Connect's JSON converter sends with each record. A date is a number there, and a decimal
//! is bytes in Base64.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::object::{Object, Value};
use crate::input::declared::{self, Declared};

/// The next record most likely has the last one's schema.
#[derive(Default)]
pub struct ConnectTypes {
    schema: String,
    declared: Option<Declared>,
}

impl ConnectTypes {
    /// The payload with each such value written plainly. `None` unless `record` has a schema that declares one.
    pub fn payload(&mut self, record: &Object) -> Option<String> {
        let (schema, payload) = record
            .get("schema")
            .zip(record.get("payload"))
            .filter(|_| record.members.len() == 2)?;
        if schema.0 != self.schema {
            (self.schema, self.declared) = (
                schema.0.to_owned(),
                schema.object().and_then(|it| declared_by(&it)),
            );
        }
        plain(payload, self.declared.as_ref()?)
    }
}

fn declared_by(schema: &Object) -> Option<Declared> {
    let scale = schema
        .child("parameters")
        .and_then(|it| it.text("scale")?.parse().ok());
    schema
        .text("name")
        .and_then(|name| Declared::of_connect(&name, scale))
        .or_else(|| {
            let fields = schema
                .child("fields")?
                .members
                .into_iter()
                .filter_map(|(_, field)| field.object());
            Declared::of_fields(fields.filter_map(|field| {
                Some((field.text("field")?.into_owned(), declared_by(&field)?))
            }))
        })
}

/// `None` for a value that is not of the declared form, such as null. It stays as it is.
fn plain(value: Value, declared: &Declared) -> Option<String> {
    let decimal = |value: Value, declared: &Declared| {
        let bytes = BASE64_STANDARD
            .decode(&*value.text().filter(|_| value.0.starts_with('"'))?)
            .ok()?;
        Some(declared::bytes(&bytes, Some(declared)))
    };
    let text = match declared {
        &Declared::Time(unit) => declared::time(value.0.parse().ok()?, unit),
        Declared::Decimal(_) | Declared::Uuid => decimal(value, declared)?,
        Declared::VariableDecimal => {
            let parts = value.object()?;
            decimal(
                parts.get("value")?,
                &Declared::Decimal(parts.text("scale")?.parse().ok()?),
            )?
        }
        Declared::Fields(_) => {
            let members = value
                .object()
                .filter(|object| !object.is_array)?
                .members
                .into_iter()
                .map(|(key, value)| {
                    let rewritten = declared
                        .field(&key)
                        .and_then(|declared| plain(value, declared));
                    format!(
                        "{}:{}",
                        serde_json::json!(key),
                        rewritten.as_deref().unwrap_or(value.0)
                    )
                });
            return Some(format!("{{{}}}", Vec::from_iter(members).join(",")));
        }
    };
    Some(format!("\"{text}\""))
}

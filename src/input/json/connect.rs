//! Applies the schema that Kafka Connect's JSON converter sends with each record.
//!
//! In such a record a date is a bare number, and a decimal is bytes in Base64. Only the schema says
//! what they mean.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::object::{Member, Object, Value};
use crate::input::declared::{self, Declared};

/// The last record's schema, and the types that it declares. These are cached because the next record
/// most likely has the same schema.
#[derive(Default)]
pub struct ConnectTypes {
    /// The schema's JSON text.
    schema: String,
    declared: Option<Declared>,
}

impl ConnectTypes {
    /// Returns the JSON of a Kafka Connect record's payload, with its dates and decimals rewritten
    /// as plain text. Connect sends them as bare numbers and Base64, which only the schema
    /// explains.
    ///
    /// Returns `None` unless `record` consists of a `schema` and a `payload`, and the schema
    /// declares such a type.
    pub fn rewrite_payload(&mut self, record: &Object) -> Option<String> {
        if record.members.len() != 2 {
            return None;
        }
        let schema = record.get("schema")?;
        let payload = record.get("payload")?;
        // The last schema's types are cached, since the next record most likely has the same
        // schema.
        if schema.raw != self.schema {
            self.schema = schema.raw.to_owned();
            self.declared = schema.object().and_then(|schema| declared_by(&schema));
        }
        rewrite(payload, self.declared.as_ref()?)
    }
}

/// The date or decimal type that a Connect schema declares, either for itself or for fields at any
/// depth. Returns `None` if it declares none, so that nothing needs rewriting.
fn declared_by(schema: &Object) -> Option<Declared> {
    if let Some(name) = schema.text("name")
        && let Some(declared) = Declared::of_connect(&name, decimal_scale(schema))
    {
        return Some(declared);
    }
    let fields = schema.child("fields")?;
    let declared_fields = fields.members.iter().filter_map(|member| {
        let field_schema = member.value.object()?;
        let name = field_schema.text("field")?.into_owned();
        Some((name, declared_by(&field_schema)?))
    });
    Declared::of_fields(declared_fields)
}

/// How many digits follow the point, if `schema` is that of a decimal.
fn decimal_scale(schema: &Object) -> Option<i64> {
    let parameters = schema.child("parameters")?;
    parameters.text("scale")?.parse().ok()
}

/// Rewrites a Kafka Connect value as JSON that can be read without its schema, which has `declared`
/// it a time, a decimal, a UUID or a record with such fields.
///
/// Returns `None` for a value that does not have the declared form, such as null. The caller keeps
/// that value as it is.
fn rewrite(value: Value, declared: &Declared) -> Option<String> {
    let text = match declared {
        Declared::Fields(_) => return rewrite_fields(value, declared),
        Declared::Time(unit) => declared::time(value.raw.parse().ok()?, *unit),
        Declared::Decimal(_) | Declared::Uuid => decode_base64(value, declared)?,
        Declared::VariableDecimal => {
            let parts = value.object()?;
            let scale = parts.text("scale")?.parse().ok()?;
            decode_base64(parts.get("value")?, &Declared::Decimal(scale))?
        }
    };
    Some(format!("\"{text}\""))
}

/// Returns the JSON of an object, with each field that its schema has `declared` a date or a
/// decimal rewritten as plain text. Other fields are copied. Returns `None` if `value` is not an
/// object.
fn rewrite_fields(value: Value, declared: &Declared) -> Option<String> {
    let object = value.object()?;
    if object.is_array {
        return None;
    }
    let mut members = Vec::with_capacity(object.members.len());
    for Member { key, value } in object.members {
        let rewritten = declared
            .field(&key)
            .and_then(|field_type| rewrite(value, field_type));
        let json = rewritten.as_deref().unwrap_or(value.raw);
        members.push(format!("{}:{json}", serde_json::json!(key)));
    }
    Some(format!("{{{}}}", members.join(",")))
}

/// Decodes a Base64 string into the text of the decimal or UUID that it holds.
fn decode_base64(value: Value, declared: &Declared) -> Option<String> {
    if !value.is_string() {
        return None;
    }
    let bytes = BASE64_STANDARD.decode(&*value.text()?).ok()?;
    Some(declared::bytes(&bytes, Some(declared)))
}

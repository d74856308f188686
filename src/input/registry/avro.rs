//! Writes Avro records out as JSON.
//!
//! A union is written as just its value, and a date, a decimal or a UUID is written as plain text.

use std::collections::HashMap;
use std::fmt;
use std::io::BufRead;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_avro_fast::de::read::SliceRead;
use serde_avro_fast::de::{DeserializerConfig, DeserializerState};
use serde_avro_fast::schema::{Schema, SchemaMut};
use serde_json::Value;

use super::{NamedSchema, close_bracket, too_long_message, write_scalar};
use crate::input::declared::{self, Declared};
use crate::input::time::{self, Unit};
use crate::input::{MAX_JSON_DEPTH, MAX_RECORD_BYTES};

/// A compiled Avro schema.
pub struct Avro {
    /// The schema without its logical types, so that the library yields the underlying values.
    schema: Schema,
    /// The dates, decimals and UUIDs that the schema declares, if there are any.
    declared: Option<Declared>,
}

impl Avro {
    /// Compiles a schema. `references` define the named types that it uses. Among them, a schema
    /// comes before those that it refers to.
    pub fn new(schema: &str, references: &[NamedSchema]) -> Result<Self, String> {
        // In reverse order, each type is defined before it is used.
        let reference_texts = references.iter().rev().map(|named| named.text.as_str());
        let parse = |text| serde_json::from_str::<Value>(text).map_err(|error| error.to_string());

        // `declared_by` finds the dates, decimals and UUIDs in a schema. The references are visited
        // only to fill `named_types`, to which the main schema can refer.
        let mut named_types = HashMap::new();
        for text in reference_texts.clone() {
            declared_by(&parse(text)?, &mut named_types);
        }
        let declared = declared_by(&parse(schema)?, &mut named_types);

        let mut plain_schema =
            SchemaMut::from_schemata(schema, reference_texts).map_err(|error| error.to_string())?;
        // The library knows neither Kafka Connect's types nor decimals beyond 28 digits, so this
        // module applies all logical types itself.
        for node in plain_schema.nodes_mut() {
            node.logical_type = None;
        }
        Ok(Self {
            schema: plain_schema.freeze().map_err(|error| error.to_string())?,
            declared,
        })
    }

    /// Decodes `body`, which must hold exactly one value of this schema, and appends it to `json`.
    #[inline]
    pub fn write_json(&self, body: &[u8], json: &mut Vec<u8>) -> Result<(), String> {
        let mut config = DeserializerConfig::new(&self.schema);
        // These limits keep a hostile record from taking unbounded time or stack.
        config.max_seq_size = MAX_RECORD_BYTES;
        config.allowed_depth = MAX_JSON_DEPTH;
        let mut state = DeserializerState::with_config(SliceRead::new(body), config);

        // The writer emits JSON as it visits the value. `declared` says which fields are dates,
        // decimals or UUIDs, which it writes as text.
        let writer = ValueWriter {
            json,
            declared: self.declared.as_ref(),
            is_top_level: true,
        };
        writer
            .deserialize(state.deserializer())
            .map_err(|error| error.to_string())?;

        match state.into_reader().fill_buf() {
            Ok([]) => Ok(()),
            _ => Err("bytes are left over".to_owned()),
        }
    }
}

/// The date, decimal or UUID type that an Avro schema declares, either for itself or for a record's
/// fields at any depth. Returns `None` if it declares none.
///
/// `named_types` holds what each named type so far declares, by the type's short name. The types that
/// `schema` defines are added to it.
fn declared_by(schema: &Value, named_types: &mut HashMap<String, Declared>) -> Option<Declared> {
    match schema {
        // A string refers to a type by its name.
        Value::String(name) => named_types.get(short_name(name)).cloned(),
        // An array is a union, of which the last branch that declares a type counts. Every branch
        // is visited, because any of them may define a named type.
        Value::Array(branches) => {
            let mut last_declared = None;
            for branch in branches {
                if let Some(declared) = declared_by(branch, named_types) {
                    last_declared = Some(declared);
                }
            }
            last_declared
        }
        _ => {
            let declared = match logical_type(schema) {
                Some(declared) => declared,
                None => declared_by_fields(schema, named_types)?,
            };
            if let Some(name) = schema["name"].as_str() {
                named_types.insert(short_name(name).to_owned(), declared.clone());
            }
            Some(declared)
        }
    }
}

/// The logical types (dates, decimals and UUIDs) of the fields of an Avro record's `schema`.
/// Returns `None` if no field has one, or if the schema is not a record's.
///
/// `named_types` holds the logical types of the named types so far, and gains those that the fields
/// define.
fn declared_by_fields(
    schema: &Value,
    named_types: &mut HashMap<String, Declared>,
) -> Option<Declared> {
    let fields = schema["fields"].as_array()?;
    let declared_fields = fields.iter().filter_map(|field| {
        let name = field["name"].as_str()?;
        let declared = declared_by(&field["type"], named_types)?;
        Some((name.to_owned(), declared))
    });
    Declared::of_fields(declared_fields)
}

/// The type that a schema gives itself by Avro's `logicalType`, or else by Kafka Connect's name for
/// it. A local timestamp is read like any other timestamp.
fn logical_type(schema: &Value) -> Option<Declared> {
    let scale = schema["scale"]
        .as_i64()
        .or_else(|| schema["connect.parameters"]["scale"].as_str()?.parse().ok());
    let name = schema["logicalType"].as_str().unwrap_or_default();
    match name.trim_start_matches("local-") {
        "date" => Some(Declared::Time(Unit::Days)),
        "timestamp-millis" => Some(Declared::Time(Unit::Milliseconds)),
        "timestamp-micros" => Some(Declared::Time(Unit::Microseconds)),
        "timestamp-nanos" => Some(Declared::Time(Unit::Nanoseconds)),
        "decimal" => Some(Declared::Decimal(scale.unwrap_or(0))),
        "uuid" => Some(Declared::Uuid),
        _ => Declared::of_connect(schema["connect.name"].as_str()?, scale),
    }
}

/// A type's name without its namespace.
fn short_name(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

/// A serde visitor that appends the Avro value it visits to `json`, without building it in memory.
struct ValueWriter<'a> {
    json: &'a mut Vec<u8>,
    /// The type that the schema declares for this value.
    declared: Option<&'a Declared>,
    /// Whether the value is the whole Kafka key or value. A string is then written without quotes, as
    /// a key without a schema would be.
    is_top_level: bool,
}

impl<'a> ValueWriter<'a> {
    /// A writer for a value inside a record, a map or an array.
    #[inline]
    fn nested(json: &'a mut Vec<u8>, declared: Option<&'a Declared>) -> Self {
        Self {
            json,
            declared,
            is_top_level: false,
        }
    }

    /// Writes a scalar. This cannot fail, but returns a `Result` as the visitor's methods have to.
    #[inline]
    fn write<E>(self, value: &(impl serde::Serialize + ?Sized)) -> Result<(), E> {
        write_scalar(self.json, value);
        Ok(())
    }

    /// Writes Debezium's decimal of variable scale as text. In Avro it is a record of two fields: the
    /// scale, and then the bytes of the unscaled value.
    fn write_variable_decimal<'de, A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        let scale = match fields.next_entry::<IgnoredAny, i64>()? {
            Some((_, scale)) => scale,
            None => 0,
        };
        let unscaled = match fields.next_entry::<IgnoredAny, &[u8]>()? {
            Some((_, bytes)) => bytes,
            None => &[],
        };
        self.write(&declared::bytes(unscaled, Some(&Declared::Decimal(scale))))
    }
}

impl<'de> DeserializeSeed<'de> for ValueWriter<'_> {
    type Value = ();

    /// Appends the next Avro value to the JSON buffer. The length is checked before every value,
    /// since a short Avro record can expand to a huge amount of JSON.
    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if self.json.len() > MAX_RECORD_BYTES {
            return Err(D::Error::custom(too_long_message()));
        }
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for ValueWriter<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.write(&())
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.write(&value)
    }

    /// Appends an Avro integer to the JSON.
    ///
    /// An integer that the schema declares to be a time is written as a date if the JSON reader,
    /// which guesses a bare number's unit from its size, would get it wrong. Otherwise it stays a
    /// number, which is quicker to write and to read.
    #[inline]
    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        match self.declared {
            Some(&Declared::Time(unit)) if !time::shows_its_unit(value, unit) => {
                self.write(&declared::time(value, unit))
            }
            _ => self.write(&value),
        }
    }

    fn visit_f32<E: Error>(self, value: f32) -> Result<(), E> {
        self.write(&value)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.write(&value)
    }

    /// Appends an Avro string to the JSON. A string that is the whole Kafka key or value is written
    /// without quotes, so that it reads like one that was sent without a schema.
    #[inline]
    fn visit_str<E: Error>(self, value: &str) -> Result<(), E> {
        if self.is_top_level {
            self.json.extend_from_slice(value.as_bytes());
            return Ok(());
        }
        self.write(value)
    }

    fn visit_bytes<E: Error>(self, value: &[u8]) -> Result<(), E> {
        let text = declared::bytes(value, self.declared);
        self.visit_str(&text)
    }

    /// Appends an Avro array to the JSON. Logical types are not applied to its items.
    /// `close_bracket` drops the last comma.
    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.json.push(b'[');
        while let Some(()) = items.next_element_seed(ValueWriter::nested(self.json, None))? {
            self.json.push(b',');
        }
        close_bracket(self.json, b']');
        Ok(())
    }

    /// Appends an Avro record or map to the JSON, as an object. `KeyWriter` writes each key, and
    /// returns the logical type, such as a date, by which the field's value is then written.
    ///
    /// Debezium's decimal of variable scale is a record too, but is written as the text of its
    /// number.
    #[inline]
    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        if let Some(Declared::VariableDecimal) = self.declared {
            return self.write_variable_decimal(members);
        }
        self.json.push(b'{');
        loop {
            let key_writer = KeyWriter {
                json: self.json,
                record_type: self.declared,
            };
            let Some(field_type) = members.next_key_seed(key_writer)? else {
                break;
            };
            members.next_value_seed(ValueWriter::nested(self.json, field_type))?;
            self.json.push(b',');
        }
        close_bracket(self.json, b'}');
        Ok(())
    }
}

/// A serde visitor that appends a field's name and a colon to `json`, and returns the type that is
/// declared for that field.
struct KeyWriter<'a, 'b> {
    json: &'a mut Vec<u8>,
    /// The types that are declared for the fields of the enclosing record.
    record_type: Option<&'b Declared>,
}

impl<'de, 'b> DeserializeSeed<'de> for KeyWriter<'_, 'b> {
    type Value = Option<&'b Declared>;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<'b> Visitor<'_> for KeyWriter<'_, 'b> {
    type Value = Option<&'b Declared>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a name")
    }

    #[inline]
    fn visit_str<E: Error>(self, name: &str) -> Result<Self::Value, E> {
        write_scalar(self.json, name);
        self.json.push(b':');
        Ok(self.record_type.and_then(|record| record.field(name)))
    }
}

//! Avro, written out as JSON. A union is just its value, and a declared type is written plainly.

use std::collections::HashMap;
use std::fmt;
use std::io::BufRead;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_avro_fast::de::read::SliceRead;
use serde_avro_fast::de::{DeserializerConfig, DeserializerState};
use serde_avro_fast::schema::{Schema, SchemaMut};
use serde_json::Value;

use super::{close, too_long, write};
use crate::input::declared::{self, Declared};
use crate::input::time::{self, Unit};
use crate::input::{MAX_JSON_DEPTH, MAX_RECORD_BYTES};

pub struct Avro {
    schema: Schema,
    declared: Option<Declared>,
}

impl Avro {
    /// `references` are named schemas. Those that others refer to come later.
    pub fn new(schema: &str, references: &[(String, String)]) -> Result<Self, String> {
        let (texts, mut named) = (
            references.iter().rev().map(|(_, text)| text.as_str()),
            HashMap::new(),
        );
        let mut declared = None;
        for text in texts.clone().chain([schema]) {
            declared = declared_by(
                &serde_json::from_str(text).map_err(|error| error.to_string())?,
                &mut named,
            );
        }
        let mut plain =
            SchemaMut::from_schemata(schema, texts).map_err(|error| error.to_string())?;
        // The library knows neither Kafka Connect's types nor decimals beyond 28 digits.
        plain
            .nodes_mut()
            .iter_mut()
            .for_each(|node| node.logical_type = None);
        Ok(Self {
            schema: plain.freeze().map_err(|error| error.to_string())?,
            declared,
        })
    }

    #[inline]
    pub fn write_json(&self, body: &[u8], json: &mut Vec<u8>) -> Result<(), String> {
        let mut config = DeserializerConfig::new(&self.schema);
        (config.max_seq_size, config.allowed_depth) = (MAX_RECORD_BYTES, MAX_JSON_DEPTH);
        let mut state = DeserializerState::with_config(SliceRead::new(body), config);
        let whole = Writer {
            json,
            declared: self.declared.as_ref(),
            is_whole: true,
        };
        whole
            .deserialize(state.deserializer())
            .map_err(|error| error.to_string())?;
        let is_used_up = state.into_reader().fill_buf().is_ok_and(<[u8]>::is_empty);
        is_used_up
            .then_some(())
            .ok_or_else(|| "bytes are left over".to_owned())
    }
}

/// `named` holds what each named type so far declares, by the last part of its name.
fn declared_by(schema: &Value, named: &mut HashMap<String, Declared>) -> Option<Declared> {
    let short = |name: &str| name.rsplit('.').next().unwrap_or(name).to_owned();
    match schema {
        Value::String(name) => return named.get(&short(name)).cloned(),
        Value::Array(branches) => {
            return branches
                .iter()
                .filter_map(|it| declared_by(it, named))
                .last();
        }
        _ => {}
    }
    let scale = schema["scale"]
        .as_i64()
        .or_else(|| schema["connect.parameters"]["scale"].as_str()?.parse().ok());
    let logical = match schema["logicalType"]
        .as_str()
        .map(|name| name.trim_start_matches("local-"))
    {
        Some("date") => Some(Declared::Time(Unit::Days)),
        Some("timestamp-millis") => Some(Declared::Time(Unit::Milliseconds)),
        Some("timestamp-micros") => Some(Declared::Time(Unit::Microseconds)),
        Some("timestamp-nanos") => Some(Declared::Time(Unit::Nanoseconds)),
        Some("decimal") => Some(Declared::Decimal(scale.unwrap_or(0))),
        Some("uuid") => Some(Declared::Uuid),
        _ => schema["connect.name"]
            .as_str()
            .and_then(|name| Declared::of_connect(name, scale)),
    };
    let declared = logical.or_else(|| {
        let field = |field: &Value| {
            Some((
                field["name"].as_str()?.to_owned(),
                declared_by(&field["type"], named)?,
            ))
        };
        Declared::of_fields(schema["fields"].as_array()?.iter().filter_map(field))
    })?;
    named.extend(
        schema["name"]
            .as_str()
            .map(|name| (short(name), declared.clone())),
    );
    Some(declared)
}

/// Writes the value that it is shown.
struct Writer<'a> {
    json: &'a mut Vec<u8>,
    declared: Option<&'a Declared>,
    /// Whether the value is the whole record. A string is then its text, as a key without a schema would be.
    is_whole: bool,
}

impl Writer<'_> {
    #[inline]
    fn put<E>(self, value: &(impl serde::Serialize + ?Sized)) -> Result<(), E> {
        write(self.json, value);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Writer<'_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if self.json.len() > MAX_RECORD_BYTES {
            return Err(D::Error::custom(too_long()));
        }
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Writer<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.put(&())
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.put(&value)
    }

    #[inline]
    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        match self.declared {
            // A date takes longer to write and to read.
            Some(&Declared::Time(unit)) if !time::shows_its_unit(value, unit) => {
                self.put(&declared::time(value, unit))
            }
            _ => self.put(&value),
        }
    }

    fn visit_f32<E: Error>(self, value: f32) -> Result<(), E> {
        self.put(&value)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.put(&value)
    }

    #[inline]
    fn visit_str<E: Error>(self, value: &str) -> Result<(), E> {
        if self.is_whole {
            self.json.extend_from_slice(value.as_bytes());
            return Ok(());
        }
        self.put(value)
    }

    fn visit_bytes<E: Error>(self, value: &[u8]) -> Result<(), E> {
        let text = declared::bytes(value, self.declared);
        self.visit_str(&text)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.json.push(b'[');
        while items
            .next_element_seed(Writer {
                json: self.json,
                declared: None,
                is_whole: false,
            })?
            .is_some()
        {
            self.json.push(b',');
        }
        close(self.json, b']');
        Ok(())
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        if let Some(Declared::VariableDecimal) = self.declared {
            let scale = members
                .next_entry::<serde::de::IgnoredAny, i64>()?
                .map_or(0, |(_, scale)| scale);
            let value = members
                .next_entry::<serde::de::IgnoredAny, &[u8]>()?
                .map_or(&[][..], |(_, value)| value);
            return self.put(&declared::bytes(value, Some(&Declared::Decimal(scale))));
        }
        self.json.push(b'{');
        while let Some(declared) = members.next_key_seed(Name {
            json: self.json,
            of: self.declared,
        })? {
            members.next_value_seed(Writer {
                json: self.json,
                declared,
                is_whole: false,
            })?;
            self.json.push(b',');
        }
        close(self.json, b'}');
        Ok(())
    }
}

/// Writes a member's name, and gives what its record declares of it.
struct Name<'a, 'b> {
    json: &'a mut Vec<u8>,
    of: Option<&'b Declared>,
}

impl<'de, 'b> DeserializeSeed<'de> for Name<'_, 'b> {
    type Value = Option<&'b Declared>;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<'b> Visitor<'_> for Name<'_, 'b> {
    type Value = Option<&'b Declared>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a name")
    }

    #[inline]
    fn visit_str<E: Error>(self, name: &str) -> Result<Self::Value, E> {
        write(self.json, name);
        self.json.push(b':');
        Ok(self.of.and_then(|record| record.field(name)))
    }
}

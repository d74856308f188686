//! Reads and writes an attribute's value as plain JSON.

use std::fmt;

use compact_str::ToCompactString;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{AttributeValue, Scalar, Value};

impl Serialize for AttributeValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Value::One(Scalar::Bool(value)) => serializer.serialize_bool(*value),
            Value::One(Scalar::Integer(value)) => serializer.serialize_i64(*value),
            Value::One(Scalar::Float(value)) => serializer.serialize_f64(*value),
            Value::One(Scalar::Text(text)) => serializer.serialize_str(text),
            Value::List(_) => serializer.collect_seq(self.elements()),
        }
    }
}

impl<'de> Deserialize<'de> for AttributeValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = AttributeValue;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a boolean, a number, a string, or a list of those")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<AttributeValue, E> {
        Ok(value.into())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<AttributeValue, E> {
        Ok(value.into())
    }

    /// Reads an integer. One that is too large is most likely an id, so it becomes a text and keeps all its digits.
    fn visit_u64<E: de::Error>(self, value: u64) -> Result<AttributeValue, E> {
        Ok(match i64::try_from(value) {
            Ok(value) => value.into(),
            Err(_) => value.to_compact_string().as_str().into(),
        })
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<AttributeValue, E> {
        Ok(value.into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<AttributeValue, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<AttributeValue, A::Error> {
        let mut elements = Vec::new();
        while let Some(element) = list.next_element::<AttributeValue>()? {
            if element.is_list() {
                return Err(de::Error::custom("a list cannot hold another list"));
            }
            elements.push(element);
        }
        Ok(elements.into())
    }
}

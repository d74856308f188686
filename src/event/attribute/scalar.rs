//! A value that is not a list, and how values compare.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

/// A boolean, a number or a text. The serde form of this type is part of the checkpoint format.
///
/// Scalars sort by their [`ValueType`] first, and then by their value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Scalar {
    Bool(bool),
    /// A whole number. Integers are kept apart from floats, so that two long ids never round to the same number.
    Integer(i64),
    /// A number that no `Integer` can hold. [`Scalar::number`] sees to that, so each number has only one form.
    Float(f64),
    Text(CompactString),
}

/// The types of value. Only values of the same type can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueType {
    Bool,
    Number,
    Text,
    List,
}

/// A value that is borrowed from wherever it is stored.
#[derive(Clone, Copy, Debug)]
pub enum ValueRef<'a> {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(&'a str),
    List(&'a [Scalar]),
}

impl Scalar {
    /// Makes an integer if `value` is whole and fits in one, and otherwise a float.
    pub fn number(value: f64) -> Self {
        let fits = (i64::MIN as f64..i64::MAX as f64).contains(&value);
        if fits && value.fract() == 0.0 {
            Self::Integer(value as i64)
        } else {
            Self::Float(value)
        }
    }

    pub fn value_type(&self) -> ValueType {
        match self {
            Self::Bool(_) => ValueType::Bool,
            Self::Integer(_) | Self::Float(_) => ValueType::Number,
            Self::Text(_) => ValueType::Text,
        }
    }

    #[inline]
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::Bool(value) => ValueRef::Bool(*value),
            Self::Integer(value) => ValueRef::Integer(*value),
            Self::Float(value) => ValueRef::Float(*value),
            Self::Text(text) => ValueRef::Text(text),
        }
    }
}

impl ValueType {
    pub const ALL: [Self; 4] = [Self::Bool, Self::Number, Self::Text, Self::List];

    /// What a message calls a value of this type.
    pub fn description(self) -> &'static str {
        match self {
            Self::Bool => "a boolean",
            Self::Number => "a number",
            Self::Text => "a text",
            Self::List => "a list",
        }
    }
}

impl ValueRef<'_> {
    /// Orders two scalars of the same type. Texts go by their bytes, and `false` comes before `true`.
    ///
    /// Returns `None` for a list, and for scalars of different types.
    #[inline]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Bool(left), Self::Bool(right)) => left.cmp(&right),
            (Self::Integer(left), Self::Integer(right)) => left.cmp(&right),
            (Self::Float(left), Self::Float(right)) => left.total_cmp(&right),
            (Self::Integer(left), Self::Float(right)) => compare_with_float(left, right),
            (Self::Float(left), Self::Integer(right)) => compare_with_float(right, left).reverse(),
            (Self::Text(left), Self::Text(right)) => left.cmp(right),
            _ => return None,
        })
    }
}

/// Orders an integer and a [float](Scalar::Float), which are never equal.
fn compare_with_float(integer: i64, float: f64) -> Ordering {
    // The two seem equal only if one of the largest integers has been rounded up to 2⁶³.
    (integer as f64).total_cmp(&float).then(Ordering::Less)
}

impl Ord for Scalar {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_value = self.as_ref().compare(other.as_ref());
        by_value.unwrap_or_else(|| self.value_type().cmp(&other.value_type()))
    }
}

impl PartialOrd for Scalar {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Scalar {}

impl Hash for Scalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Bool(value) => value.hash(state),
            Self::Integer(value) => value.hash(state),
            Self::Float(value) => value.to_bits().hash(state),
            Self::Text(text) => text.hash(state),
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

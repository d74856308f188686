//! The values of nodes' attributes, and their limits.

mod cell;
mod scalar;
mod wire;

use std::collections::BTreeMap;
use std::fmt;

pub use scalar::{Scalar, ValueRef, ValueType};
use serde::{Deserialize, Serialize};

use super::Id;

/// The longest name that an attribute may have, in bytes.
pub const MAX_NAME_BYTES: usize = 64;
/// The longest text that a value, or an element of a list, may have, in bytes.
pub const MAX_TEXT_BYTES: usize = 1024;
/// The most elements that a list may have.
pub const MAX_LIST_ELEMENTS: usize = 256;
/// The most different attribute names that the nodes of one graph may have.
pub const MAX_NAMES: usize = 256;

/// What a `set` event does to each attribute that it names. `None` removes the attribute.
pub type AttributeChanges = BTreeMap<Id, Option<AttributeValue>>;

/// The value of a node's attribute: a boolean, a number, a text, or a list of those.
///
/// A value is made with [`From`], and serde reads and writes it as plain JSON. The numbers 17 and 17.0 are one value.
/// Lists do not nest, so a list of lists becomes one list of all their elements.
///
/// ```
/// use mirw::AttributeValue;
///
/// let tags = AttributeValue::from(vec!["jazz", "chess"]);
/// assert_eq!(tags.to_string(), "jazz|chess");
/// assert_eq!(AttributeValue::from(17.0).as_integer(), Some(17));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AttributeValue(pub(crate) Value);

/// The contents of an [`AttributeValue`]. The serde form of this type is part of the checkpoint format.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Value {
    One(Scalar),
    List(Box<[Scalar]>),
}

impl AttributeValue {
    /// Returns the value if it is a boolean.
    pub fn as_bool(&self) -> Option<bool> {
        match self.0 {
            Value::One(Scalar::Bool(value)) => Some(value),
            _ => None,
        }
    }

    /// Returns the value if it is a whole number that fits in 64 bits.
    pub fn as_integer(&self) -> Option<i64> {
        match self.0 {
            Value::One(Scalar::Integer(value)) => Some(value),
            _ => None,
        }
    }

    /// Returns the value if it is a number. An integer of more than 53 bits is rounded.
    pub fn as_number(&self) -> Option<f64> {
        match self.0 {
            Value::One(Scalar::Integer(value)) => Some(value as f64),
            Value::One(Scalar::Float(value)) => Some(value),
            _ => None,
        }
    }

    /// Returns the value if it is a text.
    pub fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Value::One(Scalar::Text(text)) => Some(text),
            _ => None,
        }
    }

    /// Whether the value is a list.
    pub fn is_list(&self) -> bool {
        matches!(self.0, Value::List(_))
    }

    /// Returns the elements of a list. Any other value is its own only element.
    pub fn elements(&self) -> impl Iterator<Item = Self> {
        let scalars = self.0.scalars().iter();
        scalars.map(|scalar| Self(Value::One(scalar.clone())))
    }
}

impl Value {
    /// The elements of a list, or else the value itself.
    pub fn scalars(&self) -> &[Scalar] {
        match self {
            Self::One(scalar) => std::slice::from_ref(scalar),
            Self::List(scalars) => scalars,
        }
    }

    pub fn value_type(&self) -> ValueType {
        match self {
            Self::One(scalar) => scalar.value_type(),
            Self::List(_) => ValueType::List,
        }
    }

    #[inline]
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::One(scalar) => scalar.as_ref(),
            Self::List(scalars) => ValueRef::List(scalars),
        }
    }

    /// Checks the value against the limits. The error completes a sentence that begins with the attribute's name.
    pub fn check(&self) -> Result<(), String> {
        let elements = self.scalars().len();
        if elements > MAX_LIST_ELEMENTS {
            return Err(format!(
                "has {elements} elements, and a list may have {MAX_LIST_ELEMENTS}"
            ));
        }
        for scalar in self.scalars() {
            match scalar {
                Scalar::Text(text) if text.len() > MAX_TEXT_BYTES => {
                    return Err(format!(
                        "has a text of {} bytes, and a text may have {MAX_TEXT_BYTES}",
                        text.len()
                    ));
                }
                Scalar::Float(number) if !number.is_finite() => {
                    return Err(format!("is {number}, and a number must be finite"));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Checks the length of an attribute's name.
pub fn check_name(name: &str) -> Result<(), String> {
    match name.len() {
        0 => Err("an attribute's name cannot be empty".to_owned()),
        1..=MAX_NAME_BYTES => Ok(()),
        length => Err(format!(
            "an attribute's name is {length} bytes long, and a name may have {MAX_NAME_BYTES}"
        )),
    }
}

/// Checks every name and value of a `set` event against the limits.
pub fn check_changes(changes: &AttributeChanges) -> Result<(), String> {
    if changes.len() > MAX_NAMES {
        return Err(format!(
            "the event names {} attributes, and a graph may have {MAX_NAMES}",
            changes.len()
        ));
    }
    for (name, value) in changes {
        check_name(name)?;
        if let Some(value) = value
            && let Err(cause) = value.0.check()
        {
            return Err(format!("the attribute {name:?} {cause}"));
        }
    }
    Ok(())
}

impl From<ValueRef<'_>> for Value {
    fn from(value: ValueRef) -> Self {
        match value {
            ValueRef::Bool(value) => Self::One(Scalar::Bool(value)),
            ValueRef::Integer(value) => Self::One(Scalar::Integer(value)),
            ValueRef::Float(value) => Self::One(Scalar::Float(value)),
            ValueRef::Text(text) => Self::One(Scalar::Text(text.into())),
            ValueRef::List(scalars) => Self::List(scalars.into()),
        }
    }
}

impl From<bool> for AttributeValue {
    fn from(value: bool) -> Self {
        Self(Value::One(Scalar::Bool(value)))
    }
}

impl From<i64> for AttributeValue {
    fn from(value: i64) -> Self {
        Self(Value::One(Scalar::Integer(value)))
    }
}

impl From<i32> for AttributeValue {
    fn from(value: i32) -> Self {
        Self::from(i64::from(value))
    }
}

impl From<f64> for AttributeValue {
    fn from(value: f64) -> Self {
        Self(Value::One(Scalar::number(value)))
    }
}

impl From<&str> for AttributeValue {
    fn from(text: &str) -> Self {
        Self(Value::One(Scalar::Text(text.into())))
    }
}

impl From<String> for AttributeValue {
    fn from(text: String) -> Self {
        Self::from(text.as_str())
    }
}

impl<T: Into<Self>> From<Vec<T>> for AttributeValue {
    fn from(elements: Vec<T>) -> Self {
        let mut scalars = Vec::with_capacity(elements.len());
        for element in elements {
            scalars.extend_from_slice(element.into().0.scalars());
        }
        Self(Value::List(scalars.into()))
    }
}

/// Shows the value as a table's cell would hold it, with `|` between the elements of a list.
impl fmt::Display for AttributeValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, scalar) in self.0.scalars().iter().enumerate() {
            if position > 0 {
                f.write_str("|")?;
            }
            write!(f, "{scalar}")?;
        }
        Ok(())
    }
}

//! Computes the value of a term.
//!
//! A term **fails** if it reads a missing attribute, or meets a value of the wrong type. A failure spreads to the terms
//! around it, with the two exceptions that CEL makes: `false && x` is false and `true || x` is true, in either order.
//!
//! Two things differ from CEL. Comparing values of different types fails even for `==` and `!=`, so that a mistyped
//! attribute lets nobody through. And `in` takes a scalar for a list of one, since a table's cell `jazz` cannot say
//! that it is a list.

use super::{Attribute, Comparison, Term};
use crate::event::attribute::ValueRef;

/// The attributes of one source and one target.
pub trait Values<'a> {
    /// Returns an attribute's value, or `None` if the node does not have that attribute.
    fn get(&self, attribute: Attribute) -> Option<ValueRef<'a>>;
}

impl Term {
    /// Whether the term is true. A term that fails is not.
    #[inline]
    pub fn holds<'a>(&'a self, values: &impl Values<'a>) -> bool {
        self.truth(values) == Some(true)
    }

    /// The term's value, or `None` if it fails.
    ///
    /// This is inlined into the comparisons, whose operands are nearly always literals or attributes.
    #[inline(always)]
    pub fn value<'a>(&'a self, values: &impl Values<'a>) -> Option<ValueRef<'a>> {
        match self {
            Self::Literal(value) => Some(value.as_ref()),
            Self::Attribute(attribute) => values.get(*attribute),
            _ => self.truth(values).map(ValueRef::Bool),
        }
    }

    /// The term's value as a boolean, or `None` if it fails or is of another type.
    fn truth<'a>(&'a self, values: &impl Values<'a>) -> Option<bool> {
        match self {
            Self::Literal(_) | Self::Attribute(_) => match self.value(values)? {
                ValueRef::Bool(value) => Some(value),
                _ => None,
            },
            Self::Has(attribute) => Some(values.get(*attribute).is_some()),
            Self::Not(term) => Some(!term.truth(values)?),
            Self::All(terms) => decide(terms, false, values),
            Self::Any(terms) => decide(terms, true, values),
            Self::Compare {
                left,
                comparison,
                right,
            } => compare(left.value(values)?, *comparison, right.value(values)?),
            Self::In { element, list } => contains(list.value(values)?, element.value(values)?),
        }
    }
}

/// Joins terms by `&&` or `||`. One term with the `decisive` value settles the result, even if others fail. That value
/// is false for `&&`, and true for `||`.
fn decide<'a>(terms: &'a [Term], decisive: bool, values: &impl Values<'a>) -> Option<bool> {
    let mut result = Some(!decisive);
    for term in terms {
        match term.truth(values) {
            Some(value) if value == decisive => return Some(decisive),
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

/// Compares two values, or fails if their types differ. Two lists can only be equal or not.
#[inline(always)]
fn compare(left: ValueRef, comparison: Comparison, right: ValueRef) -> Option<bool> {
    if let (ValueRef::List(left), ValueRef::List(right)) = (left, right) {
        return match comparison {
            Comparison::Equal => Some(left == right),
            Comparison::NotEqual => Some(left != right),
            _ => None,
        };
    }
    Some(comparison.accepts(left.compare(right)?))
}

/// Whether `list` has `element`. This fails if the element is a list itself.
fn contains(list: ValueRef, element: ValueRef) -> Option<bool> {
    let is_element = |other: ValueRef| compare(element, Comparison::Equal, other);
    match (list, element) {
        (_, ValueRef::List(_)) => None,
        (ValueRef::List(scalars), _) => {
            let mut others = scalars.iter().map(|scalar| scalar.as_ref());
            Some(others.any(|other| is_element(other) == Some(true)))
        }
        (scalar, _) => is_element(scalar),
    }
}

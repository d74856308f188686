//! The syntax tree of an expression.

use std::cmp::Ordering;

use crate::event::attribute::Value;
use crate::kind::Side;

/// An expression, or a part of one.
#[derive(Debug)]
pub enum Term {
    Literal(Value),
    Attribute(Attribute),
    /// `has(target.NAME)`
    Has(Attribute),
    /// `!term`
    Not(Box<Term>),
    /// Terms that are joined by `&&`.
    All(Vec<Term>),
    /// Terms that are joined by `||`.
    Any(Vec<Term>),
    Compare {
        left: Box<Term>,
        comparison: Comparison,
        right: Box<Term>,
    },
    /// `element in list`
    In {
        element: Box<Term>,
        list: Box<Term>,
    },
}

/// `source.NAME` or `target.NAME`.
#[derive(Clone, Copy, Debug)]
pub struct Attribute {
    pub side: Side,
    /// The position of the attribute's name in [`Expression::names`](super::Expression::names).
    pub name: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// Whether the comparison holds for two values that stand in this `order`.
    #[inline]
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }

    /// The comparison that says the same with its two sides swapped, as `>` does for `<`.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
        }
    }
}

impl Term {
    /// Calls `visit` with this term, and with every term inside it.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Literal(_) | Self::Attribute(_) | Self::Has(_) => {}
            Self::Not(term) => term.for_each(visit),
            Self::All(terms) | Self::Any(terms) => {
                for term in terms {
                    term.for_each(visit);
                }
            }
            Self::Compare { left, right, .. }
            | Self::In {
                element: left,
                list: right,
            } => {
                left.for_each(visit);
                right.for_each(visit);
            }
        }
    }

    /// Whether the term's value depends on the target.
    pub fn reads_target(&self) -> bool {
        let mut reads_target = false;
        self.for_each(&mut |term| {
            if let Self::Attribute(attribute) | Self::Has(attribute) = term {
                reads_target |= attribute.side == Side::Target;
            }
        });
        reads_target
    }
}

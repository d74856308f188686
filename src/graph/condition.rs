//! An [`Expression`] that has been connected to a graph's attributes, so that it can be tested on pairs of nodes.

use super::Node;
use super::attributes::{Attributes, Code, Column};
use crate::event::attribute::{ValueRef, ValueType};
use crate::kind::Side;
use crate::rule::{Attribute, Expression, Term, Values};

/// A rule, or the filter of a query. It must be made afresh whenever the graph gains or loses a column of attributes.
#[derive(Debug)]
pub struct Condition {
    expression: Expression,
    /// For each of the expression's names, the position of its column, or `None` if no node has that attribute.
    columns: Vec<Option<usize>>,
}

/// The attributes of a source and a target, as one condition names them. A node that is `None` has no attributes.
#[derive(Clone, Copy)]
pub(super) struct PairValues<'a> {
    pub condition: &'a Condition,
    pub attributes: &'a Attributes,
    pub source: Option<Node>,
    pub target: Option<Node>,
}

impl<'a> PairValues<'a> {
    /// Whether the condition holds for the pair.
    #[inline]
    pub fn hold(self) -> bool {
        self.condition.expression.root().holds(&self)
    }

    #[inline(always)]
    pub fn column(self, attribute: Attribute) -> Option<&'a Column> {
        self.condition.column(self.attributes, attribute.name)
    }
}

impl<'a> Values<'a> for PairValues<'a> {
    #[inline(always)]
    fn get(&self, attribute: Attribute) -> Option<ValueRef<'a>> {
        let node = match attribute.side {
            Side::Source => self.source?,
            Side::Target => self.target?,
        };
        self.column(attribute)?.get(node)
    }
}

impl Condition {
    pub fn new(expression: Expression, attributes: &Attributes) -> Self {
        let names = expression.names().iter();
        Self {
            columns: names.map(|name| attributes.position(name)).collect(),
            expression,
        }
    }

    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// The codes of the attributes that the condition reads of `source`. Two sources with equal codes have the same
    /// targets pass.
    pub(super) fn source_codes(
        &self,
        attributes: &Attributes,
        source: Node,
        codes: &mut Vec<Code>,
    ) {
        self.expression.root().for_each(&mut |term| {
            if let Term::Attribute(attribute) | Term::Has(attribute) = term
                && attribute.side == Side::Source
                && let Some(column) = self.column(attributes, attribute.name)
            {
                codes.push(column.code(source));
            }
        });
    }

    /// Returns a warning for each likely mistake: an attribute that no node has, and a comparison with a literal of a
    /// type that the attribute never has. `role` is what the warnings call the condition, such as "the filter".
    pub fn warnings(&self, attributes: &Attributes, role: &str) -> Vec<String> {
        let mut warnings = Vec::new();
        for (name, column) in self.expression.names().iter().zip(&self.columns) {
            if column.is_none() {
                let hint = hint_for_unknown_name(name, attributes);
                warnings.push(format!(
                    "{role} names the attribute {name:?}, which no node has{hint}"
                ));
            }
        }
        self.expression.root().for_each(&mut |term| {
            if let Some((attribute, expected)) = expected_type(term)
                && let Some(column) = self.column(attributes, attribute.name)
                && !column.has_type(expected)
            {
                warnings.push(format!(
                    "{role} compares the attribute {:?} with {}, but no node's value is one",
                    column.name(),
                    expected.description()
                ));
            }
        });
        warnings.dedup();
        warnings
    }

    /// The column of the expression's name with this number, if any node has that attribute.
    #[inline(always)]
    fn column<'a>(&self, attributes: &'a Attributes, name: usize) -> Option<&'a Column> {
        Some(&attributes.columns()[self.columns[name]?])
    }
}

/// If `term` compares an attribute with a literal, returns that attribute and the type of the literal, which for a list
/// is the type of its first element.
fn expected_type(term: &Term) -> Option<(Attribute, ValueType)> {
    let (Term::Compare { left, right, .. }
    | Term::In {
        element: left,
        list: right,
    }) = term
    else {
        return None;
    };
    match (&**left, &**right) {
        (Term::Attribute(attribute), Term::Literal(value))
        | (Term::Literal(value), Term::Attribute(attribute)) => {
            Some((*attribute, value.scalars().first()?.value_type()))
        }
        _ => None,
    }
}

/// The end of a warning about an unknown `name`. It offers the attribute whose name differs only in letter case, or
/// else the first few that begin with the same letter.
fn hint_for_unknown_name(name: &str, attributes: &Attributes) -> String {
    const MOST_OFFERED: usize = 3;

    let initial = |name: &str| name.to_lowercase().chars().next();
    let known = attributes.columns().iter().map(Column::name);
    let mut similar = Vec::from_iter(known.filter(|other| initial(other) == initial(name)));
    similar.sort_by_key(|other| !other.eq_ignore_ascii_case(name));
    let quoted = similar.iter().map(|other| format!("{other:?}"));
    let offered = Vec::from_iter(quoted.take(MOST_OFFERED));
    if offered.is_empty() {
        return String::new();
    }
    format!("; did you mean {}?", offered.join(" or "))
}

//! An [`Expression`] that has been connected to a graph's attributes, so that it can be tested on pairs of nodes.

use super::Node;
use super::attributes::{Attributes, Code, Column};
use crate::event::attribute::ValueRef;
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

    /// The column of the expression's name with this number, if any node has that attribute.
    #[inline(always)]
    pub(super) fn column<'a>(&self, attributes: &'a Attributes, name: usize) -> Option<&'a Column> {
        Some(&attributes.columns()[self.columns[name]?])
    }
}

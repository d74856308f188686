//! The rules that hold for every suggestion, and the changes to attributes that they must follow.

use super::{Condition, Graph, Node};
use crate::event::Id;
use crate::event::attribute::Value;
use crate::kind::Side;
use crate::rule::Expression;

/// A graph's rules.
#[derive(Default)]
pub struct Rules {
    conditions: Vec<Condition>,
    /// The names of the attributes that any rule reads of the source.
    source_names: Vec<Id>,
    /// The names of the attributes that any rule reads of the target.
    target_names: Vec<Id>,
}

impl Rules {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.conditions.is_empty()
    }

    /// Whether any rule reads the attribute `name` of the node on this side.
    pub fn read(&self, side: Side, name: &Id) -> bool {
        match side {
            Side::Source => self.source_names.contains(name),
            Side::Target => self.target_names.contains(name),
        }
    }

    #[inline]
    pub(super) fn conditions(&self) -> &[Condition] {
        &self.conditions
    }
}

impl Graph {
    /// Replaces the graph's rules.
    pub fn set_rules(&mut self, expressions: &[Expression]) {
        let names_read_of = |side| {
            let names = expressions.iter().flat_map(|rule| rule.names_read_of(side));
            names.cloned().collect()
        };
        let connect = |rule: &Expression| Condition::new(rule.clone(), &self.attributes);
        self.rules = Rules {
            conditions: expressions.iter().map(connect).collect(),
            source_names: names_read_of(Side::Source),
            target_names: names_read_of(Side::Target),
        };
    }

    /// Gives a node's attribute a value, or removes the attribute. Returns whether that is a change.
    pub fn set_attribute(&mut self, node: Node, name: &str, value: Option<&Value>) -> bool {
        let columns_before = self.attributes.columns().len();
        let is_change = self
            .attributes
            .set(node, self.names.side(node), name, value);
        // The rules find their columns by position.
        if self.attributes.columns().len() != columns_before {
            for condition in &mut self.rules.conditions {
                *condition = Condition::new(condition.expression().clone(), &self.attributes);
            }
        }
        is_change
    }

    /// Returns a warning for each likely mistake in the rules, such as an attribute that no node has.
    pub fn rule_warnings(&self) -> Vec<String> {
        let warnings_of = |rule: &Condition| {
            let role = format!("the rule `{}`", rule.expression());
            rule.warnings(self, &role)
        };
        self.rules.conditions.iter().flat_map(warnings_of).collect()
    }
}

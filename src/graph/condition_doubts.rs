//! Finds the likely mistakes in a rule or a filter, by comparing it with the attributes that nodes have at present.
//!
//! A rule that fails lets nobody through, and says nothing. These warnings are what tells a typo from an empty tenant.

use super::attributes::Column;
use super::{Condition, Graph};
use crate::event::attribute::ValueType;
use crate::kind::Side;
use crate::rule::{Attribute, Term};

/// The types that an operand can have.
#[derive(Default)]
struct Types {
    /// The types of its values, where a list counts as [`ValueType::List`].
    values: Vec<ValueType>,
    /// The types of its scalars, whether they stand alone or in a list.
    scalars: Vec<ValueType>,
}

/// Collects the warnings about one condition.
struct Doubts<'a> {
    graph: &'a Graph,
    condition: &'a Condition,
    /// What the warnings call the condition, such as "the filter".
    role: &'a str,
    warnings: Vec<String>,
}

impl Condition {
    /// Returns a warning for each attribute that no node has, and for each that has values of a type for which the
    /// condition fails. `role` is what the warnings call the condition, such as "the filter".
    pub fn warnings(&self, graph: &Graph, role: &str) -> Vec<String> {
        let mut doubts = Doubts {
            graph,
            condition: self,
            role,
            warnings: Vec::new(),
        };
        let root = self.expression().root();
        doubts.expect_boolean(root);
        root.for_each(&mut |term| doubts.check(term));
        doubts.warnings
    }
}

impl<'a> Doubts<'a> {
    /// Checks one term, but not the terms inside it.
    fn check(&mut self, term: &Term) {
        match term {
            Term::Literal(_) => {}
            Term::Attribute(attribute) | Term::Has(attribute) => self.check_presence(*attribute),
            Term::Not(negated) => self.expect_boolean(negated),
            Term::All(terms) | Term::Any(terms) => {
                for term in terms {
                    self.expect_boolean(term);
                }
            }
            Term::Compare { left, right, .. } => {
                for [operand, other] in [[left, right], [right, left]] {
                    self.expect(
                        operand,
                        &self.types_of(operand).values,
                        &self.types_of(other).values,
                    );
                }
            }
            Term::In { element, list } => {
                let of_element = self.types_of(element);
                let of_list = self.types_of(list);
                self.expect(element, &of_element.values, &of_list.scalars);
                self.expect(list, &of_list.scalars, &of_element.scalars);
            }
        }
    }

    /// Warns if no node that could stand on the attribute's side has that attribute.
    fn check_presence(&mut self, attribute: Attribute) {
        let name = &self.condition.expression().names()[attribute.name];
        let side = self.graph.kind().side_of(attribute.side);
        let complaint = match (self.column(attribute), side) {
            (None, _) => format!("no node has{}", hint_for_unknown_name(name, self.graph)),
            (Some(column), _) if column.is_on_side(side) => return,
            (Some(_), Side::Source) => "only targets have, but reads it of the source".to_owned(),
            (Some(_), Side::Target) => "only sources have, but reads it of the target".to_owned(),
        };
        self.warn(format!("names the attribute {name:?}, which {complaint}"));
    }

    fn expect_boolean(&mut self, operand: &Term) {
        self.expect(operand, &self.types_of(operand).values, &[ValueType::Bool]);
    }

    /// Warns if `operand` is an attribute, and one of the types that it has been `found` with is not `wanted`.
    ///
    /// Nothing is wanted if the other operand is an attribute that no node has, which has a warning of its own.
    fn expect(&mut self, operand: &Term, found: &[ValueType], wanted: &[ValueType]) {
        let Term::Attribute(attribute) = operand else {
            return;
        };
        let Some(wrong) = found.iter().find(|found| !wanted.contains(found)) else {
            return;
        };
        let Some(right) = wanted.first() else {
            return;
        };
        let name = &self.condition.expression().names()[attribute.name];
        let how_many = if found.len() == 1 { "every" } else { "some" };
        let hint = match wrong {
            ValueType::List => "; to look inside a list, write `VALUE in target.NAME`",
            _ => "",
        };
        self.warn(format!(
            "needs the attribute {name:?} to be {}, but for {how_many} node it is {}{hint}",
            right.description(),
            wrong.description()
        ));
    }

    fn types_of(&self, operand: &Term) -> Types {
        let matching = |has: &dyn Fn(ValueType) -> bool| {
            ValueType::ALL.into_iter().filter(|&of| has(of)).collect()
        };
        match operand {
            Term::Attribute(attribute) => match self.column(*attribute) {
                Some(column) => Types {
                    values: matching(&|value_type| column.has_value_of(value_type)),
                    scalars: matching(&|value_type| column.has_scalar_of(value_type)),
                },
                None => Types::default(),
            },
            Term::Literal(value) => Types {
                values: vec![value.value_type()],
                scalars: matching(&|value_type| {
                    value
                        .scalars()
                        .iter()
                        .any(|scalar| scalar.value_type() == value_type)
                }),
            },
            _ => Types {
                values: vec![ValueType::Bool],
                scalars: vec![ValueType::Bool],
            },
        }
    }

    fn column(&self, attribute: Attribute) -> Option<&'a Column> {
        self.condition
            .column(&self.graph.attributes, attribute.name)
    }

    /// Adds a warning that begins with the condition's role, unless there is such a warning already.
    fn warn(&mut self, predicate: String) {
        let warning = format!("{} {predicate}", self.role);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// The end of a warning about an unknown `name`. It offers a few attributes that begin with the same letter, and first
/// one that differs only in letter case.
fn hint_for_unknown_name(name: &str, graph: &Graph) -> String {
    const MOST_OFFERED: usize = 3;

    let initial = |name: &str| name.to_lowercase().chars().next();
    let known = graph.attributes.columns().iter().map(Column::name);
    let mut similar = Vec::from_iter(known.filter(|other| initial(other) == initial(name)));
    similar.sort_by_key(|other| !other.eq_ignore_ascii_case(name));
    let quoted = similar.iter().map(|other| format!("{other:?}"));
    let offered = Vec::from_iter(quoted.take(MOST_OFFERED));
    if offered.is_empty() {
        return String::new();
    }
    format!("; did you mean {}?", offered.join(" or "))
}

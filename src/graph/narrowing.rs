//! Lists the targets that can pass a condition, by looking values up in the attributes' indexes.
//!
//! This pays when few nodes pass, as under `target.tenant == source.tenant`. A search can then score just those nodes,
//! and need not sift through all that it reaches. The result is a superset, so each node must still be tested.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::Node;
use super::condition::PairValues;
use crate::event::attribute::{Scalar, Value};
use crate::kind::Side;
use crate::rule::{Attribute, Comparison, Term};

/// Runs of nodes from the indexes, in which a node may come more than once.
#[derive(Default)]
pub(super) struct Superset<'a> {
    runs: Vec<&'a [Node]>,
    /// The total length of the runs.
    size: usize,
}

impl<'a> Superset<'a> {
    /// The nodes, once each and in the order of their slots.
    pub fn into_nodes(self) -> Vec<Node> {
        let mut nodes = self.runs.concat();
        if self.runs.len() > 1 {
            nodes.sort_unstable();
            nodes.dedup();
        }
        nodes
    }

    /// The smallest of the supersets that `narrow` finds for the `parts` of a conjunction, if any has at most `limit`
    /// nodes. `narrow` is given a part, and the limit for that part.
    pub fn smallest<T>(
        parts: impl Iterator<Item = T>,
        mut limit: usize,
        narrow: impl Fn(T, usize) -> Option<Self>,
    ) -> Option<Self> {
        let mut smallest = None;
        for part in parts {
            if let Some(superset) = narrow(part, limit) {
                limit = superset.size;
                smallest = Some(superset);
            }
        }
        smallest
    }

    /// The union of the supersets that `narrow` finds for the `parts` of a disjunction, if it finds one for every part,
    /// and they have at most `limit` nodes together.
    fn union<T>(
        parts: impl Iterator<Item = T>,
        limit: usize,
        narrow: impl Fn(T, usize) -> Option<Self>,
    ) -> Option<Self> {
        let mut union = Self::default();
        for part in parts {
            let superset = narrow(part, limit - union.size)?;
            union.size += superset.size;
            union.runs.extend(superset.runs);
        }
        Some(union)
    }
}

impl<'a> PairValues<'a> {
    /// At most `limit` nodes, among which are all the targets for which the condition holds with this source.
    ///
    /// Returns `None` if the indexes give more nodes than that, or cannot answer such a condition.
    pub fn narrow(self, limit: usize) -> Option<Superset<'a>> {
        self.narrow_term(self.condition.expression().root(), limit)
    }

    fn narrow_term(self, term: &'a Term, limit: usize) -> Option<Superset<'a>> {
        if !term.reads_target() {
            // Either every node passes, or none does.
            return (!term.holds(&self)).then(Superset::default);
        }
        let narrow = |term, limit| self.narrow_term(term, limit);
        match term {
            Term::All(terms) => Superset::smallest(terms.iter(), limit, narrow),
            Term::Any(terms) => Superset::union(terms.iter(), limit, narrow),
            Term::Attribute(flag) => self.with_scalar(*flag, &Scalar::Bool(true), limit),
            Term::Not(negated) => {
                self.with_scalar(target_attribute(negated)?, &Scalar::Bool(false), limit)
            }
            Term::Compare {
                left,
                comparison,
                right,
            } => match target_attribute(left) {
                Some(attribute) => self.narrow_comparison(attribute, *comparison, right, limit),
                None => {
                    let attribute = target_attribute(right)?;
                    self.narrow_comparison(attribute, comparison.mirrored(), left, limit)
                }
            },
            // The index lists a node under each element of its list, so it serves either side of `in`.
            Term::In { element, list } => match target_attribute(list) {
                Some(attribute) => self.sharing_a_scalar(attribute, element, limit),
                None => self.sharing_a_scalar(target_attribute(element)?, list, limit),
            },
            Term::Has(_) | Term::Literal(_) => None,
        }
    }

    /// Narrows `attribute comparison operand`, where `attribute` is the target's.
    fn narrow_comparison(
        self,
        attribute: Attribute,
        comparison: Comparison,
        operand: &'a Term,
        limit: usize,
    ) -> Option<Superset<'a>> {
        if operand.reads_target() {
            return None;
        }
        let Some(value) = operand.value(&self) else {
            return Some(Superset::default());
        };
        let Value::One(scalar) = &Value::from(value) else {
            return None;
        };
        match comparison {
            Comparison::Equal => self.with_scalar(attribute, scalar, limit),
            Comparison::NotEqual => None,
            Comparison::Less => self.between(attribute, Unbounded, Excluded(scalar), limit),
            Comparison::AtMost => self.between(attribute, Unbounded, Included(scalar), limit),
            Comparison::Greater => self.between(attribute, Excluded(scalar), Unbounded, limit),
            Comparison::AtLeast => self.between(attribute, Included(scalar), Unbounded, limit),
        }
    }

    /// The nodes whose `attribute` has any of the scalars in the value of `operand`.
    fn sharing_a_scalar(
        self,
        attribute: Attribute,
        operand: &'a Term,
        limit: usize,
    ) -> Option<Superset<'a>> {
        if operand.reads_target() {
            return None;
        }
        let Some(value) = operand.value(&self) else {
            return Some(Superset::default());
        };
        let with_scalar = |scalar, limit| self.with_scalar(attribute, scalar, limit);
        Superset::union(Value::from(value).scalars().iter(), limit, with_scalar)
    }

    fn with_scalar(
        self,
        attribute: Attribute,
        scalar: &Scalar,
        limit: usize,
    ) -> Option<Superset<'a>> {
        self.between(attribute, Included(scalar), Included(scalar), limit)
    }

    /// The nodes whose `attribute` has a scalar between two bounds, unless they are more than `limit`.
    fn between(
        self,
        attribute: Attribute,
        lower: Bound<&Scalar>,
        upper: Bound<&Scalar>,
        limit: usize,
    ) -> Option<Superset<'a>> {
        let mut superset = Superset::default();
        let Some(column) = self.column(attribute) else {
            return Some(superset);
        };
        for run in column.index().between(lower, upper) {
            superset.size += run.len();
            if superset.size > limit {
                return None;
            }
            superset.runs.push(run);
        }
        Some(superset)
    }
}

/// Returns the attribute if `term` is just `target.NAME`.
fn target_attribute(term: &Term) -> Option<Attribute> {
    match *term {
        Term::Attribute(attribute) if attribute.side == Side::Target => Some(attribute),
        _ => None,
    }
}

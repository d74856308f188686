//! One attribute's values for all nodes.
//!
//! Each node has a four-byte [`Code`], which is either a small integer itself or stands for an entry of the column's
//! [`Dictionary`]. Codes lie in pages, so that a run of nodes without the attribute takes no memory.

use std::sync::OnceLock;

use super::dictionary::Dictionary;
use super::index::ValueIndex;
use crate::event::Id;
use crate::event::attribute::{Scalar, Value, ValueRef, ValueType};
use crate::graph::Node;
use crate::kind::Side;

/// How many nodes share a page.
const PAGE_NODES: usize = 1024;

/// What a column holds for one node. Within a column, two nodes have equal codes exactly if they have equal values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Code(u32);

impl Code {
    /// The code of a node that does not have the attribute.
    const MISSING: Self = Self(0);
    /// The bit that is set if the other bits are the value itself. Otherwise the code is 1 more than the number of an
    /// entry in the dictionary.
    const IS_INTEGER: u32 = 1 << 31;

    /// The code that holds `value` itself, if that is an integer from 0 to 2³¹ − 1.
    fn of_small_integer(value: &Value) -> Option<Self> {
        let &Value::One(Scalar::Integer(integer)) = value else {
            return None;
        };
        let integer = u32::try_from(integer).ok()?;
        (integer < Self::IS_INTEGER).then_some(Self(integer | Self::IS_INTEGER))
    }

    /// The number of the dictionary's entry that this code stands for, if it stands for one.
    #[inline]
    fn entry(self) -> Option<u32> {
        if self.0 & Self::IS_INTEGER == 0 {
            self.0.checked_sub(1)
        } else {
            None
        }
    }
}

/// How many of a column's values there are of each kind, for the warnings about rules.
#[derive(Default)]
struct Census {
    /// The values of the nodes on each [`Side`].
    by_side: [isize; 2],
    /// The values of each [`ValueType`].
    by_type: [isize; ValueType::ALL.len()],
    /// The scalars of each [`ValueType`], whether they stand alone or in a list.
    scalars_by_type: [isize; ValueType::ALL.len()],
}

impl Census {
    /// Counts a value of a node on this side in, if `change` is 1, or out, if it is −1.
    fn count(&mut self, side: Side, value: &Value, change: isize) {
        self.by_side[side as usize] += change;
        self.by_type[value.value_type() as usize] += change;
        for scalar in value.scalars() {
            self.scalars_by_type[scalar.value_type() as usize] += change;
        }
    }
}

pub struct Column {
    name: Id,
    pages: Vec<Option<Box<[Code; PAGE_NODES]>>>,
    dictionary: Dictionary,
    census: Census,
    /// The index is built when a search first needs it, and is kept up to date from then on.
    index: OnceLock<ValueIndex>,
}

impl Column {
    pub fn new(name: Id) -> Self {
        Self {
            name,
            pages: Vec::new(),
            dictionary: Dictionary::default(),
            census: Census::default(),
            index: OnceLock::new(),
        }
    }

    pub fn name(&self) -> &Id {
        &self.name
    }

    pub fn is_empty(&self) -> bool {
        !self.is_on_side(Side::Source) && !self.is_on_side(Side::Target)
    }

    /// Whether any node on this side has the attribute.
    pub fn is_on_side(&self, side: Side) -> bool {
        self.census.by_side[side as usize] > 0
    }

    /// Whether any node's value is of this type.
    pub fn has_value_of(&self, value_type: ValueType) -> bool {
        self.census.by_type[value_type as usize] > 0
    }

    /// Whether any node's value is a scalar of this type, or is a list with such an element.
    pub fn has_scalar_of(&self, value_type: ValueType) -> bool {
        self.census.scalars_by_type[value_type as usize] > 0
    }

    /// Whether nodes tend to have values in common, as with a genre or a list of tags, and unlike with a name.
    pub fn has_shared_values(&self) -> bool {
        let holders: isize = self.census.by_side.iter().sum();
        self.has_value_of(ValueType::List)
            || 2 * self.dictionary.distinct_values() as isize <= holders
    }

    /// Calls `visit` with a node's value, or with each element if the value is a list.
    #[inline]
    pub fn for_each_scalar(&self, node: Node, mut visit: impl FnMut(&Scalar)) {
        if let Some(entry) = self.code(node).entry() {
            self.dictionary
                .value(entry)
                .scalars()
                .iter()
                .for_each(visit);
        } else if let Some(ValueRef::Integer(integer)) = self.get(node) {
            visit(&Scalar::Integer(integer));
        }
    }

    #[inline]
    pub fn has(&self, node: Node) -> bool {
        self.code(node) != Code::MISSING
    }

    #[inline(always)]
    pub fn get(&self, node: Node) -> Option<ValueRef<'_>> {
        let code = self.code(node);
        if code == Code::MISSING {
            return None;
        }
        Some(match code.entry() {
            Some(entry) => self.dictionary.value(entry).as_ref(),
            None => ValueRef::Integer(i64::from(code.0 & !Code::IS_INTEGER)),
        })
    }

    #[inline(always)]
    pub fn code(&self, node: Node) -> Code {
        match self.pages.get(node.index() / PAGE_NODES) {
            Some(Some(page)) => page[node.index() % PAGE_NODES],
            _ => Code::MISSING,
        }
    }

    /// The nodes by their values. The first call takes a pass over the column.
    pub fn index(&self) -> &ValueIndex {
        self.index.get_or_init(|| {
            let mut index = ValueIndex::default();
            for node in (0..self.pages.len() * PAGE_NODES).map(Node::at) {
                if let Some(value) = self.get(node) {
                    index.insert(node, &value.into());
                }
            }
            index
        })
    }

    /// Gives a node, which is on this `side`, a value, or takes its value away. Returns whether that is a change.
    pub fn set(&mut self, node: Node, side: Side, value: Option<&Value>) -> bool {
        let old_value = self.get(node).map(Value::from);
        if old_value.as_ref() == value {
            return false;
        }
        if let Some(old_value) = old_value {
            self.remove(node, &old_value);
            self.census.count(side, &old_value, -1);
        }
        if let Some(value) = value {
            self.insert(node, value);
            self.census.count(side, value, 1);
        }
        true
    }

    /// Gives `value` to a node that has none.
    fn insert(&mut self, node: Node, value: &Value) {
        let code = match Code::of_small_integer(value) {
            Some(code) => code,
            None => Code(self.dictionary.acquire(value) + 1),
        };
        *self.code_mut(node) = code;
        if let Some(index) = self.index.get_mut() {
            index.insert(node, value);
        }
    }

    /// Takes `value`, which the node has, away from it.
    fn remove(&mut self, node: Node, value: &Value) {
        let code = std::mem::replace(self.code_mut(node), Code::MISSING);
        if let Some(entry) = code.entry() {
            self.dictionary.release(entry);
        }
        if let Some(index) = self.index.get_mut() {
            index.remove(node, value);
        }
    }

    /// The place of a node's code. Its page is made if there is none.
    fn code_mut(&mut self, node: Node) -> &mut Code {
        let number = node.index() / PAGE_NODES;
        if self.pages.len() <= number {
            self.pages.resize(number + 1, None);
        }
        let page = self.pages[number].get_or_insert_with(|| Box::new([Code::MISSING; PAGE_NODES]));
        &mut page[node.index() % PAGE_NODES]
    }
}

//! The attributes of all nodes, stored in one column for each name.
//!
//! A column takes four bytes for each node, and holds each distinct value once. See [`column`].

mod column;
mod dictionary;
mod index;

pub use column::{Code, Column};

use super::Node;
use crate::event::attribute::{MAX_NAMES, Value};
use crate::event::{AttributeChanges, AttributeValue, Id};
use crate::kind::Side;

#[derive(Default)]
pub struct Attributes {
    /// A column for each name that some node has, in the byte order of the names.
    columns: Vec<Column>,
    /// How many nodes have any attribute.
    holders: usize,
    /// How many times a value has changed.
    changes: u64,
}

impl Attributes {
    /// How many nodes have any attribute.
    pub fn holders(&self) -> usize {
        self.holders
    }

    #[inline]
    pub fn has_any(&self, node: Node) -> bool {
        self.columns.iter().any(|column| column.has(node))
    }

    /// The name and the value of each attribute of a node, in the byte order of the names.
    pub fn of(&self, node: Node) -> Vec<(&Id, AttributeValue)> {
        let named_values = self.columns.iter().filter_map(|column| {
            let value = AttributeValue(column.get(node)?.into());
            Some((column.name(), value))
        });
        named_values.collect()
    }

    pub fn get(&self, node: Node, name: &str) -> Option<AttributeValue> {
        let value = self.columns[self.position(name)?].get(node)?;
        Some(AttributeValue(value.into()))
    }

    /// Whether the names that `changes` would bring in are within the limit on a graph's names.
    pub fn has_room_for(&self, changes: &AttributeChanges) -> bool {
        let new_names = changes
            .iter()
            .filter(|&(name, value)| value.is_some() && self.position(name).is_none());
        self.columns.len() + new_names.count() <= MAX_NAMES
    }

    /// Where the column of this name stands, if any node has the attribute. A position holds only until a column comes
    /// or goes.
    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.search(name).ok()
    }

    /// The columns, in the byte order of their names.
    #[inline]
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// A number that rises whenever a value changes.
    pub(super) fn version(&self) -> u64 {
        self.changes
    }

    /// Gives the attribute of a node on this `side` a value, or removes it. Returns whether that is a change.
    pub(super) fn set(
        &mut self,
        node: Node,
        side: Side,
        name: &str,
        value: Option<&Value>,
    ) -> bool {
        let position = match self.search(name) {
            Ok(position) => position,
            Err(_) if value.is_none() => return false,
            Err(position) => {
                self.columns.insert(position, Column::new(name.into()));
                position
            }
        };
        let had_any = self.has_any(node);
        let is_change = self.columns[position].set(node, side, value);
        if self.columns[position].is_empty() {
            self.columns.remove(position);
        }
        self.holders = self.holders + usize::from(self.has_any(node)) - usize::from(had_any);
        self.changes += u64::from(is_change);
        is_change
    }

    fn search(&self, name: &str) -> Result<usize, usize> {
        self.columns
            .binary_search_by(|column| column.name().as_str().cmp(name))
    }
}

//! Holds each distinct value of an attribute once, for as long as some node has it.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;

use crate::event::attribute::{Scalar, Value};

/// The values of one column, each under the number of its entry.
#[derive(Default)]
pub struct Dictionary {
    values: Vec<Value>,
    /// How many nodes have each entry's value.
    holders: Vec<u32>,
    /// Finds the entry of a value.
    entries: HashTable<u32>,
    /// The hash function has a random key, so that whoever chooses the values cannot choose collisions.
    hasher: RandomState,
    /// The entries that no node holds, and that a new value may take.
    vacant: Vec<u32>,
}

impl Dictionary {
    #[inline(always)]
    pub fn value(&self, entry: u32) -> &Value {
        &self.values[entry as usize]
    }

    /// How many different values there are.
    pub fn distinct_values(&self) -> usize {
        self.entries.len()
    }

    /// Counts one more holder of `value`, and returns its entry, which is made if there is none.
    pub fn acquire(&mut self, value: &Value) -> u32 {
        let hash = self.hasher.hash_one(value);
        let entry = match self.entries.find(hash, |&entry| self.value(entry) == value) {
            Some(&entry) => entry,
            None => self.insert(value, hash),
        };
        self.holders[entry as usize] += 1;
        entry
    }

    /// Counts one holder fewer for an entry. After the last, the value is erased, as a `forget` requires.
    pub fn release(&mut self, entry: u32) {
        self.holders[entry as usize] -= 1;
        if self.holders[entry as usize] > 0 {
            return;
        }
        let placeholder = Value::One(Scalar::Bool(false));
        let value = std::mem::replace(&mut self.values[entry as usize], placeholder);
        let hash = self.hasher.hash_one(&value);
        if let Ok(found) = self.entries.find_entry(hash, |&other| other == entry) {
            found.remove();
        }
        self.vacant.push(entry);
    }

    /// Makes an entry without holders for a new value that has this `hash`.
    fn insert(&mut self, value: &Value, hash: u64) -> u32 {
        let entry = match self.vacant.pop() {
            Some(entry) => {
                self.values[entry as usize] = value.clone();
                entry
            }
            None => {
                self.values.push(value.clone());
                self.holders.push(0);
                self.values.len() as u32 - 1
            }
        };
        let rehash = |&entry: &u32| self.hasher.hash_one(&self.values[entry as usize]);
        self.entries.insert_unique(hash, entry, rehash);
        entry
    }
}

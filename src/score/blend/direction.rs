//! The direction of an edge or an event, as one of its endpoints sees it.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// Whether an edge or an event leaves a node, or arrives at it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Outgoing,
    Incoming,
}

/// A value for each [`Direction`].
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct ByDirection<T> {
    pub outgoing: T,
    pub incoming: T,
}

impl<T> Index<Direction> for ByDirection<T> {
    type Output = T;

    #[inline]
    fn index(&self, direction: Direction) -> &T {
        match direction {
            Direction::Outgoing => &self.outgoing,
            Direction::Incoming => &self.incoming,
        }
    }
}

impl<T> IndexMut<Direction> for ByDirection<T> {
    #[inline]
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        match direction {
            Direction::Outgoing => &mut self.outgoing,
            Direction::Incoming => &mut self.incoming,
        }
    }
}

//! Seeded synthetic logs, for `mirw generate` and for tests.
//!
//! [`Generator`] grows a graph of distinct edges, and [`of_kind`] adds what a given kind of graph has beyond those.
//! A seed must always give the same log, so the order in which random numbers are drawn must not change.

mod edges;
mod kinds;
mod names;

pub use edges::Generator;
pub use kinds::of_kind;

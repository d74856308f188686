//! Streaming link prediction.

#[doc(hidden)]
pub mod cli;
mod event;
mod graph;
mod input;

pub use event::{Event, List, Prediction};

//! Streaming link prediction with Mutual Influence Random Walks.
//!
//! A [`Predictor`] takes [`Event`]s, and keeps for each node a [`List`] of the nodes that it is most
//! likely to link to next. It is the engine of the `mirw` service, without Kafka or HTTP.
//!
//! ```
//! use mirw::{Config, Event, Predictor};
//!
//! let mut predictor = Predictor::new(Config::default().top_k(3))?;
//! for (source, target) in [("ana", "bo"), ("bo", "cy"), ("cy", "dara")] {
//!     predictor.apply(&Event::add(source, target))?;
//! }
//! let list = predictor.predict("ana").expect("ana has a link");
//! assert_eq!(list.predictions()[0].node(), "cy");
//! # Ok::<(), mirw::Error>(())
//! ```

#![warn(clippy::undocumented_unsafe_blocks)]
#![cfg_attr(not(feature = "internals"), warn(missing_docs))]

// Each layer uses only those above it.
mod event;
mod table;

mod graph;
#[cfg_attr(feature = "internals", allow(missing_docs))]
mod input;
mod synthetic;

mod score;

mod engine;

mod eval;
mod predictor;
mod service;

#[doc(hidden)]
pub mod cli;

/// For the crate's own benchmarks and fuzz targets. It may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::engine::{Agreement, Engine, Pace, Settings};
    pub use crate::graph::{Graph, Node};
    pub use crate::input::{Decoder, Format, Options, for_each_event, read_events};
    pub use crate::score::{NEVER, Need, Scored};
    pub use crate::service::state::fuzz as checkpoint;
}

pub use event::{Event, List, Prediction};
pub use predictor::{Config, Error, Predictor};

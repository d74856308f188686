//! Streaming link prediction with Mutual Influence Random Walks.
//!
//! A [`Predictor`] takes [`Event`]s, and keeps for each node a [`List`] of the nodes that it is most
//! likely to link to next. It is the engine of the `mirw` service, without Kafka or HTTP:
//! with `default-features = false`, only it is built.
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
// Parts of the engine serve only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each layer uses only those before it.
mod progress;
mod thread_pool;

mod event;

mod kind;

mod record;

mod graph;
mod synthetic;

mod score;

mod engine;

mod checkpoint;
mod config;

mod predictor;

#[cfg(feature = "cli")]
mod console;
#[cfg(feature = "cli")]
mod flag_values;
#[cfg(feature = "cli")]
mod input;
#[cfg(feature = "cli")]
mod table;

#[cfg(feature = "cli")]
mod eval;
#[cfg(feature = "cli")]
mod service;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(all(feature = "python", not(test)))]
mod allocator;
#[cfg(feature = "python")]
mod python;

/// For the crate's own benchmarks and fuzz targets. It may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::checkpoint::fuzz as checkpoint;
    pub use crate::engine::{Agreement, Engine, RefreshMode, Settings};
    pub use crate::graph::{Graph, Node};
    pub use crate::input::{
        Decoder, Format, Input, Options, Registered, Registry, Schemas, for_each_event, read_events,
    };
    pub use crate::kind::{GraphKind, Shape};
    pub use crate::score::{Exactness, Freshness, NEVER, Purpose, Request, Scored, TopK};
}

pub use event::{Event, List, Prediction, ScoredPair};
pub use predictor::{Config, Error, Predictor, Query};

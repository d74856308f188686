//! Streaming link prediction with Mutual Influence Random Walks.
//!
//! A [`Predictor`] takes [`Event`]s, and keeps for each node a [`List`] of the nodes that it is most
//! likely to form an edge with next. The predictor is the engine of the `mirw` service, without Kafka
//! or HTTP. With `default-features = false`, only this library is built.
//!
//! ```
//! use mirw::{Config, Event, Predictor};
//!
//! let mut predictor = Predictor::new(Config::default().top_k(3))?;
//! for (source, target) in [("ana", "bo"), ("bo", "cy"), ("cy", "dara")] {
//!     predictor.apply(&Event::add(source, target))?;
//! }
//! let list = predictor.predict("ana").expect("ana has an edge");
//! assert_eq!(list.predictions()[0].node(), "cy");
//! # Ok::<(), mirw::Error>(())
//! ```
//!
//! # Where to look
//!
//! - [`Config`] sets the kind of graph, and chooses a [`Scorer`].
//! - [`Event`] is one change to the graph. Serde reads and writes it in the service's JSON shape.
//! - [`Query`] asks for one node's suggestions. The answer is a [`List`] of [`Prediction`]s, or an
//!   [`Explanation`] of each.
//! - [`Rule`] says who may be suggested to whom, by the attributes that [`Event::set`] gives to nodes.
//! - [`Reader`] answers queries on other threads while the predictor applies events.
//! - [`Error`] and its [`ErrorKind`] say what went wrong.

#![warn(clippy::undocumented_unsafe_blocks)]
#![cfg_attr(not(feature = "internals"), warn(missing_docs))]
// Parts of the engine are used only by the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// The modules are listed in layers, and each layer uses only the layers before it. docs/architecture.md gives the
// job of each module.
mod front_end;
mod progress;
mod thread_pool;
mod tuning;

mod event;

mod kind;

mod record;
mod rule;

mod graph;
mod synthetic;

mod score;
mod store;

mod engine;

mod checkpoint;
mod config;

mod predictor;

// The modules from here on make up the command and the Python package.
#[cfg(feature = "cli")]
mod console;
#[cfg(feature = "cli")]
mod flag_values;
#[cfg(feature = "cli")]
mod input;
#[cfg(feature = "cli")]
mod table;

#[cfg(feature = "cli")]
mod attribute_loading;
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

/// The private items that the crate's own benchmarks and fuzz targets need. They may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::checkpoint::fuzz as checkpoint;
    pub use crate::engine::{Agreement, Engine, RefreshMode, Settings, SuggestionQuery};
    pub use crate::graph::{Graph, Node};
    pub use crate::input::{
        Decoder, Format, Input, Options, Registered, Registry, Schemas, for_each_event, read_events,
    };
    pub use crate::kind::{GraphKind, Shape};
    pub use crate::score::{Exactness, Freshness, NEVER, Purpose, Request, Scored, TopK};
}

pub use event::{AttributeValue, Event, List, Op, Prediction, ScoredPair};
pub use predictor::{Config, Error, ErrorKind, Explanation, Predictor, Query, Reader, Scorer};
pub use rule::{Expression as Rule, SyntaxError as RuleError};

/// Runs the examples of docs/rust.md as doctests. One example needs `serde_json`, which comes with `cli`.
#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!("../docs/rust.md")]
struct RustPageExamples;

//! Answers the library's queries, on the predictor's thread or on any other.
//!
//! The library makes all its calls to the engine's reader in this file. Each call takes the graph's lock and releases
//! it before it returns, and answers are owned values. So no lock guard reaches the user, and no thread holds two.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Explanation, Query};
use crate::engine::{
    self, Answer, Effort, Engine, EngineQuery, ExplainedList, ExplainedPrediction, SuggestionQuery,
};
use crate::event::{Id, List, Prediction};
use crate::score::WorkerPool;

/// A handle that answers queries on any thread, while the [`Predictor`](super::Predictor) goes on applying events.
///
/// [`Predictor::reader`](super::Predictor::reader) returns a reader. Cloning a reader is cheap, and several threads
/// can also share one by reference. A query sees every event whose `apply` has returned, and never half an event.
/// A reader keeps the graph alive, and answers from its last state once the predictor is dropped.
///
/// ```
/// use std::thread;
///
/// use mirw::{Config, Event, Predictor, Query};
///
/// let mut predictor = Predictor::new(Config::default())?;
/// predictor.apply(&Event::add("ana", "bo"))?;
/// predictor.apply(&Event::add("bo", "cy"))?;
///
/// let reader = predictor.reader();
/// let querying = thread::spawn(move || reader.suggest(&Query::new("ana")));
/// predictor.apply(&Event::add("cy", "dara"))?;
///
/// let list = querying.join().unwrap().expect("ana has an edge");
/// assert_eq!(list.predictions()[0].node(), "cy");
/// # Ok::<(), mirw::Error>(())
/// ```
///
/// # Blocking
///
/// A query runs on the thread that calls it. Queries run side by side, except that costly ones, such as those for a
/// hub, take turns. An event waits for the queries that are running, and a query waits for the event that is being
/// applied. In async code, call a reader where blocking is allowed.
///
/// Do not call the predictor from a task of a rayon pool that also runs queries. While the predictor holds the
/// graph's lock and waits for its own threads, rayon may start a query on the same thread, which would deadlock.
#[derive(Clone)]
pub struct Reader {
    shared: Arc<Shared>,
}

/// The state that a predictor and all of its readers have in common.
struct Shared {
    engine_reader: engine::Reader,
    /// Scratch space that no query is using. A query borrows one entry, which has no threads of its own, so there
    /// are as many entries as queries have ever run at once.
    idle_scratch: Mutex<Vec<WorkerPool>>,
}

/// Who makes a query, which decides how the query gets at the graph.
#[derive(Clone, Copy)]
pub(super) enum Caller {
    /// The predictor is borrowed for the query, so no event can be waiting for it.
    Predictor,
    /// The query comes through a [`Reader`], and has to share the graph with events and with other queries.
    Reader,
}

impl Reader {
    /// Answers a query on the present graph, as [`Predictor::suggest`](super::Predictor::suggest) does.
    pub fn suggest(&self, query: &Query) -> Option<List> {
        self.suggest_for(Caller::Reader, query)
    }

    /// Answers a query with reasons, as [`Predictor::explain`](super::Predictor::explain) does.
    pub fn explain(&self, query: &Query) -> Option<Vec<Explanation>> {
        self.explain_for(Caller::Reader, query)
    }

    pub(super) fn new(engine: &Engine) -> Self {
        let shared = Shared {
            engine_reader: engine.reader(),
            idle_scratch: Mutex::default(),
        };
        Self {
            shared: Arc::new(shared),
        }
    }

    /// Whether a clone of this reader exists, through which another thread may be making queries.
    pub(super) fn has_clones(&self) -> bool {
        Arc::strong_count(&self.shared) > 1
    }

    /// Computes the suggestions that `query` asks for, without their reasons, or returns `None` if the node is unknown.
    /// `caller` says whether the query has to share the graph with a thread that applies events.
    pub(super) fn suggest_for(&self, caller: Caller, query: &Query) -> Option<List> {
        let list = self.answer(caller, query.0.clone())?;
        Some(List {
            node: list.node,
            predictions: list.predictions.iter().map(to_prediction).collect(),
            scorer: Id::const_new(list.scorer),
        })
    }

    /// Computes the suggestions that `query` asks for, each with its reasons, or returns `None` if the node is unknown.
    /// `caller` says whether the query has to share the graph with a thread that applies events.
    pub(super) fn explain_for(&self, caller: Caller, query: &Query) -> Option<Vec<Explanation>> {
        let query = SuggestionQuery {
            has_reasons: true,
            ..query.0.clone()
        };
        let list = self.answer(caller, query)?;
        Some(list.predictions.into_iter().map(to_explanation).collect())
    }

    /// Has the engine answer a query, with scratch space from a pool that all readers share. Returns `None` if the
    /// engine does not know the node.
    ///
    /// When the predictor itself asks, no event can be applied meanwhile, so the query runs at once whatever it costs.
    /// A query through a `Reader` is first tried as a light one, since those run side by side.
    fn answer(&self, caller: Caller, query: SuggestionQuery) -> Option<ExplainedList> {
        let query = EngineQuery::List(query);
        let engine_reader = &self.shared.engine_reader;
        let mut scratch = self.shared.idle_scratch.lock().pop().unwrap_or_default();
        let first_effort = match caller {
            Caller::Predictor => Effort::Heavy,
            Caller::Reader => Effort::Light,
        };
        let answer = engine_reader.answer_unaided(&query, first_effort, &mut scratch);
        self.shared.idle_scratch.lock().push(scratch);
        match answer {
            Ok(Answer::List(list)) => Some(list),
            _ => None,
        }
    }
}

/// Converts one of the engine's suggestions to the public type, and leaves its reasons out.
fn to_prediction(suggestion: &ExplainedPrediction) -> Prediction {
    Prediction {
        node: suggestion.node.clone(),
        score: suggestion.score,
        is_fallback: suggestion.fallback,
    }
}

/// Converts one of the engine's suggestions to the public type. Of its reasons, the library keeps the neighbours that
/// contribute most to the score (`via`), and the reason in words if there is one.
fn to_explanation(suggestion: ExplainedPrediction) -> Explanation {
    let prediction = to_prediction(&suggestion);
    let Some(reasons) = suggestion.reasons else {
        // Only a fallback, which is a popular node that pads a short list, has no reasons.
        return Explanation {
            prediction,
            via: Vec::new(),
            reason: None,
        };
    };
    let reason = match reasons.edge_reasons {
        Some(edge_reasons) if !edge_reasons.reason.is_empty() => Some(edge_reasons.reason),
        _ => None,
    };
    Explanation {
        prediction,
        via: reasons.via.into_iter().map(String::from).collect(),
        reason,
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").finish_non_exhaustive()
    }
}

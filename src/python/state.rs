//! What the lock of a `mirw.Predictor` guards, and the answers to single queries.

use pyo3::prelude::*;

use super::warnings::Warnings;
use crate::console::Console;
use crate::engine::{Answer, Effort, EngineQuery, SuggestionQuery, Unanswered};
use crate::predictor::Predictor;
use crate::score::WorkerPool;

pub struct State {
    pub predictor: Predictor,
    pub warnings: Warnings,
    /// The scratch space of single queries. It has no threads of its own.
    scratch: WorkerPool,
}

/// The answer to a query. In Python it is a dict with these keys.
#[derive(IntoPyObject)]
pub struct Suggestions {
    entries: Vec<Suggestion>,
    /// The warnings to pass on.
    notes: Vec<String>,
}

/// One suggested node. In Python it is a dict with these keys.
#[derive(IntoPyObject)]
struct Suggestion {
    node: String,
    score: f64,
    is_fallback: bool,
}

impl State {
    pub fn new(predictor: Predictor) -> Self {
        Self {
            predictor,
            warnings: Warnings::default(),
            scratch: WorkerPool::default(),
        }
    }

    /// Tells the console of each likely mistake in the rules that has not been reported yet.
    ///
    /// Rules are looked at when they are used, since attributes may still be on their way before that.
    pub fn warn_about_rules(&mut self, console: &dyn Console) {
        for note in self.warnings.of_rules(&self.predictor) {
            console.note(&note);
        }
    }

    /// Answers a query as the service would. The error says which id the graph lacks.
    pub fn suggest(&mut self, query: &SuggestionQuery) -> Result<Suggestions, String> {
        let reader = self.predictor.engine.reader();
        let list = match reader.answer_unaided(
            &EngineQuery::List(query.clone()),
            Effort::Heavy,
            &mut self.scratch,
        ) {
            Ok(Answer::List(list)) => list,
            Err(Unanswered::Unknown(cause)) => return Err(cause),
            // A predictor has finished loading, and gives a query all the effort that it needs.
            other => return Err(format!("the query was not answered: {other:?}")),
        };
        let mut notes = self.warnings.of_rules(&self.predictor);
        let filter = query.filter.as_ref();
        notes.extend(
            self.warnings
                .of_answers(&self.predictor, filter, &list.warnings),
        );
        let entries = list.predictions.into_iter().map(|entry| Suggestion {
            node: entry.node.into(),
            score: entry.score.into(),
            is_fallback: entry.fallback,
        });
        Ok(Suggestions {
            entries: entries.collect(),
            notes,
        })
    }
}

//! Decides which warnings about rules and queries a predictor passes on, so that a loop of queries does not repeat them.

use std::collections::HashSet;

use crate::predictor::Predictor;
use crate::rule::Expression;

/// How many distinct warnings about rules and filters a predictor passes on. This only bounds their memory.
const MAX_ABOUT_EXPRESSIONS: usize = 1000;
/// How many distinct warnings that name a query's node or seeds a predictor passes on. Every query could bring another.
const MAX_ABOUT_NODES: usize = 5;

/// The warnings that one predictor has passed on.
///
/// The two kinds are counted apart, so that many unknown seeds cannot hide a later typo in a filter.
#[derive(Default)]
pub struct Warnings {
    about_expressions: HashSet<String>,
    about_nodes: HashSet<String>,
}

impl Warnings {
    /// Returns the notes for those warnings about the predictor's rules that are new.
    pub fn of_rules(&mut self, predictor: &Predictor) -> Vec<String> {
        let note = |warning: &String| {
            note_if_new(&mut self.about_expressions, MAX_ABOUT_EXPRESSIONS, warning)
        };
        predictor.rule_warnings().iter().filter_map(note).collect()
    }

    /// Returns the notes for those `warnings` that are new, of the answers to queries with this `filter`.
    pub fn of_answers(
        &mut self,
        predictor: &Predictor,
        filter: Option<&Expression>,
        warnings: &[String],
    ) -> Vec<String> {
        let about_filter = match filter {
            Some(filter) if !warnings.is_empty() => predictor.filter_warnings(filter),
            _ => Vec::new(),
        };
        let note = |warning: &String| {
            if about_filter.contains(warning) {
                note_if_new(&mut self.about_expressions, MAX_ABOUT_EXPRESSIONS, warning)
            } else {
                note_if_new(&mut self.about_nodes, MAX_ABOUT_NODES, warning)
            }
        };
        warnings.iter().filter_map(note).collect()
    }
}

/// Adds `warning` to those that have been `seen`, and returns the note that shows it. Returns `None` if it has been
/// seen already, or if `limit` others have.
fn note_if_new(seen: &mut HashSet<String>, limit: usize, warning: &str) -> Option<String> {
    if seen.len() == limit || !seen.insert(warning.to_owned()) {
        return None;
    }
    let ending = if seen.len() == limit {
        " (this predictor gives no further warnings of this kind)"
    } else {
        ""
    };
    Some(format!("warning: {warning}{ending}"))
}

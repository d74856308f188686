//! Finding nodes by a part of their id, name or title.
//!
//! There is no index, so a search reads every node. It releases the graph's lock after each stretch of nodes, so events
//! never wait for a whole search.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::NodeSide;
use crate::engine::{Effort, Reader, Unanswered};
use crate::event::{AttributeValue, Id};
use crate::graph::{Graph, Node};
use crate::kind::Side;
use crate::score::WorkerPool;
use crate::service::queries::Answerable;

/// How many slots a search reads before it lets events in. A search of a graph with more is a heavy query.
const SLOTS_PER_TURN: usize = 1 << 15;
/// Lowering the Turkish `İ` gives an `i` and this mark, which nobody types.
const COMBINING_DOT_ABOVE: char = '\u{307}';

/// A request for the nodes that contain a text.
#[derive(Clone)]
pub struct SearchQuery {
    pub text: String,
    /// The only side of a bipartite graph to search, or `None` for both.
    pub side: Option<Side>,
    pub limit: usize,
}

#[derive(Serialize, ToSchema)]
pub struct Matches {
    /// Exact matches come first, then those that begin with the text, and then the rest, each by falling degree.
    nodes: Vec<FoundNode>,
    /// How many nodes match, including those beyond the limit.
    total: usize,
}

#[derive(Serialize, ToSchema)]
struct FoundNode {
    #[schema(value_type = String)]
    node: Id,
    /// Only a bipartite graph has sides.
    #[serde(skip_serializing_if = "Option::is_none")]
    side: Option<NodeSide>,
    /// The node's attribute `name`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    name: Option<AttributeValue>,
    /// The node's attribute `title`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    title: Option<AttributeValue>,
    degree: usize,
    /// Whether the node is suggested to nobody. It is left out if false.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    hidden: bool,
}

/// How well a text matches. The best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Closeness {
    Exact,
    Prefix,
    Within,
}

/// Where a node stands among the matches. Ranks sort by their fields, in this order, and the best is the least.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    closeness: Closeness,
    degree: Reverse<usize>,
    id: Id,
    side: Side,
}

impl Answerable for SearchQuery {
    type Answer = Matches;

    fn answer(
        &self,
        reader: &Reader,
        effort: Effort,
        _: &mut WorkerPool,
    ) -> Result<Matches, Unanswered> {
        // A node keeps its slot for as long as it exists, so the search reads once each node that outlasts it.
        let slots = reader.read_graph(effort.min(Effort::Light), |graph| Ok(graph.slots()))?;
        if slots > SLOTS_PER_TURN && effort < Effort::Heavy {
            return Err(Unanswered::Needs(Effort::Heavy));
        }
        let mut search = Search {
            query: self,
            matcher: Matcher::new(&self.text),
            best: BTreeMap::new(),
            total: 0,
        };
        for first in (0..slots).step_by(SLOTS_PER_TURN) {
            let end = slots.min(first + SLOTS_PER_TURN);
            // Each turn is short, so it takes the lock as a light query does.
            reader.read_graph(Effort::Light, |graph| {
                for slot in first..end {
                    search.consider(graph, Node::at(slot));
                }
                Ok(())
            })?;
        }
        Ok(Matches {
            nodes: search.best.into_values().collect(),
            total: search.total,
        })
    }
}

/// A search in progress.
struct Search<'a> {
    query: &'a SearchQuery,
    matcher: Matcher,
    /// The best matches so far, up to the query's limit.
    best: BTreeMap<Rank, FoundNode>,
    total: usize,
}

impl Search<'_> {
    /// Counts the node in this slot if it matches, and keeps it if it is among the best so far.
    fn consider(&mut self, graph: &Graph, node: Node) {
        let side = graph.names.side(node);
        let is_on_other_side = match self.query.side {
            Some(wanted) => graph.kind().side_of(wanted) != side,
            None => false,
        };
        if graph.names.is_vacant(node) || is_on_other_side {
            return;
        }

        let id = graph.names.name(node);
        let name = graph.attributes.get(node, "name");
        let title = graph.attributes.get(node, "title");
        let closenesses = [
            self.matcher.compare(id),
            self.matcher.compare_attribute(name.as_ref()),
            self.matcher.compare_attribute(title.as_ref()),
        ];
        let Some(closeness) = closenesses.into_iter().flatten().min() else {
            return;
        };
        self.total += 1;

        let degree = graph.degree(node);
        let rank = Rank {
            closeness,
            degree: Reverse(degree),
            id: id.clone(),
            side,
        };
        if self.best.len() == self.query.limit {
            let worst = self.best.last_key_value();
            if worst.is_none_or(|(worst_rank, _)| *worst_rank < rank) {
                return;
            }
            self.best.pop_last();
        }
        let found = FoundNode {
            node: id.clone(),
            side: NodeSide::of(graph, node),
            name,
            title,
            degree,
            hidden: graph.withheld.is_hidden(node),
        };
        self.best.insert(rank, found);
    }
}

/// Compares texts with the one that is searched for, in any letter case.
struct Matcher {
    /// The text that is searched for, with its case folded.
    wanted: String,
    /// The last text that was compared, with its case folded. Reusing it spares each comparison an allocation.
    folded: String,
}

impl Matcher {
    fn new(text: &str) -> Self {
        let mut wanted = String::new();
        fold_case(text, &mut wanted);
        Self {
            wanted,
            folded: String::new(),
        }
    }

    /// Says how well `text` matches, or returns `None` if it does not contain what is searched for.
    fn compare(&mut self, text: &str) -> Option<Closeness> {
        fold_case(text, &mut self.folded);
        if !self.folded.contains(&self.wanted) {
            None
        } else if self.folded == self.wanted {
            Some(Closeness::Exact)
        } else if self.folded.starts_with(&self.wanted) {
            Some(Closeness::Prefix)
        } else {
            Some(Closeness::Within)
        }
    }

    /// Compares an attribute as it would be written in a table, where a title such as `1984` is read as a number.
    fn compare_attribute(&mut self, value: Option<&AttributeValue>) -> Option<Closeness> {
        let value = value?;
        match value.as_text() {
            Some(text) => self.compare(text),
            None => self.compare(&value.to_string()),
        }
    }
}

/// Replaces `folded` with a form of `text` that is the same in every letter case.
fn fold_case(text: &str, folded: &mut String) {
    folded.clear();
    if text.is_ascii() {
        folded.push_str(text);
        folded.make_ascii_lowercase();
        return;
    }
    // Lowering alone would keep `ß` apart from `SS`, and a final `ς` from `Σ`. The way through upper case joins them.
    let lower = text.chars().flat_map(char::to_lowercase);
    let upper = lower.flat_map(char::to_uppercase);
    let letters = upper.flat_map(char::to_lowercase);
    folded.extend(letters.filter(|&letter| letter != COMBINING_DOT_ABOVE));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letter_case_is_ignored_in_every_script() {
        for (typed, held) in [
            ("AMÉLIE", "Amélie"),
            ("strasse", "Straße"),
            ("STRAẞE", "strasse"),
            ("οδοσ", "ΟΔΟΣ"),
            ("ΟΔΟΣ", "οδος"),
            ("istanbul", "İstanbul"),
            ("москва", "МОСКВА"),
        ] {
            let closeness = Matcher::new(typed).compare(held);
            assert_eq!(closeness, Some(Closeness::Exact), "{typed} {held}");
        }
    }
}

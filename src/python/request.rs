//! What `predict` and `suggest` are asked for, validated once.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::errors::exception;
use super::keywords::{Case, Keywords};
use crate::cli::predict::request::{self, RequestFlags};
use crate::config::limits;
use crate::engine::SuggestionQuery;
use crate::event::Id;
use crate::flag_values::within;
use crate::rule::Expression;

/// Whose suggestions a table holds, and what may be among them.
#[pyclass(frozen, module = "mirw._native")]
pub struct Request {
    pub flags: RequestFlags,
    pub audience: Audience,
}

/// Who gets suggestions. The command tells these cases apart by which of its lists are empty, but in Python an empty
/// list is not the same as none.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Everyone,
    /// The nodes that the request names, of which there may be none.
    NamedNodes,
    AnonymousVisitor,
}

#[pymethods]
impl Request {
    /// Validates the arguments of `predict`. `keywords` holds all but the ids.
    #[new]
    fn new(
        nodes: Option<Vec<String>>,
        seeds: Option<Vec<String>>,
        keywords: Keywords,
    ) -> PyResult<Self> {
        let has_seeds = seeds.is_some();
        let audience = match nodes {
            Some(_) => Audience::NamedNodes,
            None if has_seeds => Audience::AnonymousVisitor,
            None => Audience::Everyone,
        };
        let flags = RequestFlags {
            nodes: nodes.unwrap_or_default(),
            skip_unknown: keywords.switch("skip_unknown")?,
            seeds: seeds.unwrap_or_default(),
            filter: keywords.parsed("filter", Expression::parse)?,
            fallback: keywords.choice("fallback", Case::Exact)?,
            min_score: keywords.parsed("min_score", request::score)?,
            explain: keywords.switch("explain")?,
        };
        if has_seeds && flags.nodes.len() > 1 {
            let message = "seeds describe one visitor, so nodes can name at most one node";
            return Err(PyValueError::new_err(message));
        }
        if flags.seeds.len() > SuggestionQuery::MAX_SEEDS {
            return Err(PyValueError::new_err(format!(
                "seeds can hold at most {} ids, not {}",
                SuggestionQuery::MAX_SEEDS,
                flags.seeds.len()
            )));
        }
        if audience == Audience::AnonymousVisitor && flags.seeds.is_empty() && !flags.has_fallback()
        {
            let message = "there is neither a node nor a seed to suggest for\n\
                           hint: fallback=\"popular\" suggests popular nodes to a visitor who has chosen nothing";
            return Err(PyValueError::new_err(message));
        }
        Ok(Self { flags, audience })
    }
}

/// A query for the suggestions of one node or one visitor.
#[pyclass(frozen, module = "mirw._native")]
pub struct Query(pub SuggestionQuery);

#[pymethods]
impl Query {
    /// Validates the arguments of `suggest`. `keywords` holds `offset`, `novelty`, `filter` and `fallback`.
    #[new]
    fn new(
        node: Option<String>,
        seeds: Vec<String>,
        top_k: Option<usize>,
        excluded: Vec<String>,
        keywords: Keywords,
    ) -> PyResult<Self> {
        let id = node.as_deref().map(Id::from).unwrap_or_default();
        let offset = keywords.parsed("offset", within(0..=SuggestionQuery::MAX_OFFSET))?;
        let novelty = keywords.number(limits::NOVELTY)?;
        limits::NOVELTY.check_if_set(novelty).map_err(exception)?;
        let request = Request::new(node.map(|node| vec![node]), Some(seeds), keywords)?;
        Ok(Self(SuggestionQuery {
            k: top_k,
            novelty,
            offset: offset.unwrap_or_default(),
            excluded: excluded.iter().map(Id::from).collect(),
            ..request.flags.query(&id)
        }))
    }
}

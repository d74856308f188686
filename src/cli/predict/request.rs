//! The flags of `mirw predict` that say whose suggestions are printed, and what may be among them.

use anyhow::bail;

use crate::cli::flags::UsageError;
use crate::console::note;
use crate::engine::SuggestionQuery;
use crate::event::Id;
use crate::graph::Graph;
use crate::input::Input;
use crate::kind::Side;
use crate::rule::Expression;

#[derive(clap::Args)]
pub struct RequestFlags {
    /// Print only this node's suggestions; repeatable
    #[arg(long = "node", value_name = "ID", allow_hyphen_values = true)]
    pub nodes: Vec<String>,

    /// Warn of a --node that the graph lacks and go on, instead of stopping
    #[arg(long)]
    pub skip_unknown: bool,

    /// Print the suggestions for a visitor who has just chosen these nodes; repeatable, oldest first. With one
    /// --node, the visitor has that node's attributes
    #[arg(long = "seed", value_name = "ID", allow_hyphen_values = true)]
    pub seeds: Vec<String>,

    /// Suggest only nodes that pass this expression, which is written as a --rule is
    #[arg(id = "filter_expression", long = "filter", value_name = "EXPR")]
    pub filter: Option<Expression>,

    /// Fill up with popular nodes. Nodes that have only attributes, and any unknown --node, then get suggestions too
    #[arg(long, value_enum)]
    pub fallback: Option<Fallback>,

    /// Leave out suggestions that score less than this. With --fallback, popular nodes take their places
    #[arg(long, value_name = "X", value_parser = score, allow_negative_numbers = true)]
    pub min_score: Option<f32>,

    /// Add each prediction's reasons
    #[arg(long)]
    pub explain: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Fallback {
    /// The eligible nodes with the most edges, each with a score of 0
    Popular,
}

/// Parses a minimum score.
pub fn score(text: &str) -> Result<f32, &'static str> {
    match text.parse::<f32>() {
        Ok(score) if score.is_finite() => Ok(score),
        _ => Err("expected a number, such as 0.001"),
    }
}

impl RequestFlags {
    /// Refuses seeds that cannot stand for one visitor.
    pub fn check(&self) -> Result<(), UsageError> {
        if !self.seeds.is_empty() && self.nodes.len() > 1 {
            return Err(UsageError(
                "--seed describes one visitor, and so takes at most one --node".to_owned(),
            ));
        }
        if self.seeds.len() > SuggestionQuery::MAX_SEEDS {
            return Err(UsageError(format!(
                "--seed may be given at most {} times",
                SuggestionQuery::MAX_SEEDS
            )));
        }
        Ok(())
    }

    pub fn has_fallback(&self) -> bool {
        self.fallback.is_some()
    }

    /// Whether the flags ask for more than the lists that a service would publish.
    pub fn needs_queries(&self) -> bool {
        !self.seeds.is_empty() || self.filter.is_some() || self.has_fallback()
    }

    /// Whether a suggestion's score reaches `--min-score`.
    pub fn is_high_enough(&self, score: f32) -> bool {
        self.min_score.is_none_or(|least| score >= least)
    }

    /// Builds the query for one of the ids that [`Self::sources`] has returned.
    pub fn query(&self, node: &Id) -> SuggestionQuery {
        SuggestionQuery {
            node: node.clone(),
            seeds: self.seeds.iter().map(Id::from).collect(),
            filter: self.filter.clone(),
            min_score: self.min_score,
            has_reasons: self.explain,
            has_fallback: self.has_fallback(),
            ..SuggestionQuery::default()
        }
    }

    /// Returns the ids of the nodes that get a list, in the order of the output. An empty id stands for an anonymous
    /// visitor. `log` is what an error calls the graph.
    pub fn sources(&self, graph: &Graph, log: &Input) -> anyhow::Result<Vec<Id>> {
        if self.nodes.is_empty() && self.seeds.is_empty() {
            return Ok(self.all_sources(graph));
        }
        if self.nodes.is_empty() {
            return Ok(vec![Id::default()]);
        }
        let mut sources = Vec::new();
        for id in &self.nodes {
            if self.has_fallback() || is_known(graph, id) {
                sources.push(Id::from(id));
            } else {
                self.report_unknown(&graph.kind().lacks(Side::Source, id), log)?;
            }
        }
        Ok(sources)
    }

    /// Returns every node that gets suggestions. With a fallback, that includes the nodes that have only attributes.
    pub fn all_sources(&self, graph: &Graph) -> Vec<Id> {
        let mut nodes = Vec::from_iter(graph.sources());
        if self.has_fallback() {
            nodes.extend(graph.named_nodes().filter(|&node| {
                let is_source = graph.names.side(node) == Side::Source;
                is_source && graph.degree(node) == 0 && graph.attributes.has_any(node)
            }));
        }
        let ids = nodes.into_iter().map(|node| graph.names.name(node).clone());
        ids.collect()
    }

    /// Reports an id that the graph in `log` lacks: as a warning under `--skip-unknown`, and otherwise as an error.
    pub fn report_unknown(&self, cause: &str, log: &Input) -> anyhow::Result<()> {
        if !self.skip_unknown {
            bail!(
                "{cause} in {log}\n\
                 hint: --skip-unknown goes on without it, and --fallback popular suggests popular nodes"
            );
        }
        note(format_args!("warning: {cause} in {log}"));
        Ok(())
    }
}

/// Whether a source has an edge or an attribute.
pub fn is_known(graph: &Graph, id: &str) -> bool {
    let node = graph.find(Side::Source, id);
    node.is_some_and(|node| graph.degree(node) > 0 || graph.attributes.has_any(node))
}

//! The flags that say who may be suggested to whom: tables of attributes, and rules over them.

use std::path::Path;

use clap::builder::{BoolishValueParser, PathBufValueParser, TypedValueParser};

use crate::config::{OptionError, OptionName, Problem};
use crate::engine::Settings;
use crate::front_end::{ATTRIBUTES, BIPARTITE, TARGET_ATTRIBUTES};
use crate::input::{self, AttributeTable, Input};
use crate::kind::Side;
use crate::rule::Expression;

/// The options that narrow a node's candidates.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Attributes and rules")]
pub struct RuleOptions {
    /// A table of nodes and their attributes
    ///
    /// The column id, or else the first, is the node, and every other column is an attribute
    #[arg(long, env = "MIRW_ATTRIBUTES", value_name = "FILE", value_parser = table())]
    pub attributes: Option<Input>,

    /// With --bipartite: a table of the items and their attributes
    #[arg(long, env = "MIRW_TARGET_ATTRIBUTES", value_name = "FILE", value_parser = table())]
    pub target_attributes: Option<Input>,

    /// Who may be suggested to whom, such as 'target.tenant == source.tenant'
    ///
    /// The flag can be repeated, and all rules must hold. The variable takes one rule on each line
    #[arg(long = "rule", env = "MIRW_RULE", value_name = "EXPR")]
    #[arg(value_delimiter = '\n')]
    pub rules: Vec<Expression>,

    /// Treat a remove as a dismissal too, so that a node that was just unfollowed is not suggested straight back
    #[arg(long, env = "MIRW_DISMISS_REMOVED", value_parser = BoolishValueParser::new())]
    pub dismiss_removed: bool,
}

fn table() -> impl TypedValueParser<Value = Input> {
    PathBufValueParser::new().map(Input::from)
}

impl RuleOptions {
    /// Returns `settings` with these options' rules.
    pub fn added_to(&self, settings: Settings) -> Settings {
        Settings {
            rules: self.rules.clone(),
            dismisses_removed: self.dismiss_removed,
            ..settings
        }
    }

    /// Returns the tables of attributes, in the order in which they are applied. `edge_options` say how the graph's
    /// edges are read, and which kind of graph they make.
    pub fn tables(
        &self,
        edge_options: &input::Options,
    ) -> Result<Vec<AttributeTable>, OptionError> {
        let mut tables = Vec::new();
        if let Some(input) = self.attributes.clone() {
            check_not_standard_input(&input, ATTRIBUTES)?;
            tables.push(AttributeTable::new(input, Side::Source, edge_options));
        }
        if let Some(input) = self.target_attributes.clone() {
            check_not_standard_input(&input, TARGET_ATTRIBUTES)?;
            if !edge_options.graph.bipartite {
                return Err(TARGET_ATTRIBUTES.error(Problem::Unsuitable(format!(
                    "it needs {BIPARTITE}\nhint: in any other graph, {ATTRIBUTES} describes every node"
                ))));
            }
            tables.push(AttributeTable::new(input, Side::Target, edge_options));
        }
        Ok(tables)
    }

    /// Returns the files of `input` together with those of the tables, none of which an output may overwrite.
    pub fn files_with(&self, input: &Input) -> Input {
        let mut paths = input.paths().to_vec();
        for table in [&self.attributes, &self.target_attributes]
            .into_iter()
            .flatten()
        {
            paths.extend_from_slice(table.paths());
        }
        Input::of(paths)
    }
}

/// Refuses `-` as a table, since standard input is kept for the edges.
fn check_not_standard_input(table: &Input, option: OptionName) -> Result<(), OptionError> {
    if table.paths().iter().any(|path| path == Path::new("-")) {
        let reason = "standard input is kept for the edges, so name a file".to_owned();
        return Err(option.error(Problem::Unsuitable(reason)));
    }
    Ok(())
}

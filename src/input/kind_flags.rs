//! The flags that say which kind of network an input describes.

use std::str::FromStr;

use clap::builder::BoolishValueParser;

use super::options::column_in_use;
use crate::config::{OptionError, OptionName, Problem};
use crate::event::Id;
use crate::front_end::{WEIGHT_COLUMN, WEIGHTS};
use crate::kind::{GraphKind, Layering, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Blocks {
    /// Either of the two nodes can lift a block
    Mutual,
    /// Only the node that made a block can lift it
    Personal,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum RepeatedWeights {
    /// The edge takes the weight of its latest row
    #[default]
    Last,
    /// The weights of all the edge's rows are added up
    Sum,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Kind of graph")]
pub struct KindFlags {
    /// Each edge runs from its source to its target, like a follow
    #[arg(long, env = "MIRW_DIRECTED", value_parser = BoolishValueParser::new())]
    pub directed: bool,

    /// Sources are users, and targets are the items to suggest
    ///
    /// The two sides have ids of their own, and only targets are suggested, to sources
    #[arg(long, env = "MIRW_BIPARTITE", value_parser = BoolishValueParser::new())]
    pub bipartite: bool,

    /// Also suggest the nodes that a node has an edge to already, to predict whom it deals with next
    #[arg(long, env = "MIRW_REPEATS", value_parser = BoolishValueParser::new())]
    pub repeats: bool,

    /// The column of an edge's weight, which must be above 0
    #[arg(long, env = "MIRW_WEIGHT_COLUMN", value_name = "COLUMN")]
    pub weight_column: Option<String>,

    /// What a repeated edge does to its weight
    #[arg(
        long,
        env = "MIRW_WEIGHTS",
        value_name = "RULE",
        default_value = "last"
    )]
    pub weights: RepeatedWeights,

    /// The column of an edge's layer, such as follow, like or reply
    #[arg(long, env = "MIRW_LAYER_COLUMN", value_name = "COLUMN")]
    pub layer_column: Option<String>,

    /// The layer whose edges are predicted
    #[arg(long, env = "MIRW_PREDICT_LAYER", value_name = "NAME")]
    pub predict_layer: Option<String>,

    /// A layer's weight, which is otherwise 1; 0 leaves its events out. Repeatable, or one a line in the variable
    #[arg(long, env = "MIRW_LAYER_WEIGHT", value_name = "NAME=W")]
    #[arg(value_delimiter = '\n')]
    pub layer_weight: Vec<LayerWeight>,

    /// Who can lift a block: its sender (personal), or either node (mutual)
    ///
    /// [default: personal with --directed or --bipartite]
    #[arg(long, env = "MIRW_BLOCKS", value_name = "WHOSE")]
    pub blocks: Option<Blocks>,
}

impl KindFlags {
    /// Rejects `--predict-layer` and `--layer-weight` if `--layer-column`, which names the column of each edge's type,
    /// is not given. Also rejects `--weights sum` without `--weight-column`.
    pub fn check(&self) -> Result<(), OptionError> {
        if self.weights == RepeatedWeights::Sum && self.weight_column_in_use().is_none() {
            return Err(WEIGHTS.error(Problem::Needs(WEIGHT_COLUMN)));
        }
        if self.layer_column.is_some() {
            return Ok(());
        }
        let problem = Problem::Needs(OptionName("layer_column"));
        if self.predict_layer.is_some() {
            return Err(OptionName("predict_layer").error(problem));
        }
        if !self.layer_weight.is_empty() {
            return Err(OptionName("layer_weight").error(problem));
        }
        Ok(())
    }

    /// The kind of graph that the flags describe.
    pub fn kind(&self) -> GraphKind {
        let shape = if self.bipartite {
            Shape::Bipartite
        } else if self.directed {
            Shape::Directed
        } else {
            Shape::Undirected
        };
        // When one node blocks another, a personal block can be lifted only by its sender, and a mutual one by either
        // node.
        let has_personal_blocks = match self.blocks {
            Some(blocks) => blocks == Blocks::Personal,
            None => shape != Shape::Undirected,
        };
        GraphKind {
            shape,
            is_weighted: self.weight_column_in_use().is_some(),
            sums_weights: self.weights == RepeatedWeights::Sum,
            layering: self.layering(),
            has_personal_blocks,
            has_repeats: self.repeats,
        }
    }

    /// The settings for a graph whose edges have types, called layers: which layer is predicted, and what each one
    /// weighs. Returns `None` if no column holds layers.
    ///
    /// Without `--predict-layer`, the predicted layer has an empty name, which no event has.
    fn layering(&self) -> Option<Layering> {
        self.layer_column_in_use()?;
        let mut layering = Layering {
            predicted: self.predict_layer.as_deref().unwrap_or_default().into(),
            ..Layering::default()
        };
        for LayerWeight { layer, weight } in &self.layer_weight {
            layering.weights.insert(layer.clone(), *weight);
        }
        Some(layering)
    }

    /// The column that holds the weights, or `None` if its flag is not given or turns weights off.
    pub(super) fn weight_column_in_use(&self) -> Option<&str> {
        column_in_use(&self.weight_column)
    }

    /// The column that holds the layers, or `None` if its flag is not given or turns layers off.
    pub(super) fn layer_column_in_use(&self) -> Option<&str> {
        column_in_use(&self.layer_column)
    }
}

/// The weight of one layer, which is written `NAME=W`.
#[derive(Clone, Debug)]
pub struct LayerWeight {
    layer: Id,
    weight: f32,
}

impl FromStr for LayerWeight {
    type Err = String;

    /// Parses the value of `--layer-weight`, such as `like=0.2`: the name of a layer (a type of edge), and its weight.
    fn from_str(text: &str) -> Result<Self, String> {
        let Some((name, number)) = text.rsplit_once('=') else {
            return Err("expected NAME=W, such as like=0.2".to_owned());
        };
        let Ok(weight) = number.trim().parse() else {
            return Err("expected a number after the =".to_owned());
        };
        let layer = Id::from(name);
        // This converts to `f32` without rounding a tiny weight to 0, which would leave the layer out.
        let weight = Layering::narrow(weight);
        // The weight's range is checked here, through a `Layering` made for the purpose, because commands that predict
        // nothing never validate their settings.
        let only_this_layer = Layering {
            predicted: Id::default(),
            weights: [(layer.clone(), weight)].into(),
        };
        only_this_layer.check()?;
        Ok(Self { layer, weight })
    }
}

//! The flags that say which kind of network an input describes.

use clap::builder::BoolishValueParser;

use super::options::is_off;
use crate::event::Id;
use crate::kind::{GraphKind, Layering, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Blocks {
    /// Either end can lift a block
    Mutual,
    /// Only its sender can
    Personal,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Kind of graph")]
pub struct KindFlags {
    /// Each tie runs from its source to its target, as a follow does
    #[arg(long, env = "MIRW_DIRECTED", value_parser = BoolishValueParser::new())]
    directed: bool,

    /// Sources and targets are two kinds of node, such as users and items: only targets are suggested, to sources
    #[arg(long, env = "MIRW_BIPARTITE", value_parser = BoolishValueParser::new())]
    bipartite: bool,

    /// Also suggest those that a node has a tie to already: whom will it deal with next?
    #[arg(long, env = "MIRW_REPEATS", value_parser = BoolishValueParser::new())]
    repeats: bool,

    /// The column of a tie's weight, which must be above 0
    #[arg(long, env = "MIRW_WEIGHT_COLUMN", value_name = "COLUMN")]
    weight_column: Option<String>,

    /// The column of a tie's layer, such as follow, like or reply
    #[arg(long, env = "MIRW_LAYER_COLUMN", value_name = "COLUMN")]
    layer_column: Option<String>,

    /// The layer whose ties are predicted
    #[arg(
        long,
        env = "MIRW_PREDICT_LAYER",
        value_name = "NAME",
        requires = "layer_column"
    )]
    predict_layer: Option<String>,

    /// A layer's weight, which is otherwise 1; 0 leaves its events out. Repeatable, or one a line in the variable
    #[arg(
        long,
        env = "MIRW_LAYER_WEIGHT",
        value_name = "NAME=W",
        requires = "layer_column"
    )]
    #[arg(value_parser = layer_weight, value_delimiter = '\n')]
    layer_weight: Vec<(Id, f32)>,

    /// Who can lift a block [default: personal with --directed or --bipartite]
    #[arg(long, env = "MIRW_BLOCKS", value_name = "WHOSE")]
    blocks: Option<Blocks>,
}

impl KindFlags {
    /// Without `--predict-layer`, the predicted layer has an empty name, which no event has.
    pub fn kind(&self) -> GraphKind {
        let shape = match (self.bipartite, self.directed) {
            (true, _) => Shape::Bipartite,
            (false, true) => Shape::Directed,
            (false, false) => Shape::Undirected,
        };
        let [weight_column, layer_column] = self.columns();
        let layering = layer_column.map(|_| Layering {
            predicted: self.predict_layer.as_deref().unwrap_or_default().into(),
            weights: self.layer_weight.iter().cloned().collect(),
        });
        let has_personal_blocks = self
            .blocks
            .map_or(shape != Shape::Undirected, |it| it == Blocks::Personal);
        GraphKind {
            shape,
            is_weighted: weight_column.is_some(),
            layering,
            has_personal_blocks,
            has_repeats: self.repeats,
        }
    }

    /// Those of the weight and the layer.
    pub(super) fn columns(&self) -> [Option<&str>; 2] {
        [&self.weight_column, &self.layer_column]
            .map(|column| column.as_deref().filter(|&it| !is_off(Some(it))))
    }
}

fn layer_weight(text: &str) -> Result<(Id, f32), String> {
    let (name, weight) = text
        .rsplit_once('=')
        .ok_or("expected NAME=W, such as like=0.2")?;
    let weight = Layering::narrow(
        weight
            .trim()
            .parse()
            .map_err(|_| "expected a number after the =")?,
    );
    let layering = Layering {
        predicted: Id::default(),
        weights: [(name.into(), weight)].into(),
    };
    layering.check().map(|()| (name.into(), weight))
}

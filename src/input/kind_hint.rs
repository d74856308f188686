//! Names the flags for a kind of graph that a file declares or plainly suggests. No kind is ever assumed.

use super::columns::names;
use crate::kind::{GraphKind, Shape};

/// What an input shows of its kind.
#[derive(Clone, Debug, Default)]
pub struct KindEvidence {
    /// A shape, and what speaks for it.
    pub shape: Option<(Shape, String)>,
    /// Columns that are not read.
    pub weight_column: Option<String>,
    pub layer_column: Option<String>,
}

impl KindEvidence {
    /// By the names of the two ends, and those of the columns that have no role.
    pub fn of_names<'a>(
        [source, target]: [&str; 2],
        spare: impl Iterator<Item = &'a str> + Clone,
    ) -> Self {
        let called = |word: &str| {
            spare
                .clone()
                .find(|name| name.eq_ignore_ascii_case(word))
                .map(str::to_owned)
        };
        Self {
            shape: names::shape(source, target)
                .map(|shape| (shape, format!("its ends are {source:?} and {target:?}"))),
            weight_column: called("weight"),
            layer_column: called("layer"),
        }
    }

    /// What the file itself says counts for more than a name.
    pub fn declare(&mut self, shape: Shape, declaration: &str) {
        self.shape = Some((shape, format!("it declares {declaration}")));
    }

    /// One line, if the input is not read as the kind that it shows.
    pub fn hint(&self, kind: &GraphKind) -> Option<String> {
        let shape = self
            .shape
            .as_ref()
            .and_then(|(shape, why)| match (shape, kind.shape) {
                (Shape::Directed, Shape::Undirected) => {
                    Some(format!("{why}, so --directed may suit it"))
                }
                (Shape::Bipartite, Shape::Undirected | Shape::Directed) => Some(format!(
                    "{why}, so --bipartite may suit it, which keeps the two kinds of node apart"
                )),
                (Shape::Undirected, Shape::Directed) => Some(format!(
                    "{why}, but under --directed each row is a tie in one direction only"
                )),
                _ => None,
            });
        let weight = self.weight_column.iter().filter(|_| !kind.is_weighted);
        let weight =
            weight.map(|column| format!("weights are used only with --weight-column {column}"));
        let layer = self.layer_column.iter().filter(|_| kind.layering.is_none());
        let layer =
            layer.map(|column| format!("layers are kept apart only with --layer-column {column}"));
        let parts = Vec::from_iter(shape.into_iter().chain(weight).chain(layer));
        (!parts.is_empty()).then(|| parts.join("; "))
    }
}

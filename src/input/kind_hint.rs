//! Names the flags for a kind of graph that a file declares or plainly suggests. No kind is ever assumed.

use super::columns::roles;
use crate::front_end::{BIPARTITE, DIRECTED, LAYER_COLUMN, WEIGHT_COLUMN};
use crate::kind::{GraphKind, Shape};

/// What an input shows about its kind of graph.
#[derive(Clone, Debug, Default)]
pub struct KindEvidence {
    /// The shape that the input declares or suggests, if there is one.
    pub shape: Option<ShapeEvidence>,
    /// A column that seems to hold weights, but is not read.
    pub weight_column: Option<String>,
    /// A column that seems to hold layers, but is not read.
    pub layer_column: Option<String>,
}

/// A shape of graph that an input declares or suggests.
#[derive(Clone, Debug)]
pub struct ShapeEvidence {
    pub shape: Shape,
    /// The clause of the hint that says why the input seems to have this shape.
    pub reason: String,
}

impl KindEvidence {
    /// Notes what column names suggest about the kind of graph, for a hint to the user about flags.
    ///
    /// The names of the `source` and `target` columns can suggest a shape, such as directed or bipartite. One of the
    /// `other_columns` that is called `weight` or `layer` suggests weighted or typed edges.
    pub fn of_names<'a>(
        source: &str,
        target: &str,
        other_columns: impl Iterator<Item = &'a str> + Clone,
    ) -> Self {
        let other_column_called = |word: &str| {
            let name = other_columns
                .clone()
                .find(|name| name.eq_ignore_ascii_case(word))?;
            Some(name.to_owned())
        };
        let shape = roles::shape(source, target).map(|shape| ShapeEvidence {
            shape,
            reason: format!("its endpoints are {source:?} and {target:?}"),
        });
        Self {
            shape,
            weight_column: other_column_called("weight"),
            layer_column: other_column_called("layer"),
        }
    }

    /// Notes a shape that the file itself declares. This overrides any shape that the columns' names suggest.
    pub fn declare(&mut self, shape: Shape, declaration: &str) {
        self.shape = Some(ShapeEvidence {
            shape,
            reason: format!("it declares {declaration}"),
        });
    }

    /// Returns a line for the user that suggests flags, where the input looks directed, bipartite, weighted or layered
    /// (with typed edges) and is not read so. `kind` is what the given flags describe. Returns `None` if the two agree.
    pub fn hint(&self, kind: &GraphKind) -> Option<String> {
        let mut hints = Vec::new();
        if let Some(hint) = self.shape_hint(kind.shape) {
            hints.push(hint);
        }
        if !kind.is_weighted
            && let Some(column) = &self.weight_column
        {
            hints.push(format!(
                "weights are used only with {WEIGHT_COLUMN} {column}"
            ));
        }
        if kind.layering.is_none()
            && let Some(column) = &self.layer_column
        {
            hints.push(format!(
                "layers are kept apart only with {LAYER_COLUMN} {column}"
            ));
        }
        if hints.is_empty() {
            return None;
        }
        Some(hints.join("; "))
    }

    /// Advice on `--directed` or `--bipartite`, if the input's column names or its own declaration suggest another
    /// shape of graph than the one that it is `read_as`. Returns `None` if there is nothing to advise.
    fn shape_hint(&self, read_as: Shape) -> Option<String> {
        let suggested = self.shape.as_ref()?;
        let why = &suggested.reason;
        match (suggested.shape, read_as) {
            (Shape::Directed, Shape::Undirected) => {
                Some(format!("{why}, so {DIRECTED} may suit it"))
            }
            (Shape::Bipartite, Shape::Undirected | Shape::Directed) => Some(format!(
                "{why}, so {BIPARTITE} may suit it, which keeps the two kinds of node apart"
            )),
            (Shape::Undirected, Shape::Directed) => Some(format!(
                "{why}, but under {DIRECTED} each row is an edge in one direction only"
            )),
            _ => None,
        }
    }
}

//! The conventions of KONECT and Matrix Market, whose first line says what the columns hold.

use super::Delimiter;
use crate::input::columns::Sample;
use crate::input::kind_hint::KindEvidence;
use crate::input::{Format, Options, Reject};
use crate::kind::Shape;

/// The convention that a table follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    /// Any other table. Its columns have to be inferred.
    Plain,
    /// Rows are `u v [weight [time]]`. In a dynamic network the weight is +1 or −1, for an add or a remove.
    Konect {
        shape: Shape,
        is_weighted: bool,
        is_dynamic: bool,
    },
    /// A line of sizes comes first, and then rows of `row column [value]`.
    MatrixMarket { is_symmetric: bool },
}

impl Convention {
    /// Recognises the graph formats KONECT and Matrix Market by the banner on a table's first line,
    /// such as `% sym unweighted` or `%%MatrixMarket matrix coordinate`. Any other table is
    /// `Plain`. `--input-format` can declare Matrix Market without one.
    pub fn of(first_line: &str, options: &Options) -> Result<Self, Reject> {
        let banner = first_line
            .strip_prefix('%')
            .unwrap_or_default()
            .trim_start_matches('%')
            .to_lowercase();
        let words: Vec<&str> = banner.split_whitespace().collect();
        match words[..] {
            ["matrixmarket", _, "array", ..] => Err(Reject::new(
                "a dense Matrix Market array is no list of edges; write it in coordinate form",
            )),
            ["matrixmarket", ..] => Ok(Self::MatrixMarket {
                is_symmetric: banner.contains("symmetric"),
            }),
            _ if options.format == Format::MatrixMarket => Ok(Self::MatrixMarket {
                is_symmetric: false,
            }),
            [shape @ ("sym" | "asym" | "bip"), weights] => {
                let shape = match shape {
                    "sym" => Shape::Undirected,
                    "asym" => Shape::Directed,
                    _ => Shape::Bipartite,
                };
                Ok(Self::Konect {
                    shape,
                    is_weighted: weights.ends_with("posweighted"),
                    // In a dynamic network, a weight of +1 adds an edge and −1 removes it.
                    is_dynamic: weights == "dynamic",
                })
            }
            _ => Ok(Self::Plain),
        }
    }

    /// Returns the format's name as it is shown to the user, or `None` for a plain table.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Konect { .. } => Some("KONECT"),
            Self::MatrixMarket { .. } => Some("Matrix Market"),
        }
    }

    /// Whether the banner says that sources and targets are two kinds of node.
    pub fn is_bipartite(self) -> bool {
        matches!(self, Self::Konect { shape, .. } if shape == Shape::Bipartite)
    }

    /// Returns the delimiter that KONECT and Matrix Market prescribe, which is any run of spaces
    /// and tabs. Returns `None`, so that the delimiter is inferred, for a plain table and for one
    /// whose first lines, `texts`, have commas outside their comments.
    pub fn delimiter(self, texts: &[String]) -> Option<Delimiter> {
        let has_commas = |text: &String| !text.starts_with('%') && text.contains(',');
        if self == Self::Plain || texts.iter().any(has_commas) {
            return None;
        }
        Some(Delimiter::Blanks)
    }

    /// Records in `evidence` what a file says about its own graph: whether it is directed,
    /// undirected or bipartite, and whether it has weights. The evidence only becomes a hint to the
    /// user at flags to pass.
    ///
    /// `texts` are the table's first lines. They hold the banner of KONECT or Matrix Market, or a
    /// comment as in the SNAP data sets.
    pub fn note_graph_kind(self, texts: &[String], evidence: &mut KindEvidence) {
        match self {
            Self::Konect {
                shape, is_weighted, ..
            } => {
                let banner = texts.first().map_or("", String::as_str);
                let mut words = banner.trim_start_matches('%').split_whitespace();
                let shape_word = words.next().unwrap_or_default();
                evidence.declare(shape, &format!("{shape_word:?}"));
                // KONECT's rows are `source target weight`, and columns are counted from 1 here.
                evidence.weight_column = if is_weighted {
                    Some("3".to_owned())
                } else {
                    None
                };
            }
            Self::MatrixMarket { is_symmetric: true } => {
                evidence.declare(Shape::Undirected, "a symmetric matrix")
            }
            Self::Plain if snap_says_directed(texts) => {
                evidence.declare(Shape::Directed, "a directed graph")
            }
            Self::Plain | Self::MatrixMarket { .. } => {}
        }
    }

    /// Returns `options`, with the columns that the file format fixes filled in where no flag names
    /// them.
    ///
    /// KONECT and Matrix Market have the source and the target first. KONECT's rows are `source
    /// target [weight [time]]`, and in a dynamic network the weight is the op: +1 adds the edge and
    /// −1 removes it.
    pub fn with_default_columns(self, options: &Options, sample: &Sample) -> Options {
        if self == Self::Plain {
            return options.clone();
        }
        // These are values of the column flags: a position from 1, or "none".
        let mut time = "none";
        let mut op = "none";
        if let Self::Konect { is_dynamic, .. } = self {
            if sample.width >= 4 {
                time = "4";
                if is_dynamic {
                    op = "3";
                }
            } else if sample.holds_times(2) {
                // Network Repository keeps KONECT's first line on files without the weights.
                time = "3";
            }
        }
        let mut options = options.clone().with_default_endpoint_columns("1", "2");
        options.time_column.get_or_insert_with(|| time.to_owned());
        options.op_column.get_or_insert_with(|| op.to_owned());
        options
    }
}

/// Whether one of the first four lines is SNAP's comment for a directed graph.
///
/// SNAP also calls a graph directed that it has saved both ways round. The comment then has the word
/// "unordered", and does not count.
fn snap_says_directed(texts: &[String]) -> bool {
    texts
        .iter()
        .take(4)
        .any(|text| text.starts_with("# Directed graph") && !text.contains("unordered"))
}

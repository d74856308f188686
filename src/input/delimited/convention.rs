//! What a collection's first line says about the columns that follow.

use crate::input::columns::Sample;
use crate::input::kind_hint::KindEvidence;
use crate::input::{Format, Options, Reject};
use crate::kind::Shape;

#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    Plain,
    /// `u v [weight [time]]`. In a dynamic network the weight is +1 or −1, for an add or a remove.
    Konect {
        shape: Shape,
        is_weighted: bool,
        is_dynamic: bool,
    },
    /// A line of sizes, then `row column [value]`.
    MatrixMarket {
        is_symmetric: bool,
    },
}

impl Convention {
    pub fn of(first_line: &str, options: &Options) -> Result<Self, Reject> {
        let banner = first_line
            .strip_prefix('%')
            .unwrap_or_default()
            .trim_start_matches('%')
            .to_lowercase();
        match banner.split_whitespace().collect::<Vec<_>>()[..] {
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
                    is_dynamic: weights == "dynamic",
                })
            }
            _ => Ok(Self::Plain),
        }
    }

    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Konect { .. } => Some("KONECT"),
            Self::MatrixMarket { .. } => Some("Matrix Market"),
        }
    }

    /// Notes what the first line, or a comment of SNAP's among `texts`, says of the kind of graph.
    pub fn declare(self, texts: &[String], evidence: &mut KindEvidence) {
        // SNAP also calls a graph directed that it has saved both ways round.
        let says_directed =
            |text: &String| text.starts_with("# Directed graph") && !text.contains("unordered");
        match self {
            Self::Konect {
                shape, is_weighted, ..
            } => {
                let word = texts
                    .first()
                    .and_then(|text| text.trim_start_matches('%').split_whitespace().next());
                evidence.declare(shape, &format!("{:?}", word.unwrap_or_default()));
                evidence.weight_column = is_weighted.then(|| "3".to_owned());
            }
            Self::MatrixMarket { is_symmetric: true } => {
                evidence.declare(Shape::Undirected, "a symmetric matrix")
            }
            Self::Plain if texts.iter().take(4).any(says_directed) => {
                evidence.declare(Shape::Directed, "a directed graph")
            }
            Self::Plain | Self::MatrixMarket { .. } => {}
        }
    }

    /// Fills in the columns that the convention fixes and no flag names.
    pub fn complete(self, options: &Options, sample: &Sample) -> Options {
        let (time, op) = match self {
            Self::Plain => return options.clone(),
            Self::Konect {
                is_dynamic: true, ..
            } if sample.width >= 4 => ("4", "3"),
            Self::Konect { .. } if sample.width >= 4 => ("4", "none"),
            // Network Repository keeps KONECT's first line on files without the weights.
            Self::Konect { .. } if sample.holds_times(2) => ("3", "none"),
            Self::Konect { .. } | Self::MatrixMarket { .. } => ("none", "none"),
        };
        let mut options = options.clone().with_ends("1", "2");
        options.time_column.get_or_insert_with(|| time.to_owned());
        options.op_column.get_or_insert_with(|| op.to_owned());
        options
    }
}

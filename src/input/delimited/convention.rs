//! What a collection's first line says about the columns that follow.

use crate::input::columns::Sample;
use crate::input::{Format, Options, Reject};

#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    Plain,
    /// `u v [weight [time]]`. In a dynamic network the weight is +1 or −1, for an add or a remove.
    Konect {
        is_bipartite: bool,
        is_dynamic: bool,
    },
    /// A line of sizes, then `row column [value]`.
    MatrixMarket,
}

impl Convention {
    pub fn of(first_line: &str, options: &Options) -> Result<Self, Reject> {
        let banner = first_line.strip_prefix('%').unwrap_or_default().trim_start_matches('%').to_lowercase();
        match banner.split_whitespace().collect::<Vec<_>>()[..] {
            ["matrixmarket", _, "array", ..] => Err(Reject::new(
                "a dense Matrix Market array is no list of edges; write it in coordinate form",
            )),
            ["matrixmarket", ..] => Ok(Self::MatrixMarket),
            _ if options.format == Format::MatrixMarket => Ok(Self::MatrixMarket),
            [shape @ ("sym" | "asym" | "bip"), weights] => {
                Ok(Self::Konect { is_bipartite: shape == "bip", is_dynamic: weights == "dynamic" })
            }
            _ => Ok(Self::Plain),
        }
    }

    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Konect { .. } => Some("KONECT"),
            Self::MatrixMarket => Some("Matrix Market"),
        }
    }

    /// Fills in the columns that the convention fixes and no flag names.
    pub fn complete(self, options: &Options, sample: &Sample) -> Options {
        let (time, op) = match self {
            Self::Plain => return options.clone(),
            Self::Konect { is_dynamic: true, .. } if sample.width >= 4 => ("4", "3"),
            Self::Konect { .. } if sample.width >= 4 => ("4", "none"),
            // Network Repository keeps KONECT's first line on files without the weights.
            Self::Konect { .. } if sample.holds_times(2) => ("3", "none"),
            Self::Konect { .. } | Self::MatrixMarket => ("none", "none"),
        };
        let mut options = options.clone().with_ends("1", "2");
        options.time_column.get_or_insert_with(|| time.to_owned());
        options.op_column.get_or_insert_with(|| op.to_owned());
        options
    }
}

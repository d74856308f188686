//! The flags that say how to read an input. Whatever is left unsaid is detected, but for the kind of graph.

use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use super::filter::Condition;
use super::precedent::Precedent;
use super::{Delimiter, KindFlags, Reject, TimeFormat};
use crate::flag_values::{encoding, yes_or_no};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Auto,
    #[value(
        alias = "csv",
        alias = "tsv",
        alias = "edgelist",
        alias = "snap",
        alias = "konect"
    )]
    Text,
    #[value(alias = "jsonl", alias = "ndjson")]
    Json,
    Debezium,
    Jetstream,
    #[value(alias = "mtx")]
    MatrixMarket,
    Pajek,
    Sif,
    Gml,
    #[value(alias = "gexf")]
    Graphml,
    Parquet,
}

impl Format {
    pub(super) fn is_json(self) -> bool {
        matches!(self, Self::Json | Self::Debezium | Self::Jetstream)
    }

    /// Whether only a whole file can have it, and no single record.
    pub fn is_for_files(self) -> bool {
        !self.is_json() && !matches!(self, Self::Auto | Self::Text)
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct Options {
    /// The input's format
    #[arg(
        id = "input_format",
        long = "input-format",
        env = "MIRW_INPUT_FORMAT",
        value_name = "FORMAT"
    )]
    #[arg(default_value = "auto", ignore_case = true)]
    pub format: Format,

    /// The column of an edge's first node: a name, a position from 1, or a JSON path such as user.id
    #[arg(long, env = "MIRW_SOURCE_COLUMN", value_name = "COLUMN")]
    pub source_column: Option<String>,

    /// The column of an edge's second node
    #[arg(long, env = "MIRW_TARGET_COLUMN", value_name = "COLUMN")]
    pub target_column: Option<String>,

    /// The column of the time, or none
    #[arg(long, env = "MIRW_TIME_COLUMN", value_name = "COLUMN")]
    pub time_column: Option<String>,

    /// The column of each row's op, such as add, remove or block, or none
    #[arg(long, env = "MIRW_OP_COLUMN", value_name = "COLUMN")]
    pub op_column: Option<String>,

    /// Keep only rows that match; also !=, <, >, <= and >=. An empty value means null or empty. Repeatable, or one a
    /// line in the variable, and all must hold
    #[arg(
        long = "where",
        env = "MIRW_WHERE",
        value_name = "COLUMN=VALUE",
        value_delimiter = '\n'
    )]
    pub filter: Vec<Condition>,

    /// How times are written: s, ms, us, ns, days, dmy, mdy, ymd, digits, excel, or a pattern such as
    /// '%d/%m/%Y %H:%M'
    #[arg(
        long,
        env = "MIRW_TIME_FORMAT",
        value_name = "FORMAT",
        default_value = "auto"
    )]
    pub time_format: TimeFormat,

    /// What separates columns: a character, tab or space
    #[arg(long, env = "MIRW_DELIMITER", value_name = "CHARACTER")]
    pub delimiter: Option<Delimiter>,

    /// Whether the first row names the columns
    #[arg(
        long,
        env = "MIRW_HEADER",
        value_name = "yes|no",
        hide_possible_values = true
    )]
    #[arg(value_parser = yes_or_no)]
    pub header: Option<bool>,

    /// The encoding of text with no byte-order mark, such as windows-1251 or shift_jis
    #[arg(long, env = "MIRW_ENCODING", value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,

    /// In Pajek, GML, GraphML and a JSON graph, name nodes by their labels instead of their ids
    #[arg(long, env = "MIRW_NODE_LABELS", value_parser = BoolishValueParser::new())]
    pub node_labels: bool,

    /// Count rows that cannot be read and go on, instead of stopping at the first
    #[arg(long, env = "MIRW_SKIP_BAD_ROWS", value_parser = BoolishValueParser::new())]
    pub skip_bad_rows: bool,

    #[command(flatten)]
    pub graph: KindFlags,

    /// How an earlier part of the same log was laid out.
    #[arg(skip)]
    pub precedent: Option<Precedent>,
}

impl Options {
    /// What the flags say of the source, target, time, op, weight and layer.
    pub(super) fn columns(&self) -> [Option<&str>; 6] {
        let [source, target, time, op] = [
            &self.source_column,
            &self.target_column,
            &self.time_column,
            &self.op_column,
        ]
        .map(Option::as_deref);
        let [weight, layer] = self.graph.columns();
        [source, target, time, op, weight, layer]
    }

    /// Every column that a flag names.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = &str> {
        let roles = self
            .columns()
            .into_iter()
            .flatten()
            .filter(|&column| !is_off(Some(column)));
        roles.chain(
            self.filter
                .iter()
                .map(|condition| condition.column.as_str()),
        )
    }

    /// Refuses a flag that a feed's records leave no room for.
    pub fn check_for(&self, format: Format) -> Result<(), Reject> {
        let is_named = |column: &Option<String>| column.is_some() && !is_off(column.as_deref());
        let has_own_time = self
            .time_column
            .as_deref()
            .is_none_or(|it| matches!(it, "time_us" | "time"));
        match format {
            Format::Debezium if is_named(&self.op_column) => Err(Reject::new(
                "--op-column cannot be honoured: a Debezium change says itself what it does",
            )
            .hint("to keep rows by a column's value, use --where COLUMN=VALUE")),
            Format::Jetstream
                if self.graph.columns() != [None; 2] || self.graph.kind().is_bipartite() =>
            {
                Err(
                    Reject::new("Jetstream's follows have no weights, layers or two kinds of node")
                        .hint("leave out --weight-column, --layer-column and --bipartite"),
                )
            }
            Format::Jetstream
                if [&self.source_column, &self.target_column, &self.op_column]
                    .into_iter()
                    .any(is_named)
                    || (is_named(&self.time_column) && !has_own_time)
                    || !self.filter.is_empty() =>
            {
                Err(
                    Reject::new("Jetstream's messages have no columns for a flag to name")
                        .hint("leave out --where and the column flags"),
                )
            }
            _ => Ok(()),
        }
    }

    /// For a file of bare pairs: one that `is_alike` has its ends where this input has them.
    pub fn for_pairs(&self, is_alike: bool) -> Self {
        let Self {
            source_column,
            target_column,
            header,
            encoding,
            ..
        } = if is_alike {
            self.clone()
        } else {
            Self::default()
        };
        let [time_column, op_column] = [(); 2].map(|()| Some("none".to_owned()));
        Self {
            source_column,
            target_column,
            time_column,
            op_column,
            header,
            encoding,
            ..Self::default()
        }
    }

    pub(super) fn has_ends(&self) -> bool {
        self.source_column.is_some() && self.target_column.is_some()
    }

    /// Takes these columns for the ends that no flag names.
    pub(super) fn with_ends(mut self, source: &str, target: &str) -> Self {
        self.source_column.get_or_insert_with(|| source.to_owned());
        self.target_column.get_or_insert_with(|| target.to_owned());
        self
    }
}

/// The column that a flag names, or `None` if the flag is not given or turns its column off.
pub(super) fn column_in_use(flag: &Option<String>) -> Option<&str> {
    let column = flag.as_deref();
    if is_off(column) { None } else { column }
}

/// Whether a column flag turns its column off.
pub(super) fn is_off(column: Option<&str>) -> bool {
    column == Some("none")
}

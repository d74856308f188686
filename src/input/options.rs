//! The flags that say how to read an input. Whatever is left unsaid is detected.

use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use super::{Delimiter, TimeFormat};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Auto,
    #[value(alias = "csv", alias = "tsv", alias = "edgelist", alias = "snap", alias = "konect")]
    Text,
    #[value(alias = "jsonl", alias = "ndjson")]
    Json,
    Debezium,
    Jetstream,
    #[value(alias = "mtx")]
    MatrixMarket,
    Pajek,
    Gml,
    #[value(alias = "gexf")]
    Graphml,
    Parquet,
}

impl Format {
    pub(super) fn is_json(self) -> bool {
        matches!(self, Self::Json | Self::Debezium | Self::Jetstream)
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct Options {
    /// The input's format
    #[arg(id = "input_format", long = "input-format", env = "MIRW_INPUT_FORMAT", value_name = "FORMAT")]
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

    /// The column that says add, remove, block, unblock or forget, or none
    #[arg(long, env = "MIRW_OP_COLUMN", value_name = "COLUMN")]
    pub op_column: Option<String>,

    /// How times are written: s, ms, us, ns, days, dmy, mdy, ymd, digits, excel, or a pattern such as
    /// '%d/%m/%Y %H:%M'
    #[arg(long, env = "MIRW_TIME_FORMAT", value_name = "FORMAT", default_value = "auto")]
    pub time_format: TimeFormat,

    /// What separates columns: a character, tab or space
    #[arg(long, env = "MIRW_DELIMITER", value_name = "CHARACTER")]
    pub delimiter: Option<Delimiter>,

    /// Whether the first row names the columns
    #[arg(long, env = "MIRW_HEADER", value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    pub header: Option<bool>,

    /// The encoding of text with no byte-order mark, such as windows-1251 or shift_jis
    #[arg(long, env = "MIRW_ENCODING", value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,

    /// In Pajek, GML and GraphML, name nodes by their labels instead of their ids
    #[arg(long, env = "MIRW_NODE_LABELS", value_parser = BoolishValueParser::new())]
    pub node_labels: bool,

    /// Count rows that cannot be read and go on, instead of stopping at the first
    #[arg(long, env = "MIRW_SKIP_BAD_ROWS", value_parser = BoolishValueParser::new())]
    pub skip_bad_rows: bool,
}

impl Options {
    /// What the flags say of the source, target, time and op.
    pub(super) fn columns(&self) -> [Option<&str>; 4] {
        [&self.source_column, &self.target_column, &self.time_column, &self.op_column].map(Option::as_deref)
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

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk")
}

/// Whether a column flag turns its column off.
pub(super) fn is_off(column: Option<&str>) -> bool {
    column == Some("none")
}

//! The flags that say how to read an input. Whatever they leave unsaid is detected, except for the kind of graph.

use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use super::filter::Condition;
use super::precedent::Precedent;
use super::text::Unpacking;
use super::{Delimiter, KindFlags, Reject, TimeFormat};
use crate::flag_values::{encoding, yes_or_no};
use crate::front_end::{BIPARTITE, DISMISS_WHERE, LAYER_COLUMN, OP_COLUMN, WEIGHT_COLUMN, WHERE};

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
    #[value(alias = "adjlist")]
    Adjacency,
    Pajek,
    Sif,
    Gml,
    #[value(alias = "gexf")]
    Graphml,
    Parquet,
}

impl Format {
    /// Whether records of this format are JSON objects.
    pub(super) fn is_json(self) -> bool {
        matches!(self, Self::Json | Self::Debezium | Self::Jetstream)
    }

    /// Whether this is a format of whole files, which a single Kafka record cannot have.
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

    /// Read rows that match as dismissals instead of edges, such as 'rating<3'. It is written like --where
    #[arg(
        long = "dismiss-where",
        env = "MIRW_DISMISS_WHERE",
        value_name = "COLUMN=VALUE",
        value_delimiter = '\n'
    )]
    pub dismissals: Vec<Condition>,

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

    /// The sheet of an Excel workbook [default: the first that holds a table]
    #[arg(long, env = "MIRW_SHEET", value_name = "NAME")]
    pub sheet: Option<String>,

    /// Apply a file's events in order of time, oldest first, instead of in the order of its rows
    #[arg(long, env = "MIRW_SORT", value_parser = BoolishValueParser::new())]
    pub sort: bool,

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

/// The column that a flag gives for each part of an event. A field is `None` if its flag is not given.
///
/// The source, the target, the time and the op may be `none`, which [`is_off`] recognises. A weight or a layer that is
/// turned off is `None`.
#[derive(Clone, Copy)]
pub(super) struct ColumnFlags<'a> {
    pub source: Option<&'a str>,
    pub target: Option<&'a str>,
    pub time: Option<&'a str>,
    pub op: Option<&'a str>,
    pub weight: Option<&'a str>,
    pub layer: Option<&'a str>,
}

impl<'a> ColumnFlags<'a> {
    /// The value of each column flag that the user gave, such as `--source-column`, in the order of the fields.
    pub fn given(self) -> impl Iterator<Item = &'a str> {
        let flags = [
            self.source,
            self.target,
            self.time,
            self.op,
            self.weight,
            self.layer,
        ];
        flags.into_iter().flatten()
    }
}

impl Options {
    /// The columns that the flags give for the parts of an event.
    pub(super) fn columns(&self) -> ColumnFlags<'_> {
        ColumnFlags {
            source: self.source_column.as_deref(),
            target: self.target_column.as_deref(),
            time: self.time_column.as_deref(),
            op: self.op_column.as_deref(),
            weight: self.graph.weight_column_in_use(),
            layer: self.graph.layer_column_in_use(),
        }
    }

    /// Every column that a flag names, including the columns that conditions test.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = &str> {
        let given = self.columns().given();
        // A flag whose value is `none` turns its column off, and so names none.
        let in_use = given.filter(|&column| !is_off(Some(column)));
        let tested = self
            .filter
            .iter()
            .chain(&self.dismissals)
            .map(|condition| condition.column.as_str());
        in_use.chain(tested)
    }

    /// The flags that say how a file's bytes become text.
    pub(super) fn unpacking(&self) -> Unpacking<'_> {
        Unpacking {
            encoding: self.encoding,
            sheet: self.sheet.as_deref(),
        }
    }

    /// Whether `--where` or `--dismiss-where` was given.
    pub(super) fn has_conditions(&self) -> bool {
        !self.filter.is_empty() || !self.dismissals.is_empty()
    }

    /// Rejects column flags and filters that cannot apply to `format`. Only Debezium's and Bluesky Jetstream's records
    /// have a fixed meaning that a flag could contradict.
    pub fn check_for(&self, format: Format) -> Result<(), Reject> {
        match format {
            Format::Debezium => self.check_for_debezium(),
            Format::Jetstream => self.check_for_jetstream(),
            _ => Ok(()),
        }
    }

    /// Rejects `--op-column`, since a Debezium change event has its own op, which says whether to add or remove.
    fn check_for_debezium(&self) -> Result<(), Reject> {
        if column_in_use(&self.op_column).is_some() {
            let cause = format!(
                "{OP_COLUMN} cannot be honoured: a Debezium change says itself what it does"
            );
            let hint = format!("to keep rows by a column's value, use {WHERE} COLUMN=VALUE");
            return Err(Reject::new(cause).hint(hint));
        }
        Ok(())
    }

    /// Rejects the flags that cannot apply to Bluesky's Jetstream, whose messages are plain follows with fixed fields.
    /// A column flag that is set to `none` is not in use, and passes.
    fn check_for_jetstream(&self) -> Result<(), Reject> {
        let kind = self.graph.kind();
        if kind.is_weighted || kind.layering.is_some() || kind.is_bipartite() {
            let cause = "Jetstream's follows have no weights, layers or two kinds of node";
            let hint = format!("leave out {WEIGHT_COLUMN}, {LAYER_COLUMN} and {BIPARTITE}");
            return Err(Reject::new(cause).hint(hint));
        }
        let names_a_column = [&self.source_column, &self.target_column, &self.op_column]
            .into_iter()
            .any(|flag| column_in_use(flag).is_some());
        // Naming the message's own time is harmless, since that is the time that is read anyway.
        let names_another_time = !matches!(
            column_in_use(&self.time_column),
            None | Some("time_us" | "time")
        );
        if names_a_column || names_another_time || self.has_conditions() {
            return Err(
                Reject::new("Jetstream's messages have no columns for a flag to name").hint(
                    format!("leave out {WHERE}, {DISMISS_WHERE} and the column flags"),
                ),
            );
        }
        Ok(())
    }

    /// The options for a file of bare pairs, which has no times or ops. Only the graph's shape is kept, which says which
    /// of two named columns is the source. Everything else is detected.
    pub fn for_pairs(&self) -> Self {
        Self {
            time_column: Some(OFF.to_owned()),
            op_column: Some(OFF.to_owned()),
            graph: KindFlags {
                directed: self.graph.directed,
                bipartite: self.graph.bipartite,
                ..KindFlags::default()
            },
            ..Self::default()
        }
    }

    /// The options for reading a second file that only lists pairs of nodes, without times or ops. It is taken to have
    /// the same source and target columns, header and encoding as the graph's input, which `self` describes.
    pub fn for_pairs_in_same_columns(&self) -> Self {
        Self {
            source_column: self.source_column.clone(),
            target_column: self.target_column.clone(),
            header: self.header,
            encoding: self.encoding,
            ..self.for_pairs()
        }
    }

    /// Whether the flags name the columns of both endpoints.
    pub(super) fn has_endpoint_columns(&self) -> bool {
        self.source_column.is_some() && self.target_column.is_some()
    }

    /// Uses these columns for the endpoints whose columns no flag names.
    pub(super) fn with_default_endpoint_columns(mut self, source: &str, target: &str) -> Self {
        self.source_column.get_or_insert_with(|| source.to_owned());
        self.target_column.get_or_insert_with(|| target.to_owned());
        self
    }
}

/// The value with which a column flag says that the input has no such column.
const OFF: &str = "none";

/// The column that a flag names, or `None` if the flag is not given or turns its column off.
pub(super) fn column_in_use(flag: &Option<String>) -> Option<&str> {
    let column = flag.as_deref();
    if is_off(column) { None } else { column }
}

/// Whether a column flag turns its column off.
pub(super) fn is_off(column: Option<&str>) -> bool {
    column == Some(OFF)
}

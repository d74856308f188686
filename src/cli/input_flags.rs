//! The flags that say how to read an input, shared by every command.

use clap::builder::BoolishValueParser;
use encoding_rs::Encoding;

use crate::input::{Delimiter, Format, Options, TimeFormat};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputFlags {
    /// The input's format
    #[arg(
        long,
        env = "MIRW_INPUT_FORMAT",
        value_name = "FORMAT",
        default_value = "auto",
        ignore_case = true
    )]
    input_format: Format,

    /// The column of an edge's first node: a name, a position from 1, or a JSON path such as user.id
    #[arg(long, env = "MIRW_SOURCE_COLUMN", value_name = "COLUMN")]
    source_column: Option<String>,

    /// The column of an edge's second node
    #[arg(long, env = "MIRW_TARGET_COLUMN", value_name = "COLUMN")]
    target_column: Option<String>,

    /// The column of the time, or none
    #[arg(long, env = "MIRW_TIME_COLUMN", value_name = "COLUMN")]
    time_column: Option<String>,

    /// The column that says add, remove, block, unblock or forget, or none
    #[arg(long, env = "MIRW_OP_COLUMN", value_name = "COLUMN")]
    op_column: Option<String>,

    /// How times are written: s, ms, us, ns, days, dmy, mdy, ymd, digits, excel, or a pattern such as
    /// '%d/%m/%Y %H:%M'
    #[arg(long, env = "MIRW_TIME_FORMAT", value_name = "FORMAT", default_value = "auto")]
    time_format: TimeFormat,

    /// What separates columns: a character, tab or space
    #[arg(long, env = "MIRW_DELIMITER", value_name = "CHARACTER")]
    delimiter: Option<Delimiter>,

    /// Whether the first row names the columns
    #[arg(long, env = "MIRW_HEADER", value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    header: Option<bool>,

    /// The encoding of text with no byte-order mark, such as windows-1251 or shift_jis
    #[arg(long, env = "MIRW_ENCODING", value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,

    /// In Pajek, GML and GraphML, name nodes by their labels instead of their ids
    #[arg(long, env = "MIRW_NODE_LABELS", value_parser = BoolishValueParser::new())]
    node_labels: bool,

    /// Count rows that cannot be read and go on, instead of stopping at the first
    #[arg(long, env = "MIRW_SKIP_BAD_ROWS", value_parser = BoolishValueParser::new())]
    skip_bad_rows: bool,
}

impl InputFlags {
    pub fn options(&self) -> Options {
        Options {
            format: self.input_format,
            source_column: self.source_column.clone(),
            target_column: self.target_column.clone(),
            time_column: self.time_column.clone(),
            op_column: self.op_column.clone(),
            time_format: self.time_format.clone(),
            delimiter: self.delimiter,
            header: self.header,
            encoding: self.encoding,
            node_labels: self.node_labels,
            skip_bad_rows: self.skip_bad_rows,
        }
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk")
}

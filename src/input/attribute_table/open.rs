//! Chooses the reader for one file of a table, by its first bytes and never by its name.

use std::fs::File;
use std::path::Path;

use encoding_rs::Encoding;

use super::delimited::DelimitedRows;
use super::json::JsonRows;
use super::parquet::ParquetRows;
use super::row::RowReader;
use crate::input::detect::{copy_to_temporary_file, format_by_signature};
use crate::input::text::{Lines, Source, Unpacking, significant_lines};
use crate::input::{Error, Format, Reject, unsupported};

const EXPORT_HINT: &str = "export the nodes as CSV, JSON Lines or Parquet, with one row for each";

/// Opens a file, or standard input if the path is `-`, and returns the reader for its format.
///
/// `earlier_header` holds the names of the columns in the table's earlier files of text, and receives this file's.
pub fn open(
    path: &Path,
    encoding: Option<&'static Encoding>,
    earlier_header: &mut Option<Vec<String>>,
) -> Result<Box<dyn RowReader>, Error> {
    let source = Source::open(
        path,
        Unpacking {
            encoding,
            sheet: None,
        },
    )?;
    let is_plain_file = path != "-" && path.is_file() && source.compression.is_none();
    let lines = Lines::open(source)?;
    let start = String::from_utf8_lossy(lines.start()).into_owned();
    match format_by_signature(&start) {
        Format::Auto => {}
        // Parquet's index is at the end, so a pipe or a compressed file is first copied to a plain file.
        Format::Parquet => {
            let file = if is_plain_file {
                File::open(path)?
            } else {
                copy_to_temporary_file(lines)?
            };
            return Ok(Box::new(ParquetRows::new(file)?));
        }
        _ => {
            let cause = "this is a graph file, whose nodes' attributes are not read";
            return Err(Reject::new(cause).hint(EXPORT_HINT).into());
        }
    }
    if let Some(name) = unsupported::binary(lines.start()).or_else(|| unsupported::text(&start)) {
        let cause = format!("this is {name}, which is not read");
        return Err(Reject::new(cause).hint(EXPORT_HINT).into());
    }
    if starts_as_json(&start) {
        return Ok(Box::new(JsonRows::new(lines)));
    }
    let rows = DelimitedRows::new(lines, earlier_header.as_deref())?;
    if let Some(names) = rows.names() {
        *earlier_header = Some(names.to_vec());
    }
    Ok(Box::new(rows))
}

/// Whether the first line that is neither a comment nor a Markdown fence opens a JSON object or array. A header such as
/// `[id],[age]` does not.
fn starts_as_json(start: &str) -> bool {
    let first_line = significant_lines(start).find(|line| !line.starts_with("```"));
    let first_line = first_line.unwrap_or_default().trim_start_matches('\x1e');
    let Some(inside) = first_line.strip_prefix(['{', '[']) else {
        return false;
    };
    let inside = inside.trim_start();
    inside.is_empty() || inside.starts_with(['"', '{', '[', '}', ']'])
}

//! Chooses the reader for an input, by its first bytes and never by its name.

use std::fs::File;
use std::io;
use std::path::Path;

use encoding_rs::Encoding;

use super::adjacency::AdjacencyReader;
use super::format_reader::FormatReader;
use super::graph_files::{Gml, GraphReader, Pajek, Parser, Sif, Xml};
use super::info::ReadInfo;
use super::json::{Document, detect_wrapper};
use super::line_reader::LineReader;
use super::parquet::Parquet;
use super::text::{Lines, Source, significant_lines};
use super::{Error, Format, Options, Reject, unsupported};
use crate::front_end::INPUT_FORMAT;

/// How many bytes of an input's start are examined to tell its format.
const START_BYTES: usize = 8 << 10;

/// Among how many of a file's first lines a Pajek section heading is looked for.
const PAJEK_HEADING_LINES: usize = 4;

/// How a pipe is read. Regular files are read alike in both modes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PipeMode {
    /// Records are handed on as they arrive, and detection does not wait for a whole sample.
    Live,
    /// The pipe is waited for like a file, so that its pace cannot change the result.
    LikeFile,
}

/// Opens a file, or standard input if the path is `-`, and returns the reader for its format.
///
/// The format is the one that `--input-format` names, or else the one that the first bytes show. An input that shows
/// no other format is read as one JSON document if it starts like one, and otherwise line by line.
pub fn open(
    path: &Path,
    options: &Options,
    pipe_mode: PipeMode,
) -> Result<Box<dyn FormatReader>, Error> {
    let is_file = path != "-" && path.is_file();
    let mut source = Source::open(path, options.unpacking())?;
    if pipe_mode == PipeMode::Live && !is_file {
        // A thread reads the pipe, so that a slow writer need not be waited for.
        source = source.live()?;
    }
    let is_compressed = source.compression.is_some();
    let lines = Lines::open(source)?;

    // `lines.start()` is the input's first bytes, which `Lines::open` has buffered.
    let start_bytes = lines.start().len().min(START_BYTES);
    let start = String::from_utf8_lossy(&lines.start()[..start_bytes]).into_owned();
    let format = choose_format(&start, options);
    // A partial sample means a live pipe that has sent little so far. There, one bad first line is no reason to give
    // up.
    if format == Format::Auto && !lines.is_sample_partial() {
        reject_unsupported(lines.start())?;
    }

    let may_be_json = format == Format::Auto || format.is_json();
    // The wrapper is what surrounds a document's records, such as `{"edges": [...]}`. JSON Lines gives `None`.
    if may_be_json && let Some(wrapper) = detect_wrapper(lines.start(), options) {
        return Ok(Box::new(Document::new(lines, wrapper, options)?));
    }
    match format {
        Format::Parquet => {
            // Parquet's index is at the end, so a pipe or a compressed file is first copied to a plain file.
            let file = if is_file && !is_compressed {
                File::open(path)?
            } else {
                copy_to_temporary_file(lines)?
            };
            Ok(Box::new(Parquet::new(file, options)?))
        }
        Format::Adjacency => Ok(Box::new(AdjacencyReader::new(lines, options)?)),
        Format::Pajek | Format::Sif | Format::Gml | Format::Graphml => {
            Ok(Box::new(open_graph_file(lines, format, &start, options)?))
        }
        _ => {
            // If the first lines leave the format in doubt, the reader asks for lines from all over the input. Only a
            // file can be read a second time.
            let resample = || {
                if is_file {
                    sample_whole_file(path, options).ok()
                } else {
                    None
                }
            };
            Ok(Box::new(LineReader::new(lines, options, &resample)?))
        }
    }
}

/// The format that `--input-format` names, or else the one that the input's `start` shows.
///
/// `Auto` stands for the formats that are told apart later: delimited text and JSON.
fn choose_format(start: &str, options: &Options) -> Format {
    if options.format != Format::Auto {
        return options.format;
    }
    let detected = format_by_signature(start);
    // Cytoscape's SIF has no signature and looks like delimited text, so any flag that describes a table rules it out.
    let has_table_flags = options.named_columns().next().is_some()
        || options.delimiter.is_some()
        || options.header.is_some();
    if detected == Format::Auto && !has_table_flags && Sif::matches_start(start) {
        return Format::Sif;
    }
    detected
}

/// Recognises Parquet, GraphML or GEXF, Pajek and GML by how they start. Any other input gives `Auto`.
pub(super) fn format_by_signature(start: &str) -> Format {
    // A text file can start with Parquet's magic number too, but no binary data follows it there.
    let is_binary = |character: char| character.is_control() && !character.is_whitespace();
    if let Some(rest) = start.strip_prefix("PAR1")
        && rest.contains(is_binary)
    {
        return Format::Parquet;
    }
    // The significant lines are those that are neither blank nor comments.
    let first_line = significant_lines(start).next().unwrap_or_default();
    if first_line.starts_with('<') && (start.contains("<graphml") || start.contains("<gexf")) {
        return Format::Graphml;
    }
    let mut first_lines = significant_lines(start).take(PAJEK_HEADING_LINES);
    if first_lines.any(Pajek::is_opening_heading) {
        return Format::Pajek;
    }
    if Gml::matches_start(significant_lines(start)) {
        return Format::Gml;
    }
    Format::Auto
}

/// Fails, with the format's name, if an input's first bytes show a known but unsupported format, such as xz or HTML.
fn reject_unsupported(start: &[u8]) -> Result<(), Reject> {
    let unsupported_format =
        unsupported::binary(start).or_else(|| unsupported::text(&String::from_utf8_lossy(start)));
    let Some(name) = unsupported_format else {
        return Ok(());
    };
    let hint = "export its edges as CSV, Parquet or .xlsx; gzip, zstd and zip need no unpacking";
    Err(Reject::new(format!("this is {name}, which is not read")).hint(hint))
}

/// Copies the whole input, decompressed, to a file that is deleted when it is closed.
pub(super) fn copy_to_temporary_file(lines: Lines) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut lines.into_stream(), &mut copy)?;
    Ok(copy)
}

/// Opens a file again, and takes a sample of lines from all over it.
fn sample_whole_file(path: &Path, options: &Options) -> io::Result<Lines> {
    let source = Source::open(path, options.unpacking())?;
    Lines::open(source)?.spread()
}

/// Makes the reader for a file in Pajek, SIF, GML, GraphML or GEXF. `start` is the text of the file's first bytes.
fn open_graph_file(
    lines: Lines,
    format: Format,
    start: &str,
    options: &Options,
) -> Result<GraphReader, Error> {
    check_signature(format, start)?;
    let charset = lines.charset;
    // `info` is the report to the user on how the file is read: its format, compression and encoding.
    let mut info = lines.describe(ReadInfo::of(graph_format_name(format, start)));
    let parser: Box<dyn Parser> = match format {
        Format::Pajek => Box::new(Pajek::new(lines)),
        Format::Sif => Box::new(Sif::new(lines, start)),
        Format::Gml => Box::new(Gml::new(lines.into_stream(), charset)),
        _ => {
            let mut stream = lines.into_stream();
            // A charset is marked if `--encoding` or a byte-order mark gave it. Either overrides the XML declaration.
            if !charset.is_marked()
                && let Some(encoding) = declared_xml_encoding(start)
            {
                stream = stream.transcoded(encoding);
                info.encoding = Some(encoding.name());
            }
            Box::new(Xml::new(stream))
        }
    };
    GraphReader::new(parser, info, options)
}

/// Fails if `start`, the text of a graph file's first bytes, clearly lacks the signature of `format`, such as
/// `<graphml`. That can happen only if a flag named the format.
///
/// SIF has no signature, and a blank file passes for any format. So does a file that is longer than `start`, since its
/// signature may come later.
fn check_signature(format: Format, start: &str) -> Result<(), Reject> {
    let cannot_tell =
        format == Format::Sif || start.trim().is_empty() || start.len() >= START_BYTES;
    if cannot_tell || format_by_signature(start) == format {
        return Ok(());
    }
    let cause = format!("this is not in the format that {INPUT_FORMAT} names");
    let hint = format!("leave {INPUT_FORMAT} out, and the format is detected");
    Err(Reject::new(cause).hint(hint))
}

/// The name of a graph file's format in reports. [`Format::Graphml`] covers both XML formats.
fn graph_format_name(format: Format, start: &str) -> &'static str {
    match format {
        Format::Pajek => "Pajek",
        Format::Sif => "SIF",
        Format::Gml => "GML",
        _ if start.contains("<gexf") => "GEXF",
        _ => "GraphML",
    }
}

/// The legacy encoding that a declaration such as `<?xml version="1.0" encoding="ISO-8859-1"?>` names.
///
/// UTF-8 and UTF-16 give `None`: if the declaration could be read, the text is in UTF-8 already.
fn declared_xml_encoding(start: &str) -> Option<&'static Encoding> {
    let declaration = start.strip_prefix("<?xml")?.split("?>").next()?;
    let (_, after_name) = declaration.split_once("encoding")?;
    let label = after_name.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label(label.as_bytes())?;
    if encoding.output_encoding() == encoding_rs::UTF_8 {
        return None;
    }
    Some(encoding)
}

//! Choosing the reader for an input, by its first bytes and never by its name.

use std::fs::File;
use std::io;
use std::path::Path;

use encoding_rs::Encoding;

use super::format_reader::FormatReader;
use super::graph_files::{Gml, GraphReader, Pajek, Parser, Sif, Xml};
use super::info::ReadInfo;
use super::json::{Document, Wrapper};
use super::line_reader::LineReader;
use super::parquet::Parquet;
use super::text::{Lines, Source, significant_lines};
use super::{Error, Format, Options, Reject, unsupported};

/// Formats are told apart by this many bytes.
const START: usize = 8 << 10;

pub fn open(path: &Path, options: &Options, is_live: bool) -> Result<Box<dyn FormatReader>, Error> {
    let source = Source::open(path, options.encoding)?;
    let lines = Lines::open(if is_live { source.live()? } else { source })?;
    let start =
        String::from_utf8_lossy(&lines.start()[..lines.start().len().min(START)]).into_owned();
    let is_file = path != "-" && path.is_file();
    let is_plain = options.named_columns().next().is_none()
        && options.delimiter.is_none()
        && options.header.is_none();
    let format = match (options.format, format_of(&start)) {
        (Format::Auto, Format::Auto) if is_plain && Sif::starts(&start) => Format::Sif,
        (Format::Auto, format) | (format, _) => format,
    };
    // On a live pipe, one bad first line is no reason to give up.
    if format == Format::Auto
        && !lines.is_sample_partial()
        && let Some(name) = unsupported::binary(lines.start())
            .or_else(|| unsupported::text(&String::from_utf8_lossy(lines.start())))
    {
        let hint = "unpack it, or export its edges as CSV; gzip and zstd need no unpacking";
        return Err(Reject::new(format!("this is {name}, which is not read"))
            .hint(hint)
            .into());
    }
    let may_be_json = format == Format::Auto || format.is_json();
    Ok(match format {
        Format::Parquet if is_file && lines.describe(ReadInfo::default()).compression.is_none() => {
            Box::new(Parquet::new(File::open(path)?, options)?)
        }
        // Its index is at the end, so a stream is copied to a file first.
        Format::Parquet => {
            let mut copy = tempfile::tempfile()?;
            io::copy(&mut lines.into_stream(), &mut copy)?;
            Box::new(Parquet::new(copy, options)?)
        }
        Format::Pajek | Format::Sif | Format::Gml | Format::Graphml => {
            Box::new(graph(lines, format, &start, options)?)
        }
        _ if may_be_json && let Some(wrapper) = Wrapper::detect(lines.start(), options) => {
            Box::new(Document::new(lines, wrapper, options)?)
        }
        _ => {
            let source = || is_file.then(|| Source::open(path, options.encoding).ok())?;
            Box::new(LineReader::new(lines, options, &|| {
                Lines::open(source()?).and_then(Lines::spread).ok()
            })?)
        }
    })
}

fn graph(
    lines: Lines,
    format: Format,
    start: &str,
    options: &Options,
) -> Result<GraphReader, Error> {
    if format != Format::Sif
        && format_of(start) != format
        && !start.trim().is_empty()
        && start.len() < START
    {
        let hint = "leave --input-format out, and the format is detected";
        return Err(
            Reject::new("this is not in the format that --input-format names")
                .hint(hint)
                .into(),
        );
    }
    let (mut info, charset) = (lines.describe(ReadInfo::default()), lines.charset);
    let (name, parser): (_, Box<dyn Parser>) = match format {
        Format::Pajek => ("Pajek", Box::new(Pajek::new(lines))),
        Format::Sif => ("SIF", Box::new(Sif::new(lines, start))),
        Format::Gml => ("GML", Box::new(Gml::new(lines.into_stream(), charset))),
        _ => {
            let mut stream = lines.into_stream();
            if let Some(encoding) = declared_encoding(start).filter(|_| !charset.is_marked()) {
                stream = stream.transcoded(encoding);
                info.encoding = Some(encoding.name());
            }
            (
                if start.contains("<gexf") {
                    "GEXF"
                } else {
                    "GraphML"
                },
                Box::new(Xml::new(stream)),
            )
        }
    };
    GraphReader::new(
        parser,
        ReadInfo {
            format: name.to_owned(),
            ..info
        },
        options,
    )
}

/// `Auto` stands for the formats that are told apart later: delimited text and JSON.
fn format_of(start: &str) -> Format {
    let first = significant_lines(start).next().unwrap_or_default();
    if start.starts_with("PAR1")
        && start[4..].contains(|letter: char| letter.is_control() && !letter.is_whitespace())
    {
        Format::Parquet
    } else if first.starts_with('<') && (start.contains("<graphml") || start.contains("<gexf")) {
        Format::Graphml
    } else if significant_lines(start).take(4).any(Pajek::starts) {
        Format::Pajek
    } else if Gml::starts(significant_lines(start)) {
        Format::Gml
    } else {
        Format::Auto
    }
}

/// The legacy encoding that an XML declaration names.
fn declared_encoding(start: &str) -> Option<&'static Encoding> {
    let declaration = start.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.output_encoding() != encoding_rs::UTF_8)
}

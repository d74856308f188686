//! Recognises formats that are not read, so that they can be refused by name.

use std::collections::HashSet;

use super::fields::is_digits;
use super::text::significant_lines;

/// The first bytes of some binary formats, each with words that complete "this is".
const MAGIC_NUMBERS: [(&[u8], &str); 12] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel workbook that is encrypted or in the old .xls format",
    ),
    (b"\xfd7zXZ\0", "xz-compressed"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"\x04\x22\x4d\x18", "LZ4-compressed"),
    (b"Obj\x01", "an Avro container"),
    (b"ARROW1\0", "an Arrow file"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"%PDF-", "a PDF document"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5.0", "a MATLAB file"),
];

/// Where a tar archive's header has the word `ustar`.
const TAR_MAGIC_OFFSET: usize = 257;

/// Recognises an unsupported binary format by the magic number in an input's first bytes. Returns its name, worded to
/// follow "this is" in an error message.
pub fn binary(start: &[u8]) -> Option<&'static str> {
    let has_at = |offset: usize, magic: &[u8]| {
        start
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(magic))
    };
    // A digit for the block size stands between the two parts of bzip2's magic number.
    if has_at(0, b"BZh") && has_at(4, b"1AY&SY") {
        return Some("bzip2-compressed");
    }
    for (magic, name) in MAGIC_NUMBERS {
        if start.starts_with(magic) {
            return Some(name);
        }
    }
    // A tar header is padded with zeros, which tells it from a text that has the same word there.
    if has_at(TAR_MAGIC_OFFSET, b"ustar") && start[..TAR_MAGIC_OFFSET].contains(&0) {
        return Some("a tar archive");
    }
    None
}

/// Recognises, from an input's `start`, an unsupported text format whose lines could be misread as edges. Returns its
/// name, worded to follow "this is" in an error message.
pub fn text(start: &str) -> Option<&'static str> {
    // This is the first line that is neither blank nor a comment.
    let first_line = significant_lines(start).next()?.to_ascii_lowercase();
    let starts_with_any =
        |prefixes: &[&str]| prefixes.iter().any(|prefix| first_line.starts_with(prefix));
    if starts_with_any(&["<!doctype html", "<html"]) {
        Some("a web page")
    } else if starts_with_any(&["<?xml"]) {
        Some("XML other than GraphML and GEXF")
    } else if starts_with_any(&["digraph", "graph ", "graph{", "strict "]) && opens_dot_body(start)
    {
        Some("a Graphviz DOT file")
    } else if starts_with_any(&["nodedef>"]) {
        Some("a GDF file")
    } else if starts_with_any(&["dl n=", "dl n ", "dl,"]) {
        Some("a UCINET DL file")
    } else if starts_with_any(&["version https://git-lfs"]) {
        Some("a Git LFS pointer to a file")
    } else if starts_with_any(&["-- mysql dump"]) || significant_lines(start).any(is_sql_statement)
    {
        Some("an SQL dump")
    } else if is_trivial_graph_format(start) {
        Some("a Trivial Graph Format file")
    } else if is_multiline_adjacency_list(start) {
        Some("a multiline adjacency list")
    } else {
        None
    }
}

/// Whether a line begins a statement that only a dump of a database has. A row of a network of words, such as
/// `insert into 12`, does not count, because it lacks a statement's punctuation.
fn is_sql_statement(line: &str) -> bool {
    const OPENINGS: [&str; 6] = [
        "insert into ",
        "create table ",
        "create database ",
        "create schema ",
        "drop table ",
        "drop database ",
    ];
    let starts_with = |opening: &&str| {
        let start = line.get(..opening.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(opening))
    };
    let is_copy = line.starts_with("COPY ") && line.ends_with("FROM stdin;");
    is_copy || (OPENINGS.iter().any(starts_with) && (line.contains('(') || line.ends_with(';')))
}

/// Whether one of the first two lines has a brace that could open the body of a DOT graph. A brace before a quote does
/// not count, since that is how NetworkX writes an edge's attributes.
fn opens_dot_body(start: &str) -> bool {
    significant_lines(start)
        .take(2)
        .any(|line| line.contains('{') && !line.contains("{'"))
}

/// Whether the text is in Trivial Graph Format: lines of `id label`, then a lone `#`, then edges between those ids.
///
/// A list of edges with an empty comment looks much the same. But in such a list, first words repeat, or second words
/// are also the first words of other lines.
fn is_trivial_graph_format(start: &str) -> bool {
    let mut lines = start
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let node_lines: Vec<&str> = lines.by_ref().take_while(|&line| line != "#").collect();
    let Some(edge_line) = lines.next() else {
        return false;
    };

    let ids: HashSet<&str> = node_lines.iter().map(|line| first_word(line)).collect();
    let are_ids_unique = ids.len() == node_lines.len();
    let has_labels = node_lines
        .iter()
        .any(|line| !after_first_word(line).is_empty());
    // A supposed label that starts with another node's id makes its line look like an edge.
    let has_edge_among_nodes = node_lines.iter().any(|line| {
        let label = after_first_word(line);
        label != first_word(line) && ids.contains(first_word(label))
    });

    let source = first_word(edge_line);
    let target = first_word(after_first_word(edge_line));
    let is_comment = source.starts_with(['#', '%']);
    let joins_listed_nodes = !is_comment && ids.contains(source) && ids.contains(target);

    are_ids_unique && has_labels && !has_edge_among_nodes && joins_listed_nodes
}

/// Whether the text is NetworkX's multiline adjacency list: a line of `node degree`, and then a line of
/// `neighbour {attributes}` for each of the node's edges.
fn is_multiline_adjacency_list(start: &str) -> bool {
    // A node of degree 0 has no lines of neighbours, and so proves nothing.
    let mut second_fields = significant_lines(start)
        .map(after_first_word)
        .skip_while(|&degree| degree == "0");
    let Some(degree) = second_fields.next() else {
        return false;
    };
    let Some(attributes) = second_fields.next() else {
        return false;
    };
    is_digits(degree) && (attributes == "{}" || attributes.starts_with("{'"))
}

/// A line up to its first space or tab.
fn first_word(line: &str) -> &str {
    match line.split_once([' ', '\t']) {
        Some((word, _rest)) => word,
        None => line,
    }
}

/// A line without its first word and the whitespace after that word.
fn after_first_word(line: &str) -> &str {
    match line.split_once([' ', '\t']) {
        Some((_word, rest)) => rest.trim_start(),
        None => "",
    }
}

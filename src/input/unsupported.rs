//! Formats that are not read, and are refused by name.

use std::collections::HashSet;

use super::fields::is_digits;
use super::text::significant_lines;

/// Names a binary format that is not read, by its first bytes.
pub fn binary(start: &[u8]) -> Option<&'static str> {
    const MAGIC: [(&[u8], &str); 12] = [
        (b"PK\x03\x04", "a zip archive or an Excel workbook"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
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
    let holds =
        |at: usize, bytes: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    if holds(0, b"BZh") && holds(4, b"1AY&SY") {
        return Some("bzip2-compressed");
    }
    let is_tar = holds(257, b"ustar") && start[..257].contains(&0);
    let known = MAGIC
        .iter()
        .find(|(magic, _)| holds(0, magic))
        .map(|&(_, name)| name);
    known.or(is_tar.then_some("a tar archive"))
}

/// Names a text format whose lines could pass for edges.
pub fn text(start: &str) -> Option<&'static str> {
    let first = significant_lines(start).next()?.to_ascii_lowercase();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| first.starts_with(prefix));
    let is_dot = starts(&["digraph", "graph ", "graph{", "strict "])
        && significant_lines(start)
            .take(2)
            .any(|line| line.contains('{') && !line.contains("{'"));
    [
        (starts(&["<!doctype html", "<html"]), "a web page"),
        (starts(&["<?xml"]), "XML other than GraphML and GEXF"),
        (is_dot, "a Graphviz DOT file"),
        (starts(&["nodedef>"]), "a GDF file"),
        (starts(&["dl n=", "dl n ", "dl,"]), "a UCINET DL file"),
        (
            starts(&["version https://git-lfs"]),
            "a Git LFS pointer to a file",
        ),
        (
            starts(&["insert into ", "create table ", "-- mysql dump"]),
            "an SQL dump",
        ),
        (is_trivial_graph(start), "a Trivial Graph Format file"),
        (
            is_multiline_adjacency_list(start),
            "a multiline adjacency list",
        ),
    ]
    .into_iter()
    .find_map(|(is_it, name)| is_it.then_some(name))
}

/// Lines of `id label`, then a lone `#`, then edges between those ids.
fn is_trivial_graph(start: &str) -> bool {
    let mut lines = start
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let nodes: Vec<_> = lines
        .by_ref()
        .take_while(|&line| line != "#")
        .map(first_word)
        .collect();
    let Some((source, rest)) = lines.next().map(first_word) else {
        return false;
    };
    let ids: HashSet<_> = nodes.iter().map(|&(id, _)| id).collect();
    // In a list of edges with an empty comment, first words repeat or second words are ids too.
    let is_edge = |&(id, label): &(&str, &str)| label != id && ids.contains(first_word(label).0);
    ids.len() == nodes.len()
        && !source.starts_with(['#', '%'])
        && !nodes.iter().any(is_edge)
        && nodes.iter().any(|(_, label)| !label.is_empty())
        && ids.contains(source)
        && ids.contains(first_word(rest).0)
}

/// NetworkX writes `node degree`, and then `neighbour {attributes}` for each link.
fn is_multiline_adjacency_list(start: &str) -> bool {
    let mut rests = significant_lines(start)
        .map(|line| first_word(line).1)
        .skip_while(|&rest| rest == "0");
    rests.next().is_some_and(is_digits)
        && rests
            .next()
            .is_some_and(|rest| rest == "{}" || rest.starts_with("{'"))
}

/// A line's first word, and the rest of it.
fn first_word(line: &str) -> (&str, &str) {
    line.split_once([' ', '\t'])
        .map_or((line, ""), |(word, rest)| (word, rest.trim_start()))
}

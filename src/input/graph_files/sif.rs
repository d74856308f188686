//! Parses Cytoscape's Simple Interaction Format (SIF). Each line holds a node, the kind of its
//! interaction, and any number of partners.

use std::collections::{HashSet, VecDeque};

use super::{Attribute, Item, Parser};
use crate::input::error::{Location, quoted};
use crate::input::text::{Lines, significant_lines};
use crate::input::{Error, Reject, fields};

/// The parser of SIF.
pub struct Sif {
    lines: Lines,
    /// What separates the cells of a line.
    separator: char,
    /// The edges of the last line that have not been returned yet.
    items: VecDeque<Item>,
}

impl Sif {
    /// Creates a parser of `lines`. `start` is the text of the file's first bytes.
    pub fn new(lines: Lines, start: &str) -> Self {
        Self {
            lines,
            separator: separator_of(start),
            items: VecDeque::new(),
        }
    }

    /// Whether the `start` of a file looks like Cytoscape's SIF, whose rows are `node interaction
    /// partner...`. The format has no header to tell it by.
    ///
    /// The rows must differ in length, because a file with one partner in each row is also a plain
    /// table. Each row's second cell must be one of a few words that are not nodes. And some cell
    /// after a row's first partner must be a node, rather than a further column's value.
    pub fn matches_start(start: &str) -> bool {
        let whole_lines = match start.rsplit_once('\n') {
            Some((whole_lines, _cut_line)) => whole_lines,
            None => start,
        };
        let separator = separator_of(start);
        let rows: Vec<Vec<&str>> = significant_lines(whole_lines)
            .map(|line| split_cells(line, separator))
            .collect();

        let mut widths = HashSet::new();
        let mut interactions = HashSet::new();
        let mut nodes = HashSet::new();
        for row in &rows {
            // A node without partners stands alone in its row, which says nothing about the format.
            if row.len() != 1 {
                widths.insert(row.len());
            }
            if let Some(&source) = row.first() {
                nodes.insert(source);
            }
            if let Some(&interaction) = row.get(1) {
                interactions.insert(interaction);
            }
            if let Some(&first_partner) = row.get(2) {
                nodes.insert(first_partner);
            }
        }

        // A row of two cells would be an interaction without a partner.
        let has_sif_widths = widths.len() > 1 && !widths.contains(&2);
        let has_few_interactions = 2 * interactions.len() <= rows.len();
        let are_interactions_words = interactions.iter().all(|word| {
            !nodes.contains(word) && !word.contains(',') && fields::number(word).is_none()
        });
        let mut later_partners = rows.iter().flat_map(|row| row.iter().skip(3));
        has_sif_widths
            && has_few_interactions
            && are_interactions_words
            && later_partners.any(|partner| nodes.contains(partner))
    }
}

impl Parser for Sif {
    /// Returns the next edge of a SIF file. A line is `node interaction partner...`, and gives an
    /// edge for each partner, so the edges are queued in `items`.
    ///
    /// A line that cannot be decoded, or that has an interaction but no partner, gives a bad edge,
    /// which is reported like any bad row.
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        while self.items.is_empty()
            && let Some(line) = self.lines.next_line()?
        {
            let location = Location::Line(line.number);
            let text = match self.lines.text(&line) {
                Ok(text) => text,
                Err(reject) => return Ok(Some(Item::bad_edge(location, reject))),
            };
            let is_blank_or_comment = significant_lines(&text).next().is_none();
            match split_cells(&text, self.separator)[..] {
                _ if is_blank_or_comment => {}
                // A node without partners makes no edge.
                [] | [_] => {}
                [_, _] => {
                    let cause = format!("{} has an interaction, but no partner", quoted(&text));
                    self.items
                        .push_back(Item::bad_edge(location, Reject::new(cause)));
                }
                [source, interaction, ref partners @ ..] => {
                    for partner in partners {
                        let attributes = vec![
                            Attribute::new("source", source),
                            Attribute::new("target", partner),
                            Attribute::new("interaction", interaction),
                        ];
                        self.items.push_back(Item::edge(location, attributes));
                    }
                }
            }
            // Each edge counts toward the limit on rows, which guards against decompression bombs.
            self.lines.count_rows(self.items.len())?;
        }
        Ok(self.items.pop_front())
    }
}

/// The separator of a file with this `start`. If there is any tab, only tabs separate cells, so that
/// names can hold spaces.
fn separator_of(start: &str) -> char {
    if start.contains('\t') { '\t' } else { ' ' }
}

/// Splits a line into trimmed cells, and leaves out the empty ones.
fn split_cells(line: &str, separator: char) -> Vec<&str> {
    line.split(separator)
        .map(str::trim)
        .filter(|cell| !cell.is_empty())
        .collect()
}

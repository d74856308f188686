//! Cytoscape's Simple Interaction Format: a node, the kind of its interaction, and any number of partners.

use std::collections::{HashSet, VecDeque};

use super::{Item, Parser};
use crate::input::error::{Location, quoted};
use crate::input::text::{Lines, significant_lines};
use crate::input::{Error, Reject, fields};

pub struct Sif {
    lines: Lines,
    /// Names can then hold spaces.
    has_tabs: bool,
    items: VecDeque<Item>,
}

impl Sif {
    pub fn new(lines: Lines, start: &str) -> Self {
        Self {
            lines,
            has_tabs: start.contains('\t'),
            items: VecDeque::new(),
        }
    }

    /// Whether rows of differing lengths have a word second that is no node, and nodes after it. With one partner in
    /// each row, such a file is also a plain table.
    pub fn starts(start: &str) -> bool {
        let whole_lines = start.rsplit_once('\n').map_or(start, |(lines, _)| lines);
        let rows = Vec::from_iter(
            significant_lines(whole_lines).map(|line| cells(line, start.contains('\t'))),
        );
        let widths: HashSet<usize> = rows
            .iter()
            .map(Vec::len)
            .filter(|&width| width != 1)
            .collect();
        let kinds: HashSet<&str> = rows.iter().filter_map(|row| row.get(1).copied()).collect();
        let nodes: HashSet<&str> = rows
            .iter()
            .flat_map(|row| [row.first(), row.get(2)])
            .flatten()
            .copied()
            .collect();
        let is_kind = |kind: &&str| {
            !nodes.contains(kind) && !kind.contains(',') && fields::number(kind).is_none()
        };
        widths.len() > 1
            && !widths.contains(&2)
            && 2 * kinds.len() <= rows.len()
            && kinds.iter().all(is_kind)
            && rows
                .iter()
                .flat_map(|row| row.iter().skip(3))
                .any(|partner| nodes.contains(partner))
    }
}

fn cells(line: &str, has_tabs: bool) -> Vec<&str> {
    line.split(if has_tabs { '\t' } else { ' ' })
        .map(str::trim)
        .filter(|cell| !cell.is_empty())
        .collect()
}

impl Parser for Sif {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        while self.items.is_empty()
            && let Some(line) = self.lines.next_line()?
        {
            let location = Location::Line(line.number);
            let text = match self.lines.text(&line) {
                Ok(text) => text,
                Err(reject) => return Ok(Some(Item::Edge(location, Err(reject)))),
            };
            match cells(&text, self.has_tabs)[..] {
                _ if significant_lines(&text).next().is_none() => {}
                [] | [_] => {}
                [_, _] => {
                    let reject = Reject::new(format!(
                        "{} has an interaction, but no partner",
                        quoted(&text)
                    ));
                    self.items.push_back(Item::Edge(location, Err(reject)));
                }
                [source, kind, ref targets @ ..] => {
                    self.items.extend(targets.iter().map(|&target| {
                        Item::edge(
                            location,
                            [
                                ("source", source),
                                ("target", target),
                                ("interaction", kind),
                            ],
                        )
                    }))
                }
            }
            self.lines.count_rows(self.items.len())?;
        }
        Ok(self.items.pop_front())
    }
}

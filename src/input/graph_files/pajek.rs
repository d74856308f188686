//! Pajek: sections that start with `*`. Vertices are numbered, and their labels need not differ.

use std::collections::VecDeque;

use super::{Item, Parser};
use crate::input::delimited::{Delimiter, Dialect};
use crate::input::error::{Location, quoted};
use crate::input::limits::shortened;
use crate::input::text::Lines;
use crate::input::{Error, Reject, fields};
use crate::kind::Shape;

pub struct Pajek {
    lines: Lines,
    section: Section,
    /// In a two-mode network, how many vertices are of the first kind.
    first_mode: usize,
    /// Pajek writes the heading of arcs even if there are none.
    is_before_arcs: bool,
    /// Whether there has been a heading of edges, and whether one of vertices has followed it.
    has_edges: bool,
    is_past_network: bool,
    items: VecDeque<Item>,
}

#[derive(Clone, Copy)]
enum Section {
    Vertices,
    Edges,
    /// A vertex, then all its neighbours.
    Lists,
    Matrix {
        row: usize,
    },
    Other,
}

impl Pajek {
    pub fn new(lines: Lines) -> Self {
        let (first_mode, is_before_arcs, has_edges, is_past_network, items) = Default::default();
        Self {
            lines,
            section: Section::Other,
            first_mode,
            is_before_arcs,
            has_edges,
            is_past_network,
            items,
        }
    }

    pub fn starts(line: &str) -> bool {
        let word = line
            .split_whitespace()
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        matches!(
            word.as_str(),
            "*vertices" | "*network" | "*edges" | "*arcs" | "*edgeslist" | "*arcslist"
        )
    }

    fn read(&mut self, text: &str, location: Location) {
        let mut cells = Dialect::new(Delimiter::Blanks).cells(text);
        if cells.is_empty() {
            cells = text.split_whitespace().map(str::to_owned).collect();
        }
        let Some((first, rest)) = cells
            .split_first()
            .filter(|_| !text.starts_with(['%', '#']))
        else {
            return;
        };
        let edge = |source: &str, target: &str, value: Option<&String>| {
            Item::edge(
                location,
                [
                    ("source", source),
                    ("target", target),
                    ("value", value.map_or("1", String::as_str)),
                ],
            )
        };
        if std::mem::take(&mut self.is_before_arcs) && !text.starts_with('*') {
            self.items
                .push_back(Item::Declaration(Shape::Directed, "arcs"));
        }
        match (self.section, rest) {
            _ if text.starts_with('*') => self.enter(first, rest),
            (Section::Vertices, [label, ..]) => {
                self.items.push_back(Item::Node {
                    id: first.clone(),
                    label: shortened(label).to_owned(),
                });
            }
            (Section::Edges, [target, more @ ..]) => {
                self.items.push_back(edge(first, target, more.first()))
            }
            (Section::Edges, []) => {
                let reject = Reject::new(format!(
                    "{} is one vertex, and an edge needs two",
                    quoted(text)
                ));
                self.items.push_back(Item::Edge(location, Err(reject)));
            }
            (Section::Lists, _) => {
                self.items.extend(
                    rest.iter()
                        .map(|target| edge(first, target.trim_start_matches('-'), None)),
                );
            }
            (Section::Matrix { row }, _) => {
                let linked = cells
                    .iter()
                    .zip(self.first_mode + 1..)
                    .filter(|(cell, _)| fields::number(cell) != Some(0.0));
                self.items.extend(
                    linked.map(|(cell, column)| {
                        edge(&row.to_string(), &column.to_string(), Some(cell))
                    }),
                );
                self.section = Section::Matrix { row: row + 1 };
            }
            (Section::Vertices | Section::Other, _) => {}
        }
    }

    fn is_among_edges(&self) -> bool {
        !matches!(self.section, Section::Vertices | Section::Other)
    }

    fn enter(&mut self, heading: &str, rest: &[String]) {
        self.section = match heading.to_ascii_lowercase().as_str() {
            "*vertices" => {
                let count = rest.get(1).and_then(|count| count.parse::<u32>().ok());
                self.first_mode = count.unwrap_or(0) as usize;
                Section::Vertices
            }
            "*edges" | "*arcs" => Section::Edges,
            "*edgeslist" | "*arcslist" => Section::Lists,
            "*matrix" => Section::Matrix { row: 1 },
            _ => Section::Other,
        };
        self.is_past_network |= self.has_edges && matches!(self.section, Section::Vertices);
        self.has_edges |= self.is_among_edges();
        if self.first_mode > 0 {
            self.items
                .push_back(Item::Declaration(Shape::Bipartite, "two modes"));
        }
        self.is_before_arcs = heading.to_ascii_lowercase().starts_with("*arcs");
    }
}

impl Parser for Pajek {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        while self.items.is_empty()
            && let Some(line) = self.lines.next_line()?
        {
            let location = Location::Line(line.number);
            match self.lines.text(&line).map(|text| text.trim().to_owned()) {
                Ok(text) => self.read(&text, location),
                Err(reject) => return Ok(Some(Item::Edge(location, Err(reject)))),
            }
            if self.is_past_network && self.is_among_edges() {
                return Err(super::second_network(location));
            }
            self.lines.count_rows(self.items.len())?;
        }
        Ok(self.items.pop_front())
    }
}

//! GML: keys and values, where a value can be a list in brackets.

use super::{Attributes, Item, MOST_ATTRIBUTES, Parser};
use crate::input::limits::MAX_GRAPH_DEPTH;
use crate::input::text::{Charset, Stream};
use crate::input::{Error, MAX_RECORD_BYTES, Reject};
use crate::kind::Shape;

pub struct Gml {
    stream: Stream,
    charset: Charset,
    /// How many lists are open.
    depth: usize,
    has_graph: bool,
}

enum Token {
    Open,
    Close,
    Text(String),
}

impl Gml {
    pub fn new(stream: Stream, charset: Charset) -> Self {
        Self {
            stream,
            charset,
            depth: 0,
            has_graph: false,
        }
    }

    /// Whether lines open a graph, perhaps after `Creator` and the like.
    pub fn starts<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
        let start: String = lines
            .take(8)
            .flat_map(|line| line.chars().take(200).chain(['\n']))
            .collect();
        let opens = |rest: &str| rest.trim_start().starts_with('[');
        start.match_indices("graph").any(|(at, word)| {
            (at == 0 || start[..at].ends_with('\n') || start.starts_with("Creator"))
                && opens(&start[at + word.len()..])
        })
    }

    /// The plain values of the list that was just opened.
    fn attributes(&mut self) -> Result<Attributes, Error> {
        let (own_depth, mut attributes, mut key) = (self.depth, Attributes::new(), None);
        while self.depth >= own_depth {
            match (self.token()?, key.take()) {
                (Some(Token::Text(text)), None) if self.depth == own_depth => key = Some(text),
                (Some(Token::Text(text)), Some(key)) if attributes.len() < MOST_ATTRIBUTES => {
                    attributes.push(super::attribute(&key, &text));
                }
                _ => {}
            }
        }
        Ok(attributes)
    }

    /// `None` at the end, which is an error inside a list.
    fn token(&mut self) -> Result<Option<Token>, Error> {
        self.stream.begin_piece();
        loop {
            self.stream
                .take_while(|byte| byte.is_ascii_whitespace(), None)?;
            let mut bytes = Vec::new();
            match self.stream.next_byte()? {
                None if self.depth > 0 => {
                    return Err(self.fault("the file ends inside a list: it is cut short"));
                }
                None => return Ok(None),
                Some(b'#') => self
                    .stream
                    .take_while(|byte| !matches!(byte, b'\n' | b'\r'), None)?,
                Some(b'[') if self.depth == MAX_GRAPH_DEPTH => {
                    return Err(self.fault(&format!(
                        "lists are nested more than {MAX_GRAPH_DEPTH} deep"
                    )));
                }
                Some(b'[') => {
                    self.depth += 1;
                    return Ok(Some(Token::Open));
                }
                Some(b']') => {
                    self.depth = self
                        .depth
                        .checked_sub(1)
                        .ok_or_else(|| self.fault("a ] closes no list"))?;
                    return Ok(Some(Token::Close));
                }
                Some(b'"') => {
                    self.stream
                        .take_while(|byte| byte != b'"', Some(&mut bytes))?;
                    self.stream.next_byte()?;
                    return self.text(&bytes).map(Some);
                }
                Some(first) => {
                    bytes.push(first);
                    let is_part = |byte: u8| {
                        !byte.is_ascii_whitespace() && !matches!(byte, b'[' | b']' | b'"')
                    };
                    self.stream.take_while(is_part, Some(&mut bytes))?;
                    return self.text(&bytes).map(Some);
                }
            }
        }
    }

    fn text(&mut self, bytes: &[u8]) -> Result<Token, Error> {
        if bytes.len() > MAX_RECORD_BYTES {
            return Err(self.fault("a value is too long; is a quote missing?"));
        }
        let text = self
            .charset
            .decode(bytes)
            .map_err(|reject| reject.at(self.stream.location()))?;
        Ok(Token::Text(
            quick_xml::escape::unescape(&text)
                .unwrap_or(text.clone())
                .into_owned(),
        ))
    }

    fn fault(&self, cause: &str) -> Error {
        Reject::new(cause).at(self.stream.location())
    }
}

impl Parser for Gml {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let mut key = String::new();
        self.stream.count_row()?;
        while let Some(token) = self.token()? {
            match token {
                Token::Open
                    if self.depth == 1
                        && key == "graph"
                        && std::mem::replace(&mut self.has_graph, true) =>
                {
                    return Err(super::second_network(self.stream.location()));
                }
                Token::Open if self.depth == 2 && key == "node" => {
                    return Ok(Some(super::node(&self.attributes()?)));
                }
                Token::Open if self.depth == 2 && key == "edge" => {
                    return Ok(Some(Item::Edge(
                        self.stream.location(),
                        Ok(self.attributes()?),
                    )));
                }
                Token::Text(text) if self.depth == 1 && key == "directed" && text == "1" => {
                    return Ok(Some(Item::Declaration(Shape::Directed, "directed edges")));
                }
                Token::Text(text) => key = text,
                Token::Open | Token::Close => key.clear(),
            }
        }
        Ok(None)
    }
}

//! Parses GML, which consists of keys and values. A value can be a list of more keys and values:
//!
//! ```text
//! graph [ directed 1 node [ id 1 label "Ann" ] edge [ source 1 target 2 ] ]
//! ```

use super::{Attribute, Item, MAX_ATTRIBUTES, Parser, second_network_error};
use crate::input::limits::MAX_GRAPH_DEPTH;
use crate::input::text::{Charset, Stream};
use crate::input::{Error, MAX_RECORD_BYTES, Reject};
use crate::kind::Shape;

/// How many lines are searched for `graph [` to recognise the format.
const DETECTION_LINES: usize = 8;
/// How many characters of each such line are searched.
const DETECTION_LINE_CHARS: usize = 200;

/// How many lists are open directly inside the graph.
const GRAPH_DEPTH: usize = 1;
/// How many lists are open directly inside a node or an edge.
const ELEMENT_DEPTH: usize = 2;

/// The parser of GML.
pub struct Gml {
    stream: Stream,
    charset: Charset,
    /// How many lists are open.
    depth: usize,
    has_graph: bool,
}

enum Token {
    /// The `[` that opens a list.
    Open,
    /// The `]` that closes a list.
    Close,
    /// A key, a number, or a string without its quotes.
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

    /// Whether a file's first `lines` are those of GML. They must have `graph [` at the start of a
    /// line, or anywhere if the file begins with `Creator`.
    pub fn matches_start<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
        let mut start = String::new();
        for line in lines.take(DETECTION_LINES) {
            start.extend(line.chars().take(DETECTION_LINE_CHARS));
            start.push('\n');
        }
        let has_creator = start.starts_with("Creator");
        start.match_indices("graph").any(|(offset, word)| {
            let starts_line = offset == 0 || start[..offset].ends_with('\n');
            let opens_list = start[offset + word.len()..].trim_start().starts_with('[');
            (starts_line || has_creator) && opens_list
        })
    }

    /// Reads the list that was just opened, through its closing bracket, and returns its keys with
    /// their values. Nested lists, such as a node's `graphics`, are skipped.
    fn read_attributes(&mut self) -> Result<Vec<Attribute>, Error> {
        let list_depth = self.depth;
        let mut attributes = Vec::new();
        let mut pending_key: Option<String> = None;
        while self.depth >= list_depth {
            // `next_token` updates `self.depth` at each bracket, and fails if the input ends in a
            // list.
            let Some(Token::Text(text)) = self.next_token()? else {
                pending_key = None;
                continue;
            };
            if let Some(key) = pending_key.take() {
                if attributes.len() < MAX_ATTRIBUTES {
                    attributes.push(Attribute::new(&key, &text));
                }
            } else if self.depth == list_depth {
                pending_key = Some(text);
            }
        }
        Ok(attributes)
    }

    /// Takes the next token, past white space and `#` comments, and keeps `depth` up to date. Returns
    /// `None` at the end of the input, which is an error if a list is still open.
    fn next_token(&mut self) -> Result<Option<Token>, Error> {
        // This limits how many bytes one token may take, so that an endless one is an error.
        self.stream.begin_piece();
        let token = loop {
            self.stream
                .take_while(|byte| byte.is_ascii_whitespace(), None)?;
            match self.stream.next_byte()? {
                None if self.depth > 0 => {
                    return Err(self.error("the file ends inside a list: it is cut short"));
                }
                None => return Ok(None),
                Some(b'#') => {
                    let is_in_line = |byte| !matches!(byte, b'\n' | b'\r');
                    self.stream.take_while(is_in_line, None)?;
                }
                Some(b'[') => break self.open_list()?,
                Some(b']') => break self.close_list()?,
                Some(b'"') => break self.rest_of_string()?,
                Some(first) => break self.rest_of_word(first)?,
            }
        };
        Ok(Some(token))
    }

    /// Handles a `[`, which opens a GML list. The depth is limited against hostile input.
    fn open_list(&mut self) -> Result<Token, Error> {
        if self.depth == MAX_GRAPH_DEPTH {
            return Err(self.error(&format!(
                "lists are nested more than {MAX_GRAPH_DEPTH} deep"
            )));
        }
        self.depth += 1;
        Ok(Token::Open)
    }

    fn close_list(&mut self) -> Result<Token, Error> {
        if self.depth == 0 {
            return Err(self.error("a ] closes no list"));
        }
        self.depth -= 1;
        Ok(Token::Close)
    }

    /// Takes the string whose opening quote was just taken, through its closing quote.
    fn rest_of_string(&mut self) -> Result<Token, Error> {
        let mut bytes = Vec::new();
        self.stream
            .take_while(|byte| byte != b'"', Some(&mut bytes))?;
        self.stream.next_byte()?;
        self.text_token(&bytes)
    }

    /// Takes the key or number whose `first` byte was just taken.
    fn rest_of_word(&mut self, first: u8) -> Result<Token, Error> {
        // Most words fit in eight bytes, and then need only this one allocation.
        let mut bytes = Vec::with_capacity(8);
        bytes.push(first);
        let is_part = |byte: u8| !byte.is_ascii_whitespace() && !matches!(byte, b'[' | b']' | b'"');
        self.stream.take_while(is_part, Some(&mut bytes))?;
        self.text_token(&bytes)
    }

    /// Decodes the bytes of a word or a string, and resolves references such as `&amp;`, which GML
    /// shares with XML. A text with an invalid reference is kept as it is written.
    fn text_token(&mut self, bytes: &[u8]) -> Result<Token, Error> {
        if bytes.len() > MAX_RECORD_BYTES {
            return Err(self.error("a value is too long; is a quote missing?"));
        }
        let text = self
            .charset
            .decode(bytes)
            .map_err(|reject| reject.at(self.stream.location()))?;
        let resolved = match quick_xml::escape::unescape(&text) {
            Ok(resolved) => resolved.into_owned(),
            Err(_) => text.to_string(),
        };
        Ok(Token::Text(resolved))
    }

    /// An error at the current line.
    fn error(&self, cause: &str) -> Error {
        Reject::new(cause).at(self.stream.location())
    }
}

impl Parser for Gml {
    /// Reads on to the next `node [...]`, `edge [...]` or `directed 1` directly inside a GML file's
    /// `graph [...]`. Returns `None` at the end of the file. A second graph is an error.
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        // The text before the current token, which is that token's key if it has one.
        let mut key = String::new();
        // Each item counts toward the limit on rows, which guards against decompression bombs.
        self.stream.count_row()?;
        while let Some(token) = self.next_token()? {
            match token {
                // `self.depth` already counts the `[` that was just read.
                Token::Open if self.depth == GRAPH_DEPTH && key == "graph" => {
                    if self.has_graph {
                        return Err(second_network_error(self.stream.location()));
                    }
                    self.has_graph = true;
                    key.clear();
                }
                Token::Open if self.depth == ELEMENT_DEPTH && key == "node" => {
                    let attributes = self.read_attributes()?;
                    return Ok(Some(Item::node(&attributes)));
                }
                Token::Open if self.depth == ELEMENT_DEPTH && key == "edge" => {
                    let location = self.stream.location();
                    let attributes = self.read_attributes()?;
                    return Ok(Some(Item::edge(location, attributes)));
                }
                Token::Text(text)
                    if self.depth == GRAPH_DEPTH && key == "directed" && text == "1" =>
                {
                    return Ok(Some(Item::declaration(Shape::Directed, "directed edges")));
                }
                Token::Text(text) => key = text,
                Token::Open | Token::Close => key.clear(),
            }
        }
        Ok(None)
    }
}

//! GraphML, and GEXF, which has the same `node` and `edge` elements.

use std::collections::HashMap;

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::{Attributes, Item, MOST_ATTRIBUTES, Parser, attribute, value};
use crate::input::error::Location;
use crate::input::limits::{MAX_GRAPH_DEPTH, shortened};
use crate::input::text::Stream;
use crate::input::{Error, Reject};
use crate::kind::Shape;

/// Declared attributes that are remembered. Later ones go by their ids.
const MOST_KEYS: usize = 4096;

/// What the last start tag has made of the text that follows.
#[derive(Clone, Copy, PartialEq)]
enum Text {
    Ignored,
    /// The open element's last attribute.
    Data,
    /// The last of the defaults.
    Default,
}

pub struct Xml {
    reader: quick_xml::Reader<Stream>,
    /// The name of each declared attribute, by the element that it is for and its id.
    keys: HashMap<(String, String), String>,
    /// The element and the name of the attribute that was declared last.
    last_key: (String, String),
    /// An element, and an attribute that it has unless it says otherwise.
    defaults: Vec<(String, (String, String))>,
    depth: usize,
    has_graph: bool,
    /// The node or edge whose end tag has not come yet.
    open: Option<Element>,
    text: Text,
}

struct Element {
    name: String,
    location: Location,
    attributes: Attributes,
}

impl Xml {
    pub fn new(stream: Stream) -> Self {
        let mut reader = quick_xml::Reader::from_reader(stream);
        reader.config_mut().expand_empty_elements = true;
        let (keys, last_key, defaults) = Default::default();
        Self {
            reader,
            keys,
            last_key,
            defaults,
            depth: 0,
            has_graph: false,
            open: None,
            text: Text::Ignored,
        }
    }

    /// Gives an item if the tag completes one, or stands for a fault.
    fn start(&mut self, tag: &BytesStart) -> Result<Option<Item>, Error> {
        self.depth += 1;
        if self.depth > MAX_GRAPH_DEPTH {
            return Err(self.fault(format_args!(
                "elements are nested more than {MAX_GRAPH_DEPTH} deep"
            )));
        }
        let (location, name) = (self.reader.get_ref().location(), tag.local_name());
        let own = || attributes(tag).map_err(|error| self.fault(error));
        match name.as_ref() {
            "attributes" => self.last_key.0 = value(&own()?, "class").to_owned(),
            name @ ("key" | "attribute") => self.declare(&own()?, name == "key"),
            "default" if self.open.is_none() && self.defaults.len() < MOST_ATTRIBUTES => {
                self.defaults.push((
                    self.last_key.0.clone(),
                    (self.last_key.1.clone(), String::new()),
                ));
                self.text = Text::Default;
            }
            // An open element here is a node that holds a graph of its own.
            name @ ("node" | "edge") => {
                let element = Element {
                    name: name.to_owned(),
                    location,
                    attributes: own()?,
                };
                return Ok(self
                    .open
                    .replace(element)
                    .map(|outer| super::node(&outer.attributes)));
            }
            name @ ("data" | "attvalue") => self.add_attribute(&own()?, name == "data"),
            "graph" if self.depth == 2 && self.has_graph => {
                return Err(super::second_network(location));
            }
            "graph" => {
                let graph = own()?;
                self.has_graph = true;
                return Ok(
                    match [
                        value(&graph, "edgedefault"),
                        value(&graph, "defaultedgetype"),
                    ]
                    .concat()
                    .as_str()
                    {
                        "directed" => Some(Item::Declaration(Shape::Directed, "directed edges")),
                        "undirected" => {
                            Some(Item::Declaration(Shape::Undirected, "undirected edges"))
                        }
                        _ => None,
                    },
                );
            }
            "hyperedge" => {
                return Ok(Some(Item::Edge(
                    location,
                    Err(Reject::new("a hyperedge is not a pair of nodes")),
                )));
            }
            _ => {}
        }
        Ok(None)
    }

    /// GraphML says of each `key` what it is for, and GEXF of a group of them.
    fn declare(&mut self, key: &Attributes, is_graphml: bool) {
        let name = ["attr.name", "title", "id"]
            .map(|name| value(key, name))
            .into_iter()
            .find(|name| !name.is_empty());
        if is_graphml {
            self.last_key.0 = value(key, "for").replace("all", "");
        }
        self.last_key.1 = name.unwrap_or_default().to_owned();
        if self.keys.len() < MOST_KEYS {
            let element = if is_graphml {
                String::new()
            } else {
                self.last_key.0.clone()
            };
            self.keys.insert(
                (element, value(key, "id").to_owned()),
                self.last_key.1.clone(),
            );
        }
    }

    /// GraphML's value is the text that follows.
    fn add_attribute(&mut self, tag: &Attributes, is_graphml: bool) {
        let Some(open) = self
            .open
            .as_mut()
            .filter(|open| open.attributes.len() < MOST_ATTRIBUTES)
        else {
            return;
        };
        let id = ["key", "for", "id"]
            .map(|name| value(tag, name))
            .into_iter()
            .find(|id| !id.is_empty());
        let key = (
            if is_graphml {
                String::new()
            } else {
                open.name.clone()
            },
            id.unwrap_or_default().to_owned(),
        );
        open.attributes.push(attribute(
            self.keys.get(&key).unwrap_or(&key.1),
            value(tag, "value"),
        ));
        self.text = if is_graphml {
            Text::Data
        } else {
            Text::Ignored
        };
    }

    fn end(&mut self, name: &str) -> Option<Item> {
        (self.depth, self.text) = (self.depth.saturating_sub(1), Text::Ignored);
        let Element {
            location,
            mut attributes,
            ..
        } = self.open.take_if(|_| matches!(name, "node" | "edge"))?;
        // Of two attributes with one name, the first counts.
        let defaults = self
            .defaults
            .iter()
            .filter(|(element, _)| element == name || element.is_empty());
        attributes.extend(defaults.map(|(_, default)| default.clone()));
        attributes
            .iter_mut()
            .for_each(|(_, value)| *value = value.trim().to_owned());
        Some(if name == "node" {
            super::node(&attributes)
        } else {
            Item::Edge(location, Ok(attributes))
        })
    }

    fn text(&mut self, text: &str) -> Option<Item> {
        let (_, value) = match self.text {
            Text::Ignored => return None,
            Text::Data => self.open.as_mut()?.attributes.last_mut()?,
            Text::Default => &mut self.defaults.last_mut()?.1,
        };
        value.push_str(shortened(if value.is_empty() {
            text.trim_start()
        } else {
            text
        }));
        value.truncate(shortened(value).len());
        None
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Reject::new(format!("invalid XML: {}", shortened(&cause.to_string())))
            .at(self.reader.get_ref().location())
    }

    /// A limit that is reached is no fault of the XML.
    fn read_fault(&self, error: quick_xml::Error) -> Error {
        match error {
            quick_xml::Error::Io(error) => {
                Reject::new(error.to_string()).at(self.reader.get_ref().location())
            }
            error => self.fault(error),
        }
    }
}

impl Parser for Xml {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let mut buffer = Vec::new();
        self.reader.get_mut().count_row()?;
        loop {
            buffer.clear();
            self.reader.get_mut().begin_piece();
            let item = match self
                .reader
                .read_event_into(&mut buffer)
                .map_err(|error| self.read_fault(error))?
            {
                Event::Start(tag) => self.start(&tag)?,
                Event::End(tag) => self.end(tag.local_name().as_ref()),
                Event::Text(text) => self.text(&text.into_inner()),
                Event::CData(text) => self.text(&text.into_inner()),
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.into_inner());
                    self.text(
                        &quick_xml::escape::unescape(&reference)
                            .unwrap_or(reference.as_str().into()),
                    )
                }
                Event::Eof if self.depth > 0 => return Err(self.fault("the file is cut short")),
                Event::Eof => return Ok(None),
                _ => None,
            };
            if item.is_some() {
                return Ok(item);
            }
        }
    }
}

fn attributes(tag: &BytesStart) -> Result<Attributes, quick_xml::Error> {
    let mut attributes = Attributes::new();
    for found in tag.attributes().take(MOST_ATTRIBUTES) {
        let found = found?;
        attributes.push(attribute(
            found.key.as_ref(),
            &found.normalized_value(XmlVersion::Implicit1_0)?,
        ));
    }
    Ok(attributes)
}

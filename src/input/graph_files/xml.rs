//! GraphML, and GEXF, which has the same `node` and `edge` elements.

use std::collections::HashMap;

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::{Attributes, Item, MOST_ATTRIBUTES, Parser, value};
use crate::input::error::Location;
use crate::input::text::Stream;
use crate::input::{Error, Reject};

pub struct Xml {
    reader: quick_xml::Reader<Stream>,
    /// The name of each declared key.
    keys: HashMap<String, String>,
    depth: usize,
    /// The node or edge whose end tag has not come yet.
    open: Option<(Location, Attributes)>,
    /// Whether text belongs to the open element's last attribute.
    is_in_data: bool,
}

impl Xml {
    pub fn new(stream: Stream) -> Self {
        let mut reader = quick_xml::Reader::from_reader(stream);
        reader.config_mut().expand_empty_elements = true;
        Self { reader, keys: HashMap::new(), depth: 0, open: None, is_in_data: false }
    }

    /// Gives an item if the tag completes one, or stands for a fault.
    fn start(&mut self, tag: &BytesStart) -> Result<Option<Item>, quick_xml::Error> {
        self.depth += 1;
        let location = self.reader.get_ref().location();
        match tag.local_name().as_ref() {
            "key" => {
                let key = attributes(tag)?;
                let name =
                    [value(&key, "attr.name"), value(&key, "id")].into_iter().find(|name| !name.is_empty());
                self.keys.insert(value(&key, "id").to_owned(), name.unwrap_or_default().to_owned());
            }
            // An open element here is a node that holds a graph of its own.
            "node" | "edge" => {
                return Ok(self
                    .open
                    .replace((location, attributes(tag)?))
                    .map(|(_, outer)| super::node(&outer)));
            }
            "data"
                if let Some((_, own)) = self.open.as_mut().filter(|(_, own)| own.len() < MOST_ATTRIBUTES) =>
            {
                let key = value(&attributes(tag)?, "key").to_owned();
                own.push((self.keys.get(&key).cloned().unwrap_or(key), String::new()));
                self.is_in_data = true;
            }
            "hyperedge" => {
                let reject = Reject::new("a hyperedge is not a pair of nodes");
                return Ok(Some(Item::Edge(location, Err(reject))));
            }
            _ => {}
        }
        Ok(None)
    }

    fn end(&mut self, name: &str) -> Option<Item> {
        self.depth = self.depth.saturating_sub(1);
        self.is_in_data = false;
        let (location, mut attributes) = self.open.take_if(|_| matches!(name, "node" | "edge"))?;
        attributes.iter_mut().for_each(|(_, value)| *value = value.trim().to_owned());
        Some(if name == "node" { super::node(&attributes) } else { Item::Edge(location, Ok(attributes)) })
    }

    fn text(&mut self, text: &str) -> Option<Item> {
        let (_, attributes) = self.open.as_mut().filter(|_| self.is_in_data)?;
        attributes.last_mut()?.1.push_str(text);
        None
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Reject::new(format!("invalid XML: {cause}")).at(self.reader.get_ref().location())
    }
}

impl Parser for Xml {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            let item = match self.reader.read_event_into(&mut buffer).map_err(|error| self.fault(error))? {
                Event::Start(tag) => self.start(&tag).map_err(|error| self.fault(error))?,
                Event::End(tag) => self.end(tag.local_name().as_ref()),
                Event::Text(text) => self.text(&text.into_inner()),
                Event::CData(text) => self.text(&text.into_inner()),
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.into_inner());
                    self.text(&quick_xml::escape::unescape(&reference).unwrap_or(reference.as_str().into()))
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
    for attribute in tag.attributes().take(MOST_ATTRIBUTES) {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        attributes.push((attribute.key.as_ref().to_owned(), value.into_owned()));
    }
    Ok(attributes)
}

//! Parses GraphML, and GEXF, which has the same `node` and `edge` elements.
//!
//! Both formats declare their attributes first, each with an id and a name, and then give values by
//! that id:
//!
//! ```text
//! GraphML: <key id="d0" for="edge" attr.name="time"/>
//!          <edge source="a" target="b"><data key="d0">2026-01-31</data></edge>
//! GEXF:    <attributes class="edge"><attribute id="0" title="time"/></attributes>
//!          <edge source="a" target="b"><attvalue for="0" value="2026-01-31"/></edge>
//! ```

use std::collections::HashMap;

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::{
    Attribute, Item, MAX_ATTRIBUTES, Parser, first_value_of, second_network_error, value_of,
};
use crate::input::error::Location;
use crate::input::limits::{MAX_GRAPH_DEPTH, shortened};
use crate::input::text::Stream;
use crate::input::{Error, Reject};
use crate::kind::Shape;

/// How many declared attributes are remembered. Later ones go by their ids instead of their names.
const MAX_DECLARATIONS: usize = 4096;

/// The depth of a file's own `graph` element, just inside the root. A deeper one belongs to a node.
const TOP_GRAPH_DEPTH: usize = 2;

/// The format that a tag belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    GraphMl,
    Gexf,
}

/// Where the text that follows the last start tag belongs.
#[derive(Clone, Copy, PartialEq)]
enum TextTarget {
    Nowhere,
    /// The text is the value of the open element's last attribute.
    LastAttribute,
    /// The text is the value of the last default.
    LastDefault,
}

/// What identifies a declared attribute.
#[derive(PartialEq, Eq, Hash)]
struct AttributeId {
    /// In GEXF, `node` or `edge`, each of which has ids of its own. In GraphML this is empty.
    scope: String,
    id: String,
}

impl AttributeId {
    /// The key under which a declared attribute's name is looked up. GEXF has separate ids for each
    /// kind of `element`, `node` or `edge`, while GraphML's ids hold for the whole file.
    fn new(dialect: Dialect, element: &str, id: &str) -> Self {
        let scope = match dialect {
            Dialect::GraphMl => "",
            Dialect::Gexf => element,
        };
        Self {
            scope: scope.to_owned(),
            id: id.to_owned(),
        }
    }
}

/// An attribute that elements have unless they give it a value of their own.
struct DefaultAttribute {
    /// The kind of element that has the attribute. An empty string stands for every kind.
    element: String,
    attribute: Attribute,
}

/// A node or an edge whose end tag has not come yet.
struct OpenElement {
    /// Either `node` or `edge`.
    name: String,
    location: Location,
    attributes: Vec<Attribute>,
}

/// The parser of GraphML and GEXF.
pub struct Xml {
    reader: quick_xml::Reader<Stream>,
    /// The name of each declared attribute.
    attribute_names: HashMap<AttributeId, String>,
    /// The kind of element that the current declaration is for. An empty string stands for every kind.
    declared_element: String,
    /// The name of the attribute that was declared last, to which a `default` tag refers.
    declared_name: String,
    defaults: Vec<DefaultAttribute>,
    /// How many XML elements are open.
    depth: usize,
    has_graph: bool,
    open: Option<OpenElement>,
    text_target: TextTarget,
}

impl Xml {
    pub fn new(stream: Stream) -> Self {
        let mut reader = quick_xml::Reader::from_reader(stream);
        // `<edge/>` then comes as a start tag and an end tag, and needs no case of its own.
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            attribute_names: HashMap::new(),
            declared_element: String::new(),
            declared_name: String::new(),
            defaults: Vec::new(),
            depth: 0,
            has_graph: false,
            open: None,
            text_target: TextTarget::Nowhere,
        }
    }

    /// Handles a start tag of GraphML or GEXF. Most tags only change the parser's state, and give
    /// `None`.
    ///
    /// An item is returned in three cases: a `graph` says whether it is directed, a nested node or
    /// edge ends the node around it early, or a hyperedge is reported as a bad edge.
    fn start_element(&mut self, tag: &BytesStart) -> Result<Option<Item>, Error> {
        self.depth += 1;
        if self.depth > MAX_GRAPH_DEPTH {
            return Err(self.syntax_error(format_args!(
                "elements are nested more than {MAX_GRAPH_DEPTH} deep"
            )));
        }
        match tag.local_name().as_ref() {
            "graph" => return self.start_graph(tag),
            name @ ("node" | "edge") => return self.start_node_or_edge(name, tag),
            "hyperedge" => {
                let reject = Reject::new("a hyperedge is not a pair of nodes");
                return Ok(Some(Item::bad_edge(self.location(), reject)));
            }
            // GEXF says once for a group of declarations which kind of element they are for.
            "attributes" => {
                let group = self.attributes_of(tag)?;
                self.declared_element = value_of(&group, "class").to_owned();
            }
            "key" => self.declare_attribute(tag, Dialect::GraphMl)?,
            "attribute" => self.declare_attribute(tag, Dialect::Gexf)?,
            "default" => self.start_default(),
            "data" => self.add_attribute(tag, Dialect::GraphMl)?,
            "attvalue" => self.add_attribute(tag, Dialect::Gexf)?,
            _ => {}
        }
        Ok(None)
    }

    /// Handles a `graph` tag, and returns its declaration of directed or undirected edges if it has
    /// one. A second graph at the top level is an error.
    fn start_graph(&mut self, tag: &BytesStart) -> Result<Option<Item>, Error> {
        if self.depth == TOP_GRAPH_DEPTH && self.has_graph {
            return Err(second_network_error(self.location()));
        }
        let graph = self.attributes_of(tag)?;
        self.has_graph = true;

        // A file has only one of the two attributes, and the other is then empty.
        let graphml_direction = value_of(&graph, "edgedefault");
        let gexf_direction = value_of(&graph, "defaultedgetype");
        let declaration = match [graphml_direction, gexf_direction].concat().as_str() {
            "directed" => Item::declaration(Shape::Directed, "directed edges"),
            "undirected" => Item::declaration(Shape::Undirected, "undirected edges"),
            _ => return Ok(None),
        };
        Ok(Some(declaration))
    }

    /// Opens a node or an edge. If another element is still open, that is a node which holds a graph
    /// of its own, and it is returned now with the attributes that it has so far.
    fn start_node_or_edge(&mut self, name: &str, tag: &BytesStart) -> Result<Option<Item>, Error> {
        let element = OpenElement {
            name: name.to_owned(),
            location: self.location(),
            attributes: self.attributes_of(tag)?,
        };
        let outer = self.open.replace(element);
        Ok(outer.map(|outer| Item::node(&outer.attributes)))
    }

    /// Handles a GraphML `key` or a GEXF `attribute` tag, which gives a name to the id by which
    /// nodes and edges refer to an attribute. The name and the kind of element are also kept for a
    /// `default` tag that may follow.
    fn declare_attribute(&mut self, tag: &BytesStart, dialect: Dialect) -> Result<(), Error> {
        let declaration = self.attributes_of(tag)?;
        // GraphML says in each declaration which kind of element it is for. An empty string stands
        // for `all`.
        if dialect == Dialect::GraphMl {
            self.declared_element = value_of(&declaration, "for").replace("all", "");
        }
        self.declared_name = first_value_of(&declaration, &["attr.name", "title", "id"]).to_owned();
        // The limit bounds memory. Attributes beyond it go by their ids.
        if self.attribute_names.len() < MAX_DECLARATIONS {
            let id = value_of(&declaration, "id");
            let id = AttributeId::new(dialect, &self.declared_element, id);
            self.attribute_names.insert(id, self.declared_name.clone());
        }
        Ok(())
    }

    /// Handles a `default` tag, which gives the default value of the GraphML or GEXF attribute that
    /// was declared last. The value starts empty, and `text_target` directs the tag's text into it.
    ///
    /// The tag is ignored inside an open node or edge, and beyond [`MAX_ATTRIBUTES`] defaults.
    fn start_default(&mut self) {
        if self.open.is_some() || self.defaults.len() >= MAX_ATTRIBUTES {
            return;
        }
        self.defaults.push(DefaultAttribute {
            element: self.declared_element.clone(),
            attribute: Attribute {
                name: self.declared_name.clone(),
                value: String::new(),
            },
        });
        self.text_target = TextTarget::LastDefault;
    }

    /// Handles a GraphML `data` or a GEXF `attvalue` tag, by adding its attribute to the node or
    /// edge whose end tag is still to come. The tag is ignored outside such an element, and beyond
    /// [`MAX_ATTRIBUTES`].
    ///
    /// The attribute gets the name that the file declared for its id, or else the id. GEXF has the
    /// value in the tag. GraphML has it in the text that follows, which `text_target` directs into
    /// the attribute.
    fn add_attribute(&mut self, tag: &BytesStart, dialect: Dialect) -> Result<(), Error> {
        let data = self.attributes_of(tag)?;
        let Some(open) = &mut self.open else {
            return Ok(());
        };
        if open.attributes.len() >= MAX_ATTRIBUTES {
            return Ok(());
        }

        let id = first_value_of(&data, &["key", "for", "id"]);
        let declared_id = AttributeId::new(dialect, &open.name, id);
        let name = match self.attribute_names.get(&declared_id) {
            Some(name) => name,
            None => id,
        };
        let value = value_of(&data, "value");
        open.attributes.push(Attribute::new(name, value));
        self.text_target = match dialect {
            Dialect::GraphMl => TextTarget::LastAttribute,
            Dialect::Gexf => TextTarget::Nowhere,
        };
        Ok(())
    }

    /// Handles an XML end tag. If it closes a node or an edge, that item is returned, with the
    /// file's default attributes added and all its values trimmed. Any other tag gives `None`.
    fn end_element(&mut self, name: &str) -> Option<Item> {
        self.depth = self.depth.saturating_sub(1);
        self.text_target = TextTarget::Nowhere;
        if !matches!(name, "node" | "edge") {
            return None;
        }
        let element = self.open.take()?;
        let mut attributes = element.attributes;

        // Of two attributes with one name the first counts, so the defaults go last.
        for default in &self.defaults {
            // A default with an empty `element` applies to both nodes and edges.
            if default.element == name || default.element.is_empty() {
                attributes.push(default.attribute.clone());
            }
        }
        for attribute in &mut attributes {
            attribute.value = attribute.value.trim().to_owned();
        }
        if name == "node" {
            Some(Item::node(&attributes))
        } else {
            Some(Item::edge(element.location, attributes))
        }
    }

    /// Appends XML text to the value of the attribute that is being read, and ignores any other
    /// text. A value can come in several pieces, as around `&amp;`. `shortened` cuts it if it grows
    /// very long.
    fn append_text(&mut self, text: &str) {
        let Some(attribute) = self.attribute_awaiting_text() else {
            return;
        };
        let value = &mut attribute.value;
        // Leading white space must not use up the room that a value has.
        let text = if value.is_empty() {
            text.trim_start()
        } else {
            text
        };
        value.push_str(shortened(text));
        let kept_length = shortened(value).len();
        value.truncate(kept_length);
    }

    /// The attribute that XML text at this point belongs to: the last one of the current node or
    /// edge inside a `data` tag, or the last default inside a `default` tag. Elsewhere there is
    /// none.
    fn attribute_awaiting_text(&mut self) -> Option<&mut Attribute> {
        match self.text_target {
            TextTarget::Nowhere => None,
            TextTarget::LastAttribute => self.open.as_mut()?.attributes.last_mut(),
            TextTarget::LastDefault => Some(&mut self.defaults.last_mut()?.attribute),
        }
    }

    /// The XML attributes in a start tag, up to [`MAX_ATTRIBUTES`] of them.
    fn attributes_of(&self, tag: &BytesStart) -> Result<Vec<Attribute>, Error> {
        parse_attributes(tag).map_err(|error| self.syntax_error(error))
    }

    fn location(&self) -> Location {
        self.reader.get_ref().location()
    }

    /// The error for invalid XML at the current line.
    fn syntax_error(&self, cause: impl std::fmt::Display) -> Error {
        let cause = cause.to_string();
        Reject::new(format!("invalid XML: {}", shortened(&cause))).at(self.location())
    }

    /// Converts an error of the XML reader. An I/O error, such as a size limit that was reached, is
    /// not the XML's fault, and so is not reported as invalid XML.
    fn read_error(&self, error: quick_xml::Error) -> Error {
        match error {
            quick_xml::Error::Io(error) => Reject::new(error.to_string()).at(self.location()),
            error => self.syntax_error(error),
        }
    }
}

impl Parser for Xml {
    /// Reads XML events until they complete a node, an edge, or a declaration of whether the graph
    /// is directed. Returns `None` at the end of the file.
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let mut buffer = Vec::new();
        // Against hostile input, `count_row` limits the number of items, and `begin_piece` limits
        // the bytes of each tag or text.
        self.reader.get_mut().count_row()?;
        loop {
            buffer.clear();
            self.reader.get_mut().begin_piece();
            let event = self
                .reader
                .read_event_into(&mut buffer)
                .map_err(|error| self.read_error(error))?;
            match event {
                Event::Start(tag) => {
                    if let Some(item) = self.start_element(&tag)? {
                        return Ok(Some(item));
                    }
                }
                Event::End(tag) => {
                    if let Some(item) = self.end_element(tag.local_name().as_ref()) {
                        return Ok(Some(item));
                    }
                }
                Event::Text(text) => self.append_text(&text.into_inner()),
                Event::CData(text) => self.append_text(&text.into_inner()),
                // A reference such as `&amp;` is resolved. An unknown one is kept as it is written.
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.into_inner());
                    match quick_xml::escape::unescape(&reference) {
                        Ok(resolved) => self.append_text(&resolved),
                        Err(_) => self.append_text(&reference),
                    }
                }
                Event::Eof if self.depth > 0 => {
                    return Err(self.syntax_error("the file is cut short"));
                }
                Event::Eof => return Ok(None),
                _ => {}
            }
        }
    }
}

/// Parses the first [`MAX_ATTRIBUTES`] XML attributes of a start tag, and resolves their escapes.
fn parse_attributes(tag: &BytesStart) -> Result<Vec<Attribute>, quick_xml::Error> {
    let mut attributes = Vec::new();
    for attribute in tag.attributes().take(MAX_ATTRIBUTES) {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        attributes.push(Attribute::new(attribute.key.as_ref(), &value));
    }
    Ok(attributes)
}

//! Reads a table of attributes from JSON Lines or a JSON document, in which each row is a flat object.

use super::header::{ID_ROLE, check_distinct, id_column, is_id_name};
use super::row::{Layout, NodeRow, Row, RowReader, nested_value};
use crate::event::AttributeValue;
use crate::input::error::{Location, quoted};
use crate::input::info::ReadInfo;
use crate::input::json::{Member, Object, Splitter, Wrapper, detect_wrapper, record_text_of};
use crate::input::line_reader::record_text;
use crate::input::text::Lines;
use crate::input::{Error, Options, Reject, fields};

/// The reader of one file of JSON.
pub struct JsonRows {
    objects: Objects,
    info: ReadInfo,
    /// The key that holds the nodes. The first object decides it.
    id_key: Option<String>,
}

/// Where the text of each object comes from.
enum Objects {
    Lines(Lines),
    Document(Splitter),
}

impl JsonRows {
    pub fn new(lines: Lines) -> Self {
        let wrapper = wrapper_of(lines.start());
        let format = match wrapper {
            Some(_) => "JSON",
            None => "JSON Lines",
        };
        let info = lines.describe(ReadInfo::of(format));
        let objects = match wrapper {
            Some(wrapper) => Objects::Document(Splitter::new(lines.into_stream(), wrapper)),
            None => Objects::Lines(lines),
        };
        Self {
            objects,
            info,
            id_key: None,
        }
    }
}

/// Decides from a file's first bytes what surrounds its rows. JSON Lines gives `None`.
fn wrapper_of(start: &[u8]) -> Option<Wrapper> {
    let wrapper = detect_wrapper(start, &Options::default())?;
    // A file of one row is no wrapper, even if that row has a list called `items` or `nodes`.
    if let Ok(Some(object)) = Object::parse(&String::from_utf8_lossy(start))
        && object.members.iter().any(|member| is_id_name(&member.key))
    {
        return Some(Wrapper::Bare);
    }
    match wrapper {
        Wrapper::Graph => Some(Wrapper::Nodes),
        other => Some(other),
    }
}

impl RowReader for JsonRows {
    fn next_row(&mut self) -> Result<Option<Row>, Error> {
        match &mut self.objects {
            Objects::Lines(lines) => {
                while let Some(line) = lines.next_line()? {
                    let node = match lines.text(&line) {
                        Ok(text) => match record_text(&text) {
                            Some(text) => node(text, &mut self.id_key),
                            None => continue,
                        },
                        Err(reject) => Err(reject),
                    };
                    let location = Location::Line(line.number);
                    return Ok(Some(Row { location, node }));
                }
                Ok(None)
            }
            Objects::Document(splitter) => {
                let Some(item) = splitter.next_item()? else {
                    return Ok(None);
                };
                let text = record_text_of(&item.bytes);
                Ok(Some(Row {
                    location: item.location,
                    node: text.and_then(|text| node(text, &mut self.id_key)),
                }))
            }
        }
    }

    fn layout(&self) -> Layout {
        Layout {
            info: self.info.clone(),
            id_column: self.id_key.clone(),
        }
    }
}

/// Reads one object. `id_key` is the key that holds the nodes, and is decided here if this object is the first.
fn node(text: &str, id_key: &mut Option<String>) -> Result<NodeRow, Reject> {
    let members = match Object::parse(text)? {
        Some(object) if !object.is_array && !object.members.is_empty() => object.members,
        _ => {
            let cause = format!("{} is not an object with an id", quoted(text));
            return Err(Reject::new(cause).hint(r#"write each node as {"id":"ana","age":17}"#));
        }
    };
    let keys = || members.iter().map(|member| &*member.key);
    check_distinct(keys())?;
    let id_key = id_key.get_or_insert_with(|| members[id_column(keys())].key.to_string());
    let Some(id) = members.iter().find(|member| member.key == *id_key) else {
        let cause = format!("the object has no {}, which names the node", quoted(id_key));
        return Err(Reject::new(cause));
    };
    let mut node = NodeRow::new(fields::id(&id.value.id(ID_ROLE)?, ID_ROLE)?);
    for member in members.iter().filter(|member| member.key != *id_key) {
        node.set(&member.key, value(member)?);
    }
    Ok(node)
}

/// Reads a member's value with the type that JSON gives it. A null gives `None`.
fn value(member: &Member) -> Result<Option<AttributeValue>, Reject> {
    if member.value.is_object() {
        return Err(nested_value(&member.key));
    }
    serde_json::from_str(member.value.raw).map_err(|error| {
        // serde's position counts within the value, and would clash with the file's line number.
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        Reject::new(format!(
            "the attribute {} cannot be read: {cause}",
            quoted(&member.key)
        ))
    })
}

//! Writes Protobuf records out as JSON, under the names that the fields have in the schema.

use std::collections::{HashMap, HashSet};

use base64::prelude::{BASE64_STANDARD, Engine};
use protox::file::{File, FileResolver, GoogleFileResolver};
use protox::prost::encoding::decode_varint;
use protox::prost_reflect::{
    DynamicMessage, FieldDescriptor, FileDescriptor, MapKey, MessageDescriptor, ReflectMessage,
    Value,
};

use super::protobuf_editions::parse_source;
use super::protobuf_imports::built_in_source;
use super::{NamedSchema, close_bracket, too_long_message, write_scalar};
use crate::event::Op;
use crate::input::columns::{names, roles};
use crate::input::declared::{self, Declared};
use crate::input::time::Unit;
use crate::input::{MAX_RECORD_BYTES, fields};
use crate::kind::Shape;

/// The file name under which a record's own schema is compiled. A registry gives it no name.
const MAIN_FILE: &str = "mirw/registered.proto";

/// The files that the compiler can import. The text of each is either its source, or its compiled
/// descriptor in Base64.
struct SchemaFiles(Vec<NamedSchema>);

impl FileResolver for SchemaFiles {
    /// Looks for a file among the registry's schemas, then among the registry's built-in imports, and
    /// last among Google's standard files.
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let text = if let Some(file) = self.0.iter().find(|file| file.name == name) {
            &file.text
        } else if let Some(source) = built_in_source(name) {
            return File::from_source(name, &source);
        } else {
            return GoogleFileResolver::new().open_file(name);
        };
        // A registry gives a schema either as `.proto` source or as a compiled descriptor in
        // Base64.
        let Ok(bytes) = BASE64_STANDARD.decode(text) else {
            return parse_source(name, text);
        };

        // A descriptor carries a file name of its own, but must have the name that it is imported by.
        let file = File::decode_file_descriptor_proto(&bytes[..]).map_err(protox::Error::new)?;
        let mut descriptor = file.file_descriptor_proto().clone();
        descriptor.name = Some(name.to_owned());
        Ok(File::from_file_descriptor_proto(descriptor))
    }
}

/// A compiled Protobuf schema, which may define several messages.
pub struct Protobuf {
    file: FileDescriptor,
    /// The names of the messages that the schema's source spells out, or `None` if it came as a compiled descriptor.
    spelled_out: Option<HashSet<String>>,
}

impl Protobuf {
    /// Compiles a schema. `references` are the files that it imports, directly or through others.
    pub fn new(schema: String, references: Vec<NamedSchema>) -> Result<Self, String> {
        let is_source = BASE64_STANDARD.decode(&schema).is_err();
        let spelled_out = is_source.then(|| declared_message_names(&schema));
        // The compiler opens files by name, and a registry gives the schema none, so it gets a
        // fixed one.
        let mut files = vec![NamedSchema {
            name: MAIN_FILE.to_owned(),
            text: schema,
        }];
        files.extend(references);

        let mut compiler = protox::Compiler::with_file_resolver(SchemaFiles(files));
        compiler
            .open_file(MAIN_FILE)
            .map_err(|error| error.to_string())?;
        match compiler.descriptor_pool().get_file_by_name(MAIN_FILE) {
            Some(file) => Ok(Self { file, spelled_out }),
            None => Err("it is empty".to_owned()),
        }
    }

    /// Decodes `body`, a Protobuf record in Confluent's wire format after its schema id, and
    /// appends it to `json`. The body starts with indexes that select one of the schema's message
    /// types.
    pub fn write_json(&self, mut body: &[u8], json: &mut Vec<u8>) -> Result<(), String> {
        let descriptor = self
            .take_message_type(&mut body)
            .ok_or("it names no message of the schema")?;
        let message =
            DynamicMessage::decode(descriptor, body).map_err(|error| error.to_string())?;
        write_message(&message, json)
    }

    /// Takes Confluent's message indexes off the front of `body`, and returns the message type that
    /// they select. Returns `None` if they are invalid.
    ///
    /// The indexes are a count, followed by that many positions: the first among the file's messages,
    /// and each later one among the messages nested in the previous one. A count of 0 is short for
    /// the file's first message.
    fn take_message_type(&self, body: &mut &[u8]) -> Option<MessageDescriptor> {
        let count = take_index(body)?;
        if count == 0 {
            return self.file.messages().next();
        }
        let mut message = self.file.messages().nth(take_index(body)?)?;
        for _ in 1..count {
            let position = take_index(body)?;
            let nested = message
                .child_messages()
                .filter(|nested| self.is_counted(nested))
                .nth(position)?;
            message = nested;
        }
        Some(message)
    }

    /// Whether message indexes count a nested message. They leave out only the entry types that the compiler adds for
    /// `map<…>` fields. Java's serializer registers those as messages of their own, and then they count.
    fn is_counted(&self, nested: &MessageDescriptor) -> bool {
        let is_spelled_out = |names: &HashSet<String>| names.contains(nested.name());
        !nested.is_map_entry() || self.spelled_out.as_ref().is_none_or(is_spelled_out)
    }
}

/// Each word that follows the keyword `message` in a schema's source.
fn declared_message_names(source: &str) -> HashSet<String> {
    let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let words: Vec<&str> = source
        .split(is_separator)
        .filter(|word| !word.is_empty())
        .collect();
    let declarations = words.windows(2).filter(|pair| pair[0] == "message");
    declarations.map(|pair| pair[1].to_owned()).collect()
}

/// Takes a number that must not be negative off the front of `body`. The number is a zigzag varint,
/// in which `n` is written as `2n` and odd values stand for negative numbers.
fn take_index(body: &mut &[u8]) -> Option<usize> {
    let zigzag = decode_varint(body).ok()?;
    if zigzag % 2 != 0 {
        return None;
    }
    usize::try_from(zigzag / 2).ok()
}

/// Appends a message to `json`, as an object with every field of its type.
///
/// There are two exceptions. A timestamp, a date or a decimal is written as text, and one of Google's
/// wrappers, such as `Int64Value`, is written as the value that it wraps.
fn write_message(message: &DynamicMessage, json: &mut Vec<u8>) -> Result<(), String> {
    let descriptor = message.descriptor();
    if let Some(text) = well_known_text(message, descriptor.full_name()) {
        write_scalar(json, &text);
        return Ok(());
    }
    let is_wrapper =
        descriptor.package_name() == "google.protobuf" && descriptor.name().ends_with("Value");
    if is_wrapper && let Some(field) = descriptor.get_field_by_name("value") {
        return write_value(&message.get_field(&field), &field, json);
    }

    let is_about_one_node = has_op_about_one_node(message);
    json.push(b'{');
    for field in descriptor.fields() {
        write_scalar(json, field.name());
        json.push(b':');
        // Some absent fields, such as strings and times, are written as null instead of their
        // defaults.
        if is_null(message, &field) || (is_about_one_node && is_unused_endpoint(message, &field)) {
            json.extend_from_slice(b"null");
        } else {
            write_value(&message.get_field(&field), &field, json)?;
        }
        json.push(b',');
    }
    close_bracket(json, b'}');
    Ok(())
}

/// Whether a Protobuf field is to be written to JSON as null instead of as its default value.
///
/// An absent field that tracks its presence is null. Any other field is left out of the record when
/// it has its default value. An id of 0 is sent that way, so an absent number is usually written as
/// 0. But having no time at all is sent that way too, so an absent field that is named like a time
/// is null, as is an absent string.
fn is_null(message: &DynamicMessage, field: &FieldDescriptor) -> bool {
    if message.has_field(field) {
        return false;
    }
    field.supports_presence()
        || message.get_field(field).as_str().is_some()
        || names::is_moment(field.name())
}

/// Whether a message has an op, such as `forget` or `set`, that names a source or a target, and not both.
fn has_op_about_one_node(message: &DynamicMessage) -> bool {
    let descriptor = message.descriptor();
    let mut op_fields = descriptor
        .fields()
        .filter(|field| names::is_op(field.name()));
    op_fields.any(|field| {
        let word = match &*message.get_field(&field) {
            Value::EnumNumber(number) => enum_text(&field, *number),
            value => value.as_str().map(str::to_owned),
        };
        word.is_some_and(|word| fields::op(&word).is_ok_and(Op::is_about_one_node))
    })
}

/// Whether `field` may be the endpoint that an op about one node leaves unset. Such a field must not be read as the id 0.
///
/// If neither endpoint is sent, the op can only be about a node with the id 0, and that is taken to be the source.
fn is_unused_endpoint(message: &DynamicMessage, field: &FieldDescriptor) -> bool {
    if message.has_field(field) || field.kind().as_enum().is_some() {
        return false;
    }
    let all: Vec<FieldDescriptor> = message.descriptor().fields().collect();
    let field_names: Vec<&str> = all.iter().map(FieldDescriptor::name).collect();
    let Some(named) = roles::endpoints(&field_names, Shape::Bipartite, |_| true) else {
        return true;
    };
    let [source, target] = named.columns.map(|position| &all[position]);
    field == target || (field == source && message.has_field(target))
}

/// The text for a message whose type is the standard one for a timestamp, a date or a decimal.
/// Returns `None` for any other `type_name`.
fn well_known_text(message: &DynamicMessage, type_name: &str) -> Option<String> {
    let field = |name| message.get_field_by_name(name);
    let int32_field = |name| field(name)?.as_i32().map(i64::from);
    match type_name {
        "google.protobuf.Timestamp" => {
            let seconds = field("seconds")?.as_i64()?;
            let nanos = int32_field("nanos")?;
            let micros = seconds
                .saturating_mul(1_000_000)
                .saturating_add(nanos / 1000);
            Some(declared::time(micros, Unit::Microseconds))
        }
        "google.type.Date" => {
            let year = int32_field("year")?;
            let month = int32_field("month")?;
            let day = int32_field("day")?;
            Some(format!("{year:04}-{month:02}-{day:02}"))
        }
        "google.type.DateTime" => {
            let [year, month, day, hours, minutes, seconds, nanos] = [
                "year", "month", "day", "hours", "minutes", "seconds", "nanos",
            ]
            .map(int32_field);
            let local = format!(
                "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:09}",
                year?, month?, day?, hours?, minutes?, seconds?, nanos?
            );
            Some(local + &zone_text(message)?)
        }
        "google.type.Decimal" => Some(field("value")?.as_str()?.to_owned()),
        "confluent.type.Decimal" => {
            let unscaled = field("value")?;
            let decimal = Declared::Decimal(int32_field("scale")?);
            Some(declared::bytes(unscaled.as_bytes()?, Some(&decimal)))
        }
        _ => None,
    }
}

/// What follows the time of day of a `google.type.DateTime`: its offset from UTC, or its zone's name in brackets. A name
/// makes the text unreadable as a time, which is better than a wrong one.
fn zone_text(date_time: &DynamicMessage) -> Option<String> {
    let inner = |outer, name| {
        let value = date_time.get_field_by_name(outer)?;
        Some(value.as_message()?.get_field_by_name(name)?.into_owned())
    };
    let zone = inner("time_zone", "id")?;
    if !matches!(zone.as_str()?, "" | "UTC") {
        return Some(format!("[{}]", zone.as_str()?));
    }
    let minutes = inner("utc_offset", "seconds")?.as_i64()? / 60;
    let sign = if minutes < 0 { '-' } else { '+' };
    Some(format!(
        "{sign}{:02}:{:02}",
        minutes.abs() / 60,
        minutes.abs() % 60
    ))
}

/// Appends a `value` of `field` to `json`. Fails once the JSON has grown longer than a record may be.
fn write_value(value: &Value, field: &FieldDescriptor, json: &mut Vec<u8>) -> Result<(), String> {
    if json.len() > MAX_RECORD_BYTES {
        return Err(too_long_message());
    }
    match value {
        Value::Bool(value) => write_scalar(json, value),
        Value::I32(value) => write_scalar(json, value),
        Value::I64(value) => write_scalar(json, value),
        Value::U32(value) => write_scalar(json, value),
        Value::U64(value) => write_scalar(json, value),
        Value::F32(value) => write_scalar(json, value),
        Value::F64(value) => write_scalar(json, value),
        Value::String(text) => write_scalar(json, text),
        // Bytes are written as text if they are printable UTF-8, and otherwise in hexadecimal.
        Value::Bytes(bytes) => write_scalar(json, &declared::bytes(bytes, None)),
        Value::EnumNumber(number) => write_scalar(json, &enum_text(field, *number)),
        Value::Message(message) => write_message(message, json)?,
        Value::List(items) => {
            json.push(b'[');
            for item in items {
                write_value(item, field, json)?;
                json.push(b',');
            }
            close_bracket(json, b']');
        }
        Value::Map(entries) => write_map(entries, field, json)?,
    }
    Ok(())
}

/// Appends the entries of a map `field` to `json`, as an object. Entries whose keys are not strings
/// are left out.
fn write_map(
    entries: &HashMap<MapKey, Value>,
    field: &FieldDescriptor,
    json: &mut Vec<u8>,
) -> Result<(), String> {
    let value_field = match field.kind().as_message() {
        Some(entry_type) => entry_type.map_entry_value_field(),
        None => field.clone(),
    };
    let mut sorted: Vec<(&str, &Value)> = entries
        .iter()
        .filter_map(|(key, value)| Some((key.as_str()?, value)))
        .collect();
    // A hash map's order varies, and field names are searched in order. Sorting makes every replica
    // of the service pick the same fields.
    sorted.sort_unstable_by_key(|&(key, _)| key);

    json.push(b'{');
    for (key, value) in sorted {
        write_scalar(json, key);
        json.push(b':');
        write_value(value, &value_field, json)?;
        json.push(b',');
    }
    close_bracket(json, b'}');
    Ok(())
}

/// The name of a Protobuf enum's value, or its number if the schema does not know it.
///
/// A field with a name such as `op` says whether an event adds or removes an edge. There, the
/// prefix that Protobuf's style gives each name is dropped, so `OP_REMOVE` becomes `REMOVE`, which
/// the JSON reader knows. `OP_UNSPECIFIED` gives `None`, which is written as null.
fn enum_text(field: &FieldDescriptor, number: i32) -> Option<String> {
    let name = if let Some(enum_type) = field.kind().as_enum()
        && let Some(value) = enum_type.get_value(number)
    {
        value.name().to_owned()
    } else {
        number.to_string()
    };
    if !names::is_op(field.name()) {
        return Some(name);
    }
    // In a field such as `type`, a name such as `TYPE_SET` may mean anything, and so stays whole.
    let is_op_field = field.name().eq_ignore_ascii_case("op");
    let is_op_word = |word| {
        fields::op_word(word).is_some() || (is_op_field && fields::annotation_word(word).is_some())
    };
    match name.rsplit('_').next() {
        Some("UNSPECIFIED") => None,
        Some(word) if is_op_word(word) => Some(word.to_owned()),
        _ => Some(name),
    }
}

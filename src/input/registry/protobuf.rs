//! Writes Protobuf records out as JSON, under the names that the fields have in the schema.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use protox::file::{File, FileResolver, GoogleFileResolver};
use protox::prost::encoding::decode_varint;
use protox::prost_reflect::{
    DynamicMessage, FieldDescriptor, FileDescriptor, MapKey, MessageDescriptor, ReflectMessage,
    Value,
};

use super::{NamedSchema, close_bracket, too_long_message, write_scalar};
use crate::input::columns::names;
use crate::input::declared::{self, Declared};
use crate::input::time::Unit;
use crate::input::{MAX_RECORD_BYTES, fields};

/// The file name under which a record's own schema is compiled. A registry gives it no name.
const MAIN_FILE: &str = "mirw/registered.proto";

/// The `.proto` source of an import that Confluent's Schema Registry has built in, and so does not
/// list among a schema's references. Any other file `name` gives `None`.
fn built_in_source(name: &str) -> Option<&'static str> {
    let source = match name {
        "confluent/meta.proto" => {
            r#"syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"#
        }
        "confluent/type/decimal.proto" => {
            r#"syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"#
        }
        "google/type/date.proto" => {
            r#"syntax = "proto3"; package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }"#
        }
        _ => return None,
    };
    Some(source)
}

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
            source
        } else {
            return GoogleFileResolver::new().open_file(name);
        };
        // A registry gives a schema either as `.proto` source or as a compiled descriptor in
        // Base64.
        let Ok(bytes) = BASE64_STANDARD.decode(text) else {
            return File::from_source(name, text);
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
}

impl Protobuf {
    /// Compiles a schema. `references` are the files that it imports, directly or through others.
    pub fn new(schema: String, references: Vec<NamedSchema>) -> Result<Self, String> {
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
            Some(file) => Ok(Self { file }),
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
            // The compiler adds a nested message for each map field, which the indexes do not count.
            let nested = message
                .child_messages()
                .filter(|nested| !nested.is_map_entry())
                .nth(position)?;
            message = nested;
        }
        Some(message)
    }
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

    json.push(b'{');
    for field in descriptor.fields() {
        write_scalar(json, field.name());
        json.push(b':');
        // Some absent fields, such as strings and times, are written as null instead of their
        // defaults.
        if is_null(message, &field) {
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
        "confluent.type.Decimal" => {
            let unscaled = field("value")?;
            let decimal = Declared::Decimal(int32_field("scale")?);
            Some(declared::bytes(unscaled.as_bytes()?, Some(&decimal)))
        }
        _ => None,
    }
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

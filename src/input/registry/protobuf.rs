//! Protobuf, written out as JSON under the fields' own names.

use base64::prelude::{BASE64_STANDARD, Engine};
use protox::file::{File, FileResolver, GoogleFileResolver};
use protox::prost::encoding::decode_varint;
use protox::prost_reflect::{
    DynamicMessage, FieldDescriptor, FileDescriptor, MapKey, MessageDescriptor, ReflectMessage,
    Value,
};

use super::{close, too_long, write};
use crate::input::columns::names;
use crate::input::declared::{self, Declared};
use crate::input::time::Unit;
use crate::input::{MAX_RECORD_BYTES, fields};

const MAIN: &str = "mirw/registered.proto";
/// Imports that a registry has built in, and so gives no reference for.
const BUILT_IN: [(&str, &str); 3] = [
    (
        "confluent/meta.proto",
        r#"syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"#,
    ),
    (
        "confluent/type/decimal.proto",
        r#"syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"#,
    ),
    (
        "google/type/date.proto",
        r#"syntax = "proto3"; package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }"#,
    ),
];

pub struct Protobuf(FileDescriptor);

/// Each file's name, and its source or its descriptor in Base64.
struct Files(Vec<(String, String)>);

impl FileResolver for Files {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let mut files = self
            .0
            .iter()
            .map(|(own, text)| (own.as_str(), text.as_str()))
            .chain(BUILT_IN);
        let Some((_, text)) = files.find(|&(own, _)| own == name) else {
            return GoogleFileResolver::new().open_file(name);
        };
        let Ok(bytes) = BASE64_STANDARD.decode(text) else {
            return File::from_source(name, text);
        };
        let file = File::decode_file_descriptor_proto(&bytes[..]).map_err(protox::Error::new)?;
        let mut descriptor = file.file_descriptor_proto().clone();
        descriptor.name = Some(name.to_owned());
        Ok(File::from_file_descriptor_proto(descriptor))
    }
}

impl Protobuf {
    pub fn new(schema: String, mut references: Vec<(String, String)>) -> Result<Self, String> {
        references.insert(0, (MAIN.to_owned(), schema));
        let mut compiler = protox::Compiler::with_file_resolver(Files(references));
        compiler
            .open_file(MAIN)
            .map_err(|error| error.to_string())?;
        compiler
            .descriptor_pool()
            .get_file_by_name(MAIN)
            .map(Self)
            .ok_or_else(|| "it is empty".to_owned())
    }

    pub fn write_json(&self, mut body: &[u8], json: &mut Vec<u8>) -> Result<(), String> {
        let descriptor = self
            .message(&mut body)
            .ok_or("it names no message of the schema")?;
        write_message(
            &DynamicMessage::decode(descriptor, body).map_err(|error| error.to_string())?,
            json,
        )
    }

    /// Takes the path to the record's message: its length, and then a place among the messages at each level.
    fn message(&self, body: &mut &[u8]) -> Option<MessageDescriptor> {
        let mut number =
            || usize::try_from(decode_varint(body).ok().filter(|zigzag| zigzag % 2 == 0)? / 2).ok();
        let Some(levels) = number()?.checked_sub(1) else {
            return self.0.messages().next();
        };
        let outermost = self.0.messages().nth(number()?)?;
        (0..levels).try_fold(outermost, |outer, _| {
            outer
                .child_messages()
                .filter(|inner| !inner.is_map_entry())
                .nth(number()?)
        })
    }
}

fn write_message(message: &DynamicMessage, json: &mut Vec<u8>) -> Result<(), String> {
    let descriptor = message.descriptor();
    if let Some(text) = well_known(message, descriptor.full_name()) {
        write(json, &text);
        return Ok(());
    }
    let is_wrapper =
        descriptor.package_name() == "google.protobuf" && descriptor.name().ends_with("Value");
    if let Some(field) = descriptor.get_field_by_name("value").filter(|_| is_wrapper) {
        return write_value(&message.get_field(&field), &field, json);
    }
    json.push(b'{');
    for field in descriptor.fields() {
        write(json, field.name());
        json.push(b':');
        // Without presence, an id of 0 is sent as nothing. So is no time at all.
        let is_null = !message.has_field(&field)
            && (field.supports_presence()
                || message.get_field(&field).as_str().is_some()
                || names::is_moment(field.name()));
        if is_null {
            write(json, &())
        } else {
            write_value(&message.get_field(&field), &field, json)?
        }
        json.push(b',');
    }
    close(json, b'}');
    Ok(())
}

fn well_known(message: &DynamicMessage, name: &str) -> Option<String> {
    let part = |name| message.get_field_by_name(name);
    let small = |name| part(name)?.as_i32().map(i64::from);
    match name {
        "google.protobuf.Timestamp" => {
            let micros = part("seconds")?
                .as_i64()?
                .saturating_mul(1_000_000)
                .saturating_add(small("nanos")? / 1000);
            Some(declared::time(micros, Unit::Microseconds))
        }
        "google.type.Date" => Some(format!(
            "{:04}-{:02}-{:02}",
            small("year")?,
            small("month")?,
            small("day")?
        )),
        "confluent.type.Decimal" => Some(declared::bytes(
            part("value")?.as_bytes()?,
            Some(&Declared::Decimal(small("scale")?)),
        )),
        _ => None,
    }
}

fn write_value(value: &Value, field: &FieldDescriptor, json: &mut Vec<u8>) -> Result<(), String> {
    if json.len() > MAX_RECORD_BYTES {
        return Err(too_long());
    }
    match value {
        Value::Bool(value) => write(json, value),
        Value::I32(value) => write(json, value),
        Value::I64(value) => write(json, value),
        Value::U32(value) => write(json, value),
        Value::U64(value) => write(json, value),
        Value::F32(value) => write(json, value),
        Value::F64(value) => write(json, value),
        Value::String(text) => write(json, text),
        Value::Bytes(bytes) => write(json, &declared::bytes(bytes, None)),
        &Value::EnumNumber(number) => write(json, &symbol(field, number)),
        Value::Message(message) => write_message(message, json)?,
        Value::List(items) => {
            json.push(b'[');
            items
                .iter()
                .try_for_each(|item| write_value(item, field, json).map(|()| json.push(b',')))?;
            close(json, b']');
        }
        Value::Map(entries) => {
            let field = field
                .kind()
                .as_message()
                .map_or(field.clone(), MessageDescriptor::map_entry_value_field);
            // In one order, so that every replica finds the same fields.
            let mut entries = Vec::from_iter(
                entries
                    .iter()
                    .filter_map(|(key, it)| Some((MapKey::as_str(key)?, it))),
            );
            entries.sort_unstable_by_key(|&(key, _)| key);
            json.push(b'{');
            for (key, value) in entries {
                write(json, key);
                json.push(b':');
                write_value(value, &field, json)?;
                json.push(b',');
            }
            close(json, b'}');
        }
    }
    Ok(())
}

/// An enum's value by name. An op's loses the prefix that Protobuf's style gives it, as in `OP_REMOVE`.
fn symbol(field: &FieldDescriptor, number: i32) -> Option<String> {
    let known = field
        .kind()
        .as_enum()
        .and_then(|symbols| symbols.get_value(number));
    let name = known.map_or_else(|| number.to_string(), |known| known.name().to_owned());
    match name
        .rsplit('_')
        .next()
        .filter(|_| names::is_op(field.name()))
    {
        Some("UNSPECIFIED") => None,
        Some(word) if fields::op_word(word).is_some() => Some(word.to_owned()),
        _ => Some(name),
    }
}

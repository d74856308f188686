//! Recognises a Kafka record that is binary, so that its rejection can say what the record is.

use super::{Reject, unsupported};

/// The most bytes in a Protobuf varint: 64 bits, at 7 bits to a byte.
const MAX_VARINT_BYTES: usize = 10;

/// Whether a Kafka record is binary, although its `value` happens to be valid UTF-8. `trimmed` is the value as text,
/// without the whitespace around it.
///
/// Control characters are the usual sign. A Protobuf message of strings may have none left after trimming, but it
/// starts with the tag of its first field, which is the byte of a newline.
pub fn is_binary(value: &[u8], trimmed: &str) -> bool {
    let is_protobuf_of_strings =
        value.starts_with(b"\n") && trimmed.len() > 1 && is_protobuf(value);
    is_protobuf_of_strings || trimmed.contains(is_control)
}

/// Builds the error for a Kafka record that is not text. The message names the format that the bytes suggest.
#[cold]
pub fn reject(value: &[u8]) -> Reject {
    if let Some(schema) = confluent_schema_id(value) {
        return Reject::new(format!(
            "the record is Avro, Protobuf or JSON in Confluent's Schema Registry framing (schema id {schema}); name \
             the registry with --schema-registry"
        ));
    }
    match guess_binary_format(value) {
        Some(what) => Reject::new(format!(
            "the record is {what}; use a JSON serializer, or those of a schema registry"
        )),
        None => Reject::new("the record is not valid UTF-8"),
    }
}

/// The schema id of a record in Confluent's framing: a zero byte, a big-endian id of four bytes, and then a payload.
fn confluent_schema_id(value: &[u8]) -> Option<u32> {
    let (id, payload) = value.strip_prefix(&[0])?.split_first_chunk()?;
    if payload.is_empty() {
        return None;
    }
    Some(u32::from_be_bytes(*id))
}

/// Guesses a record's binary format, in words that complete "the record is". Returns `None` if the record looks like
/// text in another encoding.
fn guess_binary_format(value: &[u8]) -> Option<&'static str> {
    match value {
        [0xc3, 0x01, ..] => Some("Avro in single-object encoding"),
        // These are the magic numbers of gzip and zstd.
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => Some("compressed on its own"),
        _ if let Some(name) = unsupported::binary(value) => Some(name),
        _ if is_protobuf(value) => Some("binary, and looks like Protobuf"),
        _ if value.iter().any(|&byte| is_control(byte.into())) => {
            Some("binary, perhaps Avro or Protobuf")
        }
        _ => None,
    }
}

/// Whether a character is an ASCII control character other than a tab or a line ending.
fn is_control(character: char) -> bool {
    character < ' ' && !matches!(character, '\t' | '\n' | '\r')
}

/// Whether the bytes are one or more well-formed Protobuf fields, with nothing left over.
fn is_protobuf(mut bytes: &[u8]) -> bool {
    while let Some(rest) = skip_protobuf_field(bytes) {
        if rest.is_empty() {
            return true;
        }
        bytes = rest;
    }
    false
}

/// Returns the bytes after the first Protobuf field, or `None` if the bytes do not start with a whole field.
fn skip_protobuf_field(mut bytes: &[u8]) -> Option<&[u8]> {
    const VARINT: u64 = 0;
    const FIXED_64: u64 = 1;
    const LENGTH_DELIMITED: u64 = 2;
    const FIXED_32: u64 = 5;

    let tag = take_varint(&mut bytes)?;
    let field_number = tag >> 3;
    let wire_type = tag & 7;
    if field_number == 0 {
        return None;
    }
    match wire_type {
        VARINT => {
            take_varint(&mut bytes)?;
            Some(bytes)
        }
        FIXED_64 => bytes.get(8..),
        LENGTH_DELIMITED => {
            let length = usize::try_from(take_varint(&mut bytes)?).ok()?;
            bytes.get(length..)
        }
        FIXED_32 => bytes.get(4..),
        _ => None,
    }
}

/// Takes a varint from the front of `bytes`.
///
/// A varint has seven bits in each byte, lowest bits first. The top bit is set in every byte but the last.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for index in 0..MAX_VARINT_BYTES {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte & 0x80 == 0 {
            return Some(value);
        }
    }
    None
}

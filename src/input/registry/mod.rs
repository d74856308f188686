//! Reads records in Confluent's framing: a zero byte, a schema's id, and then Avro, Protobuf or JSON.
//!
//! Each record is written out as JSON, so that columns, keys and change feeds have one set of rules.

mod avro;
mod protobuf;
mod protobuf_editions;
mod protobuf_imports;

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use serde::Deserialize;

use super::Reject;
use super::limits::{MAX_RECORD_BYTES, shortened};
use avro::Avro;
use protobuf::Protobuf;

/// How many schemas are cached. The cache is emptied when it is full, so a larger one asks the
/// registry again less often where ids keep changing.
const MAX_CACHED_SCHEMAS: usize = 1024;
/// How many other schemas are fetched for one schema, through any chain of references.
const MAX_REFERENCES: usize = 256;
/// For this long after a key has only looked framed, no further key is looked up in the registry.
const PLAIN_KEYS_FOR: Duration = Duration::from_secs(60);

/// A schema, as a registry gives it.
#[derive(Deserialize)]
pub struct Registered {
    schema: String,
    /// `AVRO`, `PROTOBUF` or `JSON`. A schema without a type is Avro.
    #[serde(rename = "schemaType")]
    kind: Option<String>,
    references: Option<Vec<Reference>>,
    /// A subject that the schema is registered under, with its context. Older registries leave this out.
    subject: Option<String>,
}

impl Registered {
    /// Takes the schema's references. One that names no context is in the context of the schema itself, which stands
    /// at the start of its subject, as in `:.staging:follows-value`.
    fn take_references(&mut self) -> Vec<Reference> {
        let mut references = self.references.take().unwrap_or_default();
        let qualified = self
            .subject
            .as_deref()
            .and_then(|subject| subject.strip_prefix(":."));
        if let Some((context, _)) = qualified.and_then(|rest| rest.split_once(':')) {
            for reference in &mut references {
                if !reference.subject.starts_with(":.") {
                    reference.subject = format!(":.{context}:{}", reference.subject);
                }
            }
        }
        references
    }
}

/// A schema's reference to another schema.
#[derive(Deserialize)]
struct Reference {
    /// What the referring schema calls the other: a type's name in Avro, or a file's in Protobuf.
    name: String,
    subject: String,
    version: i64,
}

/// The text of a schema, with the name by which other schemas refer to it.
struct NamedSchema {
    name: String,
    text: String,
}

/// A client of a schema registry.
pub trait Registry {
    /// Fetches the schema at the URL path that has these segments. The registry uses any `subject`
    /// to find the context in which an id is meant.
    ///
    /// Returns `None` only if the registry has said that there is no such schema. An error ends the
    /// reading of the input.
    fn get(&mut self, path: &[&str], subject: Option<&str>) -> anyhow::Result<Option<Registered>>;
}

/// A schema that is ready to decode records.
enum Schema {
    Avro(Avro),
    Protobuf(Protobuf),
    /// A JSON record can be read without its schema.
    Json,
}

impl Schema {
    /// Compiles the `text` of a schema from a schema registry, whose `schemaType` is `kind`.
    /// `references` are the schemas that it imports. A JSON schema is dropped, since JSON can be
    /// read without it.
    fn compile(kind: &str, text: String, references: Vec<NamedSchema>) -> Result<Self, String> {
        match kind {
            "AVRO" => Avro::new(&text, &references).map(Self::Avro),
            "PROTOBUF" => Protobuf::new(text, references).map(Self::Protobuf),
            "JSON" => Ok(Self::Json),
            other => Err(format!("its type is {other:?}")),
        }
    }
}

/// A record in Confluent's framing.
struct Frame<'a> {
    schema_id: u32,
    body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Splits a Kafka record in Confluent's wire format into its schema's id and its body. The
    /// format is a zero byte, a big-endian id of four bytes, and the body. Any other record gives
    /// `None`.
    #[inline]
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let after_marker = bytes.strip_prefix(&[0])?;
        let (id_bytes, body) = after_marker.split_first_chunk::<4>()?;
        let schema_id = u32::from_be_bytes(*id_bytes);
        // No schema has the id 0, while a small number in binary does start with five zeros.
        if schema_id == 0 {
            return None;
        }
        Some(Self { schema_id, body })
    }
}

/// The part of a Kafka record that is being read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Key,
    Value,
}

/// A schema's id, which is unique only within the context of one subject.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SchemaKey {
    id: u32,
    part: Part,
}

/// What is known of whether the topic's keys are framed. A number in binary starts like a frame.
#[derive(Clone, Copy)]
enum KeyFraming {
    Unknown,
    /// Some key has been read with its schema.
    Framed,
    /// At this moment a key named a schema that the registry lacks, and no key has been framed.
    PlainAt(Instant),
}

/// Turns one topic's framed records into JSON, with schemas that it fetches from a registry and caches.
///
/// Each record is read with the schema that wrote it, so schemas may evolve in any way.
pub struct Schemas<R> {
    registry: R,
    topic: String,
    /// Each schema that has been fetched, or the reason why it cannot be used.
    cache: HashMap<SchemaKey, Result<Schema, Reject>>,
    key_framing: KeyFraming,
}

impl<R: Registry> Schemas<R> {
    pub fn new(registry: R, topic: &str) -> Self {
        Self {
            registry,
            topic: topic.to_owned(),
            cache: HashMap::new(),
            key_framing: KeyFraming::Unknown,
        }
    }

    /// Converts a Kafka value in Confluent's Schema Registry wire format to JSON, and fetches its
    /// schema if that is not cached. Any other value is returned as it is. Avro and Protobuf are
    /// written to the buffer `json`, which the result then borrows.
    ///
    /// The outer error means that the registry failed, which ends the reading. The inner error
    /// rejects only this record.
    #[inline]
    pub fn unframe<'a>(
        &mut self,
        bytes: &'a [u8],
        json: &'a mut Vec<u8>,
    ) -> anyhow::Result<Result<&'a [u8], Reject>> {
        let Some(frame) = Frame::parse(bytes) else {
            return Ok(Ok(bytes));
        };
        let id = frame.schema_id;
        let part = Part::Value;
        if !self.ensure_cached(SchemaKey { id, part })? {
            return Ok(Err(Reject::new(format!(
                "the registry has no schema {id}, or lacks one that it refers to"
            ))));
        }
        Ok(self.decode(frame, part, json))
    }

    /// Does what [`Schemas::unframe`] does, for a Kafka key. A key need not be framed even if it
    /// starts like a frame, so one that cannot be converted is returned as it is.
    pub fn unframe_key<'a>(
        &mut self,
        bytes: &'a [u8],
        json: &'a mut Vec<u8>,
    ) -> anyhow::Result<&'a [u8]> {
        let Some(frame) = Frame::parse(bytes) else {
            return Ok(bytes);
        };
        // Each plain key would seem to name another schema, and cost a request.
        if matches!(self.key_framing, KeyFraming::PlainAt(noted) if noted.elapsed() < PLAIN_KEYS_FOR)
        {
            return Ok(bytes);
        }
        let id = frame.schema_id;
        let part = Part::Key;
        if !self.ensure_cached(SchemaKey { id, part })? {
            if !matches!(self.key_framing, KeyFraming::Framed) {
                self.key_framing = KeyFraming::PlainAt(Instant::now());
            }
            return Ok(bytes);
        }
        let Ok(converted) = self.decode(frame, part, json) else {
            return Ok(bytes);
        };
        self.key_framing = KeyFraming::Framed;
        Ok(converted)
    }

    /// Returns false if the registry lacks the schema, or one that it refers to.
    #[inline]
    fn ensure_cached(&mut self, key: SchemaKey) -> anyhow::Result<bool> {
        Ok(self.cache.contains_key(&key) || self.fetch_into_cache(key)?)
    }

    /// Converts the body of a record in Confluent's wire format to JSON. Avro and Protobuf are
    /// written to the buffer `json`, and a JSON body is returned as it is.
    ///
    /// The record's schema must be in the cache. If it failed to compile, the cached error is
    /// returned.
    #[inline]
    fn decode<'a>(
        &self,
        frame: Frame<'a>,
        part: Part,
        json: &'a mut Vec<u8>,
    ) -> Result<&'a [u8], Reject> {
        let Frame { schema_id, body } = frame;
        let unreadable = |what: &str, cause: String| {
            let cause = shortened(&cause);
            Reject::new(format!("cannot read {what} of schema {schema_id}: {cause}"))
        };

        json.clear();
        let key = SchemaKey {
            id: schema_id,
            part,
        };
        let schema = self.cache[&key].as_ref().map_err(Reject::clone)?;
        if body.len() > MAX_RECORD_BYTES {
            return Err(unreadable("a record", too_long_message()));
        }
        match schema {
            Schema::Json => return Ok(body),
            Schema::Avro(avro) => avro
                .write_json(body, json)
                .map_err(|cause| unreadable("Avro", cause))?,
            Schema::Protobuf(protobuf) => protobuf
                .write_json(body, json)
                .map_err(|cause| unreadable("Protobuf", cause))?,
        }
        Ok(json)
    }

    /// Fetches and compiles a schema, and caches the outcome even if it does not compile.
    ///
    /// Returns false, and caches nothing, if the registry lacks the schema or one that it refers to.
    #[cold]
    fn fetch_into_cache(&mut self, key: SchemaKey) -> anyhow::Result<bool> {
        let id = key.id;
        let subject = match key.part {
            Part::Key => format!("{}-key", self.topic),
            Part::Value => format!("{}-value", self.topic),
        };
        let path = ["schemas", "ids", &id.to_string()];
        // Subjects can also be named after record types, and some registries then find nothing under the topic's.
        let found = match self.registry.get(&path, Some(&subject))? {
            Some(registered) => Some(registered),
            None => self.registry.get(&path, None)?,
        };
        let Some(mut registered) = found else {
            return Ok(false);
        };
        let mut references = registered.take_references();
        let kind = registered.kind.as_deref().unwrap_or("AVRO");
        // A JSON schema is never applied, so its references are not needed.
        if kind == "JSON" {
            references.clear();
        }
        let Some(referenced) = self.fetch_references(references)? else {
            return Ok(false);
        };

        let schema = Schema::compile(kind, registered.schema, referenced).map_err(|cause| {
            Reject::new(format!("schema {id} cannot be used: {}", shortened(&cause)))
        });
        // Emptying the cache bounds its memory. Schemas that are still in use are fetched again.
        if self.cache.len() == MAX_CACHED_SCHEMAS {
            self.cache.clear();
        }
        self.cache.insert(key, schema);
        Ok(true)
    }

    /// Fetches the schemas that the `pending` references name, and those that they refer to in turn.
    /// Each name is fetched once, up to [`MAX_REFERENCES`] names. Returns `None` if the registry lacks
    /// one of the schemas.
    fn fetch_references(
        &mut self,
        mut pending: Vec<Reference>,
    ) -> anyhow::Result<Option<Vec<NamedSchema>>> {
        let mut fetched = Vec::<NamedSchema>::new();
        while fetched.len() < MAX_REFERENCES
            && let Some(reference) = pending.pop()
        {
            if fetched.iter().any(|schema| schema.name == reference.name) {
                continue;
            }
            let version = reference.version.to_string();
            let path = ["subjects", &reference.subject, "versions", &version];
            let Some(mut registered) = self.registry.get(&path, None)? else {
                return Ok(None);
            };
            pending.extend(registered.take_references());
            fetched.push(NamedSchema {
                name: reference.name,
                text: registered.schema,
            });
        }
        Ok(Some(fetched))
    }
}

/// The reason for rejecting a record that is too long, either in binary or as JSON.
fn too_long_message() -> String {
    format!("it holds over {MAX_RECORD_BYTES} bytes")
}

/// Appends a string, a number, a boolean or null to `json`. The unit value `()` stands for null.
#[inline]
fn write_scalar(json: &mut Vec<u8>, value: &(impl serde::Serialize + ?Sized)) {
    // This cannot fail: a vector takes any write, and a scalar can always be serialised.
    serde_json::to_writer(json, value).ok();
}

/// Ends an object or an array with `bracket`. Each member was written with a comma after it, so the
/// last comma is removed first.
#[inline]
fn close_bracket(json: &mut Vec<u8>, bracket: u8) {
    json.pop_if(|last| *last == b',');
    json.push(bracket);
}

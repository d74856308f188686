//! Records in Confluent's framing: a zero, a schema's id, and then Avro, Protobuf or JSON.
//!
//! Each is written out as JSON, so that columns, keys and change feeds have one set of rules.

mod avro;
mod protobuf;

use hashbrown::HashMap;
use serde::Deserialize;

use super::Reject;
use super::limits::{MAX_RECORD_BYTES, shortened};
use avro::Avro;
use protobuf::Protobuf;

/// The schemas that are remembered: more asks again less often where ids keep changing.
const MOST_CACHED: usize = 1024;
/// The schemas that one may draw on, through any chain of references.
const MOST_REFERENCES: usize = 256;

/// A schema, as a registry gives it.
#[derive(Deserialize)]
pub struct Registered {
    schema: String,
    #[serde(rename = "schemaType")]
    kind: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

pub trait Registry {
    /// What the registry has under the segments of a path. `None` only if it has said that there is no such schema.
    /// An error ends the reading.
    fn get(&mut self, path: &[&str]) -> anyhow::Result<Option<Registered>>;
}

enum Schema {
    Avro(Avro),
    Protobuf(Protobuf),
    Json,
}

/// A record is read with the schema that wrote it, so schemas may evolve in any way.
pub struct Schemas<R> {
    registry: R,
    cache: HashMap<u32, Result<Schema, Reject>>,
}

impl<R: Registry> Schemas<R> {
    pub fn new(registry: R) -> Self {
        Self {
            registry,
            cache: HashMap::new(),
        }
    }

    /// A framed record as JSON, which is written to `json`. Any other comes back as it is.
    #[inline]
    pub fn unframe<'a>(
        &mut self,
        bytes: &'a [u8],
        json: &'a mut Vec<u8>,
    ) -> anyhow::Result<Result<&'a [u8], Reject>> {
        let (id, body) = match *bytes {
            // No schema has the id 0, while a small number in binary starts so.
            [0, a, b, c, d, ref body @ ..] if [a, b, c, d] != [0; 4] => {
                (u32::from_be_bytes([a, b, c, d]), body)
            }
            _ => return Ok(Ok(bytes)),
        };
        if !self.cache.contains_key(&id) && !self.fetch(id)? {
            return Ok(Err(Reject::new(format!(
                "the registry has no schema {id}, or lacks one that it refers to"
            ))));
        }
        json.clear();
        let (format, written) = match &self.cache[&id] {
            Err(reject) => return Ok(Err(reject.clone())),
            _ if body.len() > MAX_RECORD_BYTES => ("a record", Err(too_long())),
            Ok(Schema::Json) => return Ok(Ok(body)),
            Ok(Schema::Avro(schema)) => ("Avro", schema.write_json(body, json)),
            Ok(Schema::Protobuf(schema)) => ("Protobuf", schema.write_json(body, json)),
        };
        Ok(match written {
            Ok(()) => Ok(json),
            Err(cause) => Err(Reject::new(format!(
                "cannot read {format} of schema {id}: {}",
                shortened(&cause)
            ))),
        })
    }

    /// Returns whether the registry has it.
    #[cold]
    fn fetch(&mut self, id: u32) -> anyhow::Result<bool> {
        let Some(Registered {
            schema,
            kind,
            references,
        }) = self.registry.get(&["schemas", "ids", &id.to_string()])?
        else {
            return Ok(false);
        };
        let (mut pending, mut named) = (
            references.unwrap_or_default(),
            Vec::<(String, String)>::new(),
        );
        while let Some(Reference {
            name,
            subject,
            version,
        }) = pending.pop()
        {
            if kind.as_deref() == Some("JSON")
                || named.len() == MOST_REFERENCES
                || named.iter().any(|(own, _)| *own == name)
            {
                continue;
            }
            let Some(found) =
                self.registry
                    .get(&["subjects", &subject, "versions", &version.to_string()])?
            else {
                return Ok(false);
            };
            named.push((name, found.schema));
            pending.extend(found.references.into_iter().flatten());
        }
        let schema = match kind.as_deref().unwrap_or("AVRO") {
            "AVRO" => Avro::new(&schema, &named).map(Schema::Avro),
            "PROTOBUF" => Protobuf::new(schema, named).map(Schema::Protobuf),
            "JSON" => Ok(Schema::Json),
            other => Err(format!("its type is {other:?}")),
        };
        if self.cache.len() == MOST_CACHED {
            self.cache.clear();
        }
        let unusable = |cause: String| {
            Reject::new(format!("schema {id} cannot be used: {}", shortened(&cause)))
        };
        self.cache.insert(id, schema.map_err(unusable));
        Ok(true)
    }
}

fn too_long() -> String {
    format!("it holds over {MAX_RECORD_BYTES} bytes")
}

#[inline]
fn write(json: &mut Vec<u8>, value: &(impl serde::Serialize + ?Sized)) {
    // Memory takes any write, and these values are plain.
    serde_json::to_writer(json, value).ok();
}

/// Ends an object or an array, each of whose members has been followed by a comma.
#[inline]
fn close(json: &mut Vec<u8>, bracket: u8) {
    json.pop_if(|last| *last == b',');
    json.push(bracket);
}

//! The OpenAPI schema of the body of `POST /v1/events`.
//!
//! The schema serves only the document. The body is read by the rules of every other input, which take more spellings.

use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{RefOr, Schema};

use crate::input::op_names;
use crate::kind::GraphKind;

/// The OpenAPI schema of the array of events that `POST /v1/events` takes, with an example.
///
/// An event has a `weight` only if this `kind` of graph is weighted, and a `layer` only if it has several types of
/// edge.
pub fn for_kind(kind: &GraphKind) -> RefOr<Schema> {
    let mut event = ObjectBuilder::new()
        .description(Some(
            "`hide`, `unhide` and `forget` name one node, and every other op two.",
        ))
        .property("source", id_schema())
        .property("target", id_schema())
        .property("op", op_schema())
        .property("time", time_schema());
    let mut example = serde_json::json!({"source": "ana", "target": "bo"});
    if kind.is_weighted {
        let weight = of_type(Type::Number).description(Some("An add needs one above 0."));
        event = event.property("weight", weight);
        example["weight"] = 1.into();
    }
    if let Some(layering) = &kind.layering {
        let layer = of_type(Type::String).description(Some("An add or a remove needs one."));
        event = event.property("layer", layer);
        example["layer"] = layering.predicted.as_str().into();
    }
    ArrayBuilder::new().items(event.examples([example])).into()
}

fn id_schema() -> OneOfBuilder {
    OneOfBuilder::new()
        .item(of_type(Type::String).min_length(Some(1)))
        .item(of_type(Type::Integer))
}

fn op_schema() -> OneOfBuilder {
    OneOfBuilder::new()
        .item(of_type(Type::String).enum_values(Some(op_names())))
        .item(of_type(Type::Null))
        .default(Some("add".into()))
}

fn time_schema() -> OneOfBuilder {
    OneOfBuilder::new()
        .item(of_type(Type::String))
        .item(of_type(Type::Number))
        .item(of_type(Type::Null))
        .description(Some("RFC 3339 or a Unix time; by default, now."))
}

fn of_type(json_type: Type) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(json_type)
}

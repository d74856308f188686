//! The OpenAPI schema of the body of `POST /v1/events`.
//!
//! The schema serves only the document. The body is read by the rules of every other input, which take more spellings.

use serde_json::json;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{RefOr, Schema};

use crate::event::attribute::{MAX_LIST_ELEMENTS, MAX_NAME_BYTES, MAX_NAMES, MAX_TEXT_BYTES};
use crate::input::op_names;
use crate::kind::GraphKind;

const SET: &str = "set";
const SHOWN: &str = "shown";

/// The OpenAPI schema of the array of events that `POST /v1/events` takes for this `kind` of graph, with examples.
pub fn for_kind(kind: &GraphKind) -> RefOr<Schema> {
    let mut event = OneOfBuilder::new()
        .item(edge_or_restriction(kind))
        .item(set("source", "target", "ana"));
    if kind.is_bipartite() {
        event = event.item(set("target", "source", "tea"));
    }
    ArrayBuilder::new().items(event.item(shown())).into()
}

/// The schema of an event with any op but `set` and `shown`.
///
/// The event has a `weight` only if this `kind` of graph is weighted, and a `layer` only if it has several types of
/// edge.
fn edge_or_restriction(kind: &GraphKind) -> ObjectBuilder {
    let mut event = ObjectBuilder::new()
        .title(Some("An edge, a restriction or a forget"))
        .description(Some(
            "`hide`, `unhide` and `forget` name one node, and every other op two.",
        ))
        .property("source", id_schema())
        .property("target", id_schema())
        .property("op", op_schema())
        .property("time", time_schema());
    let mut example = json!({"source": "ana", "target": "bo"});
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
    event.examples([example])
}

/// The schema of a `set` that names its node in the field `endpoint`, and so has no `other_endpoint`.
fn set(endpoint: &str, other_endpoint: &str, example_id: &str) -> ObjectBuilder {
    let attributes = json!({"age": 17, "tags": ["jazz", "chess"], "city": null});
    ObjectBuilder::new()
        .title(Some(format!("Attributes of a {endpoint}")))
        .property("op", of_type(Type::String).enum_values(Some([SET])))
        .required("op")
        .property(endpoint, id_schema())
        .required(endpoint)
        .property(other_endpoint, of_type(Type::Null))
        .property("attributes", attributes_schema())
        .required("attributes")
        .property("time", time_schema())
        .examples([json!({"op": SET, endpoint: example_id, "attributes": attributes})])
}

/// The schema of a `shown` event.
fn shown() -> ObjectBuilder {
    let scorer = OneOfBuilder::new()
        .item(of_type(Type::String))
        .item(of_type(Type::Null))
        .description(Some(
            "The scorer that made the suggestion; by default, the published one.",
        ));
    ObjectBuilder::new()
        .title(Some("An impression"))
        .description(Some("The target was suggested to the source."))
        .property("op", of_type(Type::String).enum_values(Some([SHOWN])))
        .required("op")
        .property("source", id_schema())
        .required("source")
        .property("target", id_schema())
        .required("target")
        .property("scorer", scorer)
        .property("time", time_schema())
        .examples([json!({"op": SHOWN, "source": "ana", "target": "cy"})])
}

/// The schema of the `attributes` of a `set`.
fn attributes_schema() -> ObjectBuilder {
    let scalar = || {
        OneOfBuilder::new()
            .item(of_type(Type::Boolean))
            .item(of_type(Type::Number))
            .item(of_type(Type::String).max_length(Some(MAX_TEXT_BYTES)))
    };
    let list = ArrayBuilder::new()
        .items(scalar())
        .max_items(Some(MAX_LIST_ELEMENTS));
    let value: Schema = scalar().item(list).item(of_type(Type::Null)).into();
    let name = of_type(Type::String)
        .min_length(Some(1))
        .max_length(Some(MAX_NAME_BYTES));
    ObjectBuilder::new()
        .description(Some(
            "The attributes to change, of which `null` removes one. The limits on lengths count bytes of UTF-8.",
        ))
        .max_properties(Some(MAX_NAMES))
        .property_names(Some(name))
        .additional_properties(Some(RefOr::T(value)))
}

fn id_schema() -> OneOfBuilder {
    OneOfBuilder::new()
        .item(of_type(Type::String).min_length(Some(1)))
        .item(of_type(Type::Integer))
}

/// The schema of the ops that have no schema of their own.
fn op_schema() -> OneOfBuilder {
    let mut names = op_names();
    names.retain(|&name| name != SET && name != SHOWN);
    OneOfBuilder::new()
        .item(of_type(Type::String).enum_values(Some(names)))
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

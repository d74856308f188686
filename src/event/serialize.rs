//! Writes an [`Event`] through serde, in the JSON shape that the service takes.

use serde::{Serialize, Serializer};

use super::{AttributeChanges, Event, Op, Time, Weight};

/// An event's fields, in the order in which they are written. A field that the event lacks is left out.
#[derive(Serialize)]
#[serde(rename = "Event")]
struct EventFields<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Time>,
    op: Op,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<Weight>,
    #[serde(skip_serializing_if = "Option::is_none")]
    layer: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<&'a AttributeChanges>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scorer: Option<&'a str>,
}

impl Serialize for Event {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fields = EventFields {
            source: self.source(),
            target: self.target(),
            time: self.time,
            op: self.op,
            weight: self.weight,
            layer: self.layer_name(),
            attributes: self.attributes(),
            scorer: self.scorer_name(),
        };
        fields.serialize(serializer)
    }
}

//! One entry of the log of posted events, and its line in a file.
//!
//! A line is a CRC-32 in hexadecimal, a space, and a JSON object with the entry's arrival time and its events.
//! Before checkpoint format 5, the JSON was only the array of events.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::event::{Event, Id, Op, Time, Weight};
use crate::record::Record;

/// The events that were stored with one sync.
pub struct LogEntry {
    /// When the events arrived. An entry of an earlier release does not say.
    pub arrival: Option<Time>,
    pub events: Vec<Event>,
}

/// An event as a JSON array: its op, source, target, microseconds, weight and layer.
type EventArray = (Op, Id, Id, Option<i64>, Option<f32>, Option<Box<Id>>);

#[derive(Serialize, Deserialize)]
struct EntryObject {
    arrival: Option<i64>,
    events: Vec<EventArray>,
}

impl LogEntry {
    pub fn to_line(&self) -> serde_json::Result<Vec<u8>> {
        let to_array = |event: &Event| {
            let Event {
                op,
                source,
                target,
                time,
                weight,
                layer,
            } = event.clone();
            (
                op,
                source,
                target,
                time.map(|time| time.0),
                weight.map(Weight::get),
                layer,
            )
        };
        let events = self.events.iter().map(to_array).collect();
        let json = serde_json::to_vec(&EntryObject {
            arrival: self.arrival.map(|time| time.0),
            events,
        })?;
        Ok(seal(&json))
    }

    /// Returns `None` if the line is damaged or unfinished.
    pub fn from_line(line: &[u8]) -> Option<Self> {
        let json = unseal(line)?;
        let object = if json.starts_with(b"[") {
            EntryObject {
                arrival: None,
                events: serde_json::from_slice(json).ok()?,
            }
        } else {
            serde_json::from_slice(json).ok()?
        };
        let to_event = |(op, source, target, time, weight, layer): EventArray| Event {
            source,
            target,
            time: time.map(Time),
            op,
            weight: weight.map(|weight| Weight::new(weight.into())),
            layer,
        };
        Some(Self {
            arrival: object.arrival.map(Time),
            events: object.events.into_iter().map(to_event).collect(),
        })
    }

    /// The entry's events as records, with those that are dated after their arrival marked.
    pub fn into_records(self) -> Vec<Record> {
        // An entry that does not say when it arrived did so before now.
        let latest_arrival = self.arrival.unwrap_or_else(|| SystemTime::now().into());
        let mark = |record: Record| {
            if record.is_dated_after(latest_arrival) {
                record.arrived_at(self.arrival)
            } else {
                record
            }
        };
        self.events
            .into_iter()
            .map(Record::Event)
            .map(mark)
            .collect()
    }
}

/// Makes a line of `content`, with its checksum in front.
pub fn seal(content: &[u8]) -> Vec<u8> {
    [checksum_word(content).as_bytes(), content, b"\n"].concat()
}

/// The content of a whole line whose checksum is right.
pub fn unseal(line: &[u8]) -> Option<&[u8]> {
    let (checksum, content) = line.strip_suffix(b"\n")?.split_at_checked(9)?;
    (checksum == checksum_word(content).as_bytes()).then_some(content)
}

fn checksum_word(content: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(content))
}

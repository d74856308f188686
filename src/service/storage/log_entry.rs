//! An entry of the log of posted events, and its line in a file.
//!
//! A line is a CRC-32 in hexadecimal, a space, and a JSON object with the entry's arrival time and its events.
//! In logs from before checkpoint format 5, the JSON is only the array of events.
//!
//! A line without a `set` or a `shown` is written as earlier releases wrote it. Those releases cannot parse a line with
//! either op, so they never apply part of one.

use std::time::SystemTime;

use anyhow::bail;
use serde::{Deserialize, Serialize};

use crate::event::{AttributeChanges, Detail, Event, Id, Op, Time, Weight};
use crate::record::Record;

/// The length of what comes before a line's content: eight hexadecimal digits and a space.
const CHECKSUM_PREFIX_BYTES: usize = 9;

/// The events that were stored with one sync.
pub struct LogEntry {
    /// When the events arrived. An entry of an earlier release does not say.
    pub arrival: Option<Time>,
    pub events: Vec<Event>,
}

/// An event as the log stores it: a JSON array of its op, source, target, time in microseconds, weight and detail.
type EventArray = (Op, Id, Id, Option<i64>, Option<f32>, Option<StoredDetail>);

/// An event's [`Detail`] as the log stores it.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredDetail {
    /// The scorer of a `shown`, or the layer of any other event.
    Name(Id),
    Attributes(AttributeChanges),
}

/// An entry as the log stores it.
#[derive(Serialize, Deserialize)]
struct EntryObject {
    /// The time of arrival, in microseconds.
    arrival: Option<i64>,
    events: Vec<EventArray>,
}

impl LogEntry {
    /// Encodes the entry as a line of the log, with its checksum and its line break.
    pub fn to_line(&self) -> serde_json::Result<Vec<u8>> {
        let object = EntryObject {
            arrival: self.arrival.map(|time| time.0),
            events: self.events.iter().map(event_to_array).collect(),
        };
        let json = serde_json::to_vec(&object)?;
        Ok(checksummed_line(&json))
    }

    /// Decodes a line of the write-ahead log: a checksum, and then JSON. Returns `None` if the line is damaged or
    /// unfinished.
    ///
    /// Fails if the line is as it was written but cannot be understood, since it must then not be dropped as torn.
    pub fn from_line(line: &[u8]) -> anyhow::Result<Option<Self>> {
        let Some(json) = verified_content(line) else {
            return Ok(None);
        };
        match Self::from_json(json) {
            Ok(entry) => Ok(Some(entry)),
            Err(_) => bail!(
                "it holds events that a newer release has written\nhint: run the newer release"
            ),
        }
    }

    fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        // An earlier release wrote only the array of events, with no time of arrival.
        let is_bare_array = json.starts_with(b"[");
        let object = if is_bare_array {
            EntryObject {
                arrival: None,
                events: serde_json::from_slice(json)?,
            }
        } else {
            serde_json::from_slice(json)?
        };
        Ok(Self {
            arrival: object.arrival.map(Time),
            events: object.events.into_iter().map(event_from_array).collect(),
        })
    }

    /// Converts the entry's events to the records that the engine ingests.
    ///
    /// Edges expire relative to the latest event time, so one event dated in the future could expire the whole graph.
    /// An event that is dated well after its arrival is therefore marked with the time of arrival, and its own time is
    /// not trusted for expiry.
    pub fn into_records(self) -> Vec<Record> {
        // If the entry does not say when it arrived, it is only known to have arrived before now.
        let latest_arrival = self.arrival.unwrap_or_else(|| SystemTime::now().into());
        let to_record = |event| {
            let record = Record::Event(event);
            if record.is_dated_after(latest_arrival) {
                record.arrived_at(self.arrival)
            } else {
                record
            }
        };
        self.events.into_iter().map(to_record).collect()
    }
}

/// Converts an event to the tuple that the write-ahead log stores as a compact JSON array.
fn event_to_array(event: &Event) -> EventArray {
    let Event {
        op,
        source,
        target,
        time,
        weight,
        detail,
    } = event.clone();
    let microseconds = time.map(|time| time.0);
    let weight = weight.map(Weight::get);
    let detail = detail.map(|detail| match *detail {
        Detail::Layer(name) | Detail::Scorer(name) => StoredDetail::Name(name),
        Detail::Attributes(changes) => StoredDetail::Attributes(changes),
    });
    (op, source, target, microseconds, weight, detail)
}

/// Converts the compact tuple that the write-ahead log stores back to an event.
fn event_from_array(array: EventArray) -> Event {
    let (op, source, target, microseconds, weight, detail) = array;
    let detail = detail.map(|detail| match detail {
        StoredDetail::Name(name) if op == Op::Shown => Detail::Scorer(name),
        StoredDetail::Name(name) => Detail::Layer(name),
        StoredDetail::Attributes(changes) => Detail::Attributes(changes),
    });
    Event {
        source,
        target,
        time: microseconds.map(Time),
        op,
        weight: weight.map(|weight| Weight::new(weight.into())),
        detail: detail.map(Box::new),
    }
}

/// Makes a line of `content`, with its checksum in front.
pub fn checksummed_line(content: &[u8]) -> Vec<u8> {
    [checksum_prefix(content).as_bytes(), content, b"\n"].concat()
}

/// Returns the content of a line that [`checksummed_line`] made, or `None` if it is cut short or fails its checksum.
pub fn verified_content(line: &[u8]) -> Option<&[u8]> {
    let line = line.strip_suffix(b"\n")?;
    let (prefix, content) = line.split_at_checked(CHECKSUM_PREFIX_BYTES)?;
    if prefix != checksum_prefix(content).as_bytes() {
        return None;
    }
    Some(content)
}

fn checksum_prefix(content: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(content))
}

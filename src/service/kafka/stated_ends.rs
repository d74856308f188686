//! The header in which a `forget` states where each partition ended just before it was sent.
//!
//! The `forget` then covers every record that was on the topic by then, whatever the senders' clocks say. The value
//! is one decimal offset for each partition, in order and separated by commas, as in `120,98,0,131`.

use std::ffi::CStr;

use rdkafka::message::{Header, OwnedHeaders};

use super::queue::InputRecord;

const NAME: &CStr = c"mirw-ends";

/// The headers of a `forget` that is sent while the partitions end at `ends`.
pub fn headers(ends: &[i64]) -> OwnedHeaders {
    let offsets: Vec<String> = ends.iter().map(i64::to_string).collect();
    OwnedHeaders::new().insert(Header {
        key: &NAME.to_string_lossy(),
        value: Some(&offsets.join(",")),
    })
}

/// The ends that a record states, unless it states none that can be true of this topic.
pub fn of(record: &InputRecord) -> Option<Box<[i64]>> {
    parse(record.header(NAME)?, record.partition, record.offset)
}

/// Parses the header in which a `forget` event lists each partition's end offset at the time of sending, as in
/// `120,98,0`. The event's record stands at `partition` and `offset`. Returns `None` if the `value` is malformed or
/// cannot be true.
///
/// A record cannot stand before the end that its partition had when it was sent. If it does, it was copied from another
/// topic, whose offsets mean nothing here.
fn parse(value: &[u8], partition: i32, offset: i64) -> Option<Box<[i64]>> {
    let text = str::from_utf8(value).ok()?;
    let ends: Box<[i64]> = text
        .split(',')
        .map(|end| end.parse().ok())
        .collect::<Option<_>>()?;
    let own_end = *ends.get(partition as usize)?;
    let is_possible = own_end <= offset && ends.iter().all(|&end| end >= 0);
    if is_possible { Some(ends) } else { None }
}

#[test]
fn ends_that_are_malformed_or_from_another_topic_are_ignored() {
    assert_eq!(parse(b"5,7,0", 1, 7).as_deref(), Some(&[5, 7, 0][..]));
    for value in ["5,8,0", "5", "", "5,x", "-1,7"] {
        assert_eq!(parse(value.as_bytes(), 1, 7), None, "{value}");
    }
}

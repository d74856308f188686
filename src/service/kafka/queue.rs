//! One partition's fetched records, read straight from librdkafka.
//!
//! rdkafka's own queue does not tell at which offset a partition ends, which is the only way to pass a last
//! batch that holds no record. It also reads the clock several times for each record.

use std::ffi::{CStr, CString};
use std::ptr::{NonNull, null_mut};
use std::sync::Arc;

use rdkafka::bindings::*;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;

use super::client::LastError;

/// Messages that are taken at a time: more takes fewer locks.
const BATCH: usize = 64;

pub struct InputRecord<'a> {
    pub partition: i32,
    pub offset: i64,
    pub millis: Option<i64>,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
}

pub enum Fetched<'a> {
    Record(InputRecord<'a>),
    /// Nothing further lies before this offset.
    End(i64),
    Error(RDKafkaErrorCode, String),
}

struct Message(NonNull<rd_kafka_message_t>);

impl Drop for Message {
    fn drop(&mut self) {
        // SAFETY: the message is this value's alone.
        unsafe { rd_kafka_message_destroy(self.0.as_ptr()) }
    }
}

struct Handle(NonNull<rd_kafka_queue_t>);

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: this gives up the one reference that the value holds.
        unsafe { rd_kafka_queue_destroy(self.0.as_ptr()) }
    }
}

/// The last field keeps the client alive until the others are dropped.
pub struct RecordQueue {
    /// The next one last.
    unread: Vec<Message>,
    current: Option<Message>,
    handle: Handle,
    _queue: PartitionQueue<LastError>,
}

impl RecordQueue {
    /// The calling thread is unparked whenever something arrives.
    pub fn new(consumer: &Arc<BaseConsumer<LastError>>, topic: &str, partition: i32) -> Option<Self> {
        let (mut queue, reader) = (consumer.split_partition_queue(topic, partition)?, std::thread::current());
        queue.set_nonempty_callback(move || reader.unpark());
        let (client, topic) = (consumer.client().native_ptr(), CString::new(topic).ok()?);
        // SAFETY: the client and the name outlive the call.
        let handle =
            Handle(NonNull::new(unsafe { rd_kafka_queue_get_partition(client, topic.as_ptr(), partition) })?);
        Some(Self { unread: Vec::new(), current: None, handle, _queue: queue })
    }

    /// Does not wait.
    pub fn poll(&mut self) -> Option<Fetched<'_>> {
        if self.unread.is_empty() {
            let mut batch = [null_mut(); BATCH];
            // SAFETY: the queue is alive, and the array has room for as many as are asked for.
            let count =
                unsafe { rd_kafka_consume_batch_queue(self.handle.0.as_ptr(), 0, batch.as_mut_ptr(), BATCH) };
            let messages = batch[..count.max(0) as usize].iter().rev().copied().filter_map(NonNull::new);
            self.unread.extend(messages.map(Message));
        }
        self.current = self.unread.pop();
        // SAFETY: the message and the bytes that it points to live until the next call, and so for as long as the borrow.
        unsafe {
            let message = self.current.as_ref()?.0.as_ref();
            let bytes = |start: *mut _, length| {
                NonNull::new(start).map(|it| std::slice::from_raw_parts(it.cast().as_ptr(), length))
            };
            Some(match RDKafkaErrorCode::from(message.err) {
                RDKafkaErrorCode::NoError => Fetched::Record(InputRecord {
                    partition: message.partition,
                    offset: message.offset,
                    millis: Some(rd_kafka_message_timestamp(message, null_mut()))
                        .filter(|&millis| millis != -1),
                    key: bytes(message.key, message.key_len),
                    value: bytes(message.payload, message.len),
                }),
                RDKafkaErrorCode::PartitionEOF => Fetched::End(message.offset),
                code => Fetched::Error(
                    code,
                    CStr::from_ptr(rd_kafka_message_errstr(message)).to_string_lossy().into(),
                ),
            })
        }
    }
}

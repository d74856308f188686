//! One partition's fetched records, read straight from librdkafka.
//!
//! rdkafka's own queue does not tell at which offset a partition ends, which is the only way to pass a last
//! batch that holds no record. It also reads the clock several times for each record.

use std::ffi::{CStr, CString, c_void};
use std::ptr::{NonNull, null, null_mut};
use std::sync::Arc;

use rdkafka::bindings::*;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::message::BorrowedMessage;

use super::client::LastError;

/// Messages that are taken at a time: more takes fewer locks.
const BATCH: usize = 64;

pub struct InputRecord<'a> {
    pub partition: i32,
    pub offset: i64,
    pub millis: Option<i64>,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    /// The message behind the record. Its headers are parsed only on request, since few records need them.
    message: &'a rd_kafka_message_t,
}

impl<'a> InputRecord<'a> {
    /// # Safety
    ///
    /// `message` must be a record that librdkafka has fetched, and not an error.
    unsafe fn new(message: &'a rd_kafka_message_t) -> Self {
        // SAFETY: the key and the payload live for as long as their message.
        unsafe {
            let millis = rd_kafka_message_timestamp(message, null_mut());
            Self {
                partition: message.partition,
                offset: message.offset,
                millis: (millis != -1).then_some(millis),
                key: bytes(message.key, message.key_len),
                value: bytes(message.payload, message.len),
                message,
            }
        }
    }

    /// The value of the last header with this name.
    pub fn header(&self, name: &CStr) -> Option<&'a [u8]> {
        const FOUND: rd_kafka_resp_err_t = rd_kafka_resp_err_t::RD_KAFKA_RESP_ERR_NO_ERROR;
        let mut headers = null_mut();
        let mut value = null();
        let mut length = 0;
        // SAFETY: the headers and their values belong to the message, and live for as long as it does.
        unsafe {
            let is_found = rd_kafka_message_headers(self.message, &mut headers) == FOUND
                && rd_kafka_header_get_last(headers, name.as_ptr(), &mut value, &mut length)
                    == FOUND;
            if is_found { bytes(value, length) } else { None }
        }
    }
}

impl<'a> From<&'a BorrowedMessage<'_>> for InputRecord<'a> {
    fn from(message: &'a BorrowedMessage) -> Self {
        // SAFETY: a `BorrowedMessage` owns a fetched record, which outlives the borrow.
        unsafe { Self::new(&*message.ptr()) }
    }
}

/// # Safety
///
/// `start` must be null, or point to `length` bytes that stay unchanged for `'a`.
unsafe fn bytes<'a>(start: *const c_void, length: usize) -> Option<&'a [u8]> {
    // SAFETY: the caller vouches for any pointer that is not null.
    (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), length) })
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
    pub fn new(
        consumer: &Arc<BaseConsumer<LastError>>,
        topic: &str,
        partition: i32,
    ) -> Option<Self> {
        let (mut queue, reader) = (
            consumer.split_partition_queue(topic, partition)?,
            std::thread::current(),
        );
        queue.set_nonempty_callback(move || reader.unpark());
        let (client, topic) = (consumer.client().native_ptr(), CString::new(topic).ok()?);
        // SAFETY: the client and the name outlive the call.
        let handle = Handle(NonNull::new(unsafe {
            rd_kafka_queue_get_partition(client, topic.as_ptr(), partition)
        })?);
        Some(Self {
            unread: Vec::new(),
            current: None,
            handle,
            _queue: queue,
        })
    }

    /// Does not wait.
    pub fn poll(&mut self) -> Option<Fetched<'_>> {
        if self.unread.is_empty() {
            let mut batch = [null_mut(); BATCH];
            // SAFETY: the queue is alive, and the array has room for as many as are asked for.
            let count = unsafe {
                rd_kafka_consume_batch_queue(self.handle.0.as_ptr(), 0, batch.as_mut_ptr(), BATCH)
            };
            let messages = batch[..count.max(0) as usize]
                .iter()
                .rev()
                .copied()
                .filter_map(NonNull::new);
            self.unread.extend(messages.map(Message));
        }
        self.current = self.unread.pop();
        // SAFETY: the message and the bytes that it points to live until the next call, and so for as long as the borrow.
        unsafe {
            let message = self.current.as_ref()?.0.as_ref();
            Some(match RDKafkaErrorCode::from(message.err) {
                RDKafkaErrorCode::NoError => Fetched::Record(InputRecord::new(message)),
                RDKafkaErrorCode::PartitionEOF => Fetched::End(message.offset),
                code => Fetched::Error(
                    code,
                    CStr::from_ptr(rd_kafka_message_errstr(message))
                        .to_string_lossy()
                        .into(),
                ),
            })
        }
    }
}

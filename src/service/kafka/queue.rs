//! A partition's fetched records, read straight from librdkafka.
//!
//! rdkafka's own queue does not tell at which offset a partition ends, which is the only way to pass a last
//! batch that holds no record. That queue also reads the clock several times for each record.

use std::ffi::{CStr, CString, c_void};
use std::ptr::{NonNull, null, null_mut};
use std::sync::Arc;

use rdkafka::bindings::*;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::message::BorrowedMessage;

use super::client::LastError;

/// How many messages are taken from librdkafka at a time. A larger number takes its lock less often.
const BATCH_SIZE: usize = 64;

/// A record of the input topic, borrowed from the message that librdkafka has fetched.
pub struct InputRecord<'a> {
    pub partition: i32,
    pub offset: i64,
    /// The record's Kafka timestamp in Unix milliseconds, if it has one.
    pub millis: Option<i64>,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    /// The message behind the record. Its headers are parsed only on request, since few records need them.
    message: &'a rd_kafka_message_t,
}

impl<'a> InputRecord<'a> {
    /// Borrows the fields of a fetched message.
    ///
    /// # Safety
    ///
    /// `message` must be a record that librdkafka has fetched, and not an error.
    unsafe fn new(message: &'a rd_kafka_message_t) -> Self {
        const NO_TIMESTAMP: i64 = -1;
        // SAFETY: the key and the payload live for as long as their message.
        unsafe {
            let millis = rd_kafka_message_timestamp(message, null_mut());
            Self {
                partition: message.partition,
                offset: message.offset,
                millis: if millis == NO_TIMESTAMP {
                    None
                } else {
                    Some(millis)
                },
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

/// Borrows `length` bytes from librdkafka, or returns `None` if `start` is null.
///
/// # Safety
///
/// `start` must be null, or point to `length` bytes that stay unchanged for `'a`.
unsafe fn bytes<'a>(start: *const c_void, length: usize) -> Option<&'a [u8]> {
    if start.is_null() {
        return None;
    }
    // SAFETY: the caller vouches for any pointer that is not null.
    Some(unsafe { std::slice::from_raw_parts(start.cast(), length) })
}

/// An item from a partition's queue.
pub enum Fetched<'a> {
    Record(InputRecord<'a>),
    /// The partition ends at this offset for now, and every record before it has been delivered.
    End(i64),
    Error {
        code: RDKafkaErrorCode,
        reason: String,
    },
}

/// A message of librdkafka's that this value owns, and destroys when it is dropped.
struct Message(NonNull<rd_kafka_message_t>);

impl Drop for Message {
    fn drop(&mut self) {
        // SAFETY: the message is this value's alone.
        unsafe { rd_kafka_message_destroy(self.0.as_ptr()) }
    }
}

/// A counted reference to a queue of librdkafka's.
struct QueueHandle(NonNull<rd_kafka_queue_t>);

impl Drop for QueueHandle {
    fn drop(&mut self) {
        // SAFETY: this gives up the one reference that the value holds.
        unsafe { rd_kafka_queue_destroy(self.0.as_ptr()) }
    }
}

/// The queue in which one partition's fetched records arrive.
pub struct RecordQueue {
    /// The messages that have been taken from librdkafka and not yet polled, in reverse order.
    unread: Vec<Message>,
    /// The message that the result of the last poll borrows from.
    current: Option<Message>,
    handle: QueueHandle,
    /// This field keeps the client alive. It must stay the last field, so that the others are dropped first.
    _queue: PartitionQueue<LastError>,
}

impl RecordQueue {
    /// Splits one partition's queue off the consumer's main queue. Returns `None` if librdkafka has no such queue.
    ///
    /// The calling thread is unparked whenever something arrives in the empty queue.
    pub fn new(
        consumer: &Arc<BaseConsumer<LastError>>,
        topic: &str,
        partition: i32,
    ) -> Option<Self> {
        let mut queue = consumer.split_partition_queue(topic, partition)?;
        let reader_thread = std::thread::current();
        queue.set_nonempty_callback(move || reader_thread.unpark());

        let client = consumer.client().native_ptr();
        let topic = CString::new(topic).ok()?;
        // SAFETY: the client and the name outlive the call.
        let raw_queue = unsafe { rd_kafka_queue_get_partition(client, topic.as_ptr(), partition) };
        Some(Self {
            unread: Vec::new(),
            current: None,
            handle: QueueHandle(NonNull::new(raw_queue)?),
            _queue: queue,
        })
    }

    /// Returns the next item that has arrived, or `None` if there is none. Does not wait.
    pub fn poll(&mut self) -> Option<Fetched<'_>> {
        if self.unread.is_empty() {
            self.take_batch();
        }
        self.current = self.unread.pop();
        let current = self.current.as_ref()?;
        // SAFETY: the message and the bytes that it points to live until the next call, and so for as long as the
        // borrow.
        unsafe {
            let message = current.0.as_ref();
            let fetched = match RDKafkaErrorCode::from(message.err) {
                RDKafkaErrorCode::NoError => Fetched::Record(InputRecord::new(message)),
                RDKafkaErrorCode::PartitionEOF => Fetched::End(message.offset),
                code => {
                    let text = CStr::from_ptr(rd_kafka_message_errstr(message));
                    let reason = text.to_string_lossy().into_owned();
                    Fetched::Error { code, reason }
                }
            };
            Some(fetched)
        }
    }

    /// Moves up to [`BATCH_SIZE`] messages that have arrived from librdkafka's queue into `unread`.
    ///
    /// They are stored in reverse, so that popping gives them in order. Taking many at once takes librdkafka's lock
    /// less often.
    fn take_batch(&mut self) {
        const NO_WAIT: i32 = 0;
        let queue = self.handle.0.as_ptr();
        let mut batch = [null_mut(); BATCH_SIZE];
        // SAFETY: the queue is alive, and the array has room for as many as are asked for.
        let count =
            unsafe { rd_kafka_consume_batch_queue(queue, NO_WAIT, batch.as_mut_ptr(), BATCH_SIZE) };
        // A negative count means that the call has failed.
        let taken = &batch[..count.max(0) as usize];
        let messages = taken.iter().rev().copied().filter_map(NonNull::new);
        self.unread.extend(messages.map(Message));
    }
}

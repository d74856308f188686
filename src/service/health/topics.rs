//! What the Kafka threads have learned about the input and output topics. Without Kafka, the defaults stay.

use crate::checkpoint::topic::Position;

/// How much of the input topic is left to read, and what keeps it from being read.
#[derive(Clone, Default)]
pub struct InputReport {
    unread_records: u64,
    /// The offset at which each partition ends, including the records that an open transaction holds back.
    high_watermarks: Vec<i64>,
    broker_error: Option<String>,
    registry_error: Option<String>,
}

impl InputReport {
    pub fn set_unread_records(&mut self, records: u64) {
        self.unread_records = records;
    }

    pub fn add_unread_records(&mut self, records: u64) {
        self.unread_records += records;
    }

    /// The number of records on the topic that could be read, and are not read yet.
    pub fn unread_records(&self) -> u64 {
        self.unread_records
    }

    pub fn set_high_watermarks(&mut self, offsets: Vec<i64>) {
        self.high_watermarks = offsets;
    }

    /// The number of records between `positions` and the high watermarks, summed over all partitions.
    pub fn records_after(&self, positions: &[Position]) -> u64 {
        self.high_watermarks
            .iter()
            .zip(positions)
            .map(|(high_watermark, position)| (high_watermark - position.next).max(0) as u64)
            .sum()
    }

    /// Notes that a request to the brokers has failed.
    pub fn note_broker_error(&mut self, error: String) {
        self.broker_error = Some(error);
        // Records may arrive during the outage, so the topic counts as unread until the reader has looked again.
        self.unread_records = self.unread_records.max(1);
    }

    /// Notes that the brokers have answered. Returns whether that ends an outage.
    pub fn clear_broker_error(&mut self) -> bool {
        self.broker_error.take().is_some()
    }

    /// The latest error of the brokers, for as long as they do not answer.
    pub fn broker_error(&self) -> Option<&str> {
        self.broker_error.as_deref()
    }

    /// Notes that the schema registry has given no schema. Returns whether that begins an outage.
    pub fn note_registry_error(&mut self, error: String) -> bool {
        self.registry_error.replace(error).is_none()
    }

    /// Notes that the schema registry has answered. Returns whether that ends an outage.
    pub fn clear_registry_error(&mut self) -> bool {
        self.registry_error.take().is_some()
    }

    /// The reason why the input waits for a schema, if it does.
    pub fn registry_error(&self) -> Option<&str> {
        self.registry_error.as_deref()
    }

    /// The error of the brokers or of the schema registry that holds the input up, if there is one.
    pub fn outage(&self) -> Option<&str> {
        self.broker_error().or(self.registry_error())
    }
}

/// Which part of the output topic this replica publishes, and whether the topic keeps what is published.
#[derive(Clone, Default)]
pub struct OutputReport {
    is_ownership_pending: bool,
    owned_partitions: usize,
    expiry_warning: Option<String>,
    has_lost_lists: bool,
}

impl OutputReport {
    /// Sets whether this replica has yet to learn which partitions it owns, or what they hold.
    ///
    /// Ownership is pending until the consumer group has assigned the partitions, while they are being read back, and
    /// while the engine has not been told of another writer's records.
    pub fn set_ownership_pending(&mut self, is_pending: bool) {
        self.is_ownership_pending = is_pending;
    }

    pub fn set_owned_partitions(&mut self, partitions: usize) {
        self.owned_partitions = partitions;
    }

    /// The number of output partitions that this replica publishes to.
    pub fn owned_partitions(&self) -> usize {
        self.owned_partitions
    }

    /// Sets or clears the warning that the topic lets top-k lists expire. Returns whether the warning has changed.
    pub fn set_expiry_warning(&mut self, warning: Option<String>) -> bool {
        let has_changed = self.expiry_warning != warning;
        self.expiry_warning = warning;
        has_changed
    }

    /// The reason why the topic lets top-k lists expire, if it does.
    pub fn expiry_warning(&self) -> Option<&str> {
        self.expiry_warning.as_deref()
    }

    /// Notes that the topic has deleted top-k lists, which must therefore be published again.
    pub fn note_lost_lists(&mut self) {
        self.has_lost_lists = true;
    }

    /// Notes that the topic is about to be read back, which finds every top-k list that it has lost so far.
    pub fn clear_lost_lists(&mut self) {
        self.has_lost_lists = false;
    }

    /// Whether the topic has deleted top-k lists since it was last read back.
    pub fn has_lost_lists(&self) -> bool {
        self.has_lost_lists
    }

    /// Whether the topic may hold something other than what the engine believes is published.
    pub fn is_in_doubt(&self) -> bool {
        self.is_ownership_pending || self.has_lost_lists
    }
}

//! What a topic's settings let Kafka delete.

use rdkafka::admin::ConfigResource;

pub struct Policy {
    cleanup: String,
    /// The setting under which whole segments are deleted, if any are.
    retention: Option<String>,
    pub retention_millis: Option<i64>,
    /// On a compacted topic, how long a tombstone stays.
    pub tombstone_millis: Option<i64>,
    /// How long a segment can stay open, and so uncompacted.
    pub segment_millis: Option<i64>,
}

impl Policy {
    /// `None` if the broker has not told the settings.
    pub fn of(settings: &ConfigResource) -> Option<Self> {
        let text = |name| settings.get(name)?.value.clone();
        let number = |name| text(name)?.parse::<i64>().ok();
        let cleanup = text("cleanup.policy")?;
        let limit = |name| {
            number(name)
                .filter(|&limit| limit >= 0)
                .map(|limit| format!("{name}={limit}"))
        };
        let retention = limit("retention.ms").or_else(|| limit("retention.bytes"));
        Some(Self {
            retention: retention.filter(|_| cleanup.contains("delete")),
            retention_millis: number("retention.ms")
                .filter(|&millis| millis >= 0 && cleanup.contains("delete")),
            tombstone_millis: number("delete.retention.ms").filter(|_| cleanup.contains("compact")),
            segment_millis: number("segment.ms"),
            cleanup,
        })
    }

    pub fn is_compacted(&self) -> bool {
        self.cleanup.contains("compact")
    }

    /// The settings that make records expire, if any do.
    pub fn expiry(&self) -> Option<String> {
        Some(format!(
            "cleanup.policy={} and {}",
            self.cleanup,
            self.retention.as_ref()?
        ))
    }
}

//! Settings and error reporting that every Kafka client here shares.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::anyhow;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, ConsumerContext};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{ClientConfig, ClientContext};

/// Settings that exactness rests on, which `-X` cannot change.
const FIXED: [(&str, &str); 7] = [
    ("auto.offset.reset", "error"),
    ("enable.auto.commit", "false"),
    ("enable.partition.eof", "true"),
    ("isolation.level", "read_committed"),
    ("partitioner", "murmur2_random"),
    ("enable.idempotence", "true"),
    ("message.timeout.ms", "0"),
];

/// Settings that `-X` can change.
const DEFAULTS: [(&str, &str); 12] = [
    ("client.id", "mirw"),
    // The broker would give such a topic its defaults, under which records expire.
    ("allow.auto.create.topics", "false"),
    ("socket.nagle.disable", "true"),
    ("reconnect.backoff.max.ms", "2000"),
    // Each input partition has a queue of its own, so these two are kept small.
    ("queued.min.messages", "20000"),
    ("queued.max.messages.kbytes", "4096"),
    ("fetch.queue.backoff.ms", "5"),
    // Each request costs several thread wake-ups, so a few milliseconds of batching save most of a core.
    ("fetch.wait.max.ms", "15"),
    ("fetch.min.bytes", "65536"),
    ("linger.ms", "20"),
    ("fetch.error.backoff.ms", "100"),
    // Not every broker keeps to the size that a fetch asks for.
    ("receive.message.max.bytes", "2147483647"),
];

/// More of them. Under `group.protocol=consumer` these are the broker's to set, and librdkafka refuses them.
const CLASSIC_GROUP: [(&str, &str); 3] = [
    ("partition.assignment.strategy", "cooperative-sticky"),
    ("session.timeout.ms", "6000"),
    ("heartbeat.interval.ms", "1000"),
];
/// The brokers' default under that protocol.
const BROKERS_SESSION: Duration = Duration::from_secs(45);

/// Properties that begin so are ignored unless the other one is set.
const PREREQUISITES: [(&str, &str); 3] = [
    ("sasl.", "security.protocol"),
    ("ssl.", "security.protocol"),
    ("sasl.oauthbearer.client.", "sasl.oauthbearer.method"),
];

/// How to reach the cluster. Its properties may hold secrets, so it has no `Debug`.
#[derive(Clone)]
pub struct Connection {
    pub brokers: String,
    pub properties: Vec<(String, String)>,
}

impl Connection {
    /// Creates a client, with `own` settings over the user's.
    pub(super) fn create<T, C>(&self, own: &[(&str, &str)], context: C) -> anyhow::Result<T>
    where
        T: FromClientConfigAndContext<C>,
        C: ClientContext,
    {
        let mut config = ClientConfig::new();
        for (key, value) in self.adjustable().chain(FIXED).chain(own.iter().copied()) {
            config.set(key, value);
        }
        config
            .set("bootstrap.servers", &self.brokers)
            .set_log_level(RDKafkaLogLevel::Warning);
        config.create_with_context(context).map_err(|error| match error {
            // The error's own text would show the value.
            KafkaError::ClientConfig(_, reason, key, _) => anyhow!("cannot use -X {key}: {reason}"),
            KafkaError::ClientCreation(reason) if reason.contains("GSSAPI") => {
                anyhow!("Kerberos is not built in\nhint: set -X sasl.mechanism to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER")
            }
            error => anyhow!("cannot create a Kafka client: {error}"),
        })
    }

    /// Creates a consumer whose threads give way to scoring. Against a broker that answers an empty
    /// fetch at once, they would otherwise spend a core on asking again.
    pub(super) fn consumer<C: ConsumerContext>(
        &self,
        own: &[(&str, &str)],
        context: C,
    ) -> anyhow::Result<BaseConsumer<C>> {
        const NICENESS: i32 = 10;
        let create = || {
            // SAFETY: `nice` touches no memory. On Linux it affects this thread, and those that it starts.
            #[cfg(target_os = "linux")]
            unsafe {
                libc::nice(NICENESS)
            };
            self.create(own, context)
        };
        std::thread::scope(|scope| scope.spawn(create).join())
            .map_err(|_| anyhow!("cannot create a Kafka client"))?
    }

    /// A copy of the connection with another default for one property. The user's own setting still goes over it.
    pub(super) fn with_default(&self, key: &str, value: &str) -> Self {
        let mut connection = self.clone();
        connection
            .properties
            .insert(0, (key.to_owned(), value.to_owned()));
        connection
    }

    /// Whether groups follow `group.protocol=consumer`, and not the classic protocol.
    pub(super) fn has_consumer_protocol(&self) -> bool {
        self.property("group.protocol")
            .is_some_and(|protocol| protocol.eq_ignore_ascii_case("consumer"))
    }

    pub(super) fn session_timeout(&self) -> Duration {
        let millis = self
            .adjustable()
            .filter(|&(key, _)| key == "session.timeout.ms")
            .last();
        millis
            .and_then(|(_, value)| value.parse().ok())
            .map_or(BROKERS_SESSION, Duration::from_millis)
    }

    /// What to try after a failure to reach the brokers. One that wants TLS or a login just hangs up.
    pub(super) fn hint_for(&self, cause: &str) -> Option<&'static str> {
        let is_absent = ["Connection refused", "resolve", "unreachable"]
            .iter()
            .any(|sign| cause.contains(sign));
        (self.property("security.protocol").is_none() && !is_absent).then_some(
            "if the brokers need TLS or a login, set -X security.protocol to ssl, sasl_ssl or sasl_plaintext",
        )
    }

    fn property(&self, name: &str) -> Option<&str> {
        self.properties
            .iter()
            .rfind(|(key, _)| key == name)
            .map(|(_, value)| value.as_str())
    }

    /// The defaults, then the user's properties over them.
    fn adjustable(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_classic = !self.has_consumer_protocol();
        let defaults = DEFAULTS
            .into_iter()
            .chain(CLASSIC_GROUP.into_iter().filter(move |_| is_classic));
        defaults.chain(
            self.properties
                .iter()
                .map(|(key, value)| (key.as_str(), value.as_str())),
        )
    }

    /// Asks librdkafka whether it knows each property, and accepts its value.
    pub fn check_properties(&self) -> Result<(), String> {
        for (key, value) in &self.properties {
            if let Some((_, fixed)) = FIXED
                .iter()
                .find(|(name, fixed)| name == key && fixed != value)
            {
                return Err(format!(
                    "cannot use -X {key}: exact lists need it to be {fixed}"
                ));
            }
            match ClientConfig::new().set(key, value).create_native_config() {
                Err(KafkaError::ClientConfig(_, reason, ..)) => {
                    let hint = "\nhint: install libcurl's headers (libcurl4-openssl-dev), and build mirw afresh";
                    let hint = if reason.to_lowercase().contains("curl") {
                        hint
                    } else {
                        ""
                    };
                    return Err(format!("cannot use -X {key}: {reason}{hint}"));
                }
                Err(_) => return Err(format!("cannot use -X {key}: it holds a zero byte")),
                Ok(_) => {}
            }
        }
        for (prefix, needed) in PREREQUISITES
            .into_iter()
            .filter(|(_, needed)| self.property(needed).is_none())
        {
            if let Some((key, _)) = self
                .properties
                .iter()
                .find(|(key, _)| key.starts_with(prefix))
            {
                tracing::warn!("-X {key} has no effect without -X {needed}");
            }
        }
        Ok(())
    }
}

/// Keeps the last thing that librdkafka said went wrong, which names the cause of a later timeout.
#[derive(Default)]
pub struct LastError(Mutex<Option<(KafkaError, String)>>);

impl LastError {
    pub fn cause(&self) -> Option<String> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .map(|(_, reason)| reason.clone())
    }

    /// Whether the broker answered, and turned the credentials or the TLS handshake down. librdkafka gives the same
    /// codes to a handshake whose connection was lost.
    pub fn was_refused(&self) -> bool {
        const LOST: [&str; 5] = [
            "transport failure",
            "disconnected",
            "timed out",
            "reset by peer",
            "closed",
        ];
        let last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        last.as_ref().is_some_and(|(error, reason)| {
            matches!(
                error.rdkafka_error_code(),
                Some(RDKafkaErrorCode::Authentication | RDKafkaErrorCode::SSL)
            ) && !LOST.iter().any(|sign| reason.to_lowercase().contains(sign))
        })
    }

    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

impl ClientContext for LastError {
    /// Failures arrive as errors too, and are reported with their context. Only what is worse is shown.
    fn log(&self, level: RDKafkaLogLevel, _: &str, message: &str) {
        if matches!(
            level,
            RDKafkaLogLevel::Emerg | RDKafkaLogLevel::Alert | RDKafkaLogLevel::Critical
        ) {
            tracing::error!("kafka: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let code = error.rdkafka_error_code();
        if !matches!(
            code,
            Some(RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::PartitionEOF)
        ) {
            *self.0.lock().unwrap_or_else(PoisonError::into_inner) =
                Some((error, reason.to_owned()));
        }
    }
}

impl ConsumerContext for LastError {}

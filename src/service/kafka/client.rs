//! Settings and error reporting that every Kafka client here shares.

use std::sync::{Mutex, MutexGuard, PoisonError};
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

/// Further defaults, for the classic group protocol only.
///
/// Under `group.protocol=consumer` these are the broker's to set, and librdkafka refuses them.
const CLASSIC_GROUP_DEFAULTS: [(&str, &str); 3] = [
    ("partition.assignment.strategy", "cooperative-sticky"),
    ("session.timeout.ms", "6000"),
    ("heartbeat.interval.ms", "1000"),
];
/// The brokers' default session timeout under `group.protocol=consumer`.
const BROKER_SESSION_TIMEOUT: Duration = Duration::from_secs(45);

/// A family of properties that librdkafka ignores unless another property is set.
struct Prerequisite {
    /// How the names of the ignored properties begin.
    prefix: &'static str,
    /// The property that has to be set as well.
    needed: &'static str,
}

const PREREQUISITES: [Prerequisite; 3] = [
    Prerequisite {
        prefix: "sasl.",
        needed: "security.protocol",
    },
    Prerequisite {
        prefix: "ssl.",
        needed: "security.protocol",
    },
    Prerequisite {
        prefix: "sasl.oauthbearer.client.",
        needed: "sasl.oauthbearer.method",
    },
];

/// How to reach the cluster. The properties may hold secrets, so this type has no `Debug`.
#[derive(Clone)]
pub struct Connection {
    pub brokers: String,
    /// The user's `-X` settings, as keys and values. Of two with the same key, the later one counts.
    pub properties: Vec<(String, String)>,
}

impl Connection {
    /// Creates a Kafka client of any type.
    ///
    /// Each of these layers of settings overrides the ones before it: the defaults, the user's properties, the
    /// [`FIXED`] settings, and the caller's `overrides`.
    pub(super) fn create<T, C>(&self, overrides: &[(&str, &str)], context: C) -> anyhow::Result<T>
    where
        T: FromClientConfigAndContext<C>,
        C: ClientContext,
    {
        let mut config = ClientConfig::new();
        let settings = self
            .adjustable_settings()
            .chain(FIXED)
            .chain(overrides.iter().copied());
        for (key, value) in settings {
            config.set(key, value);
        }
        config
            .set("bootstrap.servers", &self.brokers)
            .set_log_level(RDKafkaLogLevel::Warning);
        config
            .create_with_context(context)
            .map_err(explain_creation_error)
    }

    /// Creates a consumer whose threads have a low priority, so that they give way to scoring.
    ///
    /// Against a broker that answers an empty fetch at once, those threads would otherwise spend a core on asking
    /// again. Threads inherit their priority, so the consumer is created on a short-lived thread that lowers its own.
    pub(super) fn consumer<C: ConsumerContext>(
        &self,
        overrides: &[(&str, &str)],
        context: C,
    ) -> anyhow::Result<BaseConsumer<C>> {
        #[cfg(target_os = "linux")]
        const NICENESS: i32 = 10;
        let create = || {
            // SAFETY: `nice` touches no memory. On Linux it affects this thread, and those that it starts.
            #[cfg(target_os = "linux")]
            unsafe {
                libc::nice(NICENESS)
            };
            self.create(overrides, context)
        };
        std::thread::scope(|scope| scope.spawn(create).join())
            .map_err(|_| anyhow!("cannot create a Kafka client"))?
    }

    /// A copy of the connection with another default for one property. The user's own setting still overrides it.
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

    /// How long the group waits for a silent member before it hands that member's partitions to the others.
    ///
    /// Under `group.protocol=consumer` the client has no such setting, so the brokers' default is assumed.
    pub(super) fn session_timeout(&self) -> Duration {
        let setting = self
            .adjustable_settings()
            .filter(|&(key, _)| key == "session.timeout.ms")
            .last();
        if let Some((_, value)) = setting
            && let Ok(millis) = value.parse()
        {
            return Duration::from_millis(millis);
        }
        BROKER_SESSION_TIMEOUT
    }

    /// Suggests what to try after a failure to reach the brokers, given the `cause` that librdkafka reported.
    ///
    /// A broker that wants TLS or a login just hangs up. So the hint is to set a security protocol, unless one is set
    /// already or the cause shows that no broker is there at all.
    pub(super) fn hint_for(&self, cause: &str) -> Option<&'static str> {
        let is_broker_absent = ["Connection refused", "resolve", "unreachable"]
            .iter()
            .any(|sign| cause.contains(sign));
        if is_broker_absent || self.property("security.protocol").is_some() {
            return None;
        }
        Some(
            "if the brokers need TLS or a login, set -X security.protocol to ssl, sasl_ssl or sasl_plaintext",
        )
    }

    /// The value that the user has given a property last, if any.
    fn property(&self, name: &str) -> Option<&str> {
        let (_, value) = self.properties.iter().rfind(|(key, _)| key == name)?;
        Some(value)
    }

    /// The librdkafka settings that the user may change: the defaults, and then the user's `-X` properties, which
    /// override them.
    ///
    /// The defaults for sessions and assignment are left out under `group.protocol=consumer`, where the broker sets
    /// those and librdkafka refuses them.
    fn adjustable_settings(&self) -> impl Iterator<Item = (&str, &str)> {
        let group_defaults: &[(&str, &str)] = if self.has_consumer_protocol() {
            &[]
        } else {
            &CLASSIC_GROUP_DEFAULTS
        };
        let user_settings = self
            .properties
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()));
        DEFAULTS
            .into_iter()
            .chain(group_defaults.iter().copied())
            .chain(self.certificate_defaults(cfg!(feature = "vendored")))
            .chain(user_settings)
    }

    /// Tells librdkafka to search the usual places for the system's certificate authorities, unless the user names some.
    ///
    /// Only an OpenSSL that is compiled in needs this, since it does not know where the system keeps them.
    fn certificate_defaults(&self, has_own_openssl: bool) -> Vec<(&str, &str)> {
        let protocol = self.property("security.protocol").unwrap_or_default();
        let mut defaults = Vec::new();
        if has_own_openssl {
            if protocol.to_lowercase().contains("ssl") && self.property("ssl.ca.pem").is_none() {
                defaults.push(("ssl.ca.location", "probe"));
            }
            if self.property("https.ca.pem").is_none() {
                defaults.push(("https.ca.location", "probe"));
            }
        }
        defaults
    }

    /// Fails if one of the user's `-X` properties for librdkafka cannot be used.
    ///
    /// Warns of a family of properties, such as `sasl.*`, that librdkafka would silently ignore because the property
    /// that enables it is not set.
    pub fn check_properties(&self) -> Result<(), String> {
        for (key, value) in &self.properties {
            check_property(key, value)?;
        }
        for Prerequisite { prefix, needed } in PREREQUISITES {
            if self.property(needed).is_some() {
                continue;
            }
            let ignored = self
                .properties
                .iter()
                .find(|(key, _)| key.starts_with(prefix));
            if let Some((key, _)) = ignored {
                tracing::warn!("-X {key} has no effect without -X {needed}");
            }
        }
        Ok(())
    }
}

/// Fails if a `-X` property contradicts one of the [`FIXED`] settings, which correct results depend on, or if
/// librdkafka does not know its key or accept its value.
fn check_property(key: &str, value: &str) -> Result<(), String> {
    for (fixed_key, fixed) in FIXED {
        if key == fixed_key && value != fixed {
            return Err(format!(
                "cannot use -X {key}: exact lists need it to be {fixed}"
            ));
        }
    }
    match ClientConfig::new().set(key, value).create_native_config() {
        Ok(_) => Ok(()),
        Err(KafkaError::ClientConfig(_, reason, ..)) => {
            // Some properties, such as those for OIDC logins, exist only if librdkafka was built with libcurl.
            let hint = if reason.to_lowercase().contains("curl") {
                "\nhint: install libcurl's headers (libcurl4-openssl-dev), and build mirw afresh"
            } else {
                ""
            };
            Err(format!("cannot use -X {key}: {reason}{hint}"))
        }
        Err(_) => Err(format!("cannot use -X {key}: it holds a zero byte")),
    }
}

/// Turns a failure to create a client into a message for the user, which quotes no setting's value.
fn explain_creation_error(error: KafkaError) -> anyhow::Error {
    match error {
        // The error's own text would show the value, which may be a secret.
        KafkaError::ClientConfig(_, reason, key, _) => anyhow!("cannot use -X {key}: {reason}"),
        KafkaError::ClientCreation(reason) if reason.contains("GSSAPI") => anyhow!(
            "Kerberos is not built in\nhint: set -X sasl.mechanism to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER"
        ),
        error => anyhow!("cannot create a Kafka client: {error}"),
    }
}

/// A client context that keeps the last error that librdkafka has reported, which names the cause of a later timeout.
#[derive(Default)]
pub struct LastError(Mutex<Option<ReportedError>>);

struct ReportedError {
    code: Option<RDKafkaErrorCode>,
    reason: String,
}

impl LastError {
    /// The last error in librdkafka's words, if there has been one since [`LastError::clear`].
    pub fn cause(&self) -> Option<String> {
        self.lock().as_ref().map(|error| error.reason.clone())
    }

    /// Whether the last error shows that the broker answered, and turned the credentials or the TLS handshake down.
    ///
    /// librdkafka gives the same codes to a handshake whose connection was lost, so the error's text has to tell the
    /// two cases apart.
    pub fn was_refused(&self) -> bool {
        const SIGNS_OF_LOST_CONNECTION: [&str; 5] = [
            "transport failure",
            "disconnected",
            "timed out",
            "reset by peer",
            "closed",
        ];
        let last = self.lock();
        let Some(error) = last.as_ref() else {
            return false;
        };
        let is_handshake_error = matches!(
            error.code,
            Some(RDKafkaErrorCode::Authentication | RDKafkaErrorCode::SSL)
        );
        let reason = error.reason.to_lowercase();
        let was_lost = SIGNS_OF_LOST_CONNECTION
            .iter()
            .any(|sign| reason.contains(sign));
        is_handshake_error && !was_lost
    }

    pub fn clear(&self) {
        *self.lock() = None;
    }

    fn lock(&self) -> MutexGuard<'_, Option<ReportedError>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ClientContext for LastError {
    /// Shows only librdkafka's critical log lines. Ordinary failures also arrive as errors, and are reported by the
    /// code that knows their context.
    fn log(&self, level: RDKafkaLogLevel, _: &str, message: &str) {
        if matches!(
            level,
            RDKafkaLogLevel::Emerg | RDKafkaLogLevel::Alert | RDKafkaLogLevel::Critical
        ) {
            tracing::error!("kafka: {message}");
        }
    }

    /// Keeps an error, unless it names no cause: that all brokers are down, or that a partition has been read to its
    /// end.
    fn error(&self, error: KafkaError, reason: &str) {
        let code = error.rdkafka_error_code();
        if matches!(
            code,
            Some(RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::PartitionEOF)
        ) {
            return;
        }
        let reason = reason.to_owned();
        *self.lock() = Some(ReportedError { code, reason });
    }
}

impl ConsumerContext for LastError {}

#[cfg(test)]
mod tests {
    use super::Connection;

    #[test]
    fn a_compiled_in_openssl_searches_for_authorities_unless_the_user_gives_some() {
        let probed = |properties: &[(&str, &str)], has_own_openssl| {
            let owned = |&(key, value): &(&str, &str)| (key.to_owned(), value.to_owned());
            let connection = Connection {
                brokers: String::new(),
                properties: properties.iter().map(owned).collect(),
            };
            let defaults = connection.certificate_defaults(has_own_openssl);
            defaults.contains(&("ssl.ca.location", "probe"))
        };
        let tls = ("security.protocol", "SASL_SSL");
        assert!(probed(&[tls], true));
        assert!(!probed(&[tls], false));
        assert!(!probed(&[], true));
        assert!(!probed(&[tls, ("ssl.ca.pem", "…")], true));
    }
}

//! The client of a schema registry.
//!
//! While the registry is away, a request is repeated, which holds the input up. That is intended, because a record must
//! not be rejected for an outage.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use reqwest::blocking::Client;
use reqwest::{Certificate, Identity, StatusCode, Url};

use crate::input::{Registered, Registry};
use crate::service::status::Status;

/// How long a request waits for its answer. A longer wait suits a slower registry, but delays a stop.
const TIMEOUT: Duration = Duration::from_secs(5);
/// The pause between two attempts. A shorter pause frees the input sooner, but presses a registry that is in trouble.
const RETRY_AFTER: Duration = Duration::from_millis(500);
/// An id that the registry does not know is asked about again after this long.
const UNKNOWN_FOR: Duration = Duration::from_secs(10);
/// No more than this much of an answer is read, so that a faulty server cannot exhaust the memory.
const MAX_ANSWER_BYTES: u64 = 16 << 20;
/// The codes with which a registry itself says that it has no such subject, version or schema. Any other 404 comes
/// from a proxy or a wrong path.
const NOT_FOUND_CODES: std::ops::RangeInclusive<u64> = 40401..=40403;

/// How to reach the schema registry, and how to authenticate to it.
#[derive(Clone)]
pub struct RegistryConfig {
    /// The addresses of the registry's servers, which hold no credentials. Requests go to the first.
    urls: Vec<Url>,
    login: Option<Login>,
    /// A bearer token, which is sent only if there is no `login`.
    token: Option<String>,
    /// The certificate authorities to trust beside the system's own.
    authorities: Vec<Certificate>,
    /// The client's own certificate and key, for mutual TLS.
    identity: Option<Identity>,
}

/// The credentials for HTTP's basic authentication.
#[derive(Clone)]
struct Login {
    user: String,
    password: String,
}

impl RegistryConfig {
    /// Checks the registry's flags, and reads the certificates and the key that they name.
    ///
    /// `urls` are separated by commas. `settings` have the names that Confluent's clients use. No error quotes a value,
    /// since any of them may be a secret.
    pub fn new(urls: &str, settings: &[(String, String)]) -> anyhow::Result<Self> {
        let urls: Option<Vec<Url>> = urls.split(',').map(parse_url).collect();
        let urls = urls.context(
            "expected http://HOST:PORT or https://HOST, with no credentials; those go in --schema-registry-config",
        )?;
        let mut config = Self {
            urls,
            login: None,
            token: None,
            authorities: Vec::new(),
            identity: None,
        };
        let mut certificate = None;
        let mut key = None;
        for (name, value) in settings {
            let read_file =
                || std::fs::read(value).with_context(|| format!("cannot read the file of {name}"));
            match name.trim_start_matches("schema.registry.") {
                "basic.auth.user.info" => {
                    let (user, password) = value
                        .split_once(':')
                        .context("basic.auth.user.info must be USER:PASSWORD")?;
                    config.login = Some(Login {
                        user: user.to_owned(),
                        password: password.to_owned(),
                    });
                }
                // Confluent's clients need this setting beside the login, so it is accepted and ignored.
                "basic.auth.credentials.source" => {}
                "bearer.auth.token" => config.token = Some(value.clone()),
                "ssl.ca.location" => {
                    config.authorities =
                        Certificate::from_pem_bundle(&read_file()?).unwrap_or_default();
                    ensure!(
                        !config.authorities.is_empty(),
                        "ssl.ca.location holds no certificate in PEM"
                    );
                }
                "ssl.certificate.location" => certificate = Some(read_file()?),
                "ssl.key.location" => key = Some(read_file()?),
                _ => bail!(
                    "a setting is none of basic.auth.user.info, bearer.auth.token, ssl.ca.location, \
                     ssl.certificate.location and ssl.key.location"
                ),
            }
        }
        if certificate.is_some() || key.is_some() {
            let certificate = certificate.unwrap_or_default();
            let key = key.unwrap_or_default();
            let identity = Identity::from_pkcs8_pem(&certificate, &key)
                .context("ssl.certificate.location and ssl.key.location must be a pair in PEM")?;
            config.identity = Some(identity);
        }
        Ok(config)
    }
}

/// Parses one of the registry's addresses. Returns `None` unless it is an HTTP or HTTPS URL without credentials.
fn parse_url(text: &str) -> Option<Url> {
    let url = Url::parse(text.trim()).ok()?;
    let is_http = matches!(url.scheme(), "http" | "https");
    let has_credentials = !url.username().is_empty() || url.password().is_some();
    if is_http && !has_credentials {
        Some(url)
    } else {
        None
    }
}

/// Fetches schemas over HTTP, and waits out the registry's outages.
pub struct RegistryClient {
    client: Client,
    config: RegistryConfig,
    status: Arc<Status>,
    /// The paths that the registry has recently had no schema for, and when it said so.
    unknown: HashMap<String, Instant>,
}

impl RegistryClient {
    pub fn new(config: RegistryConfig, status: &Arc<Status>) -> anyhow::Result<Self> {
        let mut builder = Client::builder()
            .timeout(TIMEOUT)
            .tls_certs_merge(config.authorities.clone());
        if let Some(identity) = config.identity.clone() {
            builder = builder.identity(identity);
        }
        let client = builder
            .build()
            .context("cannot set up the client of the schema registry")?;
        Ok(Self {
            client,
            config,
            status: Arc::clone(status),
            unknown: HashMap::new(),
        })
    }

    /// Repeats a request until the registry gives the schema at `path`, or says that it has none.
    ///
    /// Each failure moves on to the registry's next server, and shows in the service's health. The call itself fails
    /// only if the service is stopping.
    fn ask_until_answered(
        &mut self,
        path: &[&str],
        subject: Option<&str>,
    ) -> anyhow::Result<Option<Registered>> {
        loop {
            let error = match self.ask(path, subject) {
                Ok(answer) => {
                    if self.status.health().input.clear_registry_error() {
                        tracing::info!("the schema registry answers again");
                    }
                    return Ok(answer);
                }
                Err(error) => {
                    format!(
                        "the input is held, since the schema registry gives no schema: {error:#}"
                    )
                }
            };
            let is_new_outage = self
                .status
                .health()
                .input
                .note_registry_error(error.clone());
            if is_new_outage {
                tracing::warn!("{error}");
            }
            ensure!(!self.status.is_stopping(), error);
            self.config.urls.rotate_left(1);
            std::thread::sleep(RETRY_AFTER);
        }
    }

    /// The URL of `path` on the server that requests now go to.
    ///
    /// That server is the first of `urls`, which are rotated after each failure.
    fn url_of(&self, path: &[&str], subject: Option<&str>) -> anyhow::Result<Url> {
        let mut url = self.config.urls[0].clone();
        url.path_segments_mut()
            .map_err(|()| anyhow!("its URL has no path"))?
            .pop_if_empty()
            .extend(path);
        if path[0] == "subjects" {
            // A schema may refer to a version that has been deleted since.
            url.set_query(Some("deleted=true"));
        } else {
            url.set_query(None);
        }
        if let Some(subject) = subject {
            url.query_pairs_mut().append_pair("subject", subject);
        }
        Ok(url)
    }

    /// Makes one request for the schema at `path`.
    ///
    /// Returns `None` only if the registry itself says that it has no such schema. Any other refusal is an error.
    fn ask(&self, path: &[&str], subject: Option<&str>) -> anyhow::Result<Option<Registered>> {
        let url = self.url_of(path, subject)?;
        let mut request = self.client.get(url.clone());
        if let Some(Login { user, password }) = &self.config.login {
            request = request.basic_auth(user, Some(password));
        } else if let Some(token) = &self.config.token {
            request = request.bearer_auth(token);
        }
        let response = request.send()?;
        let code = response.status();
        let mut body = Vec::new();
        response.take(MAX_ANSWER_BYTES).read_to_end(&mut body)?;
        match code {
            StatusCode::OK => serde_json::from_slice(&body)
                .map(Some)
                .with_context(|| format!("{url} is no schema")),
            StatusCode::NOT_FOUND if says_no_such_schema(&body) => Ok(None),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                bail!("{url} answers {code}; check --schema-registry-config")
            }
            _ => bail!("{url} answers {code}"),
        }
    }
}

/// Whether the body of a 404 response holds one of the registry's own [`NOT_FOUND_CODES`].
fn says_no_such_schema(body: &[u8]) -> bool {
    let Ok(json) = serde_json::from_slice::<serde_json::Value>(body) else {
        return false;
    };
    let error_code = json["error_code"].as_u64();
    error_code.is_some_and(|code| NOT_FOUND_CODES.contains(&code))
}

impl Registry for RegistryClient {
    /// Returns the schema at `path`, or `None` if the registry has none. A miss is cached for [`UNKNOWN_FOR`], so that
    /// records with an unknown schema id do not cost a request each.
    fn get(&mut self, path: &[&str], subject: Option<&str>) -> anyhow::Result<Option<Registered>> {
        self.unknown
            .retain(|_, since| since.elapsed() < UNKNOWN_FOR);
        let joined_path = format!("{}?{}", path.join("/"), subject.unwrap_or_default());
        if self.unknown.contains_key(&joined_path) {
            return Ok(None);
        }
        let mut answer = self.ask_until_answered(path, subject)?;
        // A server of the registry can lag behind a producer, so a missing schema gets a second chance. That
        // happens only while no other path is unknown, so that a flood of made-up ids rarely pauses the input.
        if answer.is_none() && self.unknown.is_empty() {
            std::thread::sleep(RETRY_AFTER);
            answer = self.ask_until_answered(path, subject)?;
        }
        if answer.is_none() {
            self.unknown.insert(joined_path, Instant::now());
        }
        Ok(answer)
    }
}

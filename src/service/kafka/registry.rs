//! Asking a schema registry. While it is away the question is repeated, which holds the input: a record must not be
//! rejected for an outage.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use reqwest::blocking::Client;
use reqwest::{Certificate, Identity, StatusCode, Url};

use crate::input::{Registered, Registry};
use crate::service::status::Status;

/// A longer wait suits a slower registry, and delays a stop.
const TIMEOUT: Duration = Duration::from_secs(5);
/// Between two attempts: less ends a hold sooner, and presses a registry that is in trouble.
const RETRY: Duration = Duration::from_millis(500);
/// An id that the registry does not know is asked about again after this long.
const UNKNOWN_FOR: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: u64 = 16 << 20;
/// The codes with which a registry itself says that it has no such subject, version or schema. Any other 404 comes
/// from a proxy or a wrong path.
const NOT_FOUND: std::ops::RangeInclusive<u64> = 40401..=40403;

#[derive(Clone)]
pub struct RegistryConfig {
    /// Without their credentials.
    urls: Vec<Url>,
    /// A user and a password.
    login: Option<(String, String)>,
    token: Option<String>,
    authorities: Vec<Certificate>,
    identity: Option<Identity>,
}

impl RegistryConfig {
    /// `urls` are separated by commas. `settings` have the names of Confluent's clients. No error quotes a value.
    pub fn new(urls: &str, settings: &[(String, String)]) -> anyhow::Result<Self> {
        let is_http = |url: &Url| {
            matches!(url.scheme(), "http" | "https")
                && url.username().is_empty()
                && url.password().is_none()
        };
        let parse = |url: &str| Url::parse(url.trim()).ok().filter(is_http);
        let urls = urls.split(',').map(parse).collect::<Option<_>>().context(
            "expected http://HOST:PORT or https://HOST, with no credentials; those go in --schema-registry-config",
        )?;
        let mut config = Self {
            urls,
            login: None,
            token: None,
            authorities: Vec::new(),
            identity: None,
        };
        let (mut certificate, mut key) = (None, None);
        for (name, value) in settings {
            let file =
                || std::fs::read(value).with_context(|| format!("cannot read the file of {name}"));
            match name.trim_start_matches("schema.registry.") {
                "basic.auth.user.info" => {
                    let (user, password) = value
                        .split_once(':')
                        .context("basic.auth.user.info must be USER:PASSWORD")?;
                    config.login = Some((user.to_owned(), password.to_owned()));
                }
                "basic.auth.credentials.source" => {}
                "bearer.auth.token" => config.token = Some(value.clone()),
                "ssl.ca.location" => {
                    config.authorities = Certificate::from_pem_bundle(&file()?).unwrap_or_default();
                    ensure!(
                        !config.authorities.is_empty(),
                        "ssl.ca.location holds no certificate in PEM"
                    );
                }
                "ssl.certificate.location" => certificate = Some(file()?),
                "ssl.key.location" => key = Some(file()?),
                _ => bail!(
                    "a setting is none of basic.auth.user.info, bearer.auth.token, ssl.ca.location, \
                     ssl.certificate.location and ssl.key.location"
                ),
            }
        }
        if certificate.is_some() || key.is_some() {
            let identity = Identity::from_pkcs8_pem(
                &certificate.unwrap_or_default(),
                &key.unwrap_or_default(),
            );
            config.identity =
                Some(identity.context(
                    "ssl.certificate.location and ssl.key.location must be a pair in PEM",
                )?);
        }
        Ok(config)
    }
}

pub struct RegistryClient {
    client: Client,
    config: RegistryConfig,
    status: Arc<Status>,
    /// The paths that it has no schema for, and since when.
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

    fn ask_until_answered(&mut self, path: &[&str]) -> anyhow::Result<Option<Registered>> {
        loop {
            let error = match self.ask(path) {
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
            if self
                .status
                .health()
                .input
                .note_registry_error(error.clone())
            {
                tracing::warn!("{error}");
            }
            ensure!(!self.status.is_stopping(), error);
            self.config.urls.rotate_left(1);
            std::thread::sleep(RETRY);
        }
    }

    fn ask(&self, path: &[&str]) -> anyhow::Result<Option<Registered>> {
        let mut url = self.config.urls[0].clone();
        url.path_segments_mut()
            .map_err(|()| anyhow!("its URL has no path"))?
            .pop_if_empty()
            .extend(path);
        // A schema may refer to a version that has been deleted since.
        url.set_query(Some("deleted=true").filter(|_| path[0] == "subjects"));
        let mut request = self.client.get(url.clone());
        if let Some((user, password)) = &self.config.login {
            request = request.basic_auth(user, Some(password));
        } else if let Some(token) = &self.config.token {
            request = request.bearer_auth(token);
        }
        let (response, mut body) = (request.send()?, Vec::new());
        let code = response.status();
        response.take(MAX_ANSWER_BYTES).read_to_end(&mut body)?;
        let own_code =
            || serde_json::from_slice::<serde_json::Value>(&body).ok()?["error_code"].as_u64();
        match code {
            StatusCode::OK => serde_json::from_slice(&body)
                .map(Some)
                .with_context(|| format!("{url} is no schema")),
            StatusCode::NOT_FOUND if own_code().is_some_and(|it| NOT_FOUND.contains(&it)) => {
                Ok(None)
            }
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                bail!("{url} answers {code}; check --schema-registry-config")
            }
            _ => bail!("{url} answers {code}"),
        }
    }
}

impl Registry for RegistryClient {
    fn get(&mut self, path: &[&str]) -> anyhow::Result<Option<Registered>> {
        self.unknown
            .retain(|_, since| since.elapsed() < UNKNOWN_FOR);
        if self.unknown.contains_key(&path.join("/")) {
            return Ok(None);
        }
        let mut answer = self.ask_until_answered(path)?;
        // One of its nodes can lag behind a producer. A flood of made-up ids pauses the input only now and then.
        if answer.is_none() && self.unknown.is_empty() {
            std::thread::sleep(RETRY);
            answer = self.ask_until_answered(path)?;
        }
        self.unknown
            .extend(answer.is_none().then(|| (path.join("/"), Instant::now())));
        Ok(answer)
    }
}

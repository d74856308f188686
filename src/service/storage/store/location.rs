//! Turns a store's URL and settings into a client. Nothing here lets a secret into a message.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};

use super::StoredName;

const EXPECTED_URL: &str =
    "expected s3://BUCKET/PREFIX or file:///FOLDER, with no credentials in it";
/// How many times a failed request is repeated.
///
/// The number is small because the next checkpoint is another try anyway, and because a start should not hang.
const MAX_RETRIES: usize = 3;
/// How long after its first try a request may still be repeated.
const RETRY_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a download may pause. The download as a whole may take any time.
const READ_TIMEOUT: Duration = Duration::from_secs(60);
/// How long one part of an upload may take, which allows for a link of about 20 kB a second.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(15 * 60);

/// Which way a client's large transfers go.
///
/// The limit on pauses also covers all the time before an answer begins, so it would cut a slow upload short.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Down,
    Up,
}

/// A client for the store, and the place in it where the checkpoints are.
pub struct Location {
    pub objects: Box<dyn ObjectStore>,
    /// The client for uploads, which has other time limits.
    pub uploads: Box<dyn ObjectStore>,
    pub prefix: Path,
    pub url: String,
    /// The folder that a `file://` URL names. This is `None` for S3.
    folder: Option<PathBuf>,
    /// The credentials, which must be removed from every message.
    secrets: Vec<String>,
}

impl Location {
    /// Creates a client for a `file://` or `s3://` URL, without sending a request. Only S3 uses the `settings`.
    pub fn new(url: &str, settings: &[(String, String)]) -> Result<Self, String> {
        let url = url.trim_end_matches('/');
        match url.split_once("://") {
            Some(("file", folder)) if folder.starts_with('/') => Self::in_folder(url, folder),
            // An `@` or a `?` could bring credentials into the URL, which appears in messages.
            Some(("s3", path)) if !path.contains(['@', '?']) && !path.starts_with('/') => {
                Self::on_s3(url, path, settings)
            }
            _ => Err(EXPECTED_URL.to_owned()),
        }
    }

    /// Creates a client for a `file://` checkpoint store. The client is rooted at `/`, so `folder` serves as the
    /// prefix.
    fn in_folder(url: &str, folder: &str) -> Result<Self, String> {
        let prefix = Path::parse(folder).map_err(|error| error.to_string())?;
        Ok(Self {
            objects: Box::new(LocalFileSystem::new().with_fsync(true)),
            uploads: Box::new(LocalFileSystem::new().with_fsync(true)),
            prefix,
            url: url.to_owned(),
            folder: Some(folder.into()),
            secrets: Vec::new(),
        })
    }

    /// Creates a client for S3. `path` is the part of the URL after the scheme: a bucket, and perhaps a prefix.
    ///
    /// The credentials in `settings` and the environment are collected, so that they can be redacted from errors.
    fn on_s3(url: &str, path: &str, settings: &[(String, String)]) -> Result<Self, String> {
        let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
        let secrets = secrets_of(&configure_s3(settings, Direction::Down)?);
        let client = |direction| {
            let builder = configure_s3(settings, direction)?.with_bucket_name(bucket);
            builder
                .build()
                .map_err(|error| redact(&error.to_string(), &secrets))
        };
        let prefix = Path::parse(prefix).map_err(|error| error.to_string())?;
        Ok(Self {
            objects: Box::new(client(Direction::Down)?),
            uploads: Box::new(client(Direction::Up)?),
            prefix,
            url: url.to_owned(),
            folder: None,
            secrets,
        })
    }

    /// Describes an error of the client in one line that holds no secret.
    ///
    /// A server's XML answer can quote the request with its credentials, so only the answer's error code is shown.
    pub fn describe(&self, error: &anyhow::Error) -> String {
        let mut text = error.to_string();
        let cause = error.root_cause().to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
        let before_xml = text.split(['<', '\n']).next().unwrap_or_default();
        let error_code = match text.split_once("<Code>") {
            Some((_, after_tag)) => after_tag.split('<').next().unwrap_or_default(),
            None => "",
        };
        redact(&format!("{before_xml}{error_code}"), &self.secrets)
    }

    /// Creates the folder of a `file://` store if it is missing, readable by its owner alone.
    pub fn create_folder(&self) -> anyhow::Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .with_context(|| format!("cannot create {}", self.url))
    }

    /// Deletes the unfinished uploads in a `file://` store that are clearly older than the checkpoint `oldest_kept`.
    ///
    /// A writer that was killed leaves a file `NAME#1`, which the client's listings hide.
    pub fn delete_unfinished_before(&self, oldest_kept: &StoredName) -> anyhow::Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        for file in fs::read_dir(folder)?.flatten() {
            let Some(name) = name_of_unfinished_upload(&file) else {
                continue;
            };
            // An upload whose number is close to that of a kept checkpoint may still be in progress.
            if name.rank.number + 1 < oldest_kept.rank.number {
                fs::remove_file(file.path()).ok();
            }
        }
        Ok(())
    }
}

/// The checkpoint that a file `NAME#N` was to become, or `None` for any other file.
fn name_of_unfinished_upload(file: &fs::DirEntry) -> Option<StoredName> {
    let file_name = file.file_name();
    let (name, _) = file_name.to_str()?.split_once('#')?;
    StoredName::parse(name)
}

/// Configures an S3 client from the `AWS_*` environment variables, and from `settings`, which override them.
fn configure_s3(
    settings: &[(String, String)],
    direction: Direction,
) -> Result<AmazonS3Builder, String> {
    let client_options = match direction {
        Direction::Down => ClientOptions::new()
            .with_timeout_disabled()
            .with_read_timeout(READ_TIMEOUT),
        Direction::Up => ClientOptions::new().with_timeout(UPLOAD_TIMEOUT),
    };
    let retry = RetryConfig {
        max_retries: MAX_RETRIES,
        retry_timeout: RETRY_TIMEOUT,
        ..RetryConfig::default()
    };
    let mut builder = AmazonS3Builder::new()
        .with_client_options(client_options)
        .with_retry(retry);
    builder = with_environment(builder);

    for (index, (name, value)) in settings.iter().enumerate() {
        // The message gives the setting's number instead of its name, since a mistyped line may hold a secret.
        let Ok(key) = name.to_ascii_lowercase().parse() else {
            let number = index + 1;
            return Err(format!(
                "setting number {number} in --checkpoint-store-config is unknown"
            ));
        };
        let is_read_timeout = key == AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout);
        if direction == Direction::Down || !is_read_timeout {
            builder = builder.with_config(key, value);
        }
        // The client would prefer the environment's `AWS_ENDPOINT_URL_S3` to this setting.
        if key == AmazonS3ConfigKey::Endpoint {
            builder = builder.with_config(AmazonS3ConfigKey::S3Endpoint, value);
        }
    }

    // An operator who names an endpoint without TLS means to use it, and need not allow that separately.
    if endpoint_of(&builder).starts_with("http://") {
        builder = builder.with_allow_http(true);
    }
    Ok(builder)
}

/// Applies each `AWS_*` environment variable that the client knows and that is not empty.
fn with_environment(mut builder: AmazonS3Builder) -> AmazonS3Builder {
    for (name, value) in std::env::vars_os() {
        if let Some(name) = name.to_str()
            && name.starts_with("AWS_")
            && let Ok(key) = name.to_ascii_lowercase().parse()
            && let Some(value) = value.to_str()
            && !value.is_empty()
        {
            builder = builder.with_config(key, value);
        }
    }
    builder
}

/// The URL of the S3 endpoint that `builder` was given, or an empty string if it was given none.
fn endpoint_of(builder: &AmazonS3Builder) -> String {
    builder
        .get_config_value(&AmazonS3ConfigKey::S3Endpoint)
        .or_else(|| builder.get_config_value(&AmazonS3ConfigKey::Endpoint))
        .unwrap_or_default()
}

/// The credentials that `builder` was given, including any `USER:PASSWORD` in the endpoint's URL.
///
/// Callers redact these from error messages.
fn secrets_of(builder: &AmazonS3Builder) -> Vec<String> {
    use AmazonS3ConfigKey::{AccessKeyId, SecretAccessKey, Token};
    let mut secrets = Vec::new();
    for key in [AccessKeyId, SecretAccessKey, Token] {
        if let Some(secret) = builder.get_config_value(&key) {
            secrets.push(secret);
        }
    }
    if let Some((_, after_scheme)) = endpoint_of(builder).split_once("://")
        && let Some((login, _)) = after_scheme.rsplit_once('@')
    {
        secrets.push(login.to_owned());
    }
    secrets.retain(|secret| !secret.is_empty());
    secrets
}

/// Replaces each of the `secrets` in `text` with an ellipsis.
fn redact(text: &str, secrets: &[String]) -> String {
    let mut text = text.to_owned();
    for secret in secrets {
        text = text.replace(secret, "…");
    }
    text
}

#[test]
fn an_upload_may_outlast_the_limit_on_pauses_and_use_plain_http_at_the_endpoint_for_s3() {
    use std::io::{BufRead, BufReader, Write};

    use object_store::ObjectStoreExt;

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut connection in listener.incoming().flatten() {
            let lines = BufReader::new(&connection).lines().map_while(Result::ok);
            lines.take_while(|line| !line.is_empty()).for_each(drop);
            std::thread::sleep(Duration::from_millis(300));
            let answer = "HTTP/1.1 200 OK\r\nETag: \"1\"\r\nContent-Length: 0\r\n\r\n";
            connection.write_all(answer.as_bytes()).ok();
        }
    });
    let settings = [
        ("aws_endpoint_url_s3", endpoint.as_str()),
        ("access_key_id", "dummy"),
        ("secret_access_key", "dummy"),
        ("read_timeout", "50ms"),
    ];
    let settings = settings.map(|(name, value)| (name.to_owned(), value.to_owned()));
    let location = Location::new("s3://bucket", &settings).unwrap();

    let runtime = tokio::runtime::Runtime::new().unwrap();
    let path = Path::from("checkpoint");
    let upload = location.uploads.put(&path, Vec::new().into());
    runtime.block_on(upload).unwrap();
}

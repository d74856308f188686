//! A store's URL and settings, made into a client. Nothing here lets a secret into a message.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ClientOptions, ObjectStore, RetryConfig};

use super::StoredName;

const EXPECTED: &str = "expected s3://BUCKET/PREFIX or file:///FOLDER, with no credentials in it";
/// A request is tried again this often. The next checkpoint is another try, and a start should not hang.
const RETRIES: usize = 3;
/// A transfer may take any time, but no pause this long.
const SILENCE: Duration = Duration::from_secs(60);

pub struct Location {
    pub objects: Box<dyn ObjectStore>,
    pub prefix: Path,
    pub url: String,
    /// For `file://`.
    folder: Option<PathBuf>,
    secrets: Vec<String>,
}

impl Location {
    pub fn new(url: &str, settings: &[(String, String)]) -> Result<Self, String> {
        let url = url.trim_end_matches('/').to_owned();
        match url.split_once("://") {
            Some(("file", folder)) if folder.starts_with('/') => {
                let prefix = Path::parse(folder).map_err(|error| error.to_string())?;
                let (objects, folder) = (
                    Box::new(LocalFileSystem::new().with_fsync(true)),
                    Some(folder.into()),
                );
                Ok(Self {
                    objects,
                    prefix,
                    url,
                    folder,
                    secrets: Vec::new(),
                })
            }
            Some(("s3", place)) if !place.contains(['@', '?']) && !place.starts_with('/') => {
                let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
                let (builder, secrets) = s3(settings)?;
                let objects = builder.with_bucket_name(bucket).build();
                let objects =
                    Box::new(objects.map_err(|error| redact(&error.to_string(), &secrets))?);
                let prefix = Path::parse(prefix).map_err(|error| error.to_string())?;
                Ok(Self {
                    objects,
                    prefix,
                    url,
                    folder: None,
                    secrets,
                })
            }
            _ => Err(EXPECTED.to_owned()),
        }
    }

    /// An error's text. A server's answer can quote the request with its credentials, so only its code is shown.
    pub fn describe(&self, error: &anyhow::Error) -> String {
        let text = match (error.to_string(), error.root_cause().to_string()) {
            (text, cause) if text.contains(&cause) => text,
            (text, cause) => format!("{text}: {cause}"),
        };
        let code = text
            .split_once("<Code>")
            .and_then(|(_, rest)| rest.split('<').next())
            .unwrap_or_default();
        redact(
            &format!(
                "{}{code}",
                text.split(['<', '\n']).next().unwrap_or_default()
            ),
            &self.secrets,
        )
    }

    /// A missing folder is created readable by its owner alone.
    pub fn create_folder(&self) -> anyhow::Result<()> {
        let create = |folder| DirBuilder::new().recursive(true).mode(0o700).create(folder);
        self.folder
            .iter()
            .try_for_each(create)
            .with_context(|| format!("cannot create {}", self.url))
    }

    /// In a folder, a writer that was killed leaves `NAME#1`, which listings hide.
    pub fn delete_unfinished_before(&self, oldest: &StoredName) -> anyhow::Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        for entry in fs::read_dir(folder)?.flatten() {
            let name = entry
                .file_name()
                .to_str()
                .and_then(|name| StoredName::parse(name.split_once('#')?.0));
            // One with the same number may still be on its way.
            if name.is_some_and(|name| name.rank().0 + 1 < oldest.rank().0) {
                fs::remove_file(entry.path()).ok();
            }
        }
        Ok(())
    }
}

/// The builder, and the secrets that it was given.
fn s3(settings: &[(String, String)]) -> Result<(AmazonS3Builder, Vec<String>), String> {
    use AmazonS3ConfigKey::{AccessKeyId, Endpoint, SecretAccessKey, Token};
    let client = ClientOptions::new()
        .with_timeout_disabled()
        .with_read_timeout(SILENCE);
    let retry = RetryConfig {
        max_retries: RETRIES,
        retry_timeout: SILENCE / 6,
        ..RetryConfig::default()
    };
    let mut builder = AmazonS3Builder::new()
        .with_client_options(client)
        .with_retry(retry);
    let variables = std::env::vars_os().filter_map(|(name, value)| {
        let name = name
            .to_str()
            .filter(|name| name.starts_with("AWS_"))?
            .to_ascii_lowercase();
        Some((
            name.parse().ok()?,
            value.into_string().ok().filter(|value| !value.is_empty())?,
        ))
    });
    for (key, value) in variables {
        builder = builder.with_config(key, value);
    }
    for ((name, value), number) in settings.iter().zip(1..) {
        let key = name.to_ascii_lowercase().parse().map_err(|_| {
            format!("setting number {number} in --checkpoint-store-config is unknown")
        })?;
        builder = builder.with_config(key, value);
    }
    let endpoint = builder.get_config_value(&Endpoint).unwrap_or_default();
    let password = endpoint
        .split_once("://")
        .and_then(|(_, rest)| Some(rest.rsplit_once('@')?.0.to_owned()));
    let secrets = [AccessKeyId, SecretAccessKey, Token].map(|key| builder.get_config_value(&key));
    let secrets = secrets
        .into_iter()
        .chain([password])
        .flatten()
        .filter(|secret| !secret.is_empty())
        .collect();
    // Whoever names such an endpoint means it.
    Ok((
        if endpoint.starts_with("http://") {
            builder.with_allow_http(true)
        } else {
            builder
        },
        secrets,
    ))
}

fn redact(text: &str, secrets: &[String]) -> String {
    secrets
        .iter()
        .fold(text.to_owned(), |text, secret| text.replace(secret, "…"))
}

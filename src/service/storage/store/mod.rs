//! The checkpoint store: a bucket's prefix or a shared folder, which every replica copies its checkpoints to.
//!
//! An object appears whole or not at all. Each is numbered one above the highest that its writer saw, so no
//! clock decides which is the newest.

mod location;
mod name;

use std::cmp::Reverse;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::sync::OnceLock;

use anyhow::{anyhow, ensure};
use location::Location;
pub use name::StoredName;
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStoreExt};
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;

use crate::checkpoint::topic::Coverage;

/// Checkpoints that stay. More outlast more damage, and hold a forgotten id for longer.
const KEPT: usize = 2;
/// The bytes of one request. S3 takes 10,000 parts, so this allows 160 GB; more takes more memory.
const PART: u64 = 16 << 20;

pub struct Store {
    location: Location,
    runtime: OnceLock<Runtime>,
}

impl Store {
    /// Sends no request. `settings` are object_store's, and go over those of the environment.
    pub fn new(url: &str, settings: &[(String, String)]) -> Result<Self, String> {
        Ok(Self {
            location: Location::new(url, settings)?,
            runtime: OnceLock::new(),
        })
    }

    pub(super) fn url_of(&self, name: &StoredName) -> String {
        format!("{}/{name}", self.location.url)
    }

    /// The newest first. Objects with other names are not the service's.
    pub(super) fn list(&self) -> anyhow::Result<Vec<StoredName>> {
        let Location {
            objects, prefix, ..
        } = &self.location;
        let listing = self.run("list", async {
            Ok(objects.list_with_delimiter(Some(prefix)).await?)
        })?;
        let names = listing
            .objects
            .iter()
            .filter_map(|object| StoredName::parse(object.location.filename()?));
        let mut names = Vec::from_iter(names);
        names.sort_by_key(|name| Reverse(name.rank()));
        Ok(names)
    }

    /// Returns false if the object has been deleted.
    pub(super) fn download(&self, name: &StoredName, mut copy: &File) -> anyhow::Result<bool> {
        self.run("read from", async {
            let mut pieces = match self.location.objects.get(&self.path_of(name)).await {
                Err(object_store::Error::NotFound { .. }) => return Ok(false),
                object => object?.into_stream(),
            };
            while let Some(piece) = pieces.next().await {
                copy.write_all(&piece?)?;
            }
            Ok(true)
        })
    }

    /// Adds a checkpoint, and deletes the old ones.
    pub(super) fn upload(&self, mut checkpoint: &File, coverage: Coverage) -> anyhow::Result<()> {
        let stored = self.list()?;
        ensure!(
            !coverage.yields_to(stored.first().map(|name| name.history)),
            "{} holds a graph that knows more history than this one, and is left alone",
            self.location.url
        );
        let (objects, name) = (
            &self.location.objects,
            StoredName::after(stored.first(), coverage.history),
        );
        self.location.create_folder()?;
        checkpoint.rewind()?;
        self.run("write to", async {
            if checkpoint.metadata()?.len() <= PART {
                return Ok(objects
                    .put(&self.path_of(&name), read_part(checkpoint)?.into())
                    .await
                    .map(drop)?);
            }
            let mut upload = objects.put_multipart(&self.path_of(&name)).await?;
            let outcome = send_parts(checkpoint, &mut *upload).await;
            if outcome.is_err() {
                upload.abort().await.ok();
            }
            outcome
        })?;
        self.delete_old()
    }

    fn delete_old(&self) -> anyhow::Result<()> {
        let stored = self.list()?;
        for name in stored.iter().skip(KEPT) {
            self.run("delete from", async {
                match self.location.objects.delete(&self.path_of(name)).await {
                    Err(object_store::Error::NotFound { .. }) => Ok(()),
                    outcome => Ok(outcome?),
                }
            })?;
        }
        stored.get(KEPT - 1).map_or(Ok(()), |oldest| {
            self.location.delete_unfinished_before(oldest)
        })
    }

    fn path_of(&self, name: &StoredName) -> Path {
        self.location.prefix.clone().join(name.to_string())
    }

    fn run<T>(
        &self,
        verb: &str,
        request: impl Future<Output = anyhow::Result<T>>,
    ) -> anyhow::Result<T> {
        let runtime = match self.runtime.get() {
            Some(runtime) => runtime,
            None => {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .enable_all()
                    .build()?;
                self.runtime.get_or_init(|| runtime)
            }
        };
        runtime.block_on(request).map_err(|error| {
            anyhow!(
                "cannot {verb} {}: {}",
                self.location.url,
                self.location.describe(&error)
            )
        })
    }
}

async fn send_parts(checkpoint: &File, upload: &mut dyn MultipartUpload) -> anyhow::Result<()> {
    loop {
        match read_part(checkpoint)? {
            part if part.is_empty() => return Ok(upload.complete().await.map(drop)?),
            part => upload.put_part(part.into()).await?,
        }
    }
}

fn read_part(checkpoint: &File) -> std::io::Result<Vec<u8>> {
    let mut part = Vec::new();
    checkpoint.take(PART).read_to_end(&mut part).map(|_| part)
}

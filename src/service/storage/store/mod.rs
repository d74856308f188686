//! The checkpoint store: a bucket's prefix or a shared folder, which every replica copies its checkpoints to.
//!
//! An object appears whole or not at all. Each is numbered one above the highest that its writer saw, so no
//! clock decides which is the newest.

mod location;
mod name;

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::OnceLock;

use anyhow::{anyhow, ensure};
use location::Location;
pub use name::StoredName;
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStoreExt};
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;

use crate::checkpoint::topic::Coverage;

/// How many checkpoints the store keeps. Keeping more outlasts more damage, but holds a forgotten id for longer.
const KEPT_CHECKPOINTS: usize = 2;
/// How many bytes one request uploads.
///
/// S3 takes 10,000 parts, so this size allows a checkpoint of 160 GB. Larger parts take more memory.
const PART_BYTES: u64 = 16 << 20;

/// A blocking client for the checkpoint store.
pub struct Store {
    location: Location,
    /// The runtime that drives the requests. It is created for the first of them.
    runtime: OnceLock<Runtime>,
}

impl Store {
    /// Creates a client for the store at `url`, without sending a request.
    ///
    /// `settings` are the names and values of `object_store`'s options, and override those in the environment.
    pub fn new(url: &str, settings: &[(String, String)]) -> Result<Self, String> {
        Ok(Self {
            location: Location::new(url, settings)?,
            runtime: OnceLock::new(),
        })
    }

    pub(super) fn url_of(&self, name: &StoredName) -> String {
        format!("{}/{name}", self.location.url)
    }

    /// Lists the stored checkpoints, newest first. Objects with other names are not the service's, and are left out.
    pub(super) fn list(&self) -> anyhow::Result<Vec<StoredName>> {
        let objects = &self.location.objects;
        let prefix = &self.location.prefix;
        let listing = self.run("list", async {
            Ok(objects.list_with_delimiter(Some(prefix)).await?)
        })?;
        let mut names: Vec<StoredName> = listing
            .objects
            .iter()
            .filter_map(|object| StoredName::parse(object.location.filename()?))
            .collect();
        names.sort_by_key(|name| Reverse(name.rank));
        Ok(names)
    }

    /// Writes the checkpoint called `name` to the file `copy`. Returns false if the checkpoint has been deleted.
    pub(super) fn download(&self, name: &StoredName, mut copy: &File) -> anyhow::Result<bool> {
        self.run("read from", async {
            let object = match self.location.objects.get(&self.path_of(name)).await {
                Ok(object) => object,
                Err(object_store::Error::NotFound { .. }) => return Ok(false),
                Err(error) => return Err(error.into()),
            };
            let mut pieces = object.into_stream();
            while let Some(piece) = pieces.next().await {
                copy.write_all(&piece?)?;
            }
            Ok(true)
        })
    }

    /// Adds `checkpoint` to the store, which all replicas share, as its newest, and deletes the old ones.
    ///
    /// `coverage` says how much of the input the checkpoint's graph has seen. If the store's newest checkpoint has seen
    /// input that this one has missed, the upload fails without a change, unless the operator has accepted that loss.
    pub(super) fn upload(&self, mut checkpoint: &File, coverage: Coverage) -> anyhow::Result<()> {
        let stored = self.list()?;
        let newest = stored.first();
        if let Some(newest) = newest {
            ensure!(
                !coverage.must_not_overwrite([newest.history]),
                "{} holds a graph that knows more history than this one, and is left alone",
                self.location.url
            );
        }
        let name = StoredName::after(newest, coverage.history);
        self.location.create_folder()?;
        checkpoint.rewind()?;
        self.run("write to", self.put(&name, checkpoint))?;
        self.delete_old()
    }

    /// Stores `checkpoint` under `name`: in one request if it is small enough, and otherwise in parts.
    async fn put(&self, name: &StoredName, checkpoint: &File) -> anyhow::Result<()> {
        let objects = &self.location.uploads;
        let path = self.path_of(name);
        if checkpoint.metadata()?.len() <= PART_BYTES {
            let content = read_part(checkpoint)?;
            objects.put(&path, content.into()).await?;
            return Ok(());
        }
        let mut upload = objects.put_multipart(&path).await?;
        let outcome = send_parts(checkpoint, &mut *upload).await;
        if outcome.is_err() {
            upload.abort().await.ok();
        }
        outcome
    }

    /// Deletes all but the newest [`KEPT_CHECKPOINTS`], and what killed writers have left of older uploads.
    fn delete_old(&self) -> anyhow::Result<()> {
        let stored = self.list()?;
        for name in stored.iter().skip(KEPT_CHECKPOINTS) {
            self.run("delete from", async {
                match self.location.objects.delete(&self.path_of(name)).await {
                    // Another replica may have deleted the checkpoint first.
                    Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
                    Err(error) => Err(error.into()),
                }
            })?;
        }
        if let Some(oldest_kept) = stored.get(KEPT_CHECKPOINTS - 1) {
            self.location.delete_unfinished_before(oldest_kept)?;
        }
        Ok(())
    }

    fn path_of(&self, name: &StoredName) -> Path {
        self.location.prefix.clone().join(name.to_string())
    }

    /// Blocks until `request` is done. An error reads "cannot VERB URL: CAUSE", and holds no secret.
    fn run<T>(
        &self,
        verb: &str,
        request: impl Future<Output = anyhow::Result<T>>,
    ) -> anyhow::Result<T> {
        self.runtime()?.block_on(request).map_err(|error| {
            let cause = self.location.describe(&error);
            anyhow!("cannot {verb} {}: {cause}", self.location.url)
        })
    }

    /// Returns the runtime for requests, and creates it on the first call.
    fn runtime(&self) -> io::Result<&Runtime> {
        if let Some(runtime) = self.runtime.get() {
            return Ok(runtime);
        }
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        Ok(self.runtime.get_or_init(|| runtime))
    }
}

/// Sends the rest of `checkpoint` one part at a time, and completes the `upload`.
async fn send_parts(checkpoint: &File, upload: &mut dyn MultipartUpload) -> anyhow::Result<()> {
    loop {
        let part = read_part(checkpoint)?;
        if part.is_empty() {
            upload.complete().await?;
            return Ok(());
        }
        upload.put_part(part.into()).await?;
    }
}

/// Reads up to [`PART_BYTES`] from the file's present position. The result is empty at the end of the file.
fn read_part(checkpoint: &File) -> io::Result<Vec<u8>> {
    let mut part = Vec::new();
    checkpoint.take(PART_BYTES).read_to_end(&mut part)?;
    Ok(part)
}

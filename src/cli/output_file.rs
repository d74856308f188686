//! Files that a command writes, and the checks that keep them from overwriting its input.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use super::flags::UsageError;
use crate::input::Input;

/// A file for results. It is created before the work starts, so that a wrong path costs no waiting.
pub struct OutputFile<'a> {
    path: &'a Path,
    file: File,
}

impl<'a> OutputFile<'a> {
    /// Creates or empties the file at `path`, or returns `None` if no path is given. Refuses to overwrite one of the
    /// files of `input`.
    pub fn create(path: Option<&'a Path>, input: &Input) -> anyhow::Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        if overwrites(path, input) {
            bail!(UsageError(format!(
                "{} is an input, and would be overwritten",
                path.display()
            )));
        }
        let file =
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Some(Self { path, file }))
    }

    /// Lets `write` fill the file, and adds the file's path to any error.
    pub fn fill(mut self, write: impl FnOnce(&mut File) -> io::Result<()>) -> anyhow::Result<()> {
        write(&mut self.file).with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Whether `output` is one of the input's files, under any path. That includes a file that is
/// redirected to standard input.
pub fn overwrites(output: &Path, input: &Input) -> bool {
    if !output.exists() {
        return false;
    }
    let files = input.files().unwrap_or_default();
    files.iter().any(|file| {
        if file == "-" {
            is_same_file(output, Path::new("/dev/stdin"))
        } else {
            is_same_file(output, file)
        }
    })
}

/// Whether two paths lead to one regular file, or would once that file is created.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    if let Ok(one) = one.metadata()
        && let Ok(other) = other.metadata()
    {
        return one.is_file() && one.dev() == other.dev() && one.ino() == other.ino();
    }
    // At least one file does not exist yet and so has no inode, which leaves comparing the canonical paths.
    let Some(resolved) = resolve_folder(one) else {
        return false;
    };
    resolve_folder(other) == Some(resolved)
}

/// Makes `path` absolute, and resolves the symbolic links in its folder. The file need not exist, but
/// the result is `None` if the folder does not.
fn resolve_folder(path: &Path) -> Option<PathBuf> {
    let absolute = std::path::absolute(path).ok()?;
    let folder = absolute.parent()?.canonicalize().ok()?;
    Some(folder.join(path.file_name()?))
}

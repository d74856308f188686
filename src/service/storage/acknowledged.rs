//! The file that counts the entries of the log that clients have been told are stored.
//!
//! The log alone cannot tell a write that a crash tore from damage that reaches its end. This count can. The count
//! is written after each entry is synced, and is rarely synced itself, so after a power cut it may be too low but
//! never too high.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::log_entry::{checksummed_line, verified_content};

/// The file `acknowledged` in the state directory.
pub struct AcknowledgedCount {
    path: PathBuf,
    /// The open file. This is `None` until the first write.
    file: Option<File>,
}

impl AcknowledgedCount {
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            path: folder.join("acknowledged"),
            file: None,
        }
    }

    /// Reads the count.
    ///
    /// Returns `None` if the file is damaged or missing, as it is in a directory of an earlier release.
    pub fn read(&self) -> Option<u64> {
        let line = fs::read(&self.path).ok()?;
        let digits = str::from_utf8(verified_content(&line)?).ok()?;
        digits.parse().ok()
    }

    /// Records how many `entries` of the write-ahead log have been acknowledged to clients.
    ///
    /// The count is overwritten in place, which needs no free space once the file exists. It is not synced, since a
    /// replay can cope with a count that is too low.
    pub fn write(&mut self, entries: u64) -> io::Result<()> {
        // The count is padded to the 20 digits of the largest `u64`, so that the line always has the same length.
        let line = checksummed_line(format!("{entries:020}").as_bytes());
        if let Some(file) = &self.file {
            return file.write_all_at(&line, 0);
        }
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600)
            .open(&self.path)?;
        file.write_all_at(&line, 0)?;
        file.set_len(line.len() as u64)?;
        self.file = Some(file);
        Ok(())
    }

    /// Waits until the count that was last written would survive a power cut.
    pub fn sync(&self) -> io::Result<()> {
        match &self.file {
            Some(file) => file.sync_data(),
            None => Ok(()),
        }
    }
}

//! Reading the log of posted events back at a start, and telling a torn write from damage.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::acknowledged::AcknowledgedCount;
use super::log_entry::LogEntry;

const PREFIX: &str = "events.";

/// The file of the log whose first entry has the number `start`.
pub fn file_path(folder: &Path, start: u64) -> PathBuf {
    folder.join(format!("{PREFIX}{start}"))
}

/// What a replay has found.
pub struct Replayed {
    /// The entries of each file, oldest first.
    pub files: Vec<Range<u64>>,
    /// The number of the next entry.
    pub next: u64,
    /// Whether acknowledged entries are lost, and the operator has accepted that.
    pub has_lost_entries: bool,
}

/// Gives `apply` each entry from number `applied` on, with the number that follows it.
pub fn replay(
    folder: &Path,
    applied: u64,
    accepts_loss: bool,
    apply: &mut dyn FnMut(LogEntry, u64) -> anyhow::Result<()>,
) -> anyhow::Result<Replayed> {
    let acknowledged = AcknowledgedCount::in_folder(folder).read();
    let found = Replayed {
        files: Vec::new(),
        next: applied,
        has_lost_entries: false,
    };
    let mut replay = Replay {
        acknowledged,
        accepts_loss,
        apply,
        found,
    };
    let starts = file_starts(folder)?;
    for &start in &starts {
        let path = file_path(folder, start);
        let is_last = Some(&start) == starts.last();
        replay
            .read_file(&path, start, is_last)
            .with_context(|| format!("cannot replay {}", path.display()))?;
    }
    if let Some(acknowledged) = acknowledged.filter(|&count| count > replay.found.next) {
        replay.note_loss(format!(
            "the log of posted events in {} ends after {} writes, but {acknowledged} were acknowledged",
            folder.display(),
            replay.found.next
        ))?;
        replay.found.next = acknowledged;
    }
    Ok(replay.found)
}

/// The number of each file's first entry, in order.
fn file_starts(folder: &Path) -> std::io::Result<Vec<u64>> {
    let mut starts = Vec::new();
    for entry in folder.read_dir()? {
        let name = entry?.file_name();
        if let Some(start) = name
            .to_str()
            .and_then(|name| name.strip_prefix(PREFIX)?.parse().ok())
        {
            starts.push(start);
        }
    }
    starts.sort_unstable();
    Ok(starts)
}

struct Replay<'a> {
    acknowledged: Option<u64>,
    accepts_loss: bool,
    apply: &'a mut dyn FnMut(LogEntry, u64) -> anyhow::Result<()>,
    found: Replayed,
}

impl Replay<'_> {
    fn read_file(&mut self, path: &Path, start: u64, is_last: bool) -> anyhow::Result<()> {
        if start > self.found.next {
            self.note_loss(
                "it does not follow on from the saved state: posted events are missing".to_owned(),
            )?;
        }
        let file = File::options().read(true).write(true).open(path)?;
        let mut lines = BufReader::new(&file);
        let mut line = Vec::new();
        let mut bytes_read = 0;
        let mut end = start;
        while lines.read_until(b'\n', &mut line)? > 0 {
            match LogEntry::from_line(&line) {
                Some(entry) if end >= self.found.next => (self.apply)(entry, end + 1)?,
                Some(_) => {}
                None if is_last && lines.fill_buf()?.is_empty() && self.is_torn(&line, end) => {
                    tracing::warn!(
                        "dropped the last line of {}, which a crash left unfinished",
                        path.display()
                    );
                    file.set_len(bytes_read)?;
                    break;
                }
                None => self.note_loss(format!("line {} is damaged", end - start + 1))?,
            }
            end += 1;
            bytes_read += line.len() as u64;
            line.clear();
        }
        // A process that was killed may have written more than it had synced.
        file.sync_all()?;
        self.found.next = self.found.next.max(end);
        if end == start {
            fs::remove_file(path)?;
        } else {
            self.found.files.push(start..end);
        }
        Ok(())
    }

    /// Whether the log's unreadable last `line`, which would be entry `number`, was never acknowledged.
    fn is_torn(&self, line: &[u8], number: u64) -> bool {
        match self.acknowledged {
            Some(count) => number >= count,
            // With no count to go by, only a line that is cut short can be trusted to be a single entry.
            None => !line.ends_with(b"\n") && !line.contains(&0),
        }
    }

    /// Fails, unless the operator has accepted the loss.
    fn note_loss(&mut self, cause: String) -> anyhow::Result<()> {
        ensure!(
            self.accepts_loss,
            "{cause}\nhint: restore the directory from a backup, or start once with --accept-data-loss to go on \
             with the events that can still be read"
        );
        tracing::warn!("going on without some posted events: {cause}");
        self.found.has_lost_entries = true;
        Ok(())
    }
}

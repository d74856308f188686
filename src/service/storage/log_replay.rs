//! Reading the log of posted events back at a start, and telling a torn write from damage.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::acknowledged::AcknowledgedCount;
use super::log_entry::LogEntry;

const FILE_PREFIX: &str = "events.";

/// The path of the log's file whose first entry has the number `first_entry`.
pub fn file_path(folder: &Path, first_entry: u64) -> PathBuf {
    folder.join(format!("{FILE_PREFIX}{first_entry}"))
}

/// What a replay has found.
pub struct Replayed {
    /// The numbers of the entries in each file, oldest file first.
    pub files: Vec<Range<u64>>,
    /// The number that the next entry gets.
    pub next_entry: u64,
    /// Whether acknowledged entries are lost, and the operator has accepted that.
    pub has_lost_entries: bool,
}

/// A function that applies an entry. Its second argument counts the log's entries up to and including that one.
type ApplyEntry<'a> = &'a mut dyn FnMut(LogEntry, u64) -> anyhow::Result<()>;

/// Replays the write-ahead log of posted events in `folder`: calls `apply` for each entry after the first
/// `applied_entries`, which the restored checkpoint holds already.
///
/// A last line that a crash left unfinished is cut off. If an entry that was acknowledged to a client is damaged or
/// missing, the replay fails, unless the operator `accepts_loss`.
pub fn replay(
    folder: &Path,
    applied_entries: u64,
    accepts_loss: bool,
    apply: ApplyEntry,
) -> anyhow::Result<Replayed> {
    let acknowledged = AcknowledgedCount::in_folder(folder).read();
    let mut replay = Replay {
        acknowledged,
        accepts_loss,
        apply,
        found: Replayed {
            files: Vec::new(),
            next_entry: applied_entries,
            has_lost_entries: false,
        },
    };
    let first_entries = first_entries_of_files(folder)?;
    for &first_entry in &first_entries {
        let path = file_path(folder, first_entry);
        let is_last_file = Some(&first_entry) == first_entries.last();
        replay
            .read_file(&path, first_entry, is_last_file)
            .with_context(|| format!("cannot replay {}", path.display()))?;
    }

    // A separate file counts the acknowledged entries, which reveals a log that has lost its end. If the loss is
    // accepted, numbering resumes after the lost entries.
    if let Some(acknowledged) = acknowledged
        && acknowledged > replay.found.next_entry
    {
        replay.note_loss(format!(
            "the log of posted events in {} ends after {} writes, but {acknowledged} were acknowledged",
            folder.display(),
            replay.found.next_entry
        ))?;
        replay.found.next_entry = acknowledged;
    }
    Ok(replay.found)
}

/// Finds the log's files in `folder`, and returns the number of each file's first entry in ascending order.
fn first_entries_of_files(folder: &Path) -> std::io::Result<Vec<u64>> {
    let mut first_entries = Vec::new();
    for file in folder.read_dir()? {
        let name = file?.file_name();
        if let Some(name) = name.to_str()
            && let Some(number) = name.strip_prefix(FILE_PREFIX)
            && let Ok(first_entry) = number.parse()
        {
            first_entries.push(first_entry);
        }
    }
    first_entries.sort_unstable();
    Ok(first_entries)
}

/// A replay in progress.
struct Replay<'a> {
    /// How many entries clients have been told are stored, if the file with that count can be read.
    acknowledged: Option<u64>,
    accepts_loss: bool,
    apply: ApplyEntry<'a>,
    found: Replayed,
}

impl Replay<'_> {
    /// Replays one file of the write-ahead log, which has one entry on each line, numbered from `first_entry`.
    ///
    /// Entries before `found.next_entry` are in the state already, and are skipped. A gap or a damaged line is an
    /// error, unless the operator has accepted the loss. The exception is a torn write at the end of the last file,
    /// which is cut off. The file's range of entries is added to `found`, or the file is deleted if it has none.
    fn read_file(
        &mut self,
        path: &Path,
        first_entry: u64,
        is_last_file: bool,
    ) -> anyhow::Result<()> {
        if first_entry > self.found.next_entry {
            self.note_loss(
                "it does not follow on from the saved state: posted events are missing".to_owned(),
            )?;
        }
        let file = File::options().read(true).write(true).open(path)?;
        let mut reader = BufReader::new(&file);
        let mut line = Vec::new();
        let mut bytes_before_line = 0;
        let mut entry_number = first_entry;
        while reader.read_until(b'\n', &mut line)? > 0 {
            if let Some(entry) = LogEntry::from_line(&line)? {
                if entry_number >= self.found.next_entry {
                    (self.apply)(entry, entry_number + 1)?;
                }
            } else {
                let is_last_line = is_last_file && reader.fill_buf()?.is_empty();
                if is_last_line && self.is_torn(&line, entry_number) {
                    tracing::warn!(
                        "dropped the last line of {}, which a crash left unfinished",
                        path.display()
                    );
                    file.set_len(bytes_before_line)?;
                    break;
                }
                let line_number = entry_number - first_entry + 1;
                self.note_loss(format!("line {line_number} is damaged"))?;
            }
            entry_number += 1;
            bytes_before_line += line.len() as u64;
            line.clear();
        }
        // A process that was killed may have written more than it had synced.
        file.sync_all()?;

        let entries = first_entry..entry_number;
        self.found.next_entry = self.found.next_entry.max(entries.end);
        if entries.is_empty() {
            fs::remove_file(path)?;
        } else {
            self.found.files.push(entries);
        }
        Ok(())
    }

    /// Whether the log's unreadable last `line` is a write that a crash tore, rather than damage to stored events.
    ///
    /// A torn write was never acknowledged to a client, so it is safe to drop. `entry_number` is the line's place in
    /// the log, counted from 0, and `acknowledged` is a count that is kept in a separate file.
    fn is_torn(&self, line: &[u8], entry_number: u64) -> bool {
        match self.acknowledged {
            Some(count) => entry_number >= count,
            // With no count to go by, only a line that is cut short can be trusted to be a single entry. Zero bytes
            // could have overwritten the line breaks of several.
            None => !line.ends_with(b"\n") && !line.contains(&0),
        }
    }

    /// Notes that posted events which were acknowledged to clients are lost, for this `cause`. Fails unless the
    /// operator has passed `--accept-data-loss`.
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

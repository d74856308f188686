//! Reading the log of posted events back at a start or for an export, and telling a torn write from damage.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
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
    let mut replay = Replay::new(acknowledged, applied_entries, accepts_loss, apply);
    let first_entries = first_entries_of_files(folder)?;
    for &first_entry in &first_entries {
        let path = file_path(folder, first_entry);
        let is_last_file = Some(&first_entry) == first_entries.last();
        replay
            .read_and_repair_file(&path, first_entry, is_last_file)
            .with_context(|| format!("cannot replay {}", path.display()))?;
    }
    replay.finish(folder)
}

/// The log as it stood at one moment, in memory. A running service may append to its files or delete them afterwards.
pub struct LogCopy {
    folder: PathBuf,
    acknowledged: Option<u64>,
    /// The log's files, oldest first.
    files: Vec<CopiedFile>,
}

struct CopiedFile {
    first_entry: u64,
    content: Vec<u8>,
}

impl LogCopy {
    /// Copies the log in `folder`, and changes nothing there.
    pub fn take(folder: &Path) -> io::Result<Self> {
        // The count is read first, so that every entry which it counts is in the files by the time they are read.
        let acknowledged = AcknowledgedCount::in_folder(folder).read();
        let mut files = Vec::new();
        for first_entry in first_entries_of_files(folder)? {
            match fs::read(file_path(folder, first_entry)) {
                Ok(content) => files.push(CopiedFile {
                    first_entry,
                    content,
                }),
                // The service has just deleted the file, because both checkpoints hold its entries.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self {
            folder: folder.to_owned(),
            acknowledged,
            files,
        })
    }

    /// Calls `apply` for each entry after the first `applied_entries`. An unfinished last line is skipped, and a lost
    /// entry is an error.
    pub fn replay(self, applied_entries: u64, apply: ApplyEntry) -> anyhow::Result<()> {
        let accepts_loss = false;
        let mut replay = Replay::new(self.acknowledged, applied_entries, accepts_loss, apply);
        for (position, file) in self.files.iter().enumerate() {
            let path = file_path(&self.folder, file.first_entry);
            let is_last_file = position + 1 == self.files.len();
            replay
                .read_lines(file.content.as_slice(), file.first_entry, is_last_file)
                .with_context(|| format!("cannot replay {}", path.display()))?;
        }
        replay.finish(&self.folder)?;
        Ok(())
    }
}

/// Finds the log's files in `folder`, and returns the number of each file's first entry in ascending order.
fn first_entries_of_files(folder: &Path) -> io::Result<Vec<u64>> {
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

/// What one file of the log turned out to hold.
struct FileContents {
    /// The numbers of the file's entries.
    entries: Range<u64>,
    /// If the last line is a torn write, how many bytes come before it.
    bytes_before_torn_line: Option<u64>,
}

impl<'a> Replay<'a> {
    fn new(
        acknowledged: Option<u64>,
        applied_entries: u64,
        accepts_loss: bool,
        apply: ApplyEntry<'a>,
    ) -> Self {
        Self {
            acknowledged,
            accepts_loss,
            apply,
            found: Replayed {
                files: Vec::new(),
                next_entry: applied_entries,
                has_lost_entries: false,
            },
        }
    }

    /// Replays one file of the write-ahead log, and cuts a torn write off its end.
    ///
    /// The file's range of entries is added to `found`, or the file is deleted if it has none.
    fn read_and_repair_file(
        &mut self,
        path: &Path,
        first_entry: u64,
        is_last_file: bool,
    ) -> anyhow::Result<()> {
        let file = File::options().read(true).write(true).open(path)?;
        let contents = self.read_lines(BufReader::new(&file), first_entry, is_last_file)?;
        if let Some(length) = contents.bytes_before_torn_line {
            tracing::warn!(
                "dropped the last line of {}, which a crash left unfinished",
                path.display()
            );
            file.set_len(length)?;
        }
        // A process that was killed may have written more than it had synced.
        file.sync_all()?;

        if contents.entries.is_empty() {
            fs::remove_file(path)?;
        } else {
            self.found.files.push(contents.entries);
        }
        Ok(())
    }

    /// Replays the lines of one file of the write-ahead log. Each is an entry, and they are numbered from `first_entry`.
    ///
    /// Entries before `found.next_entry` are in the state already, and are skipped. A gap or a damaged line is an
    /// error, unless the operator has accepted the loss. The exception is a torn write at the end of the last file.
    fn read_lines(
        &mut self,
        mut reader: impl BufRead,
        first_entry: u64,
        is_last_file: bool,
    ) -> anyhow::Result<FileContents> {
        if first_entry > self.found.next_entry {
            self.note_loss(
                "it does not follow on from the saved state: posted events are missing".to_owned(),
            )?;
        }
        let mut line = Vec::new();
        let mut bytes_before_line = 0;
        let mut bytes_before_torn_line = None;
        let mut entry_number = first_entry;
        while reader.read_until(b'\n', &mut line)? > 0 {
            if let Some(entry) = LogEntry::from_line(&line)? {
                if entry_number >= self.found.next_entry {
                    (self.apply)(entry, entry_number + 1)?;
                }
            } else {
                let is_last_line = is_last_file && reader.fill_buf()?.is_empty();
                if is_last_line && self.is_torn(&line, entry_number) {
                    bytes_before_torn_line = Some(bytes_before_line);
                    break;
                }
                let line_number = entry_number - first_entry + 1;
                self.note_loss(format!("line {line_number} is damaged"))?;
            }
            entry_number += 1;
            bytes_before_line += line.len() as u64;
            line.clear();
        }
        self.found.next_entry = self.found.next_entry.max(entry_number);
        Ok(FileContents {
            entries: first_entry..entry_number,
            bytes_before_torn_line,
        })
    }

    /// Ends the replay of the log in `folder`, once every file has been read.
    fn finish(mut self, folder: &Path) -> anyhow::Result<Replayed> {
        // A separate file counts the acknowledged entries, which reveals a log that has lost its end. If the loss is
        // accepted, numbering resumes after the lost entries.
        if let Some(acknowledged) = self.acknowledged
            && acknowledged > self.found.next_entry
        {
            self.note_loss(format!(
                "the log of posted events in {} ends after {} writes, but {acknowledged} were acknowledged",
                folder.display(),
                self.found.next_entry
            ))?;
            self.found.next_entry = acknowledged;
        }
        Ok(self.found)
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

//! Posted events, on disk until two checkpoints hold them.
//!
//! A file `events.N` holds the entries from number N on. An entry is one line: a CRC-32 in hexadecimal, a space, and
//! a JSON array of events. Each is synced before the next is written, so a crash can tear only the last.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use crate::event::{Event, Id, Op, Time, Weight};

const PREFIX: &str = "events.";
const HINT: &str =
    "hint: restore the directory from a backup, or delete its events.* files to go on without their events";

/// An event's op, source, target, microseconds, weight and layer.
type Logged = (Op, Id, Id, Option<i64>, Option<f32>, Option<Box<Id>>);

pub struct EventLog {
    folder: PathBuf,
    /// The entries of each file, oldest first.
    files: Vec<Range<u64>>,
    /// The last file and its length, while entries go there.
    open: Option<(File, u64)>,
    next: u64,
}

/// An entry could not be written. The log is as it was.
#[derive(Debug, thiserror::Error)]
#[error("the events were not stored: {0}")]
pub struct NotStored(io::Error);

impl EventLog {
    /// Gives `apply` each entry from number `applied` on, with the number that follows it.
    pub fn open(
        folder: &Path,
        applied: u64,
        mut apply: impl FnMut(Vec<Event>, u64) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        let mut starts = Vec::new();
        for entry in folder.read_dir()? {
            starts.extend(
                entry?.file_name().to_str().and_then(|name| name.strip_prefix(PREFIX)?.parse::<u64>().ok()),
            );
        }
        starts.sort_unstable();
        let mut log = Self { folder: folder.to_owned(), files: Vec::new(), open: None, next: applied };
        for &start in &starts {
            let path = log.path(start);
            ensure!(
                start <= log.next,
                "{} does not follow on from the saved state: posted events are missing\n{HINT}",
                path.display()
            );
            let mut end = start;
            read(&path, Some(&start) == starts.last(), |events| {
                end += 1;
                if end > log.next { apply(events, end) } else { Ok(()) }
            })
            .with_context(|| format!("cannot replay {}", path.display()))?;
            log.next = log.next.max(end);
            if end == start { fs::remove_file(&path)? } else { log.files.push(start..end) }
        }
        Ok(log)
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Returns the number of entries so far, once this one would survive a power cut. After the outer error it is not
    /// known what the log holds.
    pub fn append(&mut self, events: &[Event]) -> io::Result<Result<u64, NotStored>> {
        let logged = events.iter().map(|it| {
            (it.op, &it.source, &it.target, it.time.map(|time| time.0), it.weight.map(Weight::get), &it.layer)
        });
        let json = serde_json::to_vec(&Vec::from_iter(logged))?;
        let line = [format!("{:08x} ", crc32fast::hash(&json)).as_bytes(), &json, b"\n"].concat();
        let (mut file, length) = match self.open.take().map_or_else(|| self.create(), Ok) {
            Ok(open) => open,
            Err(error) => return Ok(Err(NotStored(error))),
        };
        if let Err(error) = file.write_all(&line).and_then(|()| file.sync_data()) {
            file.set_len(length).and_then(|()| file.sync_all())?;
            return Ok(Err(NotStored(error)));
        }
        self.next += 1;
        self.files.last_mut().into_iter().for_each(|last| last.end = self.next);
        // The file can then go as soon as the checkpoints have forgotten too.
        let has_forget = events.iter().any(|event| event.op == Op::Forget);
        self.open = (!has_forget).then_some((file, length + line.len() as u64));
        Ok(Ok(self.next))
    }

    /// Deletes the files whose entries are all before number `kept`. Later entries go to a new file.
    pub fn trim(&mut self, kept: u64) -> io::Result<()> {
        self.open = None;
        while let Some(oldest) = self.files.first().filter(|oldest| oldest.end <= kept) {
            fs::remove_file(self.path(oldest.start))?;
            self.files.remove(0);
        }
        Ok(())
    }

    fn create(&mut self) -> io::Result<(File, u64)> {
        let file = File::options().append(true).create(true).mode(0o600).open(self.path(self.next))?;
        // One whose first entry could not be written is used again.
        self.files.pop_if(|last| last.is_empty());
        self.files.push(self.next..self.next);
        File::open(&self.folder)?.sync_all()?;
        Ok((file, 0))
    }

    fn path(&self, start: u64) -> PathBuf {
        self.folder.join(format!("{PREFIX}{start}"))
    }
}

/// Cuts a torn end off the file that `is_last`. Nobody was told that those events were stored.
fn read(
    path: &Path,
    is_last: bool,
    mut visit: impl FnMut(Vec<Event>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let file = File::options().read(true).write(true).open(path)?;
    let (mut lines, mut line, mut sound, mut number) = (BufReader::new(&file), Vec::new(), 0, 1);
    while lines.read_until(b'\n', &mut line)? > 0 {
        let Some(events) = parse(&line) else {
            if !is_last || !lines.fill_buf()?.is_empty() {
                bail!("line {number} is damaged\n{HINT}");
            }
            tracing::warn!("dropped the last line of {}, which a crash left unfinished", path.display());
            file.set_len(sound)?;
            break;
        };
        visit(events)?;
        (sound, number) = (sound + line.len() as u64, number + 1);
        line.clear();
    }
    // A process that was killed may have written more than it had synced.
    Ok(file.sync_all()?)
}

fn parse(line: &[u8]) -> Option<Vec<Event>> {
    let (checksum, json) = line.strip_suffix(b"\n")?.split_at_checked(9)?;
    let logged: Vec<Logged> = serde_json::from_slice(json).ok()?;
    let event = |(op, source, target, time, weight, layer): Logged| Event {
        source,
        target,
        time: time.map(Time),
        op,
        weight: weight.map(|it| Weight::new(it.into())),
        layer,
    };
    (checksum == format!("{:08x} ", crc32fast::hash(json)).as_bytes())
        .then(|| logged.into_iter().map(event).collect())
}

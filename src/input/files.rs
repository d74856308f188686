//! The files of one log: several paths, or a folder of parts as Spark and BigQuery write them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::memory_table::MemoryTable;
use super::{Error, Reject};

/// How many levels of folders are searched for parts. A table's partitions make a few levels. The limit also ends a
/// cycle of symbolic links.
const MAX_FOLDER_DEPTH: usize = 16;

/// The folders in which table formats keep their logs, each with the format's name. Such a table cannot be read as a
/// folder of parts, because it keeps files that are no longer part of it.
const TABLE_LOGS: [(&str, &str); 3] = [
    ("_delta_log", "Delta"),
    (".hoodie", "Hudi"),
    ("metadata", "Iceberg"),
];

// What a command reads: files, folders, standard input, or a table in memory. A doc comment here would be `--help`
// text.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "log")]
pub struct Input {
    /// A graph or a log of events in any supported format, or - for standard input. Several files, or a folder of
    /// parts, are one log
    #[arg(required = true, value_name = "FILE")]
    paths: Vec<PathBuf>,

    /// A table in memory, which is read instead of files.
    #[arg(skip)]
    pub(super) table: Option<Arc<MemoryTable>>,
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self::of(vec![path.as_ref().to_owned()])
    }
}

impl Input {
    pub fn of(paths: Vec<PathBuf>) -> Self {
        Self { paths, table: None }
    }

    #[cfg(feature = "python")]
    pub fn of_table(table: MemoryTable) -> Self {
        Self {
            paths: Vec::new(),
            table: Some(Arc::new(table)),
        }
    }

    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// Whether the whole input is stored already, so that it can be read without waiting. A pipe is not.
    pub fn is_stored(&self) -> Result<bool, Error> {
        let files = self.files()?;
        Ok(files.iter().all(|path| is_regular_file(path)))
    }

    /// Lists the files to read: the paths in their order, with each folder replaced by the files in it.
    pub fn files(&self) -> Result<Vec<PathBuf>, Error> {
        let mut files = Vec::new();
        for path in &self.paths {
            let expanded =
                expand(path).map_err(|error| error.in_file(&path.display().to_string()))?;
            files.extend(expanded);
        }
        Ok(files)
    }
}

impl fmt::Display for Input {
    /// Writes what messages call the input: a table's name, a path, or the first of several paths.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(table) = &self.table {
            return f.write_str(&table.name);
        }
        match self.paths.as_slice() {
            [path] if path == "-" => f.write_str("standard input"),
            [path] => path.display().fmt(f),
            paths => {
                let first = paths.first().map_or(Path::new(""), PathBuf::as_path);
                write!(f, "{} and others", first.display())
            }
        }
    }
}

/// Whether a path is a regular file. The path `-` is one if standard input is redirected from a file.
fn is_regular_file(path: &Path) -> bool {
    if path == "-" {
        Path::new("/dev/stdin").is_file()
    } else {
        path.is_file()
    }
}

/// The files that one path stands for: those in a folder, or else the path itself, where `-` is standard input. A path
/// that does not exist is an error.
fn expand(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if path != "-" && path.metadata()?.is_dir() {
        folder_parts(path)
    } else {
        Ok(vec![path.to_owned()])
    }
}

/// Lists the files in a folder and its subfolders, such as Spark's `part-0001.csv`, which are read as one log. They are
/// in natural order, so `part-2` comes before `part-10`.
///
/// Fails if there is no file, or if the files differ in their extension and so are not parts of one log.
fn folder_parts(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut parts = Vec::new();
    collect_parts(folder, MAX_FOLDER_DEPTH, &mut parts)?;
    parts.sort_by_cached_key(|part| natural_sort_key(&part.to_string_lossy()));
    let Some(first) = parts.first() else {
        return Err(Reject::new("the folder holds no file").into());
    };
    let extension = format_extension(first);
    if let Some(other) = parts
        .iter()
        .find(|part| format_extension(part) != extension)
    {
        let cause = format!(
            "{} and {} are not parts of one log",
            first.display(),
            other.display()
        );
        let reject = Reject::new(cause).hint("name the files, as in FOLDER/*.csv");
        return Err(reject.into());
    }
    Ok(parts)
}

/// Appends the files in `folder` and its subfolders to `parts`. `levels_left` limits the depth, and counts `folder`
/// itself.
///
/// Names that start with `_` or `.` are passed over, because they are markers such as `_SUCCESS`, or checksums. A
/// Delta, Hudi or Iceberg table, which the folder of its transaction log gives away, is an error.
fn collect_parts(folder: &Path, levels_left: usize, parts: &mut Vec<PathBuf>) -> Result<(), Error> {
    for (log_folder, format) in TABLE_LOGS {
        if folder.join(log_folder).is_dir() {
            let cause =
                format!("this looks like a {format} table, whose files also hold deleted rows");
            let reject = Reject::new(cause).hint("export its present rows as Parquet");
            return Err(reject.into());
        }
    }
    if levels_left == 0 {
        return Err(Reject::new("its folders are nested too deep").into());
    }
    for entry in folder.read_dir()? {
        let entry = entry?;
        if matches!(entry.file_name().as_encoded_bytes(), [b'_' | b'.', ..]) {
            continue;
        }
        let path = entry.path();
        if path.is_dir() {
            collect_parts(&path, levels_left - 1, parts)?;
        } else {
            parts.push(path);
        }
    }
    Ok(())
}

/// A file's extension in lower case, for checking that a folder's files share one format. An extension with a digit, as
/// in `edges.001`, gives `None`, since it is taken for the file's number.
fn format_extension(part: &Path) -> Option<String> {
    let extension = part.extension()?.to_string_lossy().to_lowercase();
    if extension.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(extension)
}

/// A run of digits, or of other bytes, in a file's name. Runs are compared field by field, so a number with fewer
/// digits comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NameRun {
    /// How many digits the run has, which is 0 if it is not a number.
    digit_count: usize,
    bytes: Vec<u8>,
}

/// A sort key under which `part-2` comes before `part-10`.
fn natural_sort_key(name: &str) -> Vec<NameRun> {
    let runs = name
        .as_bytes()
        .chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    runs.map(|run| {
        let is_number = run[0].is_ascii_digit();
        NameRun {
            digit_count: if is_number { run.len() } else { 0 },
            bytes: run.to_vec(),
        }
    })
    .collect()
}

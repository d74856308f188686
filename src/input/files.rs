//! The files of one log: several paths, or a folder of parts as Spark and BigQuery write them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::memory_table::MemoryTable;
use super::{Error, Reject};

/// Folders within folders, as a table's partitions make them. It also ends a circle of links.
const MAX_FOLDER_DEPTH: usize = 16;
/// A table with one of these keeps files that are no longer part of it.
const TABLE_LOGS: [(&str, &str); 3] = [
    ("_delta_log", "Delta"),
    (".hoodie", "Hudi"),
    ("metadata", "Iceberg"),
];

#[derive(Clone, Debug, clap::Args)]
#[group(id = "log")]
pub struct Input {
    /// A graph or a log of events in any supported format, or - for standard input. Several files, or a folder of
    /// parts, are one log
    #[arg(required = true, value_name = "FILE")]
    paths: Vec<PathBuf>,

    /// It stands in for files.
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

    /// Whether it is all there already, as no pipe is.
    pub fn is_stored(&self) -> Result<bool, Error> {
        Ok(self.files()?.iter().all(|path| {
            if path == "-" {
                Path::new("/dev/stdin")
            } else {
                path
            }
            .is_file()
        }))
    }

    /// The paths in their order, with each folder's parts in the order of their names.
    pub fn files(&self) -> Result<Vec<PathBuf>, Error> {
        let mut files = Vec::new();
        for path in &self.paths {
            let named = |error: Error| error.in_file(&path.display().to_string());
            match path {
                _ if path == "-" => files.push(path.clone()),
                _ if path
                    .metadata()
                    .map_err(|error| named(error.into()))?
                    .is_dir() =>
                {
                    files.extend(parts(path).map_err(named)?)
                }
                _ => files.push(path.clone()),
            }
        }
        Ok(files)
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.paths[..] {
            _ if let Some(table) = &self.table => f.write_str(&table.name),
            [path] if path == "-" => f.write_str("standard input"),
            [path] => path.display().fmt(f),
            paths => {
                write!(
                    f,
                    "{} and others",
                    paths
                        .first()
                        .map_or(Path::new(""), PathBuf::as_path)
                        .display()
                )
            }
        }
    }
}

fn parts(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut parts = Vec::new();
    collect(folder, MAX_FOLDER_DEPTH, &mut parts)?;
    parts.sort_by_cached_key(|part| in_counting_order(&part.to_string_lossy()));
    let first = parts
        .first()
        .ok_or_else(|| Reject::new("the folder holds no file"))?;
    if let Some(odd) = parts.iter().find(|part| ending(part) != ending(first)) {
        let cause = format!(
            "{} and {} are not parts of one log",
            first.display(),
            odd.display()
        );
        return Err(Reject::new(cause)
            .hint("name the files, as in FOLDER/*.csv")
            .into());
    }
    Ok(parts)
}

/// Passes over marks such as `_SUCCESS`, and checksums.
fn collect(folder: &Path, depth: usize, parts: &mut Vec<PathBuf>) -> Result<(), Error> {
    if let Some((_, format)) = TABLE_LOGS.iter().find(|(log, _)| folder.join(log).is_dir()) {
        let cause = format!("this looks like a {format} table, whose files also hold deleted rows");
        return Err(Reject::new(cause)
            .hint("export its present rows as Parquet")
            .into());
    }
    let depth = depth
        .checked_sub(1)
        .ok_or_else(|| Reject::new("its folders are nested too deep"))?;
    for entry in folder.read_dir()? {
        let (name, path) = entry.map(|entry| (entry.file_name(), entry.path()))?;
        match name.as_encoded_bytes() {
            [b'_' | b'.', ..] => {}
            _ if path.is_dir() => collect(&path, depth, parts)?,
            _ => parts.push(path),
        }
    }
    Ok(())
}

/// A part's extension, unless that is its number.
fn ending(part: &Path) -> Option<String> {
    let ending = part.extension()?.to_string_lossy().to_lowercase();
    (!ending.contains(|letter: char| letter.is_ascii_digit())).then_some(ending)
}

/// A key under which `part-2` comes before `part-10`.
fn in_counting_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name
        .as_bytes()
        .chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    runs.map(|run| {
        (
            if run[0].is_ascii_digit() {
                run.len()
            } else {
                0
            },
            run.to_vec(),
        )
    })
    .collect()
}

//! What Python hands over: edges as paths or as columns, and checkpoints.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::fork;
use crate::input::{Input, MemoryTable, TextColumn};

#[pyclass(frozen, module = "mirw._native")]
pub struct Data(pub Input);

#[pymethods]
impl Data {
    #[staticmethod]
    fn of_paths(paths: Vec<PathBuf>) -> Self {
        Self(Input::of(paths))
    }

    /// Each column is its name, and the offsets and bytes of an Arrow array of large strings.
    #[staticmethod]
    fn of_columns(
        py: Python,
        name: String,
        columns: Vec<(String, PyBackedBytes, PyBackedBytes)>,
    ) -> Self {
        let column = |(name, offsets, bytes): &(String, PyBackedBytes, PyBackedBytes)| {
            let offsets = offsets
                .as_chunks()
                .0
                .iter()
                .map(|&offset| u64::from_ne_bytes(offset))
                .collect();
            (
                name.clone(),
                TextColumn {
                    offsets,
                    bytes: bytes.to_vec(),
                },
            )
        };
        Self(Input::of_table(MemoryTable {
            name,
            columns: fork::detach(py, || columns.iter().map(column).collect()),
        }))
    }
}

#[derive(FromPyObject)]
pub enum Checkpoint {
    Bytes(PyBackedBytes),
    File(PathBuf),
}

pub trait ReadAndSeek: Read + Seek + Send {}

impl<T: Read + Seek + Send> ReadAndSeek for T {}

impl Checkpoint {
    pub fn open(self) -> io::Result<Box<dyn ReadAndSeek>> {
        Ok(match self {
            Self::Bytes(bytes) => Box::new(Cursor::new(bytes)),
            Self::File(path) => Box::new(File::open(path)?),
        })
    }
}

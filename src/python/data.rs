//! What Python hands over: edges and attributes as paths or as columns, and checkpoints.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::fork;
use crate::input::{CellType, Input, MemoryTable, NamedColumn, TextColumn};

/// An input for the engine to read: files, or a table in memory.
#[pyclass(frozen, module = "mirw._native")]
pub struct Data(pub Input);

#[pymethods]
impl Data {
    #[staticmethod]
    fn of_paths(paths: Vec<PathBuf>) -> Self {
        Self(Input::of(paths))
    }

    /// Copies a table of Arrow text columns out of Python, with the GIL released. Error messages call the table `name`.
    #[staticmethod]
    fn of_columns(py: Python, name: String, columns: Vec<ArrowColumn>) -> Self {
        let columns = fork::detach(py, || {
            columns
                .iter()
                .map(|column| NamedColumn {
                    name: column.name.clone(),
                    cells: column.to_text_column(),
                    id_fault: column.id_fault.clone(),
                    cell_type: if column.is_json {
                        CellType::Json
                    } else {
                        CellType::Text
                    },
                })
                .collect()
        });
        Self(Input::of_table(MemoryTable { name, columns }))
    }
}

/// A named column of text, as the two buffers of an Arrow array of large strings.
#[derive(FromPyObject)]
struct ArrowColumn {
    name: String,
    /// Where each cell begins in `data`, and then where the last cell ends, as native 64-bit integers.
    offsets: PyBackedBytes,
    data: PyBackedBytes,
    /// Whether each cell is the JSON of an attribute's value.
    is_json: bool,
    /// Why the values cannot be ids, if their type shows that.
    id_fault: Option<String>,
}

impl ArrowColumn {
    /// Copies the two Arrow buffers into a column that Rust owns, decoding every eight bytes of `offsets` as a number.
    fn to_text_column(&self) -> TextColumn {
        let (offsets, _) = self.offsets.as_chunks();
        TextColumn {
            offsets: offsets.iter().copied().map(u64::from_ne_bytes).collect(),
            bytes: self.data.to_vec(),
        }
    }
}

/// A checkpoint to restore: the bytes that a pickle holds, or the path of a file.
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

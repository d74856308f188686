//! Errors as Python's exceptions, and messages in the words of its keyword arguments.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use super::fork::ForkedInUse;
use super::keywords::in_python_words;
use crate::cli::flags::UsageError;

pyo3::create_exception!(
    mirw,
    InputError,
    PyValueError,
    "The data cannot be read. The message says where, and why."
);

pub fn exception(error: impl Into<anyhow::Error>) -> PyErr {
    let error = error.into();
    let message = in_python_words(&format!("{error:#}"));
    match error.downcast_ref::<std::io::Error>() {
        Some(cause) => PyOSError::new_err((cause.raw_os_error(), message)),
        None if error.is::<UsageError>() => PyValueError::new_err(message),
        None if error.is::<ForkedInUse>() => PyRuntimeError::new_err(message),
        None => InputError::new_err(message),
    }
}

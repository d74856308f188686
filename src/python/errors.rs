//! Errors as Python's exceptions.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use super::fork::ForkedInUse;
use crate::cli::flags::UsageError;
use crate::config::OptionError;

pyo3::create_exception!(
    mirw,
    InputError,
    PyValueError,
    "The data cannot be read. The message says where, and why."
);

/// Converts an error to the Python exception for its cause: `ValueError` for a wrong option or call, `OSError` for I/O,
/// and `RuntimeError` for a predictor that a fork copied while it was locked. Any other error is about the data, and
/// becomes an [`InputError`].
pub fn exception(error: impl Into<anyhow::Error>) -> PyErr {
    let error = error.into();
    if let Some(error) = error.downcast_ref::<OptionError>() {
        return PyValueError::new_err(error.to_string());
    }
    let message = format!("{error:#}");
    if let Some(cause) = error.downcast_ref::<std::io::Error>() {
        PyOSError::new_err((cause.raw_os_error(), message))
    } else if error.is::<UsageError>() {
        PyValueError::new_err(message)
    } else if error.is::<ForkedInUse>() {
        PyRuntimeError::new_err(message)
    } else {
        InputError::new_err(message)
    }
}

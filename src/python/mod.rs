//! The extension module `mirw._native`. The package in `python/` gives it columns of text and keyword arguments,
//! and makes tables of the columns that come back.

mod changes;
mod columns;
mod data;
mod errors;
mod event_table;
mod feature_table;
mod flag_names;
mod fork;
mod integer_ids;
mod job;
mod keywords;
mod options;
mod predictor;
mod request;
mod rows;
mod state;
mod suggestion_tables;
mod warnings;

use std::ffi::OsString;
use std::io::{self, Write};

use pyo3::prelude::*;

use crate::cli;
use crate::eval::report;
use crate::front_end::FrontEnd;
use columns::Columns;
use data::Data;
use keywords::Keywords;

/// Does the work of `mirw replay`, which tests scorers on the last edges of a log, and returns the figures that its
/// `--csv` prints. `listener` is the Python object that is told of progress and warnings.
#[pyfunction]
fn replay(log: &Data, keywords: Keywords, listener: &Bound<PyAny>) -> PyResult<Columns> {
    let options = options::replay(&keywords)?;
    let summary = job::run(listener, |console| {
        cli::replay::measure(&log.0, &options, console)
    })?;
    Ok(Columns::of_figures(&report::replay::rows(&summary)))
}

/// Does the work of `mirw evaluate`, which tests scorers on held-out edges of one network, and returns the
/// figures that its `--csv` prints. `listener` is the Python object that is told of progress and warnings.
#[pyfunction]
fn evaluate(network: &Data, keywords: Keywords, listener: &Bound<PyAny>) -> PyResult<Columns> {
    let options = options::evaluate(&keywords)?;
    let rows = job::run(listener, |console| {
        let Some(test) = &options.test else {
            let networks = std::slice::from_ref(&network.0);
            return Ok(cli::evaluate::measure(networks, &options, console)?.rows());
        };
        let summary = cli::evaluate::given_test::measure(&network.0, test, &options, console)?;
        for caveat in summary.caveats() {
            console.note(&format!("warning: {caveat}"));
        }
        Ok(summary.rows())
    })?;
    Ok(Columns::of_figures(&rows))
}

/// Runs the `mirw` command line inside Python's process, without the GIL, and returns its exit code.
///
/// While the command runs, the messages of the whole process name flags (`--top-k`) instead of keywords (`top_k`). Only
/// the package's `mirw` script calls this function, and that script makes no other call meanwhile.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| {
        FrontEnd::switch_to_command();
        let code = cli::run(arguments);
        FrontEnd::switch_to_python();
        io::stdout().flush().ok();
        code
    })
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::data::Data;
    #[pymodule_export]
    use super::errors::InputError;
    #[pymodule_export]
    use super::fork::{after_fork_in_child, after_fork_in_parent, before_fork};
    #[pymodule_export]
    use super::predictor::{Pairs, Predictor};
    #[pymodule_export]
    use super::request::{Query, Request};
    #[pymodule_export]
    use super::{command, evaluate, replay};
    #[pymodule_export]
    use super::{flag_names::option_names, options::saved_options};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Makes messages name keywords instead of flags, from the moment that the module is imported.
    #[pymodule_init]
    fn init(_module: &Bound<PyModule>) -> PyResult<()> {
        super::FrontEnd::switch_to_python();
        Ok(())
    }
}

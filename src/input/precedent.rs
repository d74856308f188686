//! How the first part of a log was laid out.

use super::{Delimiter, TimeFormat};

/// The layout of a log's first part, for reading the later parts alike. A later part may be too short to show its
/// layout, or may lack the header. Columns are counted from 0.
#[derive(Clone, Debug)]
pub struct Precedent {
    pub(super) delimiter: Delimiter,
    /// The names of the columns, if the first part has a header.
    pub(super) header: Option<Vec<String>>,
    pub(super) source_column: usize,
    pub(super) target_column: usize,
    pub(super) time_column: Option<usize>,
    pub(super) op_column: Option<usize>,
    pub(super) time_format: Option<TimeFormat>,
}

//! How the first part of a log was laid out.

use super::{Delimiter, TimeFormat};

/// The layout of a log's first part, for reading the later parts alike. A later part may be too short to show its
/// layout, or may lack the header.
#[derive(Clone, Debug)]
pub struct Precedent {
    pub(super) delimiter: Delimiter,
    /// The names of the columns, if the first part has a header.
    pub(super) header: Option<Vec<String>>,
    /// The columns of the source, the target, the time and the op, in that order, counted from 0.
    pub(super) positions: [Option<usize>; 4],
    pub(super) time_format: Option<TimeFormat>,
}

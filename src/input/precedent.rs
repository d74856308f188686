//! How the first part of a log was laid out. A later part may be too short to tell, or lack the header.

use super::{Delimiter, TimeFormat};

#[derive(Clone, Debug)]
pub struct Precedent {
    pub(super) delimiter: Delimiter,
    pub(super) header: Option<Vec<String>>,
    /// Of the source, the target, the time and the op.
    pub(super) positions: [Option<usize>; 4],
    pub(super) time_format: Option<TimeFormat>,
}

//! What each format's reader implements, and where it puts its rows.

use super::error::Location;
use super::info::ReadInfo;
use super::{Error, Record, Reject};

/// The most rows in a batch: more costs less for each row, and holds the event loop up for longer.
pub const BATCH: usize = 2048;

/// One format's reader.
pub trait FormatReader: Send {
    /// Gives `buffer` up to a batch of rows. False at the end of input.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error>;

    fn info(&self) -> ReadInfo;
}

/// Where a format's reader puts rows, good and bad.
pub struct RowBuffer<'a> {
    pub out: &'a mut Vec<Record>,
    pub file: &'a str,
    pub on_bad_row: &'a mut dyn FnMut(Error) -> Result<(), Error>,
}

impl RowBuffer<'_> {
    pub fn bad_row(&mut self, location: Location, reject: Reject) -> Result<(), Error> {
        (self.on_bad_row)(Error::bad_row(self.file, location, reject))
    }

    #[inline]
    pub fn put(&mut self, location: Location, row: Result<Record, Reject>) -> Result<(), Error> {
        row.map(|record| self.out.push(record))
            .or_else(|reject| self.bad_row(location, reject))
    }
}

//! What each format's reader implements, and where it puts its rows.

use super::error::Location;
use super::info::ReadInfo;
use super::{Error, Record, Reject};

/// The most rows in a batch. A larger batch costs less for each row, but holds the event loop up for longer.
pub const BATCH: usize = 2048;

/// The reader of one open input in one format.
pub trait FormatReader: Send {
    /// Gives `buffer` up to a batch of rows. Returns false at the end of the input, even if it has given some rows.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error>;

    /// Describes how the input is read, with the warnings about the rows so far.
    fn info(&self) -> ReadInfo;
}

/// Where a format's reader puts rows, good and bad.
pub struct RowBuffer<'a> {
    pub out: &'a mut Vec<Record>,
    /// What messages call the input.
    pub file: &'a str,
    /// Decides what becomes of a bad row. If it returns an error, the reading stops.
    pub on_bad_row: &'a mut dyn FnMut(Error) -> Result<(), Error>,
}

impl RowBuffer<'_> {
    /// Reports a row that cannot be read. An error means that the reading must stop.
    pub fn bad_row(&mut self, location: Location, reject: Reject) -> Result<(), Error> {
        (self.on_bad_row)(Error::bad_row(self.file, location, reject))
    }

    /// Appends a row's record, or reports the row as bad if it was rejected.
    #[inline]
    pub fn put(&mut self, location: Location, row: Result<Record, Reject>) -> Result<(), Error> {
        match row {
            Ok(record) => {
                self.out.push(record);
                Ok(())
            }
            Err(reject) => self.bad_row(location, reject),
        }
    }
}

//! Choosing the reader for an input, by its first bytes.

use std::path::Path;

use super::line_reader::LineReader;
use super::reader::Rows;
use super::text::{self, Lines, Source};
use super::{Error, Options, Reject};

pub fn open(path: &Path, options: &Options, is_live: bool) -> Result<Box<dyn Rows>, Error> {
    let source = Source::open(path, options.encoding)?;
    let lines = Lines::open(if is_live { source.live()? } else { source })?;
    if let Some(name) = text::foreign_format(lines.start()) {
        return Err(Reject::new(format!("this is {name}, which is not read"))
            .hint("unpack it or export it as CSV; gzip and zstd need no unpacking")
            .into());
    }
    let survey = || {
        let source = (path != "-" && path.is_file()).then(|| Source::open(path, options.encoding))?;
        Lines::open(source.ok()?).and_then(Lines::spread).ok()
    };
    Ok(Box::new(LineReader::new(lines, options, &survey)?))
}

//! From a file or pipe to lines of text.

mod charset;
mod lines;
mod source;
mod stream;

pub use charset::Charset;
pub use lines::{Line, Lines};
pub use source::{Source, Wait, foreign_format};
pub use stream::Stream;

//! The library's error type.

use std::panic::AssertUnwindSafe;
use std::{fmt, io};

use crate::checkpoint::Unreadable;
use crate::engine::Settings;
use crate::event::attribute::MAX_NAMES;

/// Why a [`Predictor`](crate::Predictor) could not be built or loaded, or could not take an event.
///
/// The message is complete by itself, and is meant for people. A program should go by [`Error::kind`]. If the kind
/// is [`ErrorKind::Io`], then [`source`](std::error::Error::source) returns the [`io::Error`].
///
/// ```
/// use mirw::{Config, ErrorKind, Event, Predictor};
///
/// let mut predictor = Predictor::new(Config::default())?;
/// let error = predictor.apply(&Event::add("ana", "")).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::InvalidEvent);
/// assert_eq!(error.to_string(), "an id cannot be empty");
/// # Ok::<(), mirw::Error>(())
/// ```
pub struct Error {
    /// `Error` promises to be unwind safe, which an `io::Error` is not. Asserting it does no harm, since a failure
    /// is never changed once it is made.
    failure: AssertUnwindSafe<Failure>,
}

/// The category of an [`Error`], by which a program can decide what to do about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting is out of range, a scorer's name is unknown, or two settings do not go together.
    InvalidConfig,
    /// An event has an empty id, or does not suit the kind of graph. The graph is unchanged.
    InvalidEvent,
    /// The graph holds as many edges and blocks, or names of attributes, as it can, so the event was not applied.
    GraphFull,
    /// The bytes are not a checkpoint, or the checkpoint is truncated or corrupt.
    DamagedCheckpoint,
    /// The checkpoint has a newer format than this release can read.
    NewerCheckpoint,
    /// The checkpoint holds another kind of graph than the [`Config`](crate::Config) asks for.
    MismatchedCheckpoint,
    /// Reading a checkpoint failed, or the operating system refused to start threads.
    Io,
}

/// What went wrong, as the crate sees it. The public [`Error`] wraps a `Failure`.
///
/// A failure's message includes its cause, and a failure has no `source`. The command and the Python package print
/// whole chains of errors, so they are given a `Failure` and name each cause once.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{0}")]
    InvalidConfig(String),
    #[error("{0}")]
    InvalidEvent(String),
    #[error("the network is full, at {} links and blocks", Settings::MAX_EDGES)]
    GraphFull,
    #[error(
        "the graph has no room for these attributes: it may have {MAX_NAMES} different names of attributes"
    )]
    NoRoomForAttributes,
    #[error("cannot start threads: {0}")]
    Threads(io::Error),
    #[error("cannot read the checkpoint: {0}")]
    Checkpoint(Unreadable),
}

impl Error {
    /// Returns the category of this error.
    pub fn kind(&self) -> ErrorKind {
        match &*self.failure {
            Failure::InvalidConfig(_) => ErrorKind::InvalidConfig,
            Failure::InvalidEvent(_) => ErrorKind::InvalidEvent,
            Failure::GraphFull | Failure::NoRoomForAttributes => ErrorKind::GraphFull,
            Failure::Checkpoint(Unreadable::Damaged(_)) => ErrorKind::DamagedCheckpoint,
            Failure::Checkpoint(Unreadable::Newer(_) | Unreadable::NewerSection { .. }) => {
                ErrorKind::NewerCheckpoint
            }
            Failure::Checkpoint(Unreadable::OtherKind(_)) => ErrorKind::MismatchedCheckpoint,
            Failure::Checkpoint(Unreadable::Io(_)) | Failure::Threads(_) => ErrorKind::Io,
        }
    }
}

impl Failure {
    /// Wraps this failure for the public API.
    pub(super) fn into_public(self) -> Error {
        Error {
            failure: AssertUnwindSafe(self),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &*self.failure {
            Failure::Checkpoint(Unreadable::Io(cause)) | Failure::Threads(cause) => Some(cause),
            _ => None,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", *self.failure)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Error").field(&self.to_string()).finish()
    }
}

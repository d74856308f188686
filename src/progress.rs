//! How long work reports its progress, and learns that it has been cancelled.

/// The error with which cancelled work returns early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the work was cancelled")]
pub struct Cancelled;

/// Receives reports of progress from any thread, and answers whether the work should go on.
///
/// Cancellation is final: after one call returns [`Cancelled`], every later call does. The engine's
/// bulk methods rely on that. When cancelled, they skip their remaining items and return an incomplete
/// result, so a caller whose observer can cancel must call [`Observer::check`] before using the result.
pub trait Observer: Sync {
    /// Counts `units` more units of work as done.
    fn advance(&self, units: u64) -> Result<(), Cancelled>;

    /// Fails if the work has been cancelled, and counts nothing.
    fn check(&self) -> Result<(), Cancelled> {
        self.advance(0)
    }
}

/// Is told the share of some work that is done, from 0 to 1, and may cancel the rest.
pub type ShareProgress<'a> = &'a mut dyn FnMut(f64) -> Result<(), Cancelled>;

/// A plain function observes progress, and never cancels.
impl<F: Fn(u64) + Sync> Observer for F {
    fn advance(&self, units: u64) -> Result<(), Cancelled> {
        self(units);
        Ok(())
    }
}

impl Observer for Box<dyn Observer + '_> {
    fn advance(&self, units: u64) -> Result<(), Cancelled> {
        (**self).advance(units)
    }
}

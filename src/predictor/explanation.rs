//! A suggestion together with its reasons.

use crate::event::Prediction;

/// A suggestion, and why it was made. [`Predictor::explain`](super::Predictor::explain) returns these.
///
/// The reasons never name a node that is hidden, or that is blocked with the queried node.
///
/// ```
/// use mirw::{Config, Event, Predictor, Query};
///
/// let mut shop = Predictor::new(Config::default().bipartite())?;
/// for (user, item) in [("ana", "tea"), ("bo", "tea"), ("bo", "cake")] {
///     shop.apply(&Event::add(user, item))?;
/// }
/// let explanations = shop.explain(&Query::new("ana")).expect("ana has an edge");
/// let best = &explanations[0];
/// assert_eq!(best.prediction().node(), "cake");
/// assert_eq!(best.via(), ["tea"]);
/// assert_eq!(best.reason(), Some("chosen by others who chose tea"));
/// # Ok::<(), mirw::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    pub(super) prediction: Prediction,
    pub(super) via: Vec<String>,
    pub(super) reason: Option<String>,
}

impl Explanation {
    /// Returns the suggestion that is explained.
    pub fn prediction(&self) -> &Prediction {
        &self.prediction
    }

    /// Returns the ids of the few neighbours of the queried node through which most of the score flows.
    ///
    /// The neighbour that contributes most comes first. Where contributions are not known or would be too costly to
    /// work out, these are the shared neighbours that have the fewest edges. A fallback has none.
    pub fn via(&self) -> &[String] {
        &self.via
    }

    /// Returns a few words of English that are addressed to the queried node, such as "followed by bo and cy".
    ///
    /// The wording may change between releases. A fallback has no such text. Nor does a formula's suggestion in an
    /// undirected graph without weights or layers, where [`Explanation::via`] is the reason.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }
}

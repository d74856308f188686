//! What a learned scorer can say about why it has made a suggestion.

use serde::Serialize;

use super::Scored;
use crate::graph::{Node, Visitor};

/// Whom the suggestions that are to be explained were made for.
#[derive(Clone, Copy)]
pub enum Recipient<'a> {
    Node(Node),
    Visitor {
        visitor: &'a Visitor,
        /// The node whose attributes, blocks and dismissals the visitor has taken on.
        acting_as: Option<Node>,
    },
}

/// Why one target has its score. No node in here is one that the recipient must not be shown.
pub struct Grounds {
    /// The groups of features that have driven the score, the most favourable first.
    pub signals: Vec<Signal>,
    /// The recipient's neighbours that have led to the target, the most important first.
    pub via: Vec<Scored>,
    pub cause: Cause,
}

/// What one group of features adds to a candidate's logit.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct Signal {
    pub(super) name: &'static str,
    pub(super) weight: f32,
}

/// The one true statement about a suggestion that best accounts for its score.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// Several others chose the target shortly after this choice of the recipient's.
    OftenChosenAfter(Node),
    /// Several others chose the target around the time that they made this choice of the recipient's.
    OftenChosenWith(Node),
    /// Short paths join the two, or they have an edge already.
    Paths,
    /// The target has attributes in common with this choice of the recipient's.
    SimilarTo(Node),
    /// The target has attributes in common with the recipient.
    SimilarToRecipient,
    /// The target has many edges, and has had its latest few events within seven days.
    PopularThisWeek,
    Popular,
    /// The target has had an event within seven days.
    RecentlyActive,
    /// Only longer paths join the two.
    DistantPaths,
    /// Nothing speaks for the target, except that there are no better candidates.
    Nothing,
}

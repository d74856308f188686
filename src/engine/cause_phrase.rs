//! The words in which a user is told why a learned scorer has made a suggestion.

use crate::graph::Graph;
use crate::score::Cause;

/// A few words for `cause`. There are none for [`Cause::Paths`], which is told by the nodes on the paths.
pub fn cause_phrase(graph: &Graph, cause: Cause) -> Option<String> {
    let name = |node| graph.names.name(node);
    let is_item = graph.kind().is_bipartite();
    Some(match cause {
        Cause::Paths => return None,
        Cause::OftenChosenAfter(choice) => format!("often chosen after {}", name(choice)),
        Cause::OftenChosenWith(choice) => format!("often chosen with {}", name(choice)),
        Cause::SimilarTo(choice) => format!("similar to {}", name(choice)),
        Cause::SimilarToRecipient if is_item => "matches your profile".to_owned(),
        Cause::SimilarToRecipient => "similar to you".to_owned(),
        Cause::PopularThisWeek => "popular this week".to_owned(),
        Cause::Popular => "popular".to_owned(),
        Cause::RecentlyActive if is_item => "chosen by others this week".to_owned(),
        Cause::RecentlyActive => "active this week".to_owned(),
        Cause::DistantPaths if is_item => "chosen by others with similar taste".to_owned(),
        Cause::DistantPaths => "in your wider network".to_owned(),
        Cause::Nothing => "something different".to_owned(),
    })
}

//! Features of what the source likes: in the order of other sources' choices, in attributes, and in dismissals.

use super::Evidence;

/// The scale of an entry of a row of nearby choices, which is seldom much above 1.
const NEARNESS: f32 = 20.0;
/// Brings the spread of those entries up to that of the other features.
const WIDENING: f32 = 2.0;
/// The scale of a share, which lies between 0 and 1.
const SHARE: f32 = 30.0;
/// A candidate's dismissals are counted up to this number.
const MOST_COUNTED_DISMISSALS: usize = 32;

feature_group! {
    /// How often others chose the candidate near the source's latest choices. These apply to graphs with times.
    pub struct NearbyChoices is logarithmic;
    |source, Evidence { taste, walks, .. }, candidate| {
        let per_root_of_degree = candidate.degree.max(1.0).sqrt().recip();
    }
    signal "taste" {
        /// How often the candidate was the very next choice after the source's latest.
        next_after_latest = taste.latest.next, scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen shortly after the source's latest choice.
        after_latest = taste.latest.after, scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen shortly before the source's latest choice.
        before_latest = taste.latest.before, scale NEARNESS, factor WIDENING;
        /// How often the candidate was the very next choice after one of the source's last few.
        next_after_recent = taste.recent.next, scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen shortly after the source's last few choices.
        after_recent = taste.recent.after, scale NEARNESS, factor WIDENING, prior 0.3;
        /// How often the candidate was chosen shortly before the source's last few choices.
        before_recent = taste.recent.before, scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen near the source's last few choices, for its popularity.
        near_recent_for_degree = taste.recent.total() * per_root_of_degree, scale NEARNESS, factor WIDENING, prior 0.3;
        /// How often the candidate was chosen near any of the source's choices.
        near_usual = taste.usual.total(), scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen shortly after any of the source's choices.
        after_usual = taste.usual.after, scale NEARNESS, factor WIDENING;
        /// How often those who made the source's latest choice also chose the candidate.
        together_with_latest = taste.latest.together, scale NEARNESS, factor WIDENING;
        /// How often those who made the source's last few choices also chose the candidate.
        together_with_recent = taste.recent.together, scale NEARNESS, factor WIDENING;
        /// How often those who made any of the source's choices also chose the candidate.
        together_with_usual = taste.usual.together, scale NEARNESS, factor WIDENING;
        /// How often the candidate was chosen near the nodes that suit the source best.
        second_hop = walks.second_hop, scale NEARNESS, factor WIDENING;
        /// How often that happened, for the candidate's popularity.
        second_hop_for_degree = walks.second_hop * per_root_of_degree, scale NEARNESS, factor WIDENING, prior 0.3;
        /// What the candidate itself has added to the second hop, part of which has come back to it.
        passed_to_second_hop = taste.passed_on, scale NEARNESS, factor WIDENING;
        /// The degree of the source's latest choice.
        latest_choice_degree = source.summary.latest_choice_degree, offset 1.0;
    }
}

feature_group! {
    /// How alike the nodes' attributes are. These apply once any node has an attribute.
    pub struct SharedAttributes is logarithmic;
    |_, Evidence { likeness, .. }, _| {}
    signal "attributes" {
        /// The candidate's likeness to the source itself.
        like_source = likeness.source, scale 3.0, factor 2.0, prior 0.25;
        /// The candidate's likeness to the source's latest choice.
        like_latest = likeness.latest, scale 3.0, factor 2.0;
        /// The candidate's likeness to the source's last few choices.
        like_recent = likeness.recent, scale 10.0, factor 1.5, prior 0.25;
        /// The candidate's likeness to all the source's choices.
        like_usual = likeness.usual, scale SHARE, prior 0.25;
    }
}

feature_group! {
    /// What the source and others have turned down. These apply once any node has been dismissed.
    pub struct Dismissals is logarithmic;
    |source, Evidence { node, contrast, likeness, .. }, candidate| {
        let withheld = &source.context.graph.whole().withheld;
        // A node without edges stands for one that the graph may not know.
        let counted = if candidate.degree > 0.0 { MOST_COUNTED_DISMISSALS } else { 0 };
        let dismissals = withheld.dismissers_of(*node).take(counted).count() as f32;
    }
    signal "dismissals" {
        /// The probability of two steps to the candidate from a node that the source has dismissed.
        near_dismissed = contrast.from_dismissed, scale 1000.0;
        /// The candidate's likeness, in its attributes, to the nodes that the source has dismissed.
        like_dismissed = likeness.dismissed, scale SHARE;
        /// The share of dismissals among the answers that the candidate has had.
        dismissed_share = dismissals / (dismissals + candidate.degree).max(1.0), scale SHARE, prior -0.5;
    }
}

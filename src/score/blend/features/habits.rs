//! Features from the two nodes' [profiles](crate::score::blend::profile).

use crate::score::blend::math::log_count;

/// An affinity of two embeddings counts up to this size.
const LARGEST_AFFINITY: f32 = 4.0;

feature_group! {
    /// How the two nodes tend to act, and with whom. These apply to graphs with times.
    pub struct Habits is unchanged;
    |source, _, candidate| {
        let own = &source.activity().profile;
        let other = &candidate.profile;
        let centred_log_degree = log_count(candidate.degree.max(1.0)) - 1.0;
        let affinity = own.affinity(other);
    }
    signal "habits" {
        /// Whether the candidate was the source (1) or the target (−1) of its last event.
        last_role = other.role.last, factor 0.5;
        /// The candidate's mean role lately.
        usual_role = other.role.usual, factor 0.5;
        /// The source's role in its last event.
        source_last_role = own.role.last, factor 0.5;
        /// The source's mean role lately.
        source_usual_role = own.role.usual, factor 0.5;
        /// Whether the two nodes usually have the same role.
        same_usual_role = own.role.usual * other.role.usual, factor 0.5, prior -0.6;
        /// Whether the candidate's last event made a new edge.
        last_novelty = other.novelty.last;
        /// The share of the candidate's latest events that made new edges.
        usual_novelty = other.novelty.usual, prior 0.2;
        /// Whether the source's last event made a new edge.
        source_last_novelty = own.novelty.last;
        /// The share of the source's latest events that made new edges.
        source_usual_novelty = own.novelty.usual;
        /// The degree of the candidate's last partner.
        last_partner_degree = other.partner_degree.last;
        /// The usual degree of the candidate's new partners.
        usual_partner_degree = other.partner_degree.usual, prior -0.3;
        /// The usual degree of the source's new partners.
        source_usual_partner_degree = own.partner_degree.usual;
        /// How well the candidate's degree suits the source's taste in degrees.
        degree_suits_source = own.partner_degree.usual * centred_log_degree, prior 0.2;
        /// How much the two nodes' tastes in degrees differ.
        partner_degrees_apart = (own.partner_degree.usual - other.partner_degree.usual).abs();
        /// How long the candidate usually pauses before a new edge.
        usual_pause = other.pauses.own, prior -0.5;
        /// How long the candidate's new partners had usually paused.
        usual_partner_pause = other.pauses.partner, prior 0.2;
        /// How long the source's new partners had usually paused.
        source_usual_partner_pause = own.pauses.partner;
        /// How well the present time of day suits the candidate.
        time_of_day_suits = source.time_of_day.overlap(other.time_of_day), prior 0.4;
        /// Whether the two nodes are active at the same time of day.
        same_time_of_day = own.time_of_day.overlap(other.time_of_day);
        /// Whether the two nodes lie on the same side of a network that has two sides without saying so.
        same_side = own.side * other.side, prior -0.3;
        /// How well the two embeddings agree in the dimensions where like attracts like.
        assortative_affinity = affinity.assortative.clamp(-LARGEST_AFFINITY, LARGEST_AFFINITY), factor 0.5, prior 0.4;
        /// How much the two embeddings differ in the dimensions where opposites attract.
        disassortative_affinity = affinity.disassortative.clamp(-LARGEST_AFFINITY, LARGEST_AFFINITY), factor 0.5, prior 0.2;
    }
}

//! How much an exact and an approximate [search](super::search) may skip.

/// What a search may skip. Shares are of the search's **floor**, a score that at least `k` candidates are known to
/// have.
#[derive(Clone, Copy)]
pub struct Pruning {
    /// The most that the shortcuts' residual may be, as a share of the floor.
    pub residual_share: f32,
    /// The most edges of hubs that are crossed to keep the residual within its share.
    pub crossed_hub_edges: usize,
    /// The most that skipped entries of the hub table can add to a score, as a share of the floor. Entries are cheap to
    /// read, so few are skipped.
    pub table_share: f32,
    /// The most that skipped edges can add to a score, which is τ, as a share of the floor. A higher share skips more
    /// edges, but shortlists more nodes.
    pub edge_share: f32,
    /// Whatever is skipped is assumed to add no more than this share of its upper bound.
    pub assumed_share: f32,
    /// The most nodes that are shortlisted for each one that is wanted.
    pub shortlisted_per_place: usize,
}

impl Pruning {
    /// An exact search takes `table_share` and `edge_share` of what the residual leaves of the floor. `edge_share` must
    /// stay below 1, or a node that the search never reaches could belong in the top k.
    pub const EXACT: Self = Self {
        residual_share: 0.5,
        crossed_hub_edges: usize::MAX,
        table_share: 0.4,
        edge_share: 0.6,
        assumed_share: 1.0,
        shortlisted_per_place: usize::MAX,
    };

    /// The pruning for an exact search in which few shortcuts would fit otherwise: one under a rule, which lowers the
    /// floor but not the residuals, or one that had to scout. Crossing a hub's edges costs more than the longer
    /// shortlist that a larger residual brings. `residual_share` must stay below 1, as `edge_share` must.
    pub const EXACT_BESIDE_LOOSE_HUBS: Self = Self {
        residual_share: 0.9,
        ..Self::EXACT
    };

    /// Scores seldom lose more than a small part of the bound, so an approximate search takes that chance.
    pub const APPROXIMATE: Self = Self {
        residual_share: 0.9,
        crossed_hub_edges: 10_000,
        table_share: 1.0,
        edge_share: 8.0,
        assumed_share: 0.075,
        shortlisted_per_place: 1,
    };

    /// An approximate search that has no earlier suggestions to start from, as for a query, must find them all itself.
    pub const APPROXIMATE_WITHOUT_HINT: Self = Self {
        edge_share: 3.0,
        assumed_share: 0.2,
        shortlisted_per_place: 2,
        ..Self::APPROXIMATE
    };
}

//! The thresholds that decide how the core spends its time and memory.
//!
//! No threshold here changes a formula's exact score. They choose between ways of computing the same result, or say how
//! long work may run before it pauses. Only [`TrainingTuning`] changes what `blend` learns.
//!
//! Many of those ways are taken only on graphs that are too large for a test. So the tests run twice: under
//! [`Tuning::SHIPPED`], and under `Tuning::SCALED_DOWN`, which takes every way on a graph of a few hundred edges.
//!
//! Costs are measured in edges read.

/// Every threshold, by the layer that uses it.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub graph: GraphTuning,
    pub walk: WalkTuning,
    pub training: TrainingTuning,
    pub schedule: ScheduleTuning,
    pub query: QueryTuning,
}

/// How the graph stores and counts its edges.
#[derive(Clone, Copy, Debug)]
pub struct GraphTuning {
    /// The degree from which an adjacency list has a hash index.
    ///
    /// A lower value means shorter scans, but an index takes about 8 bytes for each edge.
    pub indexed_degree: usize,
    /// When one adjacency list is this many times longer than another, their common neighbours are found by looking
    /// up each node of the shorter list, and not by scanning the longer one.
    pub lookup_ratio: usize,
    /// How many edges have their triangles counted between two reports of progress, at the end of a load.
    ///
    /// A larger round balances the threads better, but holds 8 bytes for each edge.
    pub counting_round: usize,
    /// The fixed part of the limit on a scorer's journal, which lists the changed common-neighbour counts that the
    /// scorer has yet to read. The limit grows from here with the graph. Beyond it, the scorer rebuilds its tables.
    pub base_journal_limit: usize,
}

/// How the random walks avoid reading edges.
#[derive(Clone, Copy, Debug)]
pub struct WalkTuning {
    /// On a graph with at most this many edges, a query between events reads every edge within reach. That takes well
    /// under a millisecond.
    pub small_graph_edges: usize,
    /// A graph with at most this many edges keeps a copy of its adjacency lists with each step's strength, which
    /// takes 24 bytes for each edge.
    pub cached_graph_edges: usize,
    /// How many edges one thread maintains between two chances to pause.
    ///
    /// A longer stride shares the work out better, but makes events wait for longer.
    pub stride: usize,
    /// How many edges a round of maintenance may always put in order, however few edges have changed.
    pub least_ordered_edges: usize,
    /// Each added or removed edge lets adjacency lists with this many edges be put in order, and the rest wait.
    ///
    /// A higher value keeps approximate suggestions better when many nodes drift at once, but holds up events and
    /// queries for longer.
    pub ordered_edges_per_change: usize,
    /// The most edges that one round of maintenance puts in order, however many edges have changed.
    pub most_ordered_edges: usize,
    /// How much of the rescan for an outdated N is done before approximate suggestions, after each change.
    ///
    /// A higher cost keeps N closer, but delays those suggestions.
    pub approximate_rescan_cost: usize,
    /// How many edges have their weights added up at a time when a walk starts afresh. The sums of one batch are held
    /// in memory together.
    pub rebuild_batch: usize,
    /// A last step over at most this many edges is taken whole, since pruning it would cost more.
    pub least_pruned_edges: usize,
    /// What one lookup in a hub's index costs.
    pub lookup_cost: usize,
    /// What it costs to start reading the adjacency list of one node of the frontier.
    pub list_cost: usize,
    /// How many edges are filtered at a time. A larger batch fills vectors better, but leaves the cache sooner.
    pub filter_batch: usize,
    /// How many nodes of the frontier have their adjacency lists read together.
    ///
    /// A larger batch overlaps more waits for memory, but takes 20 bytes for each node.
    pub departure_batch: usize,
    /// After a hub's walk, a frontier with room for more nodes than this gives its memory back.
    ///
    /// A higher value spares the next hub's walk from growing the frontier again.
    pub kept_frontier_nodes: usize,
    /// The nodes that pass a filter are scored one by one, without a search, if they are at most one in this many.
    pub nodes_per_listed_target: usize,
    /// On a graph with at most this many nodes, a visitor's walk recomputes all transition probabilities for the one
    /// node more. On a larger one, that would move no score by a ten-thousandth.
    pub recomputed_graph_nodes: usize,
    /// The least number of shortlisted nodes that are scored between two updates of a search's floor.
    ///
    /// A larger round overlaps more waits for memory, but scores more nodes in vain.
    pub shortlist_round: usize,
    /// A hub's adjacency list is costly to read if it has more than this many edges for each node of the frontier.
    ///
    /// With a higher ratio, fewer hubs are scored from the frontier's side.
    pub costly_hub_ratio: f32,
    /// How many targets share one pass over a source's two steps, when their paths are traced.
    ///
    /// A larger group repeats that pass less often, but holds more edges in memory.
    pub traced_group: usize,
    /// Suggestions whose first two steps cost less than this are not worth remembering for nodes with the same edges.
    pub least_twin_cost: usize,
    /// How many suggestions, in all, one thread remembers for nodes with the same edges.
    ///
    /// A higher value repeats fewer walks, but takes 8 bytes for each suggestion.
    pub remembered_twin_entries: usize,
    /// A norm counts at least this in-share, so that a node that follows thousands is a hub too.
    ///
    /// A lower value skips more edges, but crosses the adjacency lists of more such nodes.
    pub least_norm_in_share: f32,
    /// How many entries the hub table has for each edge of the graph. More entries share more walks, at 16 bytes each.
    pub hub_entries_per_edge: f64,
    /// While events flow, a hub stays one until its norm is this many buckets too low. A higher value changes the table
    /// less often.
    pub hub_hysteresis: u8,
    /// No node with a lower norm is a hub, because reading its edges costs less than reading a row of the hub table.
    pub least_hub_norm: f32,
    /// If a full hub table would hold less than this share of all norms, it would cost walks more than it saves
    /// them, and so it stays empty.
    pub least_hub_share: f64,
    /// By how many entries a row of the hub table may be read too far before the hubs are numbered afresh.
    pub hub_order_slack: usize,
    /// A hub's row is judged by its entry of this rank, which is about where a top-k list ends.
    pub judged_rank: usize,
    /// How many outliers a hub's row lists for each lane. More let more walks use the row, but each walk reads them all.
    pub outliers: usize,
    /// A node is no outlier unless it gets this share of the row's judged entry.
    pub least_outlier_share: f32,
    /// An exact search scouts for a better floor before it crosses more edges than this of hubs that could be shortcuts.
    /// Below that, crossing them costs less than the scouting and the longer shortlist that follows it.
    pub unscouted_edges: usize,
    /// A hub with a higher degree gets tighter bounds. Those take longer to find, but spare walks the most edges.
    pub large_hub_degree: f32,
    /// What skipped edges may add to the forward lane of a hub's residual, as a share of its row's judged entry.
    ///
    /// A lower share lets more walks use the row, but crosses more edges to compute it.
    pub skipped_forward_share: f32,
    /// What skipped edges may add to the backward lane of a hub's residual, as a share of its row's judged entry.
    pub skipped_backward_share: f32,
    /// Beyond `large_hub_degree`, the skipped shares fall in proportion to the degree, down to this part of them. The
    /// busy neighbours of the largest hubs have suggestions that end far below the judged entry.
    pub least_skipped_part: f32,
    /// A walk reads the edges of a hub with a lower degree, and not its row of the table. Using the row costs a
    /// lookup for every edge of each suggestion that is not a hub.
    pub least_shortcut_degree: f32,
    /// The limit that replaces `least_shortcut_degree` for a hub whose own suggestions are not all hubs.
    pub least_loose_shortcut_degree: f32,
}

/// When `blend` trains on a graph without times.
#[derive(Clone, Copy, Debug)]
pub struct TrainingTuning {
    /// Training goes on at every edge until there have been this many, which is a power of two. From then on it has one
    /// season each time that their number doubles, and a load need not count triangles in between.
    pub unbroken_edges: i64,
    /// For how many edges a season lasts. Each of them gives one example.
    pub season_edges: i64,
}

/// How the engine shares its time between published suggestions, events and checkpoints.
#[derive(Clone, Copy, Debug)]
pub struct ScheduleTuning {
    /// How much refreshing one thread takes on, in edges read, before the engine checks for waiting events. This is a
    /// millisecond or two.
    ///
    /// A larger chunk balances the threads better, but makes events wait for longer.
    pub chunk_cost: usize,
    /// What is charged, in edges read, for each node that the scheduler picks, however short its walk is.
    pub overhead_cost: usize,
    /// A node is heavy if the first two steps of its walk read more edges than this. It gets a queue of its own, so
    /// that other nodes need not wait for it.
    pub heavy_cost: usize,
    /// A node is huge if it costs more than this, which is some tens of milliseconds, and has more than `huge_degree`
    /// edges. A huge node is never refreshed merely because there is idle time, since events would wait for it.
    pub huge_cost: usize,
    /// The degree that tells a hub from its leaves, which cost as much but share one walk.
    pub huge_degree: usize,
    /// Heavy nodes get one part in this many of the refreshing work, and so do huge ones.
    pub costly_share: usize,
    /// The round-robin sweep over all nodes gets one refresh in this many.
    ///
    /// A lower value bounds the age of the oldest suggestions more tightly, but leaves less time for the stalest.
    pub sweep_interval: usize,
    /// From this many edges on, the graph outgrows the CPU's cache, and the sweep takes similar nodes together.
    pub ordered_sweep_edges: usize,
    /// When refreshing is short of time, an event's endpoint with a lower priority (staleness discounted by cost) than
    /// this is not refreshed first, but is ranked among the other stale nodes.
    pub urgent_staleness: f32,
    /// With more endpoints of events waiting than this, about 15 ms of work, every core refreshes. At twice as many,
    /// further endpoints wait among the stale nodes.
    pub many_endpoints: usize,
    /// How much staleness a node gathers before it passes that on to its neighbours.
    ///
    /// A lower value ranks the nodes better, but reads more edges.
    pub spreading_threshold: f32,
    /// The part of the staleness that a neighbour receives which it passes on in its turn.
    pub spreading_share: f32,
    /// The cost of a refresh, in edges read, at which a node's staleness counts half as much as that of the cheapest
    /// node.
    pub halving_cost: f32,
    /// How many edges and nodes are copied for a checkpoint between two turns of applying events.
    pub snapshot_chunk: usize,
}

/// How queries are kept from holding up events and each other.
#[derive(Clone, Copy, Debug)]
pub struct QueryTuning {
    /// The most edges that a query may read on the thread that received it. This takes under a millisecond.
    pub brief_cost: usize,
    /// The most edges that a query may read beside other slow queries. This takes a few milliseconds.
    pub light_cost: usize,
    /// How many [strides](WalkTuning::stride) of work one hold on the write lock may spend on bringing the scorers up
    /// to date for queries.
    pub preparing_strides: usize,
    /// After a query, the engine updates the scorers after each of this many batches of events, so that the next query
    /// finds them ready.
    pub batches_prepared_ahead: u8,
    /// How many of the most popular nodes are remembered, so that most fallbacks need no pass over all nodes.
    pub popular_nodes: usize,
    /// The most popular nodes are found afresh after one change for every so many edges.
    pub edges_per_popularity_change: usize,
}

impl Tuning {
    /// The values that the product runs with.
    pub const SHIPPED: Self = Self {
        graph: GraphTuning {
            indexed_degree: 256,
            lookup_ratio: 6,
            counting_round: 1 << 19,
            base_journal_limit: 1 << 16,
        },
        walk: WalkTuning {
            small_graph_edges: 50_000,
            cached_graph_edges: 2_000_000,
            stride: 1 << 15,
            least_ordered_edges: 4000,
            ordered_edges_per_change: 100,
            most_ordered_edges: 200_000,
            approximate_rescan_cost: 10_000,
            rebuild_batch: 1 << 20,
            least_pruned_edges: 500,
            lookup_cost: 8,
            list_cost: 12,
            filter_batch: 512,
            departure_batch: 1024,
            kept_frontier_nodes: 1 << 16,
            nodes_per_listed_target: 20,
            recomputed_graph_nodes: 1000,
            shortlist_round: 6,
            costly_hub_ratio: 0.2,
            traced_group: 64,
            least_twin_cost: 24,
            remembered_twin_entries: 1 << 17,
            least_norm_in_share: 0.25,
            hub_entries_per_edge: 0.4,
            hub_hysteresis: 4,
            least_hub_norm: 256.0,
            least_hub_share: 0.25,
            hub_order_slack: 64,
            judged_rank: 16,
            outliers: 64,
            least_outlier_share: 0.25,
            unscouted_edges: 25_000,
            large_hub_degree: 2000.0,
            skipped_forward_share: 0.25,
            skipped_backward_share: 1.0,
            least_skipped_part: 0.03,
            least_shortcut_degree: 256.0,
            least_loose_shortcut_degree: 1000.0,
        },
        training: TrainingTuning {
            unbroken_edges: 1 << 14,
            season_edges: 3000,
        },
        schedule: ScheduleTuning {
            chunk_cost: 25_000,
            overhead_cost: 64,
            heavy_cost: 100_000,
            huge_cost: 500_000,
            huge_degree: 64,
            costly_share: 300,
            sweep_interval: 16,
            ordered_sweep_edges: 200_000,
            urgent_staleness: 0.04,
            many_endpoints: 384,
            spreading_threshold: 0.06,
            spreading_share: 0.5,
            halving_cost: 2000.0,
            snapshot_chunk: 1 << 14,
        },
        query: QueryTuning {
            brief_cost: 40_000,
            light_cost: 400_000,
            preparing_strides: 16,
            batches_prepared_ahead: 32,
            popular_nodes: 512,
            edges_per_popularity_change: 5000,
        },
    };
}

#[cfg(test)]
impl Tuning {
    /// Values under which a graph of a few hundred edges has hubs, indexes, heavy nodes and pauses.
    pub const SCALED_DOWN: Self = Self {
        graph: GraphTuning {
            indexed_degree: 8,
            lookup_ratio: 2,
            counting_round: 100,
            base_journal_limit: 256,
        },
        walk: WalkTuning {
            small_graph_edges: 600,
            cached_graph_edges: 3500,
            stride: 64,
            least_ordered_edges: 2000,
            least_pruned_edges: 10,
            lookup_cost: 1,
            list_cost: 1,
            filter_batch: 16,
            nodes_per_listed_target: 2,
            recomputed_graph_nodes: 100,
            least_hub_norm: 24.0,
            least_hub_share: 0.1,
            hub_order_slack: 1,
            judged_rank: 4,
            outliers: 12,
            unscouted_edges: 30,
            large_hub_degree: 60.0,
            least_shortcut_degree: 8.0,
            least_loose_shortcut_degree: 20.0,
            ..Self::SHIPPED.walk
        },
        training: TrainingTuning {
            unbroken_edges: 1 << 9,
            season_edges: 200,
        },
        schedule: ScheduleTuning {
            chunk_cost: 200,
            heavy_cost: 60,
            huge_cost: 300,
            huge_degree: 12,
            ordered_sweep_edges: 500,
            many_endpoints: 16,
            snapshot_chunk: 64,
            ..Self::SHIPPED.schedule
        },
        query: QueryTuning {
            brief_cost: 20,
            light_cost: 200,
            popular_nodes: 8,
            ..Self::SHIPPED.query
        },
    };

    /// The two tunings that every comparison with a model runs under.
    pub const TESTED: [Self; 2] = [Self::SHIPPED, Self::SCALED_DOWN];
}

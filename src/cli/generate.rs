//! `mirw generate`: writes a seeded synthetic log.

use std::io::{self, BufWriter, Write};

use super::flags::UsageError;
use super::rate::{RateFlag, RateLimiter};
use crate::engine::Settings;
use crate::flag_values::within;
use crate::input::KindFlags;
use crate::kind::GraphKind;
use crate::synthetic::{Generator, of_kind};

/// How many nodes the graph has if neither its nodes nor its edges are given.
const DEFAULT_NODES: usize = 1000;
/// How many edges there are for each node, unless both numbers are given.
const EDGES_PER_NODE: usize = 10;
/// Up to this many edges, the graph is given one node more than it has edges. A tenth as many nodes
/// would have too few pairs to hold the edges.
const SMALL_GRAPH_EDGES: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// Nodes in the finished graph [default: 1000, or a tenth of --edges]
    #[arg(long, value_name = "N", value_parser = within(2..=Settings::MAX_EDGES))]
    nodes: Option<usize>,

    /// How many pairs of nodes get an edge. Follow-backs, repeats and layers add further events
    /// [default: ten for each node]
    #[arg(long, value_name = "N", value_parser = within(1..=Settings::MAX_EDGES))]
    edges: Option<usize>,

    /// The same seed gives the same log
    #[arg(long, default_value_t = 0)]
    seed: u64,

    #[command(flatten)]
    rate: RateFlag,

    #[command(flatten)]
    graph: KindFlags,
}

/// Runs `mirw generate`: writes a seeded synthetic log to standard output as JSON lines, no faster than `--rate`.
pub fn run(args: Args) -> anyhow::Result<()> {
    args.graph.check()?;
    let kind = args.graph.kind();
    let nodes = args.node_count();
    let edges = args.edge_count(nodes, &kind)?;
    let mut out = BufWriter::new(io::stdout().lock());
    let mut limiter = RateLimiter::new(&args.rate);
    for event in of_kind(kind, nodes, edges, args.seed) {
        if let Some(wait) = limiter.next_wait() {
            // Flush before sleeping, so that a reader gets the events at their pace and not a buffer at a time.
            out.flush()?;
            std::thread::sleep(wait);
        }
        serde_json::to_writer(&mut out, &event)?;
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}

impl Args {
    /// The number of nodes that was asked for, or else one that suits the number of edges.
    fn node_count(&self) -> usize {
        if let Some(nodes) = self.nodes {
            return nodes;
        }
        let Some(edges) = self.edges else {
            return DEFAULT_NODES;
        };
        // A small graph gets more nodes than the usual ratio gives, which would have too few pairs for its edges.
        let fewest_nodes = edges.min(SMALL_GRAPH_EDGES) + 1;
        (edges / EDGES_PER_NODE).max(fewest_nodes)
    }

    /// The number of edges that was asked for, or else one that suits `nodes`. Fails if no connected
    /// graph of this kind has that many nodes and edges.
    fn edge_count(&self, nodes: usize, kind: &GraphKind) -> Result<usize, UsageError> {
        let possible = Generator::possible_edges(nodes, kind.shape);
        // The default leaves half of the pairs without an edge, unless connecting the nodes takes more.
        let default = (EDGES_PER_NODE * nodes)
            .min(possible.end() / 2)
            .max(nodes - 1);
        let edges = self.edges.unwrap_or(default);
        if !possible.contains(&edges) {
            let (least, most) = possible.into_inner();
            return Err(UsageError(format!(
                "--edges must be from {least} to {most} for {nodes} connected nodes"
            )));
        }
        Ok(edges)
    }
}

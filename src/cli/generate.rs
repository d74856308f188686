//! `mirw generate`.

use std::io::{self, BufWriter, Write};

use super::flags::UsageError;
use super::rate::{RateFlag, RateLimiter};
use crate::engine::Settings;
use crate::flag_values::within;
use crate::input::KindFlags;
use crate::synthetic::{Generator, of_kind};

#[derive(clap::Args)]
pub struct Args {
    /// Nodes in the finished graph [default: 1000, or a tenth of --edges]
    #[arg(long, value_name = "N", value_parser = within(2..=Settings::MAX_EDGES))]
    nodes: Option<usize>,

    /// Links: one event each, and more for follow-backs, repeats and layers [default: ten for each node]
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

pub fn run(args: Args) -> anyhow::Result<()> {
    args.graph.check()?;
    let kind = args.graph.kind();
    let nodes = args
        .nodes
        .or(args.edges.map(|edges| (edges / 10).max(edges.min(40) + 1)))
        .unwrap_or(1000);
    let possible = Generator::possible_edges(nodes, kind.is_bipartite());
    let edges = args
        .edges
        .unwrap_or((10 * nodes).min(possible.end() / 2).max(nodes - 1));
    if !possible.contains(&edges) {
        let (least, most) = possible.into_inner();
        anyhow::bail!(UsageError(format!(
            "--edges must be from {least} to {most} for {nodes} connected nodes"
        )));
    }
    let (mut out, mut limiter) = (
        BufWriter::new(io::stdout().lock()),
        RateLimiter::new(&args.rate),
    );
    for event in of_kind(kind, nodes, edges, args.seed) {
        if let Some(wait) = limiter.next_wait() {
            out.flush()?;
            std::thread::sleep(wait);
        }
        serde_json::to_writer(&mut out, &event)?;
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}

//! Features of the graph's shape around the source and the candidate.

use super::table::{FLAG, WALK};

/// The scale of a share, which lies between 0 and 1.
const SHARE: f32 = 30.0;
/// A number of common neighbours is taken as a share of this many.
const MANY_COMMON_NEIGHBOURS: f32 = 15.0;

feature_group! {
    /// Short walks, common neighbours and degrees. These apply to every graph.
    pub struct Structure is logarithmic;
    |source, paths, candidate| {
        let source_degree = source.activity().degree.max(1.0);
        let degree = candidate.degree.max(1.0);
        let clustering_of = |node: &super::Activity| {
            if source.context.has_triangles { node.clustering } else { 0.0 }
        };
    }
    signal "mirw" {
        /// MIRW's two steps from the source to the candidate.
        mirw_out = paths.mirw_out, scale WALK, prior 0.25;
        /// MIRW's two steps from the candidate back to the source.
        mirw_back = paths.mirw_back, scale WALK, prior 0.25;
    }
    signal "plain_walk" {
        /// Two steps of a plain random walk, which is the resource allocation index.
        two_steps = paths.two_steps, scale WALK, prior 1.5;
        /// Three steps of a plain random walk.
        three_steps = paths.three_steps, scale WALK, prior 1.0;
    }
    signal "common_neighbours" {
        /// How many neighbours the two nodes share.
        common_neighbours = paths.common_neighbours / MANY_COMMON_NEIGHBOURS, scale SHARE;
        /// The share of the candidate's neighbours that are also the source's.
        common_share = paths.common_neighbours / degree, scale SHARE;
        /// The share of the source's neighbours that are also the candidate's.
        source_common_share = paths.common_neighbours / source_degree, scale SHARE;
        /// The candidate's clustering coefficient.
        clustering = clustering_of(candidate), scale SHARE;
        /// The source's clustering coefficient.
        source_clustering = clustering_of(source.activity()), scale SHARE;
    }
    signal "degree" {
        /// The candidate's degree.
        degree = degree, offset 1.0;
        /// The source's degree.
        source_degree = source_degree, offset 1.0;
        /// By how much the larger of the two degrees exceeds the smaller, in proportion.
        degree_ratio = (source_degree / degree).max(degree / source_degree) - 1.0;
    }
}

/// The scale of the long walk's mass at one node.
const DIFFUSION: f32 = 1e5;
/// The scale of that mass for each of the node's edges.
const DIFFUSION_PER_EDGE: f32 = 1e3;

feature_group! {
    /// What lies past three steps. These apply to graphs without times, where the search takes a long walk.
    pub struct LongWalk is logarithmic;
    |source, paths, candidate| {}
    signal "long_walk" {
        /// The mass of a long walk with restart that has passed through the candidate.
        diffusion = paths.diffusion, scale DIFFUSION, factor 0.5;
        /// The long walk's mass for each of the candidate's edges.
        diffusion_per_edge = paths.diffusion * DIFFUSION_PER_EDGE / candidate.degree.max(1.0);
        /// The mean degree of the candidate's neighbours.
        neighbour_degree = paths.neighbour_degree, offset 1.0;
        /// The mean degree of the source's neighbours.
        source_neighbour_degree = source.neighbour_degree, offset 1.0;
        /// How many nodes the search from the source has reached.
        reached_nodes = source.reached, offset 1.0;
        /// What the long walk had left to spread. It is 0 if the walk has covered the source's whole component.
        unspread_mass = source.unspread;
        /// Whether the candidate has no edge.
        is_isolated = f32::from(candidate.degree == 0.0), scale FLAG;
        /// Whether the source has no edge.
        source_is_isolated = f32::from(source.activity().degree == 0.0), scale FLAG;
    }
}

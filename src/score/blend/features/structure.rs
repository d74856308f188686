//! Features of the graph's shape around the source and the candidate.

use super::Evidence;
use super::table::{FLAG, WALK};

/// The scale of a share, which lies between 0 and 1.
const SHARE: f32 = 30.0;
/// A number of common neighbours is taken as a share of this many.
const MANY_COMMON_NEIGHBOURS: f32 = 15.0;

feature_group! {
    /// Short walks, common neighbours and degrees. These apply to every graph.
    pub struct Structure is logarithmic;
    |source, Evidence { paths, walks, details, .. }, candidate| {
        let source_degree = source.activity().degree.max(1.0);
        let degree = candidate.degree.max(1.0);
    }
    signal "mirw" {
        /// MIRW's two steps from the source to the candidate.
        mirw_out = (walks.two_steps + paths.mirw_beyond_plain).max(0.0), scale WALK, prior 0.1;
        /// MIRW's two steps from the candidate back to the source.
        mirw_back = details.mirw_back, scale WALK, prior 0.1;
    }
    signal "plain_walk" {
        /// Two steps of a plain random walk, which is the resource allocation index.
        two_steps = walks.two_steps, scale WALK, prior 0.7;
        /// Three steps of a plain random walk.
        three_steps = walks.three_steps, scale WALK, prior 0.5;
    }
    signal "common_neighbours" {
        /// How many neighbours the two nodes share.
        common_neighbours = walks.common_neighbours / MANY_COMMON_NEIGHBOURS, scale SHARE;
        /// The share of the candidate's neighbours that are also the source's.
        common_share = walks.common_neighbours / degree, scale SHARE, prior 0.2;
        /// The share of the source's neighbours that are also the candidate's.
        source_common_share = walks.common_neighbours / source_degree, scale SHARE;
        /// The candidate's clustering coefficient.
        clustering = candidate.clustering, scale SHARE;
        /// The source's clustering coefficient.
        source_clustering = source.activity().clustering, scale SHARE;
    }
    signal "degree" {
        /// The candidate's degree.
        degree = degree, offset 1.0;
        /// The source's degree.
        source_degree = source_degree, offset 1.0;
        /// By how much the larger of the two degrees exceeds the smaller, in proportion.
        degree_ratio = (source_degree / degree).max(degree / source_degree) - 1.0, prior 0.2;
    }
}

/// The scale of the long walk's mass at one node.
const DIFFUSION: f32 = 1e5;
/// The scale of that mass for each of the node's edges.
const DIFFUSION_PER_EDGE: f32 = 1e3;

feature_group! {
    /// What lies past three steps. These apply to graphs without times, where the search takes a long walk.
    pub struct LongWalk is logarithmic;
    |source, Evidence { details, .. }, candidate| {}
    signal "long_walk" {
        /// The mass of a long walk with restart that has passed through the candidate.
        diffusion = details.diffusion, scale DIFFUSION, factor 0.5;
        /// The long walk's mass for each of the candidate's edges.
        diffusion_per_edge = details.diffusion * DIFFUSION_PER_EDGE / candidate.degree.max(1.0);
        /// The mean degree of the candidate's neighbours.
        neighbour_degree = details.neighbour_degree, offset 1.0;
        /// The mean degree of the source's neighbours.
        source_neighbour_degree = source.summary.neighbour_degree, offset 1.0;
        /// How many nodes the search from the source has reached.
        reached_nodes = source.summary.reached, offset 1.0;
        /// What the long walk had left to spread. It is 0 if the walk has covered the source's whole component.
        unspread_mass = source.unspread;
        /// Whether the candidate has no edge.
        is_isolated = f32::from(candidate.degree == 0.0), scale FLAG;
        /// Whether the source has no edge.
        source_is_isolated = f32::from(source.activity().degree == 0.0), scale FLAG;
    }
}

feature_group! {
    /// How like the source the candidate's neighbours are. These apply to every graph.
    pub struct Neighbourhood is logarithmic;
    |_, Evidence { walks, is_hub, .. }, candidate| {
        let degree = candidate.degree.max(1.0);
    }
    signal "neighbourhood" {
        /// Two steps of the plain walk, each path counted once for every triangle on its first edge.
        two_steps_by_triangles = walks.two_steps_by_triangles, scale WALK;
        /// How much the candidate's neighbours overlap with the source. A few close ones count more than many far ones.
        similar_neighbours = walks.similar_neighbours, scale 1000.0, prior 0.3;
        /// Three steps of the plain walk, in which a neighbour of a high degree counts more.
        damped_three_steps = walks.damped_three_steps, scale WALK;
        /// The share of the candidate's neighbours that have a neighbour in common with the source.
        reached_share = walks.reached_neighbours / degree, scale SHARE, prior 0.3;
        /// Three steps of the plain walk from the candidate back to the source, as a probability.
        three_steps_back = walks.three_steps / degree, scale 1e4, prior 0.6;
        /// Whether the candidate has so many edges that these sums are estimates.
        is_hub = f32::from(*is_hub), scale FLAG;
    }
}

//! The inner loops: scattering a walk's mass along links, and reading the sums out.
//!
//! Each link carries both directions of the walk at once, as two lanes of one vector register.

use super::rows::{Factors, Rows};
use super::vector::Instructions;
use crate::graph::{Graph, Link, Node, PerNode};

/// Slots that the dense path tests with one vector comparison.
const BLOCK: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Sum([f64; 2]);

/// A sum for every slot. All are zero between steps.
#[derive(Default)]
pub struct Sums {
    values: PerNode<Sum>,
    /// The sparse path notes each slot as it is first reached. The dense path scans all instead.
    touched: Vec<Node>,
    is_dense: bool,
}

impl Sums {
    /// Starts a step over `graph` that will cross about `volume` links.
    pub fn begin(&mut self, graph: &Graph, volume: usize) {
        self.values.cover(graph.slots());
        self.is_dense = volume > graph.slots();
    }

    /// Sends `mass` along a node's links, up to the first whose far end fails `is_wanted`.
    #[inline(always)]
    pub fn scatter(&mut self, graph: &Graph, from: Node, mass: [f32; 2], is_wanted: impl Fn(Node) -> bool) {
        assert!(graph.slots() <= self.values.len());
        let (links, values) = (graph.links(from), &mut *self.values);
        let mut add = |link: &Link| {
            // SAFETY: a graph's links lead only to its slots, which `values` covers.
            let Sum(sum) = unsafe { values.get_unchecked_mut(link.node.index()) };
            let before = *sum;
            *sum = [0, 1].map(|lane| before[lane] + f64::from(mass[lane] * link.weights[lane]));
            before[0].to_bits() | before[1].to_bits() == 0
        };
        let wanted = links.iter().take_while(|link| is_wanted(link.node));
        if self.is_dense {
            return wanted.for_each(|link| _ = add(link));
        }
        // Whether a slot is new cannot be predicted, so it is always noted and kept only if so.
        self.touched.reserve(links.len());
        let (notes, mut count) = (self.touched.as_mut_ptr(), self.touched.len());
        for link in wanted {
            // SAFETY: there is room for a note for each link, and `count` grows by at most that.
            unsafe { notes.add(count).write(link.node) };
            count += usize::from(add(link));
        }
        // SAFETY: every entry below `count` has been written.
        unsafe { self.touched.set_len(count) };
    }

    pub fn add(&mut self, node: Node, mass: [f32; 2]) {
        let Sum(sum) = &mut self.values[node];
        *sum = [0, 1].map(|lane| sum[lane] + f64::from(mass[lane]));
        self.touched.push(node);
    }

    pub fn get(&self, node: Node) -> [f64; 2] {
        self.values[node].0
    }

    /// Hands over every sum that is not zero, and clears it.
    #[inline(always)]
    pub fn drain(&mut self, mut take: impl FnMut(Node, [f64; 2])) {
        let mut visit = |node, sum: &mut Sum| {
            let Sum(sum) = std::mem::take(sum);
            if sum[0].to_bits() | sum[1].to_bits() != 0 {
                take(node, sum);
            }
        };
        if self.is_dense {
            self.values.iter_mut().enumerate().for_each(|(index, sum)| visit(Node::at(index), sum));
        }
        for node in self.touched.drain(..) {
            visit(node, &mut self.values[node]);
        }
    }

    /// Clears all sums, and hands over the scores that reach `floor`. `take` returns the new floor.
    pub fn drain_above(
        &mut self,
        rows: &Rows,
        with: Instructions,
        mut floor: f64,
        mut take: impl FnMut(Node, f64) -> f64,
    ) {
        if !self.is_dense {
            for node in self.touched.drain(..) {
                let score = rows.score(rows.factors[node], std::mem::take(&mut self.values[node]).0);
                if score >= floor {
                    floor = take(node, score);
                }
            }
            return;
        }
        match with {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: this value exists only where the processor has AVX2.
            Instructions::Avx2 => unsafe { scan_with_avx2(&mut self.values, rows, floor, take) },
            Instructions::Portable => scan(&mut self.values, rows, floor, take),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn scan_with_avx2(values: &mut [Sum], rows: &Rows, floor: f64, take: impl FnMut(Node, f64) -> f64) {
    scan(values, rows, floor, take);
}

#[inline(always)]
fn scan(values: &mut [Sum], rows: &Rows, mut floor: f64, mut take: impl FnMut(Node, f64) -> f64) {
    let score = |(sum, factors): (&Sum, &Factors)| rows.score(*factors, sum.0);
    for (block, (sums, factors)) in values.chunks_mut(BLOCK).zip(rows.factors.chunks(BLOCK)).enumerate() {
        if sums.iter().zip(factors).map(score).fold(false, |any, score| any | (score >= floor)) {
            for (offset, score) in sums.iter().zip(factors).map(score).enumerate() {
                if score >= floor {
                    floor = take(Node::at(block * BLOCK + offset), score);
                }
            }
        }
        sums.fill(Sum::default());
    }
}

//! Pairs of values, one for each of the two directions that travel in a walk.

use std::ops::{Add, Div, Mul};

/// Either of the two directions that travel in a walk from a source s.
#[derive(Clone, Copy)]
pub enum Lane {
    /// The walks from the source to a node j, which give k(s)·Pˡ(s,j).
    Forward,
    /// The walks from a node j to the source, which give k(j)·Pˡ(j,s).
    Backward,
}

impl Lane {
    pub const BOTH: [Self; 2] = [Self::Forward, Self::Backward];
}

/// A value for each [`Lane`]. The arithmetic operators work lane by lane.
///
/// The strengths of an edge are such a pair too. `forward` is then the strength of the step from the node whose
/// adjacency list holds the edge to its neighbour, and `backward` is the strength of the step back.
///
/// The two values lie side by side and every method is inlined, so that one vector instruction can work on both.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Lanes {
    pub forward: f32,
    pub backward: f32,
}

impl Lanes {
    pub const ZERO: Self = Self {
        forward: 0.0,
        backward: 0.0,
    };
    pub const ONE: Self = Self {
        forward: 1.0,
        backward: 1.0,
    };

    /// Returns 1 in `lane`, and 0 in the other lane.
    pub fn only(lane: Lane) -> Self {
        match lane {
            Lane::Forward => Self {
                forward: 1.0,
                backward: 0.0,
            },
            Lane::Backward => Self {
                forward: 0.0,
                backward: 1.0,
            },
        }
    }

    /// Calls `value` for the forward lane, and then for the backward lane.
    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(Lane) -> f32) -> Self {
        Self {
            forward: value(Lane::Forward),
            backward: value(Lane::Backward),
        }
    }

    #[inline(always)]
    pub fn get(self, lane: Lane) -> f32 {
        match lane {
            Lane::Forward => self.forward,
            Lane::Backward => self.backward,
        }
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        self.forward == 0.0 && self.backward == 0.0
    }

    /// Swaps the lanes, which gives the same edge or walk as seen from its other endpoint.
    #[inline(always)]
    pub fn reversed(self) -> Self {
        Self {
            forward: self.backward,
            backward: self.forward,
        }
    }

    /// Multiplies lane by lane, and adds the two products.
    #[inline(always)]
    pub fn dot(self, other: Self) -> f32 {
        self.forward * other.forward + self.backward * other.backward
    }

    /// Multiplies both lanes by the weight w of an edge. `weight` is `None` for an edge whose adjacency list stores no
    /// weights, because all of them are 1.
    #[inline(always)]
    pub fn weighted(self, weight: Option<&f32>) -> Self {
        match weight {
            Some(&weight) => self * weight,
            None => self,
        }
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            forward: self.forward + other.forward,
            backward: self.backward + other.backward,
        }
    }
}

impl Mul for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            forward: self.forward * other.forward,
            backward: self.backward * other.backward,
        }
    }
}

impl Mul<f32> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        Self {
            forward: self.forward * factor,
            backward: self.backward * factor,
        }
    }
}

impl Div for Lanes {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self {
            forward: self.forward / other.forward,
            backward: self.backward / other.backward,
        }
    }
}

/// What one step brings to a node: in each lane, the sum of mass times strength over the edges that lead to it.
///
/// Double precision makes a sum all but independent of the order of its terms. The alignment lets both lanes be loaded
/// into one vector register.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub struct Sum {
    pub forward: f64,
    pub backward: f64,
}

impl Sum {
    /// Adds what `mass` brings along an edge with these `strengths`.
    #[inline(always)]
    pub fn add(&mut self, mass: Lanes, strengths: Lanes) {
        self.forward += f64::from(mass.forward * strengths.forward);
        self.backward += f64::from(mass.backward * strengths.backward);
    }

    /// Rounds both lanes to single precision.
    #[inline(always)]
    pub fn rounded(self) -> Lanes {
        Lanes {
            forward: self.forward as f32,
            backward: self.backward as f32,
        }
    }
}

impl From<Lanes> for Sum {
    #[inline(always)]
    fn from(lanes: Lanes) -> Self {
        Self {
            forward: f64::from(lanes.forward),
            backward: f64::from(lanes.backward),
        }
    }
}

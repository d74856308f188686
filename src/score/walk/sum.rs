//! What a step brings a node.

/// Both lanes of the walk, in one vector register. Double precision makes a sum all but independent of the
/// order of its terms.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub struct Sum(pub [f64; 2]);

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, mass: [f32; 2], strengths: [f32; 2]) {
        self.0[0] += f64::from(mass[0] * strengths[0]);
        self.0[1] += f64::from(mass[1] * strengths[1]);
    }
}

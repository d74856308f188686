//! The form of a table of features.
//!
//! One row reads as follows, where all but the name and the formula may be left out:
//!
//! ```text
//! /// What the feature measures.
//! name = formula, scale 100.0, factor 0.5, offset 1.0, prior 0.25;
//! ```
//!
//! The model wants values of the order of 1. In a [logarithmic] group, the value that it gets is
//!
//! ```text
//! log_count(formula · scale) · factor − offset
//! ```
//!
//! | column | meaning |
//! | --- | --- |
//! | `scale` | The logarithm tells values apart from about 1 / `scale` upwards. |
//! | `factor` | Narrows a feature that spans more octaves than the others. |
//! | `offset` | Moves a feature's usual values to around 0. |
//! | `prior` | The feature's linear weight before any training. |

use super::Source;
use crate::score::blend::activity::Activity;
use crate::score::blend::math::log_count;
use crate::score::blend::search::Evidence;

/// The scale at which a yes-or-no feature comes out of the logarithm as exactly 1 or 0.
pub const FLAG: f32 = 15.0;
/// The scale of a walk's mass, of which a candidate seldom gets more than a few hundredths.
pub const WALK: f32 = 100.0;

/// One row of a table, without its formula.
pub struct Feature {
    /// The name under which checkpoints hold the feature's weights.
    pub name: &'static str,
    /// The name under which a suggestion's reasons report this feature and its like.
    pub signal: &'static str,
    pub prior: f32,
}

/// Features that are computed together, or not at all.
pub trait Group {
    const FEATURES: &[Feature];

    /// Computes the value of each of the group's features for one candidate.
    fn write(source: &Source, evidence: &Evidence, candidate: &Activity, values: &mut [f32]);
}

/// For a group of counts, ages and masses, which span many octaves.
#[inline(always)]
pub fn logarithmic(value: f32) -> f32 {
    log_count(value)
}

/// For a group of features that span more octaves still, since they are inverse ages.
#[inline(always)]
pub fn narrowed_logarithmic(value: f32) -> f32 {
    /// Brings the spread of such features down to that of the others.
    const NARROWING: f32 = 0.6;

    log_count(value) * NARROWING
}

/// For a group whose values are of the order of 1 already.
#[inline(always)]
pub fn unchanged(value: f32) -> f32 {
    value
}

/// Defines a [`Group`] from its table. The statements in the closure's body name values that several rows share.
macro_rules! feature_group {
    (
        $(#[$documentation:meta])*
        pub struct $group:ident is $transform:ident;
        |$source:pat_param, $evidence:pat_param, $candidate:pat_param| { $($shared:tt)* }
        $(signal $signal:literal {
            $(
                $(#[doc = $meaning:literal])+
                $name:ident = $formula:expr
                $(, scale $scale:expr)?
                $(, factor $factor:expr)?
                $(, offset $offset:expr)?
                $(, prior $prior:expr)?;
            )+
        })+
    ) => {
        $(#[$documentation])*
        pub struct $group;

        impl super::table::Group for $group {
            const FEATURES: &[super::Feature] = &[$($(super::Feature {
                name: stringify!($name),
                signal: $signal,
                prior: 0.0 $(+ $prior)?,
            },)+)+];

            #[inline(always)]
            fn write(
                $source: &super::Source,
                $evidence: &super::Evidence,
                $candidate: &super::Activity,
                values: &mut [f32],
            ) {
                $($shared)*
                // The logarithms are taken in one loop over arrays, so that they run on vector instructions.
                let mut results = [$($(($formula) $(* ($scale))?,)+)+];
                let factors = [$($(1.0 $(* ($factor))?,)+)+];
                let offsets = [$($(0.0 $(+ ($offset))?,)+)+];
                for index in 0..results.len() {
                    let transformed = super::table::$transform(results[index]);
                    results[index] = transformed * factors[index] - offsets[index];
                }
                values.copy_from_slice(&results);
            }
        }
    };
}

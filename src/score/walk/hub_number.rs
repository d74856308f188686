//! The numbers by which the [hub table](super::hubs) is indexed.

/// A hub's row and column in the table, counted from 1.
pub type HubNumber = u16;

/// The number of every node that is not a hub. Arrays by hub number have an entry for it, so that reading them needs no
/// branch.
pub const NOT_A_HUB: HubNumber = 0;

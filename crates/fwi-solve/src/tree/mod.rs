//! The elimination tree: how the grid is cut, and where each front keeps its factors.
//!
//! `grid` fills it, and the sweeps in `simd` read it.

mod block;
mod dissection;
mod marks;

pub(crate) use self::block::{Block, Front};
pub(crate) use self::dissection::{Lattice, Plan, Rect, Step};
pub(crate) use self::marks::Marks;

//! The S velocity of rock in which no surface wave measures it. It follows Vp, as far as the records ask for nothing else.

use fwi_records::statistics::Span;
use ndarray::{Array2, ArrayView2};

use crate::parts::Parameter;

/// The mudrock line: Vs is this factor times Vp, less so many m/s (Castagna, Batzle & Eastwood 1985).
const MUDROCK: (f64, f64) = (0.862, 1172.0);
/// As Vp changes, Vs goes with this power of it. That is the mean power along that line, from soft sediments to salt.
const POWER: f64 = 1.4;
/// The least and the most Vp over Vs. Mud has a higher ratio, but its S waves take next to nothing from the P waves, and a grid
/// that carried them would be many times larger.
const RATIOS: Span = (1.75, 2.75);
/// Vs may fall to the lesser of these parts of the start's slowest Vs and slowest Vp. The grids carry no slower wave.
const SOFTEST: (f64, f64) = (0.85, 0.65);

/// Vs as an unknown: its departure from the rule, which varies half as much as Vp does.
pub const FOLLOWING_VS: Parameter = Parameter::VS.following(POWER).with_prior(fwi_al::Transform::Logarithm, 0.5);

/// The Vs that goes with each Vp. It is zero in the water.
pub fn start(vp: ArrayView2<f64>, is_water: impl Fn((usize, usize)) -> bool) -> Array2<f64> {
    let vs = |vp: f64| (MUDROCK.0 * vp - MUDROCK.1).min(vp / RATIOS.0).max(vp / RATIOS.1);
    // In single precision it is the same on any machine, so a checkpoint can move.
    Array2::from_shape_fn(vp.dim(), |at| if is_water(at) { 0.0 } else { f64::from(vs(vp[at]) as f32) })
}

/// The usual bounds of Vs, for a start with these slowest velocities in which Vp may rise to the `fastest`.
pub fn bounds(slowest_vp: f64, slowest_vs: f64, fastest: f64) -> Span {
    ((SOFTEST.0 * slowest_vs).min(SOFTEST.1 * slowest_vp).floor(), (fastest / std::f64::consts::SQRT_2).ceil())
}

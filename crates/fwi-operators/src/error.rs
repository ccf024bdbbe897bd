use crate::Kind;

/// Under this many points per wavelength, a frequency is refused.
pub(crate) const FEWEST_POINTS: f64 = 3.0;

/// Why an operator could not be built. Positions are in metres from the model's first sample.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// A single setting is out of range.
    #[error("{what} is {value}, but must be {valid}")]
    Setting { what: &'static str, value: f64, valid: &'static str },
    /// An array does not have the shape of the grid.
    #[error("{what} has shape {found:?}, but the grid needs {expected:?}")]
    Shape { what: &'static str, found: Vec<usize>, expected: Vec<usize> },
    /// A cell holds a value that is not physical.
    #[error("{what} is {value} at x = {x} m, z = {z} m, but must be finite and positive")]
    Value { what: &'static str, value: f64, x: f64, z: f64 },
    /// A cell holds a value that no rock there can have.
    #[error("{what} is {value:.3} at x = {x} m, z = {z} m, but must lie between {low:.3} and {high:.3} there")]
    Range { what: &'static str, value: f64, x: f64, z: f64, low: f64, high: f64 },
    /// An elastic model holds a fluid.
    #[error(
        "Vs is 0 at x = {x} m, z = {z} m: the elastic operator cannot carry a fluid, whose displacement has spurious \
         modes on this grid. Water on top of it is for `Marine`"
    )]
    Fluid { x: f64, z: f64 },
    /// Vs is too high for its Vp.
    #[error(
        "Vs is {vs:.0} m/s where Vp is {vp:.0} m/s, at x = {x} m, z = {z} m: Poisson's ratio would be negative. \
         Keep Vs at or below Vp / sqrt(2) = {:.0} m/s", vp / std::f64::consts::SQRT_2
    )]
    Poisson { vp: f64, vs: f64, x: f64, z: f64 },
    /// The grid is too coarse for the frequency.
    #[error(
        "{frequency} Hz leaves {points:.2} points per {wave} wavelength at x = {x} m, z = {z} m ({velocity:.0} m/s), \
         and the grid needs {}: stay below {highest:.2} Hz or resample the model more finely",
        FEWEST_POINTS
    )]
    Undersampled { frequency: f64, points: f64, wave: &'static str, velocity: f64, highest: f64, x: f64, z: f64 },
    /// A source or receiver is not in the model. `number` counts from 1.
    #[error(
        "{role} {number} at x = {x} m, z = {z} m is outside the model, which spans x = 0 to {width} m and z = 0 to {depth} m"
    )]
    Outside { role: &'static str, number: usize, x: f64, z: f64, width: f64, depth: f64 },
    /// A source or receiver of a kind that the physics does not have.
    #[error("{role} {number} is of the kind {kind:?}, which this physics does not have")]
    Kind { role: &'static str, number: usize, kind: Kind },
    /// The paper's elastic form has no traction to set to zero.
    #[error("the elastic form with the moduli outside the derivatives has no free surface: use the conservative form")]
    NoFreeSurface,
    /// The paper's elastic form has only two moduli.
    #[error("the elastic form with the moduli outside the derivatives is isotropic: use the conservative form")]
    Isotropic,
    /// A station lies above the ground, where only a hydrophone or an explosion in water can.
    #[error("{role} {number} at x = {x} m, z = {z} m lies above the ground, which begins at z = {ground:.2} m there")]
    Aloft { role: &'static str, number: usize, x: f64, z: f64, ground: f64 },
    /// A relief was given to a grid with an absorbing top.
    #[error("only a grid with a free surface can follow a relief")]
    NoSurface,
    /// Water was put on a solid without a relief.
    #[error("the solid under water needs a relief: its domain must be draped over the sea floor")]
    NoFloor,
}

impl Error {
    pub(crate) fn check_positive(what: &'static str, value: f64) -> Result<(), Self> {
        if value > 0.0 && value.is_finite() {
            Ok(())
        } else {
            Err(Self::Setting { what, value, valid: "finite and positive" })
        }
    }
}

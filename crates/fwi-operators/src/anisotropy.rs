//! Transverse isotropy about a vertical axis, in Thomsen's (1986) parameters.

use std::ops::RangeInclusive;

use ndarray::{Array2, ArrayView2, Zip};

use crate::{Domain, Error, Grid, Survey};

/// Over so many cells of the absorbing layer, a delta that exceeds epsilon comes down to it.
const FADE: f64 = 4.0;
/// A fluid is elliptical within about this part of a wavelength of a station.
const AROUND_STATIONS: f64 = 0.4;
/// C13 stays below the limit of a positive energy by this part of C55.
const MARGIN: f64 = 0.1;

/// Thomsen's epsilon and delta on a grid. The model's Vp and Vs are then the vertical velocities.
#[derive(Clone, Debug)]
pub struct Anisotropy {
    pub(crate) epsilon: Array2<f64>,
    pub(crate) delta: Array2<f64>,
}

/// Thomsen's parameters in one place.
#[derive(Clone, Copy)]
pub(crate) struct Thomsen {
    pub epsilon: f64,
    pub delta: f64,
}

impl Anisotropy {
    /// The values that either parameter may have. The rocks that Thomsen lists lie well within them.
    pub const RANGE: RangeInclusive<f64> = -0.3..=1.0;

    /// Both arrays have the shape of the grid.
    pub fn new(grid: &Grid, epsilon: Array2<f64>, delta: Array2<f64>) -> Result<Self, Error> {
        for (what, values) in [("epsilon", &epsilon), ("delta", &delta)] {
            grid.check_shape(what, values.shape(), None)?;
            check(grid, what, values.view(), |_| Self::RANGE)?;
        }
        Ok(Self { epsilon, delta })
    }

    /// Refuses a delta that no solid with these velocities can have.
    pub(crate) fn check_solid(&self, grid: &Grid, [vp, vs]: [ArrayView2<f64>; 2]) -> Result<(), Error> {
        check(grid, "delta", self.delta.view(), |at| {
            let s = (vs[at] / vp[at]).powi(2);
            let delta = |c13: f64| 0.5 * (((c13 + s).powi(2) / (1.0 - s) + s) - 1.0);
            delta(-s)..=delta((1.0 + 2.0 * self.epsilon[at]).sqrt() - MARGIN * s)
        })
    }

    /// Those of a node. Where delta exceeds epsilon, some S waves run against their wavefronts, and the absorbing layer would
    /// amplify them (Becache, Fauqueux & Joly 2003). So there the layer turns elliptical before it takes hold.
    pub(crate) fn at(&self, grid: &Grid, node: (usize, usize)) -> Thomsen {
        let (sample, (top, left)) = (grid.nearest_sample(node), grid.corner());
        let outside = node.0.abs_diff(sample.0 + top).max(node.1.abs_diff(sample.1 + left));
        let (epsilon, delta) = (self.epsilon[sample], self.delta[sample]);
        Thomsen { epsilon, delta: delta - (delta - epsilon).max(0.0) * (outside as f64 / FADE).min(1.0) }
    }

    /// For each sample of a fluid, epsilon less delta. It fades out around each station that stands where it is positive,
    /// since such a fluid also carries a slow false wave, which a station would send and record (Alkhalifah 2000).
    pub(crate) fn anellipticity(&self, domain: &Domain, frequency: f64, survey: &Survey) -> Array2<f64> {
        let (whole, (dz, dx)) = (&self.epsilon - &self.delta, domain.grid().spacing());
        let (radius, mut kept) = (AROUND_STATIONS * domain.usual_speed() / frequency, Array2::ones(whole.dim()));
        for station in survey.sources.iter().chain(&survey.receivers).map(|own| domain.placed(own)) {
            let cell = |metres: f64, step: f64, count: usize| ((metres / step).round() as usize).min(count - 1);
            let (row, column) = (|z| cell(z, dz, whole.nrows()), |x| cell(x, dx, whole.ncols()));
            if whole[(row(station.z), column(station.x))] <= 0.0 {
                continue;
            }
            for i in row(station.z - 2.0 * radius)..=row(station.z + 2.0 * radius) {
                for j in column(station.x - 2.0 * radius)..=column(station.x + 2.0 * radius) {
                    let way = (i as f64 * dz - station.z).hypot(j as f64 * dx - station.x) / radius;
                    kept[(i, j)] = f64::min(kept[(i, j)], 1.0 - (-way.powi(4)).exp());
                }
            }
        }
        Zip::from(&whole).and(&kept).map_collect(|&whole, kept| if whole > 0.0 { whole * kept } else { whole })
    }
}

impl Thomsen {
    /// What it adds to C11 and to C13 of an isotropic solid whose C33 and C55 are `p` and `s`. The solid stays stable
    /// however an inversion changes those.
    pub fn excess(self, [p, s]: [f64; 2]) -> [f64; 2] {
        let c13 = ((p - s) * (p * (1.0 + 2.0 * self.delta) - s)).max(0.0).sqrt() - s;
        let most = p * (1.0 + 2.0 * self.epsilon).sqrt() - MARGIN * s;
        [2.0 * self.epsilon * p, c13.min(most) - (p - 2.0 * s)]
    }
}

fn check(
    grid: &Grid,
    what: &'static str,
    values: ArrayView2<f64>,
    range: impl Fn((usize, usize)) -> RangeInclusive<f64>,
) -> Result<(), Error> {
    let Some((at, &value)) = values.indexed_iter().find(|(at, value)| !range(*at).contains(value)) else {
        return Ok(());
    };
    let ((z, x), (low, high)) = (grid.position(at), range(at).into_inner());
    Err(Error::Range { what, value, x, z, low, high })
}

//! How thin a bed the trials resolve at each depth.

use fwi_al::linearised::{Cells, Trials};
use fwi_records::statistics::extremes;
use ndarray::Array2;

use crate::earth::Earth;
use crate::forward::Forward;

/// The beds are so many times wider than thick.
const WIDER: f64 = 3.0;
/// The difference of two Gaussian blurs, one twice as wide as the other, passes beds that are so many times the narrower deviation thick.
const PASSED: f64 = 3.3;
/// The thinnest bed that is tried has so many cells, and each next one is thicker by the ratio.
const THINNEST: f64 = 2.0;
const THICKER: f64 = 1.26;

/// What the records resolve at one depth, between the outermost stations.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Resolution {
    /// In metres below the ground's top, or else below the model's first row.
    pub depth: f64,
    /// The thickness in metres of the thinnest beds of which half is found, if they are three times as wide as that.
    /// There is none if not even beds of half the model's depth are.
    pub thickness: Option<f64>,
}

/// The sum of some values at each whole number of cells below the ground's top, between the outermost stations.
fn by_depth(Forward { earth, acquisition, .. }: &Forward, values: &Array2<f64>) -> Vec<f64> {
    let (dz, dx) = earth.frame.grid.spacing();
    let mut sums = vec![0.0; values.nrows()];
    let (first, last) = extremes(acquisition.in_the_field().into_iter().flatten().map(|station| station.x / dx));
    let is_inside = |at: (usize, usize)| (first.floor()..=last.ceil()).contains(&(at.1 as f64)) && !earth.fixed[at];
    for (at, value) in values.indexed_iter().filter(|(at, _)| is_inside(*at)) {
        sums[((earth.frame.depth_of(at) / dz).round() as usize).min(values.nrows() - 1)] += value;
    }
    sums
}

/// The resolution at each depth that has free cells. The earths are taken to have this `amplitude` beside the noise.
pub fn of(forward: &Forward, trials: &Trials, amplitude: f64, cells: Cells) -> Vec<Resolution> {
    let Earth { frame: fwi_survey::Frame { grid, .. }, .. } = &*forward.earth;
    let missed = trials.missed();
    let noise = [&trials.noise / amplitude];
    let (dz, dx) = grid.spacing();
    let counts = by_depth(forward, &cells.free.to_owned());
    let mut found = vec![None; counts.len()];
    let tried = (0..).map(|k| THINNEST * THICKER.powi(k)).take_while(|&rows| 2.0 * rows <= grid.shape().0 as f64);
    for rows in tried {
        let blur = |field: &Array2<f64>, rows: f64| cells.mean(field, (rows, WIDER * rows * dz / dx));
        let power = |fields: &[Array2<f64>]| {
            let passed =
                fields.iter().map(|field| (blur(field, rows / PASSED) - blur(field, 2.0 * rows / PASSED)).pow2());
            let sum = passed.fold(Array2::zeros(grid.shape()), |sum, energy| sum + energy) / fields.len() as f64;
            by_depth(forward, &cells.mean(&sum, (0.5 * rows, 0.0)))
        };
        let [all, missed, noise] = [&trials.earths[..], &missed, &noise].map(power);
        for level in (0..found.len()).filter(|&level| missed[level] + noise[level] < 0.5 * all[level]) {
            found[level].get_or_insert(rows * dz);
        }
    }
    let levels = (0..found.len()).filter(|&level| counts[level] > 0.0);
    levels.map(|level| Resolution { depth: (1e9 * level as f64 * dz).round() / 1e9, thickness: found[level] }).collect()
}

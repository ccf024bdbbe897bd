//! The layers that explain a dispersion curve which someone has picked.

use crate::descent::{Quadratic, descend};
use crate::layering::Layering;
use crate::{Error, Ground, Layer, Vp, Wave};

/// A curve counts as so many independent velocities, each right to this part of itself.
const INDEPENDENT: f64 = 10.0;
const ERROR: f64 = 0.01;
/// The first guess puts a Vs of so many times each phase velocity at this part of its wavelength.
const GUESS: (f64, f64) = (1.1, 0.4);
const NUDGE: f64 = 1e-4;
/// A longer curve is thinned evenly.
const MOST_POINTS: usize = 60;

impl Ground {
    /// The smooth ground whose fundamental mode follows some pairs of (frequency, phase velocity), in any order.
    pub fn of_curve(wave: Wave, curve: &[(f64, f64)], vp: &Vp) -> Result<Self, Error> {
        for &(hertz, speed) in curve {
            Error::check_positive("a frequency", hertz)?;
            Error::check_positive("a phase velocity", speed)?;
        }
        let mut curve = curve.to_vec();
        curve.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
        curve.dedup_by(|a, b| a.1 / a.0 == b.1 / b.0);
        Error::check_count("points of different wavelengths", curve.len(), 3)?;
        let count = curve.len().min(MOST_POINTS);
        let curve: Vec<(f64, f64)> = (0..count).map(|k| curve[k * (curve.len() - 1) / (count - 1)]).collect();
        let lengths: Vec<f64> = curve.iter().map(|(hertz, speed)| speed / hertz).collect();

        let layer = |k: usize| {
            let thickness = GUESS.1 * (lengths[k] - k.checked_sub(1).map_or(0.0, |above| lengths[above]));
            Layer::new(if k + 1 < count { thickness } else { f64::INFINITY }, f64::INFINITY, GUESS.0 * curve[k].1)
        };
        let layering = Layering::new(wave, lengths[0], lengths[count - 1], vp, None);
        let residuals = |ground: &Self| -> Vec<f64> {
            // A mode that leaks runs at about the speed of the half-space.
            let leaking = ground.layers.last().map_or(1.0, |base| base.vs);
            let predicted = |hertz: f64| ground.phase_velocity(wave, 0, hertz).unwrap_or(leaking);
            curve.iter().map(|&(hertz, speed)| (predicted(hertz) / speed).ln() / ERROR).collect()
        };
        let weight = INDEPENDENT / count as f64;
        let cost = |unknowns: &[f64]| {
            let misfit: f64 = residuals(&layering.ground(unknowns)).iter().map(|off| off.hypot(1.0) - 1.0).sum();
            weight * misfit + layering.prior(unknowns).value
        };
        let model = |unknowns: &[f64]| -> Quadratic {
            let nudged: Vec<_> = (0..unknowns.len()).map(|k| residuals(&layering.nudged(unknowns, k, NUDGE))).collect();
            let mut model = layering.prior(unknowns);
            for (point, off) in residuals(&layering.ground(unknowns)).into_iter().enumerate() {
                let derivatives: Vec<f64> = nudged.iter().map(|own| (own[point] - off) / NUDGE).collect();
                let length = off.hypot(1.0);
                model.add(weight * (length - 1.0), weight * off / length, weight / length, &derivatives);
            }
            model
        };
        let guess = Self { layers: (0..count).map(layer).collect() };
        Self::new(layering.ground(&descend(layering.unknowns(&guess), cost, model).unknowns).layers)
    }
}

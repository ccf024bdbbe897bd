//! Seeded noise.

use fwi_operators::Kind;
use ndarray::Array2;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::config::Synthetic;
use crate::plan::Setup;

/// A stream of its own for each `key`, so that the noise of a frequency does not depend on which others there are.
pub fn generator(seed: u64, key: u64) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(key);
    rng
}

pub fn mean_size(traces: &[Complex64]) -> f64 {
    traces.iter().map(|value| value.norm()).sum::<f64>() / traces.len() as f64
}

impl Setup {
    /// Adds that of `data.synthetic` to each trace. For recorded data its level is zero.
    pub fn add_noise(&self, traces: &mut [Complex64], frequency: f64) {
        let (synthetic, acquisition) = (self.config.data.synthetic, &self.acquisition);
        if synthetic.noise > 0.0 {
            let noise = noise(acquisition.live.dim(), synthetic, frequency, 1.0);
            let sizes = self.mean_sizes(traces.iter().map(|value| value.norm()));
            for ((value, &cell), size) in traces.iter_mut().zip(acquisition.cells()).zip(sizes) {
                *value += synthetic.noise * size * noise(cell);
            }
        }
    }

    /// For each trace, the mean of the `sizes` of those that share its units: of pressure, or of motion.
    pub fn mean_sizes(&self, sizes: impl Iterator<Item = f64>) -> Vec<f64> {
        let (acquisition, mut sums) = (&self.acquisition, [(0.0, 0.0); 2]);
        let kind = |&cell| acquisition.in_the_field()[1][acquisition.in_field_order(cell).1].kind;
        let units = || acquisition.cells().iter().map(|cell| usize::from(kind(cell) == Kind::Pressure));
        units().zip(sizes).for_each(|(unit, size)| sums[unit] = (sums[unit].0 + size, sums[unit].1 + 1.0));
        units().map(|unit| sums[unit].0 / sums[unit].1).collect()
    }
}

/// Complex Gaussian noise for each (source, receiver), white or smoothed over both.
fn noise(
    (sources, receivers): (usize, usize),
    synthetic: Synthetic,
    frequency: f64,
    deviation: f64,
) -> impl Fn((usize, usize)) -> Complex64 {
    let mut rng = generator(synthetic.seed, frequency.to_bits());
    let widths = synthetic.correlation;
    // A margin keeps the smoothing from piling up variance at the edges.
    let margin = (4.0 * widths.0.max(widths.1)).ceil() as usize;
    let [re, im] = [(); 2].map(|()| {
        let white = Array2::from_shape_simple_fn((sources + 2 * margin, receivers + 2 * margin), || {
            rng.sample::<f64, _>(StandardNormal)
        });
        let coloured = fwi_al::smooth(white.view(), widths);
        coloured.slice_move(ndarray::s![margin..margin + sources, margin..margin + receivers])
    });
    let scale = deviation / (&re * &re + &im * &im).mean().unwrap_or(1.0).sqrt();
    move |cell| Complex64::new(re[cell], im[cell]) * scale
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_has_the_level_and_the_correlation_asked_for() {
        for (correlation, at_lag_one) in [((0.0, 0.0), 0.0), ((1.0, 0.0), 0.0), ((1.0, 1.0), (-0.25_f64).exp())] {
            let at = noise((100, 200), Synthetic { noise: 0.3, seed: 1, correlation }, 2.0, 1.5);
            let noise: Vec<Complex64> = ndarray::indices((100, 200)).into_iter().map(at).collect();
            let lagged = |lag: usize| {
                noise.iter().zip(&noise[lag..]).map(|(a, b)| (a.conj() * b).re).sum::<f64>() / noise.len() as f64
            };
            assert!((lagged(0) - 2.25).abs() < 1e-9 && (lagged(1) / lagged(0) - at_lag_one).abs() < 0.03);
        }
    }
}

//! Seeded noise.

use ndarray::Array2;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::config::Synthetic;

/// A stream of its own for each `key`, so that the noise of a frequency does not depend on which others there are.
pub fn generator(seed: u64, key: u64) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(key);
    rng
}

/// The mean size of the live data.
pub fn mean_size(records: &Array2<Complex64>, live: &Array2<bool>) -> f64 {
    let sizes = records.iter().zip(live).filter(|(_, live)| **live).map(|(value, _)| value.norm());
    sizes.clone().sum::<f64>() / sizes.count() as f64
}

/// Adds complex Gaussian noise, white or smoothed over sources and receivers.
pub fn add_noise(records: &mut Array2<Complex64>, live: &Array2<bool>, synthetic: Synthetic, frequency: f64) {
    if synthetic.noise == 0.0 {
        return;
    }
    let deviation = synthetic.noise * mean_size(records, live);
    let mut rng = generator(synthetic.seed, frequency.to_bits());
    let widths = synthetic.correlation;
    // A margin keeps the smoothing from piling up variance at the edges.
    let (margin, (sources, receivers)) = ((4.0 * widths.0.max(widths.1)).ceil() as usize, records.dim());
    let [re, im] = [(); 2].map(|()| {
        let white = Array2::from_shape_simple_fn((sources + 2 * margin, receivers + 2 * margin), || {
            rng.sample::<f64, _>(StandardNormal)
        });
        let coloured = fwi_al::smooth(white.view(), widths);
        coloured.slice_move(ndarray::s![margin..margin + sources, margin..margin + receivers])
    });
    let scale = deviation / (&re * &re + &im * &im).mean().unwrap_or(1.0).sqrt();
    ndarray::Zip::from(records).and(&re).and(&im).for_each(|value, &re, &im| *value += Complex64::new(re, im) * scale);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_has_the_level_and_the_correlation_asked_for() {
        let (clean, live) =
            (Array2::from_elem((100, 200), Complex64::new(3.0, 4.0)), Array2::from_elem((100, 200), true));
        for (correlation, at_lag_one) in [((0.0, 0.0), 0.0), ((1.0, 0.0), 0.0), ((1.0, 1.0), (-0.25_f64).exp())] {
            let mut noisy = clean.clone();
            add_noise(&mut noisy, &live, Synthetic { noise: 0.3, seed: 1, correlation }, 2.0);
            let noise: Vec<Complex64> = (noisy - &clean).into_iter().collect();
            let lagged = |lag: usize| {
                noise.iter().zip(&noise[lag..]).map(|(a, b)| (a.conj() * b).re).sum::<f64>() / noise.len() as f64
            };
            assert!((lagged(0) - 2.25).abs() < 1e-9 && (lagged(1) / lagged(0) - at_lag_one).abs() < 0.03);
        }
    }
}

//! Seeded noise.

use fwi_operators::Kind;
use fwi_survey::Acquisition;
use ndarray::{Array2, ArrayView1, Axis, concatenate, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::config::Synthetic;

/// Noise is made for this many sources at a time, unless its correlation reaches farther.
const SOURCES: usize = 64;

/// A stream of its own for each `key`, so that the noise of a frequency does not depend on which others there are.
pub fn generator(seed: u64, key: u64) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(key);
    rng
}

/// Adds the noise of `data.synthetic` to a value of each trace.
pub fn add(synthetic: Synthetic, acquisition: &Acquisition, traces: &mut [Complex64], frequency: f64) {
    if synthetic.noise <= 0.0 {
        return;
    }
    let mut rng = generator(synthetic.seed, frequency.to_bits());
    let mut energy = 0.0;
    let mut noise = vec![Complex64::ZERO; traces.len()];
    for part in [Complex64::ONE, Complex64::I] {
        draw(&mut rng, acquisition.live.dim(), synthetic.correlation, |source, row| {
            energy += row.dot(&row);
            acquisition.by_source[source].iter().for_each(|&(at, trace)| noise[trace] += part * row[at]);
        });
    }
    let scale = synthetic.noise / (energy / acquisition.live.len() as f64).sqrt();
    let sizes = mean_sizes(acquisition, traces.iter().map(|value| value.norm()));
    for ((value, noise), size) in traces.iter_mut().zip(noise).zip(sizes) {
        *value += scale * size * noise;
    }
}

/// For each trace, the mean of the `sizes` of those that share its units: of pressure, or of motion.
pub fn mean_sizes(acquisition: &Acquisition, sizes: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = [(0.0, 0.0); 2];
    let units =
        || (0..acquisition.traces()).map(|trace| usize::from(acquisition.stations(trace)[1].kind == Kind::Pressure));
    units().zip(sizes).for_each(|(unit, size)| sums[unit] = (sums[unit].0 + size, sums[unit].1 + 1.0));
    units().map(|unit| sums[unit].0 / sums[unit].1).collect()
}

/// Hands each source its Gaussian noise at all receivers, white or smoothed over both.
///
/// On a long line few of these pairs are traces, and all of them would not fit in memory.
fn draw(rng: &mut ChaCha8Rng, shape: (usize, usize), widths: (f64, f64), mut take: impl FnMut(usize, ArrayView1<f64>)) {
    let (sources, receivers) = shape;
    // A margin keeps the smoothing from piling up variance at the edges.
    let margin = (4.0 * widths.0.max(widths.1)).ceil() as usize;
    let mut fresh = |rows| Array2::from_shape_simple_fn((rows, receivers + 2 * margin), || rng.sample(StandardNormal));
    let mut overlap = fresh(2 * margin);
    let most = SOURCES.max(2 * margin);
    for first in (0..sources).step_by(most) {
        let count = most.min(sources - first);
        let white = concatenate![Axis(0), overlap, fresh(count)];
        let coloured = fwi_al::smooth(white.view(), widths);
        let inner = coloured.slice(s![margin..margin + count, margin..margin + receivers]);
        (first..).zip(inner.rows()).for_each(|(source, row)| take(source, row));
        overlap = white.slice_move(s![count.., ..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(shape: (usize, usize), widths: (f64, f64)) -> Array2<f64> {
        let mut noise = Array2::from_elem(shape, f64::NAN);
        draw(&mut generator(1, 2), shape, widths, |source, row| noise.row_mut(source).assign(&row));
        noise
    }

    #[test]
    fn noise_has_the_correlation_asked_for() {
        for (widths, at_lag_one) in [((0.0, 0.0), 0.0), ((1.0, 0.0), 0.0), ((1.0, 1.0), (-0.25_f64).exp())] {
            let noise = drawn((200, 200), widths);
            let lagged = (&noise.slice(s![.., 1..]) * &noise.slice(s![.., ..-1])).sum();
            assert!((lagged / (&noise * &noise).sum() - at_lag_one).abs() < 0.03);
        }
    }

    #[test]
    fn noise_made_in_parts_is_that_of_the_whole_survey() {
        for (widths, margin) in [((0.0, 0.0), 0), ((1.3, 0.5), 6), ((10.0, 0.0), 40)] {
            let mut rng = generator(1, 2);
            let white = Array2::from_shape_simple_fn((170 + 2 * margin, 9 + 2 * margin), || rng.sample(StandardNormal));
            let whole = fwi_al::smooth(white.view(), widths);
            assert_eq!(drawn((170, 9), widths), whole.slice(s![margin..margin + 170, margin..margin + 9]));
        }
    }
}

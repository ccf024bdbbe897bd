//! What the prediction with which a stage begins shows of the records at one frequency.

use fwi_records::{Comparison, Residuals};
use fwi_select::Noise;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// Both engines measure it alike, by their comparison.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FirstFit {
    /// The norm of the residuals over that of the records, with no weights but those that undo a damping.
    pub misfit: f64,
    /// The same for the part of the residuals that is noise.
    pub noise: f64,
    /// The share of the weighted records that is left beside the noise.
    pub unexplained: f64,
    /// The standard deviation of the noise in a trace whose damping has been undone.
    pub deviation: f64,
}

impl FirstFit {
    /// The fit at the frequency with this index.
    pub fn of(comparison: &Comparison, index: usize, predicted: &[Complex64]) -> Self {
        let pairs = comparison.layout().pairs();
        let weights = comparison.weights(index);
        let records = &comparison.spectra()[index].records;
        let Residuals { values, tally, .. } = comparison.of_all(index, predicted);
        let live = Vec::from_iter((0..pairs.len()).filter(|&trace| weights[trace] > 0.0));
        let gather = |trace: usize| (pairs[trace].source, pairs[trace].component);
        let scale = |trace: usize| weights[trace] / comparison.undamping(trace);
        let unweighted = |line: &[usize]| Vec::from_iter(line.iter().map(|&trace| values[trace] / scale(trace)));
        let lines = Vec::from_iter(live.chunk_by(|&a, &b| gather(a) == gather(b)).map(unweighted));
        let variance = Noise::estimate(&lines).variance();

        let energy = live.iter().map(|&trace| (records[trace] * comparison.undamping(trace)).norm_sqr()).sum::<f64>();
        let energy = energy.max(f64::MIN_POSITIVE);
        let mut weighted = tally.all();
        weighted.left -= variance * live.iter().map(|&trace| scale(trace).powi(2)).sum::<f64>();
        Self {
            misfit: (lines.iter().flatten().map(Complex64::norm_sqr).sum::<f64>() / energy).sqrt(),
            noise: (variance * live.len() as f64 / energy).sqrt().min(1.0),
            unexplained: weighted.share().clamp(0.0, 1.0),
            deviation: variance.sqrt(),
        }
    }
}

#[cfg(test)]
mod tests {
    use fwi_records::{Layout, Pair, Spectrum, Wavelet};
    use rand::SeedableRng;
    use rand_distr::{Distribution, Normal};

    use super::*;

    /// The fit of a plane wave of size 1 to records that have noise of some deviation, and a second plane wave of some size.
    fn fit(deviation: f64, unmodelled: f64) -> FirstFit {
        let pair =
            |trace: u32| Pair::new([-50.0 * f64::from(trace / 128), 0.0], [10.0 * f64::from(trace % 128 + 1), 0.0], 0);
        let layout = Layout::new((0..8 * 128).map(pair).collect());
        let wave =
            |wavenumber: f64| layout.pairs().iter().map(move |pair| Complex64::cis(wavenumber * pair.distance()));
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let normal = Normal::new(0.0, deviation / 2.0_f64.sqrt()).unwrap();
        let mut noise = || Complex64::new(normal.sample(&mut rng), normal.sample(&mut rng));
        let records = wave(0.02).zip(wave(-0.04)).map(|(known, other)| known + unmodelled * other + noise()).collect();
        let spectrum = Spectrum { frequency: 5.0, wavelet: Wavelet::Shared, records };
        FirstFit::of(&Comparison::new(&layout, vec![spectrum], None).unwrap(), 0, &Vec::from_iter(wave(0.02)))
    }

    #[test]
    fn noise_is_told_from_a_wave_that_the_prediction_lacks() {
        let noisy = fit(0.2, 0.0);
        assert!((noisy.deviation - 0.2).abs() < 0.02 && (noisy.noise / noisy.misfit - 1.0).abs() < 0.1, "{noisy:?}");
        assert!(noisy.unexplained < 0.01, "{noisy:?}");
        // The second wave has a twelfth of the energy.
        let lacking = fit(0.02, 0.3);
        assert!(lacking.noise < 0.3 * lacking.misfit && (lacking.unexplained - 0.083).abs() < 0.015, "{lacking:?}");
    }
}

//! Where records have energy.

use num_complex::Complex64;
use rustfft::FftPlanner;

const USABLE_POWER: f64 = 3e-3;
const FAINT_POWER: f64 = 1e-5;
/// This part of the peak's power is signal, whatever the noise.
const STRONG: f64 = 0.25;
/// Powers within this ratio are at one level.
const LEVEL: f64 = 1.3;

/// The power that is clear of the noise floor, and no less than `least`.
fn threshold(power: &[f64], least: f64) -> f64 {
    let mut sorted = power.to_vec();
    sorted.sort_by(f64::total_cmp);
    // Noise is a level that a fifth of the spectrum shares. What lies under it has been cut by an anti-alias filter.
    let is_level = |fifth: &&[f64]| fifth[fifth.len() - 1] < (LEVEL * fifth[0]).min(STRONG);
    let shared = sorted.windows(2 * (sorted.len() / 10) + 1).find(is_level).map(|fifth| fifth[fifth.len() / 2]);
    (3.0 * shared.unwrap_or(*sorted.get(sorted.len() / 10).unwrap_or(&0.0))).clamp(least, STRONG)
}

/// A power spectrum, and its usable part: within 25 dB of the peak, and clear of the noise floor.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Band {
    /// Hz from one value to the next.
    pub step: f64,
    /// As a fraction of the peak.
    power: Vec<f64>,
    /// The bottom of the usable part, in Hz.
    pub lowest: f64,
    /// The strongest frequency.
    pub peak: f64,
    /// The top of the usable part.
    pub highest: f64,
}

impl Band {
    /// `power[k]` belongs to `k * step` Hz.
    pub(crate) fn new(step: f64, power: &[f64]) -> Self {
        // The mean of a trace is no signal.
        let (top, peak) = power
            .iter()
            .enumerate()
            .skip(1)
            .fold((0, f64::MIN_POSITIVE), |best, (k, &p)| if p > best.1 { (k, p) } else { best });
        let power: Vec<f64> = power.iter().map(|power| power / peak).collect();
        let threshold = threshold(&power, USABLE_POWER);
        let usable = || (1..power.len()).filter(|&k| power[k] >= threshold);
        let [lowest, peak, highest] =
            [usable().next().unwrap_or(top), top, usable().next_back().unwrap_or(top)].map(|k| k as f64 * step);
        Self { step, power, lowest, peak, highest }
    }

    /// The same, down to where the power is 50 dB below the peak or meets the noise floor. A hammer is that weak at the
    /// frequencies that see deepest, and soil takes so little of those that they stay clear.
    pub fn deepened(self) -> Self {
        let threshold = threshold(&self.power, FAINT_POWER);
        let usable = (self.lowest / self.step).round() as usize;
        let faint = (1..usable).rev().take_while(|&k| self.power[k] >= threshold).count();
        Self { lowest: (usable - faint) as f64 * self.step, ..self }
    }

    /// The power at a frequency, as a fraction of the peak's.
    pub fn power(&self, hertz: f64) -> f64 {
        self.power.get((hertz / self.step).round() as usize).copied().unwrap_or(0.0)
    }
}

/// Sums the power spectra of all traces that are sampled like the first.
pub struct BandMeter {
    planner: FftPlanner<f64>,
    interval: f64,
    power: Vec<f64>,
}

impl Default for BandMeter {
    fn default() -> Self {
        Self { planner: FftPlanner::new(), interval: 0.0, power: Vec::new() }
    }
}

impl BandMeter {
    /// Adds a trace whose samples are `interval` seconds apart.
    pub fn add(&mut self, samples: &[f64], interval: f64) {
        if self.power.is_empty() {
            (self.interval, self.power) = (interval, vec![0.0; samples.len().next_power_of_two().max(4)]);
        }
        if interval == self.interval {
            let mut spectrum: Vec<Complex64> = samples.iter().map(Complex64::from).collect();
            spectrum.resize(self.power.len(), Complex64::ZERO);
            self.planner.plan_fft_forward(spectrum.len()).process(&mut spectrum);
            self.power.iter_mut().zip(spectrum).for_each(|(power, value)| *power += value.norm_sqr());
        }
    }

    /// The band of the traces so far, if there were any.
    pub fn band(&self) -> Option<Band> {
        let count = self.power.len();
        (count > 0).then(|| Band::new(1.0 / (count as f64 * self.interval), &self.power[..=count / 2]))
    }
}

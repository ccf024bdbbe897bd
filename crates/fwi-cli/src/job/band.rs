//! Where the records have energy, and the frequencies to invert when the config names none.

use anyhow::{Context, Result, bail};
use num_complex::Complex64;
use rustfft::FftPlanner;

/// The band is where the power is within 25 dB of its peak, and clear of the noise floor.
const USABLE_POWER: f64 = 3e-3;
/// At 120 dB below the peak, single-precision samples hold only rounding.
const NO_POWER: f64 = 1e-12;
/// The ratio of one default frequency to the next.
const STEP: f64 = 1.18;

/// A power spectrum.
pub struct Band {
    /// Hz from one value to the next.
    step: f64,
    /// As a fraction of the peak.
    power: Vec<f64>,
    pub lowest: f64,
    pub peak: f64,
    pub highest: f64,
}

impl Band {
    /// `power[k]` belongs to `k * step` Hz.
    pub fn new(step: f64, power: &[f64]) -> Self {
        // The mean of a trace is no signal.
        let (top, peak) = power
            .iter()
            .enumerate()
            .skip(1)
            .fold((0, f64::MIN_POSITIVE), |best, (k, &p)| if p > best.1 { (k, p) } else { best });
        let power: Vec<f64> = power.iter().map(|power| power / peak).collect();
        let mut sorted = power.clone();
        sorted.sort_by(f64::total_cmp);
        let threshold = (3.0 * sorted.get(sorted.len() / 10).unwrap_or(&0.0)).clamp(USABLE_POWER, 0.25);
        let usable = || (1..power.len()).filter(|&k| power[k] >= threshold);
        let [lowest, peak, highest] =
            [usable().next().unwrap_or(top), top, usable().next_back().unwrap_or(top)].map(|k| k as f64 * step);
        Self { step, power, lowest, peak, highest }
    }

    pub fn check(&self, frequencies: &[f64], warnings: &mut Vec<String>) -> Result<()> {
        let band = format!("the usable band of {:.1} to {:.1} Hz", self.lowest, self.highest);
        let power = |hertz: f64| self.power.get((hertz / self.step).round() as usize).copied().unwrap_or(0.0);
        if let Some(hertz) = frequencies.iter().find(|&&hertz| power(hertz) < NO_POWER) {
            bail!("the data have no energy at {hertz} Hz: take inversion.cycles from {band}");
        }
        let weak: Vec<_> = frequencies
            .iter()
            .filter(|hertz| !(self.lowest - self.step..=self.highest + self.step).contains(*hertz))
            .collect();
        if !weak.is_empty() {
            warnings.push(format!("{weak:?} Hz lie outside {band}, and may be mostly noise"));
        }
        Ok(())
    }
}

/// Sums the power spectra of all traces that are sampled like the first.
pub struct Meter {
    planner: FftPlanner<f64>,
    interval: f64,
    power: Vec<f64>,
}

impl Default for Meter {
    fn default() -> Self {
        Self { planner: FftPlanner::new(), interval: 0.0, power: Vec::new() }
    }
}

impl Meter {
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

    pub fn band(&self) -> Option<Band> {
        let count = self.power.len();
        (count > 0).then(|| Band::new(1.0 / (count as f64 * self.interval), &self.power[..=count / 2]))
    }
}

/// Two cycles from the bottom of the band: one over its lower half, and one as far as the band and the grid allow.
///
/// Below `model_limit`, noise turns into errors as large as the model that no later frequency mends. That gives way to
/// half the peak frequency, since starting too high skips cycles.
pub fn default_cycles(band: Option<Band>, (model_limit, grid_limit): (f64, f64)) -> Result<Vec<Vec<f64>>> {
    let band = band.context("inversion.cycles is missing, and there is no spectrum to choose it from")?;
    let highest = band.highest.min(grid_limit);
    let lowest = band.lowest.max(2.0 * band.step).max(model_limit.min(0.5 * band.peak.min(highest)));
    if lowest > highest {
        bail!(
            "the data start at {lowest:.1} Hz, but the grid carries only {grid_limit:.1} Hz: resample the model more finely"
        );
    }
    let steps = ((highest / lowest).ln() / STEP.ln()).ceil().max(1.0) as usize;
    let three_digits = |hertz: f64| {
        let scale = 10_f64.powf(2.0 - hertz.log10().floor());
        (hertz * scale).floor() / scale
    };
    let all: Vec<f64> =
        (0..=steps).map(|k| three_digits(lowest * (highest / lowest).powf(k as f64 / steps as f64))).collect();
    Ok(vec![all[..=steps / 2].to_vec(), all])
}

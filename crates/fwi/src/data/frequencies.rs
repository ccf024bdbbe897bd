//! The frequencies to invert when the config names none, and whether the records carry those that it names.

use fwi_records::statistics::{Span, distinct};
use fwi_records::{Band, Signature};
use fwi_survey::UNALIASED;
use fwi_survey::wording::three_digits;

use crate::config::{Check, Config};
use crate::error::{Context, Result, bail};

/// At 120 dB below the peak, single-precision samples hold only rounding.
const NO_POWER: f64 = 1e-12;

/// The ratio of one default frequency to the next.
const STEP: f64 = 1.18;

/// Refuses frequencies at which the data have no energy, and warns of those outside their band.
pub fn check(band: &Band, frequencies: &[f64], config: &Config, warnings: &mut Vec<String>) -> Result<()> {
    let usable = format!("the usable band of {:.1} to {:.1} Hz", band.lowest, band.highest);
    if let Some(hertz) = frequencies.iter().find(|&&hertz| band.power(hertz) < NO_POWER)
        && config.overruled.heeds(Check::Energy)
    {
        let key = config.inversion.frequency_key();
        bail!("the data have no energy at {hertz} Hz: take {key} from {usable}. {}", Check::Energy);
    }
    let inside = band.lowest - band.step..=band.highest + band.step;
    let weak: Vec<_> = frequencies.iter().filter(|hertz| !inside.contains(*hertz)).collect();
    if !weak.is_empty() {
        warnings.push(format!("{weak:?} Hz lie outside {usable}, and may be mostly noise"));
    }
    Ok(())
}

/// The lowest and the highest frequency to invert, as far as the records and the grid allow.
///
/// Below `model_limit`, noise turns into errors as large as the model that no later frequency mends. That gives way to
/// some part of the peak frequency, since starting too high skips cycles. `interval` is that of the records.
pub fn default_band(
    band: Option<Band>,
    (model_limit, grid_limit): Span,
    part: f64,
    interval: Option<f64>,
) -> Result<Span> {
    let band =
        band.context("inversion.cycles and inversion.band are missing, and there is no spectrum to choose them from")?;
    let highest = band.highest.min(grid_limit).min(interval.map_or(f64::INFINITY, |seconds| UNALIASED / seconds));
    let lowest = band.lowest.max(2.0 * band.step).max(model_limit.min(part * band.peak.min(highest)));
    if lowest > highest {
        let or_else = interval
            .map(|seconds| format!(", or set data.sample_interval if {seconds} s is not right"))
            .unwrap_or_default();
        bail!(
            "the data start at {lowest:.1} Hz, but the grid carries only {grid_limit:.1} Hz: resample the model more finely{or_else}"
        );
    }
    Ok((three_digits(lowest), three_digits(highest)))
}

/// From one end of a band to the other, by equal ratios.
pub fn rising(lowest: f64, highest: f64) -> Vec<f64> {
    let steps = ((highest / lowest).ln() / STEP.ln()).ceil().max(1.0) as usize;
    (0..=steps).map(|k| three_digits(lowest * (highest / lowest).powf(k as f64 / steps as f64))).collect()
}

/// Of the `stored` frequencies inside a band, the nearest to any other. Without a limit, that is the frequency itself.
pub fn available((lowest, highest): (f64, f64), stored: Option<&[f64]>) -> Result<impl Fn(f64) -> f64> {
    let is_inside = |hertz: &f64| (lowest * (1.0 - 1e-6)..=highest * (1.0 + 1e-6)).contains(hertz);
    let inside: Vec<f64> = stored.into_iter().flatten().copied().filter(is_inside).collect();
    if let Some(stored) = stored.filter(|_| inside.is_empty()) {
        bail!("inversion.band = [{lowest}, {highest}] holds none of the records' frequencies, which are {stored:?}");
    }
    Ok(move |hertz: f64| {
        inside.iter().copied().min_by(|a, b| (a - hertz).abs().total_cmp(&(b - hertz).abs())).unwrap_or(hertz)
    })
}

/// The peak of the wavelet, or else the middle of some rising frequencies, as 1 or 3 times a power of ten.
///
/// It is rounded so that runs on one survey agree on it.
pub fn typical(signature: Option<&Signature>, frequencies: &[f64]) -> f64 {
    let middle = 0.5 * (frequencies[0] + frequencies[frequencies.len() - 1]);
    let halves = (2.0 * signature.map_or(middle, |signature| signature.band().peak).log10()).round() as i32;
    10_f64.powi(halves.div_euclid(2)) * if halves % 2 == 0 { 1.0 } else { 3.0 }
}

/// The frequencies at which plain simulations are compared with the records, to repair those and to judge a model.
pub struct ValidationFrequencies {
    pub frequencies: Vec<f64>,
    /// Whether the inversion leaves these frequencies alone. It cannot, if a file holds no others.
    pub are_withheld: bool,
    /// Whether the records can be had at any frequency.
    pub are_free: bool,
}

impl ValidationFrequencies {
    /// Spreads them over the band of the frequencies that are `planned`, in the order of the run. `stored` are all that there is to choose from, if there is a limit.
    ///
    /// Recorded traces get more, since their faults are found with them too.
    pub fn choose(planned: Vec<f64>, stored: Option<&[f64]>, recorded: bool) -> Self {
        let count = if recorded { 5 } else { 3 };
        let inverted = distinct(planned.clone());
        let (lowest, highest) = (inverted[0], inverted[inverted.len() - 1]);
        if let Some(stored) = stored {
            let is_inverted = |hertz: f64| inverted.iter().any(|used| (used - hertz).abs() <= 1e-6 * hertz);
            let is_spare = |&hertz: &f64| !is_inverted(hertz) && hertz > lowest && hertz < highest;
            let spare = distinct(stored.iter().copied().filter(is_spare).collect());
            let are_withheld = spare.len() >= 2;
            // The model has been changed since any but the last was fitted.
            let earlier = inverted.iter().copied().filter(|hertz| inverted.len() == 1 || Some(hertz) != planned.last());
            let pool = if are_withheld { spare } else { earlier.collect() };
            let frequencies = distinct((0..count).map(|k| pool[(2 * k + 1) * pool.len() / (2 * count)]).collect());
            return Self { frequencies, are_withheld, are_free: false };
        }
        let edges = if inverted.len() > 1 { inverted } else { vec![0.9 * lowest, highest] };
        let between = |k: usize| {
            let even = edges[0] + (highest - edges[0]) * (k as f64 + 0.5) / count as f64;
            let above = edges.partition_point(|&edge| edge <= even).clamp(1, edges.len() - 1);
            let below = edges[above - 1];
            let gap = edges[above] - edges[above - 1];
            below + gap * (0.3 + 0.4 * (even - below) / gap)
        };
        Self { frequencies: distinct((0..count).map(between).collect()), are_withheld: true, are_free: true }
    }
}

//! The frequencies to invert when the config names none, and whether the records carry those that it names.

use fwi_records::Band;

use crate::error::{Context, Result, bail};

/// At 120 dB below the peak, single-precision samples hold only rounding.
const NO_POWER: f64 = 1e-12;
/// The ratio of one default frequency to the next.
const STEP: f64 = 1.18;

pub fn check(band: &Band, frequencies: &[f64], warnings: &mut Vec<String>) -> Result<()> {
    let usable = format!("the usable band of {:.1} to {:.1} Hz", band.lowest, band.highest);
    if let Some(hertz) = frequencies.iter().find(|&&hertz| band.power(hertz) < NO_POWER) {
        bail!("the data have no energy at {hertz} Hz: take inversion.cycles from {usable}");
    }
    let inside = band.lowest - band.step..=band.highest + band.step;
    let weak: Vec<_> = frequencies.iter().filter(|hertz| !inside.contains(*hertz)).collect();
    if !weak.is_empty() {
        warnings.push(format!("{weak:?} Hz lie outside {usable}, and may be mostly noise"));
    }
    Ok(())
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

//! The frequencies of the joint stages of a band.

use fwi_records::statistics::golden;
use fwi_survey::wording::three_digits;

/// The first stage reaches this many times the band's bottom, and each next one at most `WIDER` times higher.
const FIRST: f64 = 1.4;
const WIDER: f64 = 1.3;
/// A stage spans at most this ratio. Lower frequencies have been fitted, and add no detail.
const SPAN: f64 = 3.5;

/// The highest frequency rises through the band, and two stages reach its top. Each stage takes other frequencies than
/// those before it, where the records have news and the noise is another.
pub fn widening((lowest, highest): (f64, f64)) -> Vec<Vec<f64>> {
    let first = (lowest * FIRST).min(highest);
    let steps = ((highest / first).ln() / WIDER.ln()).ceil() as usize;
    let tops = (0..steps).map(|k| first * (highest / first).powf(k as f64 / steps as f64));
    let stage = |(number, top): (usize, f64)| {
        let bottom = lowest.max(top / SPAN);
        let count = if top < 2.0 * bottom { 4 } else { 6 };
        let step = (top - bottom) / f64::from(count);
        (0..count).map(|k| three_digits(top - step * (f64::from(k) + golden(number)))).collect()
    };
    tops.chain([highest; 2]).enumerate().map(stage).collect()
}

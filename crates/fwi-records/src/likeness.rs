//! Whether two records that were made at the same positions hold the same waves.

use crate::robust::{median, ratio};

/// A correlation of two sketches is that of their traces, give or take one over the root of this.
const BINS: usize = 128;

/// The signed square of a trace, folded into a few sums with random signs. That keeps its inner products with other traces (Charikar, Chen &
/// Farach-Colton 2002), so records of any length can be compared without being held.
#[derive(Clone, Debug)]
pub struct Sketch {
    /// Of length 1.
    bins: Box<[f32; BINS]>,
    size: f64,
}

impl Sketch {
    /// The sketch of some samples, of which the `first` is so many intervals after the shot. A dead trace has none.
    pub fn of(samples: &[f64], first: i64) -> Option<Self> {
        let mut bins = [0.0; BINS];
        let mean = samples.iter().sum::<f64>() / samples.len() as f64;
        let size = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt();
        for (k, sample) in (0..).zip(samples) {
            let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let hash = mix(mix(mix(first.wrapping_add(k) as u64)));
            let value = (sample - mean) / size;
            // Squaring lets the waves outweigh the noise before and after them.
            bins[(hash >> 32) as usize % BINS] += value * value.abs() * if hash >> 63 == 0 { 1.0 } else { -1.0 };
        }
        let length = Some(bins.iter().map(|bin| bin * bin).sum::<f64>().sqrt()).filter(|length| length.is_normal())?;
        Some(Self { bins: Box::new(bins.map(|bin| (bin / length) as f32)), size })
    }

    /// The root of the trace's energy.
    pub fn size(&self) -> f64 {
        self.size
    }

    /// The correlation of two records from -1 to 1, given the two sketches at each receiver that they share.
    ///
    /// A receiver counts by the root of its weaker trace, so that neither the noise far out nor one loud trace decides.
    pub fn likeness(pairs: &[[&Self; 2]]) -> f64 {
        let usual = [0, 1].map(|side| median(pairs.iter().map(|pair| pair[side].size)));
        let weight = |[a, b]: &[&Self; 2]| (a.size / usual[0]).min(b.size / usual[1]).sqrt();
        let product = |[a, b]: &[&Self; 2]| f64::from(a.bins.iter().zip(&*b.bins).map(|(a, b)| a * b).sum::<f32>());
        ratio(pairs.iter().map(|pair| weight(pair) * product(pair)).sum(), pairs.iter().map(weight).sum())
    }
}

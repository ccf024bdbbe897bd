//! The phases of a line's records by offset, and how well plane waves follow them.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::Error;

/// A window needs so many traces.
const FEWEST: usize = 4;
/// A window is about so many wavelengths long, and at least so many receiver spacings. Over a longer one, the ground's
/// changes along the line would blur the phases.
const WINDOW: f64 = 4.0;
const SHORTEST_WINDOW: f64 = 8.0;
/// Within this part of a wavelength of the source, the motion depends on the plate and the soil right under it.
const NEAR: f64 = 0.5;
/// A gather is cut off so many receiver spacings beyond its nearest trace.
const LONGEST: f64 = 64.0;

/// One record of a shot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// Its distance from the source.
    pub offset: f64,
    /// Its transform `∫ x(t) exp(-2πift) dt` at each frequency. Time may begin anywhere, if it does so alike for the whole gather.
    pub spectrum: Vec<Complex64>,
}

/// The shots of a line. Only the phases count, and only their differences within a gather. So it does not matter how hard each
/// blow was, when the recorder began, or how well each geophone was planted.
#[derive(Clone, Debug)]
pub struct Spread {
    pub(crate) frequencies: Vec<f64>,
    /// Each in order of offset, with values of length 1.
    gathers: Vec<Vec<Trace>>,
    /// The usual amplitude at each frequency, as a part of a trace's largest.
    pub(crate) levels: Vec<f64>,
    /// The usual distance from one receiver to the next.
    pub(crate) step: f64,
}

impl Trace {
    /// Puts the parts together.
    pub fn new(offset: f64, spectrum: Vec<Complex64>) -> Self {
        Self { offset, spectrum }
    }
}

/// Zero, if it has no direction.
pub fn unit(value: Complex64) -> Complex64 {
    let length = value.norm_sqr().sqrt();
    if length.is_normal() { value / length } else { Complex64::ZERO }
}

/// `exp(2 pi i cycles)` to seven digits, from a table. An image takes millions of them.
#[inline]
fn turned(cycles: f64) -> Complex64 {
    const STEPS: usize = 512;
    static TABLE: LazyLock<[Complex64; STEPS]> =
        LazyLock::new(|| std::array::from_fn(|k| Complex64::cis(TAU * k as f64 / STEPS as f64)));
    let whole = (cycles * STEPS as f64) as i64;
    let rest = TAU * (cycles - whole as f64 / STEPS as f64);
    TABLE[whole as usize % STEPS] * Complex64::new(1.0 - 0.5 * rest * rest, rest - rest * rest * rest * (1.0 / 6.0))
}

/// The squared length of the mean of so many unit phasors, given their sum, less what chance gives.
pub fn beyond_chance(sum: Complex64, count: usize) -> f64 {
    (sum.norm_sqr() / count as f64 - 1.0) / (count - 1) as f64
}

impl Spread {
    /// The spread of some gathers at rising frequencies. A gather is the traces of one shot, on one side of it.
    ///
    /// Dead traces are left out, and so are gathers of fewer than four.
    pub fn new(frequencies: Vec<f64>, mut gathers: Vec<Vec<Trace>>) -> Result<Self, Error> {
        Error::check_count("frequencies", frequencies.len(), 2)?;
        for (&before, &hertz) in [0.0].iter().chain(&frequencies).zip(&frequencies) {
            Error::check(
                "a frequency",
                hertz,
                hertz > before && hertz.is_finite(),
                "positive, and above the one before",
            )?;
        }
        for trace in gathers.iter().flatten() {
            Error::check("an offset", trace.offset, (0.0..f64::INFINITY).contains(&trace.offset), "a distance")?;
            let count = trace.spectrum.len();
            Error::check(
                "the length of a spectrum",
                count as f64,
                count == frequencies.len(),
                "that of the frequencies",
            )?;
        }
        let largest = |trace: &Trace| trace.spectrum.iter().map(|value| value.norm()).fold(0.0, f64::max);
        for gather in &mut gathers {
            gather.retain(|own| own.spectrum.iter().all(|value| value.is_finite()) && largest(own).is_normal());
            gather.sort_by(|a, b| a.offset.total_cmp(&b.offset));
            gather.dedup_by_key(|own| own.offset);
        }
        Error::check_count(
            "live traces on one side of a shot",
            gathers.iter().map(Vec::len).max().unwrap_or(0),
            FEWEST,
        )?;
        gathers.retain(|gather| gather.len() >= FEWEST);
        let mut gaps: Vec<f64> =
            gathers.iter().flat_map(|own| own.windows(2).map(|two| two[1].offset - two[0].offset)).collect();
        gaps.sort_by(f64::total_cmp);
        let (step, mut levels) = (gaps[gaps.len() / 2], vec![0.0; frequencies.len()]);
        for gather in &mut gathers {
            let farthest = gather[0].offset + (LONGEST + 0.5) * step;
            gather.retain(|own| own.offset < farthest);
        }
        let count = gathers.iter().map(Vec::len).sum::<usize>() as f64;
        for trace in gathers.iter_mut().flatten() {
            let largest = largest(trace);
            for (level, value) in levels.iter_mut().zip(&mut trace.spectrum) {
                *level += value.norm() / largest / count;
                *value = unit(*value / largest);
            }
        }
        Ok(Self { frequencies, gathers, levels, step })
    }

    /// The longest distance from the first trace of a gather to its last. Longer waves cannot be measured.
    pub(crate) fn aperture(&self) -> f64 {
        self.gathers.iter().map(|own| own[own.len() - 1].offset - own[0].offset).fold(0.0, f64::max)
    }

    /// The runs of traces in which waves of this length are followed.
    pub(crate) fn windows(&self, length: f64) -> impl Iterator<Item = &[Trace]> {
        let wanted = (WINDOW * length / self.step).max(SHORTEST_WINDOW);
        self.gathers.iter().flat_map(move |gather| {
            let far = &gather[gather.partition_point(|own| own.offset < NEAR * length)..];
            let count = (far.len() as f64 / wanted).round().max(1.0) as usize;
            let window = move |k: usize| &far[k * far.len() / count..(k + 1) * far.len() / count];
            (0..count).map(window).filter(|window| window.len() >= FEWEST)
        })
    }

    /// How well a plane wave of one length follows the windows at each frequency: 1 at best, and about 0 for noise.
    pub(crate) fn coherences(&self, length: f64) -> Vec<f64> {
        let (mut coherences, mut traces) = (vec![0.0; self.frequencies.len()], 0.0);
        for window in self.windows(length) {
            let mut sums = vec![Complex64::ZERO; self.frequencies.len()];
            for trace in window {
                let back = turned(trace.offset / length);
                sums.iter_mut().zip(&trace.spectrum).for_each(|(sum, value)| *sum += value * back);
            }
            let weight = window.len() as f64;
            coherences.iter_mut().zip(sums).for_each(|(own, sum)| *own += weight * beyond_chance(sum, window.len()));
            traces += weight;
        }
        coherences.into_iter().map(|own| own / f64::max(traces, 1.0)).collect()
    }

    /// The phase-shift image of all gathers (Park, Miller & Xia 1998), of shape (velocities, frequencies).
    /// It is 1 where all traces of each gather agree on a velocity.
    pub fn image(&self, velocities: &[f64]) -> Array2<f64> {
        let traces = self.gathers.iter().map(Vec::len).sum::<usize>() as f64;
        let row = |speed: &f64| {
            let cell = |(k, hertz): (usize, &f64)| {
                let back = |own: &Trace| own.spectrum[k] * turned(own.offset * (hertz / speed));
                self.gathers
                    .iter()
                    .map(|gather| gather.iter().map(back).sum::<Complex64>().norm_sqr().sqrt())
                    .sum::<f64>()
                    / traces
            };
            self.frequencies.iter().enumerate().map(cell).collect::<Vec<f64>>()
        };
        let rows: Vec<Vec<f64>> = velocities.par_iter().map(row).collect();
        Array2::from_shape_fn((velocities.len(), self.frequencies.len()), |(row, k)| rows[row][k])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_gives_any_phasor() {
        for cycles in (-500..500).map(|k| 0.0371 * f64::from(k)) {
            assert!((turned(cycles) - Complex64::cis(TAU * cycles)).norm() < 1e-7);
        }
    }
}

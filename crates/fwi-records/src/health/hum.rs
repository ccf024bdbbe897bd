//! The mains and its harmonics: sinusoids that last the whole trace.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::robust::{median, quantile, rms};
use crate::{Fault, Finding};

/// Railways, and the two kinds of public grid.
const MAINS: [f64; 3] = [16.7, 50.0, 60.0];
/// How far a grid's frequency strays, as a fraction of it.
const DRIFT: f64 = 0.01;
const HARMONICS: usize = 5;
/// A line must be this many times the spectrum beside it in amplitude.
const PROMINENCE: f64 = 7.0;
/// A line below this fraction of the trace's level does no harm.
const HARMLESS: f64 = 0.01;
const PARTS: usize = 8;

pub(super) fn mend(samples: &mut [f64], interval: f64) -> Option<Finding> {
    // A fundamental may be an alias, as when records were thinned without a filter.
    let harmonics = MAINS.into_iter().flat_map(|mains| (1..=HARMONICS).map(move |k| (mains, k as f64 * mains)));
    let lines = harmonics.filter(|&(mains, hertz)| hertz == mains || (mains >= 50.0 && hertz * interval < 0.5));
    let mut found = None;
    // One line hides and disturbs another, so after each that is found, all are sought again.
    for _ in 0..2 * HARMONICS {
        let mut quiet: Vec<(f64, &[f64])> =
            samples.chunks_exact(samples.len().div_ceil(PARTS)).map(|part| (rms(part), part)).collect();
        quiet.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (quiet, harmless): (Vec<_>, _) =
            (quiet.iter().take(3).map(|part| part.1).collect(), HARMLESS * rms(samples));
        let line = lines.clone().find_map(|(_, hertz)| without_line(samples, (&quiet, harmless), hertz * interval));
        let Some((cycles, rest)) = line else { break };
        samples.copy_from_slice(&rest);
        found = found.or(Some(Finding::repaired(Fault::Hum, cycles / interval)));
    }
    found
}

/// `exp(-2 pi i cycles k)` for each sample `k` from `first` on.
fn phasors(cycles: f64, first: usize) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(-TAU * cycles);
    std::iter::successors(Some(Complex64::cis(-TAU * cycles * first as f64)), move |phasor| Some(phasor * step))
}

/// A trace in equal parts. The quiet ones count most, since there the hum is not hidden by waves.
struct Parts<'a> {
    samples: &'a [f64],
    length: usize,
    weights: Vec<f64>,
}

impl<'a> Parts<'a> {
    /// Weighted by how quiet `rest` is.
    fn new(samples: &'a [f64], rest: &[f64]) -> Self {
        let length = samples.len().div_ceil(PARTS);
        let powers: Vec<f64> = rest.chunks(length).map(|part| rms(part).powi(2)).collect();
        let least = quantile(powers.iter().copied(), 0.25).max(f64::MIN_POSITIVE);
        Self { samples, length, weights: powers.iter().map(|power| least / power.max(least)).collect() }
    }

    /// The complex amplitude of the sinusoid of so many cycles a sample that fits best, and the energy that it explains.
    fn fit(&self, cycles: f64) -> (Complex64, f64) {
        let mut sum = Complex64::ZERO;
        let mut leak = Complex64::ZERO;
        let mut total = 0.0;
        for (k, (part, &weight)) in self.samples.chunks(self.length).zip(&self.weights).enumerate() {
            let first = k * self.length;
            sum += weight * part.iter().zip(phasors(cycles, first)).map(|(x, phasor)| phasor * x).sum::<Complex64>();
            // Over a broken number of cycles, a line's mirror image at the negative frequency leaks into it.
            let turn = |samples: usize| Complex64::cis(-2.0 * TAU * cycles * samples as f64);
            leak += weight * (turn(first) - turn(first + part.len())) / (1.0 - turn(1));
            total += weight * part.len() as f64;
        }
        let measured = 2.0 * sum / total;
        let leak = leak / total;
        let line = (measured - leak * measured.conj()) / (1.0 - leak.norm_sqr());
        (line, (line.conj() * measured).re)
    }

    /// The usual amplitude at the nearest frequencies that the parts tell apart from this one.
    fn beside(&self, cycles: f64) -> f64 {
        let step = 1.0 / (self.length as f64 * self.weights.iter().sum::<f64>());
        let within = |steps: i32| {
            median((1..=steps).flat_map(|k| [-k, k]).map(|k| self.fit(cycles + f64::from(k) * step).0.norm()))
        };
        // The nearest few follow a steep spectrum, but now and then they are all low by chance.
        within(5).max(within(15))
    }

    /// The best of the frequencies that lie up to `reach` steps from `centre`.
    fn strongest(&self, centre: f64, step: f64, reach: i32) -> f64 {
        let tried = (-reach..=reach).map(|k| centre + f64::from(k) * step).map(|cycles| (cycles, self.fit(cycles).1));
        tried.filter(|tried| tried.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1)).map_or(centre, |best| best.0)
    }
}

/// The cycles a sample of a steady line close to `nominal`, if there is one, and the trace without it.
///
/// `quiet` are its quietest parts, and a line below `harmless` is left.
fn without_line(samples: &[f64], (quiet, harmless): (&[&[f64]], f64), nominal: f64) -> Option<(f64, Vec<f64>)> {
    let count = samples.len() as f64;
    let length = samples.len().div_ceil(PARTS);
    // Too few cycles, or an alias too near the Nyquist frequency, cannot be told from signal.
    let alias = (nominal - nominal.round()).abs();
    if alias * count < 6.0 || (0.5 - alias) * count < 2.0 {
        return None;
    }
    // Hum is in the quietest parts too. A stretch of them in which the mains cannot drift far rules most traces out.
    let stretch = length.min((0.25 / (DRIFT * nominal)) as usize);
    let is_heard = |part: &&[f64]| {
        let sum: Complex64 = part[..stretch].iter().zip(phasors(nominal, 0)).map(|(x, phasor)| phasor * x).sum();
        2.0 * sum.norm() / stretch as f64 > (0.5 * harmless).max(0.25 * rms(&part[..stretch]))
    };
    if !quiet.iter().all(is_heard) {
        return None;
    }
    let mut parts = Parts::new(samples, samples);
    let reach = (2.0 * DRIFT * nominal * count).ceil().min(200.0) as i32;
    let mut cycles = parts.strongest(nominal, 0.5 / count, reach);
    if parts.fit(cycles).0.norm() < harmless || parts.beside(cycles) > parts.fit(cycles).0.norm() / 3.0 {
        return None;
    }
    let mut line = Complex64::ZERO;
    let mut rest = Vec::new();
    for _ in 0..3 {
        cycles = (2..10).fold(cycles, |best, halving| parts.strongest(best, 0.5_f64.powi(halving) / count, 1));
        line = parts.fit(cycles).0;
        rest = samples.iter().zip(phasors(cycles, 0)).map(|(x, phasor)| x - (line * phasor.conj()).re).collect();
        parts = Parts::new(samples, &rest);
    }
    let beside = Parts { samples: &rest, ..parts }.beside(cycles);
    // Water can ring as steadily as the mains, but not before the first wave.
    let quietest = rms(quiet[0]).min(rms(opening(samples, alias)));
    let is_mains = (cycles - nominal).abs() < 2.0 * DRIFT * nominal;
    (is_mains && line.norm() > (PROMINENCE * beside).max(harmless) && line.norm() < 2.0 * quietest)
        .then_some((cycles, rest))
}

/// The first samples after any padding: enough for two cycles of a line, and two of its beats with the Nyquist frequency.
fn opening(samples: &[f64], cycles: f64) -> &[f64] {
    let live = &samples[samples.iter().take_while(|&&sample| sample == 0.0).count()..];
    let length = (2.0 / cycles).max(1.0 / (0.5 - cycles)).ceil() as usize;
    &live[..length.max(samples.len() / (4 * PARTS)).min(live.len())]
}

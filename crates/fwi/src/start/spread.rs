//! The spectra of a line's traces, and the gathers in which surface waves are measured.

use std::collections::HashSet;
use std::sync::Mutex;

use fwi_dispersion::{Spread, Trace};
use fwi_records::Transform;
use num_complex::Complex64;

use super::line::Line;
use crate::data::Samples;
use crate::error::Result;
use crate::measures::{by_distance, extremes};

/// More shots than this add nothing to one profile.
const MOST_SHOTS: usize = 48;
/// A record is cut short if the last tenth of it is over this part of its loudest, and so many times its quietest.
const STILL_LOUD: (f64, f64) = (0.3, 3.0);

/// The traces in which surface waves can be measured.
pub struct Gathered {
    pub spread: Result<Spread, fwi_dispersion::Error>,
    /// The offset beyond which the records end before the waves have passed, if there is one.
    pub passed: Option<f64>,
}

/// Whether a record ends while its waves are still arriving. Noise is as loud at the beginning as at the end.
fn is_cut(samples: &Samples) -> bool {
    let (quietest, loudest) = extremes(samples.tenths());
    samples.tenths().next().is_some_and(|last| last > (STILL_LOUD.0 * loudest).max(STILL_LOUD.1 * quietest))
}

impl Line {
    /// The index and the spectrum of each `wanted` trace, and what `more` makes of its samples. Repeated blows are stacked.
    pub fn spectra<T: Send>(
        &self,
        wanted: impl Fn(usize) -> bool,
        frequencies: &[f64],
        more: impl Fn(&Samples) -> T + Sync,
    ) -> Result<Vec<(usize, Vec<Complex64>, T)>> {
        // A transform keeps its factors from one trace to the next, so the threads share a few.
        let idle = Mutex::new(Vec::new());
        let transform = |mut samples: Samples| {
            let mean = samples.values.iter().sum::<f64>() / samples.values.len() as f64;
            samples.values.iter_mut().for_each(|value| *value -= mean);
            let kept = idle.lock().ok().and_then(|mut idle| idle.pop());
            let mut transform = kept.unwrap_or_else(|| Transform::new(frequencies, 0.0, Some((0.0, f64::INFINITY))));
            let spectrum = transform.apply(&samples.values, samples.interval, samples.delay);
            idle.lock().map(|mut idle| idle.push(transform)).ok();
            (spectrum, more(&samples))
        };
        let read = self.read_stacked(wanted, transform)?.into_iter();
        Ok(read.filter_map(|(trace, (spectrum, more))| Some((trace, spectrum.ok()?, more))).collect())
    }

    /// The gathers at some rising frequencies.
    pub fn gathered(&self, frequencies: &[f64]) -> Result<Gathered> {
        let wanted: HashSet<usize> = self.some_shots(MOST_SHOTS).into_iter().flatten().collect();
        let read = self.spectra(|trace| wanted.contains(&trace), frequencies, is_cut)?.into_iter();
        let mut read: Vec<_> =
            read.map(|(trace, spectrum, is_cut)| (self.pairs()[trace], (spectrum, is_cut))).collect();

        // The limit is the offset that best parts the whole records from those that are cut.
        let mut votes: Vec<_> =
            read.iter().map(|(pair, own)| (pair.distance(), if own.1 { -1.0 } else { 1.0 })).collect();
        let (order, step) = (by_distance(self.reach()), self.step());
        votes.sort_by(|a, b| order(*a, *b));
        let sums = votes.iter().scan(0.0, |sum, vote| {
            *sum += vote.1;
            Some((vote.0, *sum))
        });
        let limit = sums.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0 + 0.25 * step);
        let passed = limit.filter(|&limit| limit < self.reach());
        read.retain(|(pair, _)| passed.is_none_or(|limit| pair.distance() < limit));

        let side = |pair: &fwi_records::Pair| {
            (pair.source, self.sampler.direction * (pair.receiver[0] - pair.source[0]) > 0.0)
        };
        let trace = |(pair, own): &(fwi_records::Pair, (Vec<_>, bool))| Trace::new(pair.distance(), own.0.clone());
        read.retain(|(pair, _)| pair.distance() > 0.1 * step);
        let gathers = read.chunk_by(|a, b| side(&a.0) == side(&b.0)).map(|own| own.iter().map(trace).collect());
        Ok(Gathered { spread: Spread::new(frequencies.to_vec(), gathers.collect()), passed })
    }
}
